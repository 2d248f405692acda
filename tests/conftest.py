"""Keeps tests off the user's own state, and visibly deselects those whose build, samples or program is absent."""

import os
import shutil
from collections import Counter

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("quick")

pytest_plugins = ["pytester"]
MISSING = pytest.StashKey[Counter]()


# These fly, or start processes.
SLOW = (
    "fixtures",
    "test_tutorial",
    *(f"hil/{part}" for part in ("board", "emulator", "fit", "flight/test_card", "renode", "run", "standard", "study")),
    *(f"hil/{part}" for part in ("logs/test_log_analysis", "targets", "tools")),
    *(f"hil/judging/test_{part}" for part in ("axes", "readiness", "trusted", "verdicts")),
    "plant_server/test_compiled",
    "reports/run/test_browser",
)


def pytest_itemcollected(item):
    if item.nodeid.removeprefix("tests/").startswith(SLOW):
        item.add_marker("slow")


def _missing(item):
    variables = [mark.args[0] for mark in item.iter_markers("px4")]
    if item.get_closest_marker("samples"):
        variables.append("HIL_SAMPLES")
    if item.get_closest_marker("browser") and not shutil.which("chromium"):
        return "chromium is not on PATH"
    if item.get_closest_marker("renode") and not shutil.which(os.environ.get("HIL_RENODE") or "renode"):
        return "renode is not on PATH, and HIL_RENODE does not name it"
    return next((f"{name} is not set" for name in variables if not os.environ.get(name)), None)


def pytest_collection_modifyitems(config, items):
    config.stash[MISSING] = Counter(filter(None, map(_missing, items)))
    config.hook.pytest_deselected(items=[item for item in items if _missing(item)])
    items[:] = [item for item in items if not _missing(item)]


def pytest_sessionfinish(session):
    if hasattr(session.config, "workeroutput"):
        session.config.workeroutput["missing"] = dict(session.config.stash.get(MISSING, {}))


def pytest_testnodedown(node):
    node.config.stash[MISSING] = Counter(getattr(node, "workeroutput", {}).get("missing", {}))


def pytest_terminal_summary(terminalreporter, config):
    for reason, count in config.stash.get(MISSING, {}).items():
        terminalreporter.write_line(f"{count} deselected: {reason}", yellow=True)


@pytest.fixture(autouse=True)
def _private_state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("PYTEST_ADDOPTS", "-p no:hypothesispytest")  # the runs that tests start would each import it
