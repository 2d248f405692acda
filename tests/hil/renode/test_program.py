"""Renode missing, old or broken."""

import pytest
from click.testing import CliRunner
from monitor import monitor_image, pack

from hil.cli import main


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (None, "there is no program"),
        ("echo Renode v1.15.3.2", "Renode 1.15.3 is too old"),
        ("echo no runtime; exit 1", "says 'no runtime'"),
        ('[ "$1" = --version ] && echo Renode v1.17.0 || echo Could not compile a model', "Could not compile a model"),
    ],
)
def test_the_doctor_says_what_is_wrong_with_renode(tmp_path, monkeypatch, script, words):
    monkeypatch.setenv("HIL_RENODE", str(tmp_path / "renode"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    if script:
        (tmp_path / "renode").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "renode").chmod(0o755)
    done = CliRunner().invoke(main, ["doctor", f"--target=image:{pack(tmp_path / 'a.px4', monitor_image())}"])
    said = " ".join(done.output.split())
    assert done.exit_code == 3
    assert words in said
    assert ("docs/image.md" if "compile" in words else "conda-forge renode-cli") in said
