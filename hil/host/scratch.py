"""Temporary folders that do not pile up: what a killed process left is removed by the next one."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PREFIX = "fawt-hil-scratch-"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Its owner holds a lock on it, which the kernel releases however the owner ends."""
    for earlier in Path(tempfile.gettempdir()).glob(f"{PREFIX}*"):
        with suppress(OSError), _locked(earlier):
            if earlier.stat().st_uid == os.getuid():
                shutil.rmtree(earlier)
    new = Path(tempfile.mkdtemp())
    with _locked(new):
        folder = new.rename(new.with_name(PREFIX + new.name))  # only now, or it would look abandoned
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
