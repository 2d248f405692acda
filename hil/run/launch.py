"""`hil run` as a call of pytest."""

import contextlib
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pytest

from hil.errors import BenchError, InputError
from hil.host.cores import cores
from hil.run.settings import Settings
from hil.run.terminal import forgiving_console
from reports.run.console import print_run

# Beside test_standard, which flies every declared flight, these suites have tests that are written out.
WRITTEN = {"hover": ("hover", "sweep", "all"), "axes": ("axes", "sweep", "all"), "stress": ("stress", "all")}
PLUGINS = ["-ppytest_hil", "-pxdist.plugin", "-ppytest_timeout"]
ISOLATED = [f"--config-file={os.devnull}", f"--rootdir={Path(__file__).parents[2]}", "--noconftest"]


class _Standalone:
    """Tells the plugin that the terminal is ours, and keeps hold of it for the outcome."""

    def __init__(self, arguments: list[str]) -> None:
        self._arguments = arguments
        self.session: Any = None
        self.uncollected = ""  # why a module's tests could not be collected

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self, session: pytest.Session) -> None:
        self.session = session.config.pluginmanager.get_plugin("hil-session")
        self.session.standalone, self.session.arguments = True, self._arguments

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            self.uncollected = report.longreprtext.strip().rpartition("\n")[2].removeprefix("E").strip()


class _Paths:
    """Ends pytest as soon as it has read its arguments."""

    found: Sequence[str] = ()

    @pytest.hookimpl(tryfirst=True)
    def pytest_cmdline_main(self, config: pytest.Config) -> int:
        self.found = config.option.file_or_dir
        return 0


def _plugins(extra: Sequence[str]) -> list[str]:
    """Those that a run needs, where pytest is told to load none by itself."""
    return PLUGINS if os.environ.get("PYTEST_DISABLE_PLUGIN_AUTOLOAD") or "--disable-plugin-autoload" in extra else []


def _names_tests(extra: Sequence[str]) -> bool:
    """Only pytest's own parser can tell a test path from an option's value. An option may be the project's own."""
    for setting in (ISOLATED, []) if extra else ():
        paths = _Paths()
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            if pytest.main([*_plugins(extra), *setting, *extra], plugins=[paths]) == 0:
                return any(path in extra for path in paths.found)
    return False


def choose_jobs(settings: Settings, asked: int | None) -> int:
    if settings.targets[0].kind == "serial":
        if asked and asked > len(settings.targets):
            raise InputError(
                f"--jobs {asked} needs {asked} boards. Name them in the bench file's board.ports, or leave it out."
            )
        return asked or len(settings.targets)
    if settings.watch_port:
        if asked and asked > 1:
            raise InputError("--watch shows one flight at a time, so leave --jobs out.")
        return 1
    return asked or min(cores(), max(len(settings.chosen()) + 6 * ("stress" in settings.suites), 1))


def launch(
    options: Sequence[str], jobs: int, suites: Sequence[str], extra: Sequence[str], *, all_values: bool = False
) -> int:
    """Run pytest with the plugin's options and the user's `extra` arguments, and return the exit code."""
    arguments = [*_plugins(extra), *options, "--capture=no", "--tb=short"]
    if not _names_tests(extra):  # nothing in the current folder may change what the standard suite does
        modules = [name for name, among in WRITTEN.items() if set(among) & set(suites)]
        modules += ["standard"] if set(suites) != {"stress"} else []
        arguments += [*ISOLATED, "-pno:cacheprovider", "--import-mode=importlib", "--pyargs"]
        arguments += [f"test_flight.test_{name}" for name in modules]
    if any(word.startswith("--tx") for word in extra):
        arguments += ["--dist=loadgroup"]
    elif jobs > 1:
        arguments += [f"--numprocesses={jobs}", "--dist=loadgroup"]

    standalone = _Standalone(["--", *extra] if extra else [])
    chatter = io.StringIO()
    with contextlib.nullcontext() if extra else contextlib.redirect_stdout(chatter):
        code = pytest.main([*arguments, *extra], plugins=[standalone])
    coordinator = standalone.session and standalone.session.coordinator
    if coordinator and standalone.session.run:
        print_run(
            standalone.session.run, forgiving_console(sys.stdout), coordinator.ledger.folder, all_values=all_values
        )
        if words := coordinator.last_words(standalone.session.run):
            forgiving_console(sys.stderr).print(words, markup=False, highlight=False, soft_wrap=True)
        return int(coordinator.exit_code(standalone.session.run))
    if coordinator and coordinator.no_room:
        raise BenchError(coordinator.no_room)
    if coordinator and coordinator.usage_error:
        raise InputError(coordinator.usage_error)
    if code == pytest.ExitCode.USAGE_ERROR:
        raise InputError("pytest could not start. It gives the cause above.")
    if standalone.uncollected:
        raise BenchError(f"pytest could not collect the tests, so there is no verdict. {standalone.uncollected}")
    if code == pytest.ExitCode.INTERRUPTED and not extra:
        raise KeyboardInterrupt
    raise BenchError(f"No flight test was run, so there is no verdict. {chatter.getvalue()[-2000:]}".strip())
