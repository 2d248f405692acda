"""Imports follow the arrows, and the docs name every bench key and measurement."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

from hil.analysis.catalogue import CATALOGUE
from hil.bench_file import known_keys

ROOT = Path(__file__).parents[1]
OURS = {"test_flight", "fixtures", "pytest_hil", "hil", "plant_server", "reports", "benchmarks"}
ALLOWED = {
    "test_flight": {"hil"},
    "fixtures": {"hil", "reports"},
    "hil": {"hil", "plant_server", "reports"},
    "plant_server": {"plant_server"},
    "reports": {"reports"},
}


@pytest.mark.parametrize("folder", ALLOWED)
def test_imports_follow_the_arrows(folder):
    imported = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    assert imported & OURS == ALLOWED[folder]


def test_the_reference_controller_cannot_see_the_truth():
    source = "".join(path.read_text() for path in (ROOT / "hil/reference").glob("*.py"))
    assert not re.search(r"plant_server\.(world|quadrotor|truth|wind|sensors|config)|\bServer\b", source)


def test_help_loads_nothing_heavy():
    code = "import sys; from hil.cli import main; main(['--help'], standalone_mode=False); print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, timeout=60
    ).stdout.split()
    assert "envelope" in words
    assert not {"numpy", "pytest", "pydantic", "pymavlink", "matplotlib"} & set(words)


def test_the_docs_name_every_bench_key_and_measurement():
    text = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    names = [key.partition(".")[2] for key in known_keys() if "." in key] + list(CATALOGUE)
    assert [name for name in names if f"`{name}`" not in text] == []


def test_links_in_the_docs_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []
