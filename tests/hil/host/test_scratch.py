"""Temporary folders."""

import subprocess
import sys
import tempfile
from pathlib import Path

from hil.host.scratch import PREFIX, scratch_folder

KILLED = """
import os
from hil.host.scratch import scratch_folder
with scratch_folder() as folder:
    (folder / "card.img").touch()
    print(folder, flush=True)
    os.kill(os.getpid(), 9)
"""


def test_a_killed_process_is_cleared_up_after_and_nothing_else_is_touched(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", None)
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/notes").touch()
    (tmp_path / f"{PREFIX}link").symlink_to(tmp_path / "mine")
    before = set(tmp_path.rglob("*"))
    with scratch_folder() as living:
        done = subprocess.run([sys.executable, "-c", KILLED], capture_output=True, text=True, timeout=60)
        left = Path(done.stdout.strip())
        assert (left / "card.img").exists()
        with scratch_folder():
            assert (living.exists(), left.exists()) == (True, False)
    assert set(tmp_path.rglob("*")) == before
