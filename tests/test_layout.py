"""What the import contracts in pyproject.toml cannot hold, and that the docs are whole."""

import re
import subprocess
import sys
from pathlib import Path

from hil.bench.file import known_keys
from hil.standard.__main__ import page

ROOT = Path(__file__).parents[1]


def test_the_plugin_reaches_the_plant_only_through_the_harness():
    source = "".join(path.read_text() for path in (ROOT / "fixtures").glob("*.py"))
    assert not re.search("(from|import) plant_server", source)


def test_the_reference_controller_cannot_see_the_truth():
    source = "".join(path.read_text() for path in (ROOT / "hil/reference").glob("*.py"))
    assert not re.search(r"\bServer\b", source)


def test_help_loads_nothing_heavy():
    code = "import sys; from hil.cli import main; main(['--help'], standalone_mode=False); print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, timeout=60
    ).stdout.split()
    assert "envelope" in words
    assert not {"numpy", "pytest", "pydantic", "pymavlink", "jinja2"} & set(words)


def test_the_docs_name_every_bench_key_and_measurement():
    text = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    assert [key for key in known_keys() if "." in key and f"`{key.partition('.')[2]}`" not in text] == []
    assert (ROOT / "docs/checks.md").read_text() == page(), "run `python -m hil.standard`"


def test_links_in_the_docs_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []
