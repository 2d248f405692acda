"""Keeps a command from replacing a file that it did not write, and two commands out of one folder."""

import errno
import fcntl
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hil.errors import BenchError, InputError

LOOKED_AT_BYTES = 1 << 16
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

Sign = str | re.Pattern[str]  # what every release has left near the top of such a file

PAGE = """content="default-src 'none'; style-src 'unsafe-inline'"""
DRAWN_FROM_A_RECORD: dict[str, Sign] = {
    "report.html": PAGE,
    "summary.md": re.compile(r"\A(## (PASS|FAIL|INVALID|NOT JUDGED)\b|<!-- hil history -->)"),
    "junit.xml": '<testsuite name="hil: ',
}


def check_replaceable(path: Path, sign: Sign, command: str, advice: str = "Move it, or give another --out.") -> None:
    """Raises InputError, unless nothing is there or a plain file with the sign that this command leaves in it."""
    try:
        if not os.path.lexists(path):
            return
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                head = file.read(LOOKED_AT_BYTES).decode("utf-8-sig", errors="replace")
            if sign in head if isinstance(sign, str) else sign.search(head):
                return
    except OSError as error:
        raise InputError(f"Cannot use {path}: {error.strerror}. {advice}") from error
    raise InputError(f"{path} is there already, and `{command}` did not write it. {advice}")


def check_drawable(folder: Path, command: str, advice: str = "Move it, or give another --out.") -> None:
    """The same for all that is drawn from a run's record."""
    for name, sign in DRAWN_FROM_A_RECORD.items():
        check_replaceable(folder / name, sign, command, advice)


def check_free(paths: Iterable[Path], command: str) -> None:
    for path in paths:
        if os.path.lexists(path):
            raise InputError(f"`{command}` would overwrite {path}. Move it, or give another --out.")


def cannot_write(place: Path, error: OSError, advice: str = "Choose another --out.") -> BenchError | InputError:
    """A full disk is no mistake in the command."""
    if error.errno in NO_ROOM:
        return BenchError(f"Cannot write to {place}: {error.strerror}. Make room there.")
    return InputError(f"Cannot write to {place}: {error.strerror}. {advice}")


@contextmanager
def alone_in(folder: Path) -> Iterator[int]:
    """Locks a folder, and gives the descriptor that holds the lock. Raises InputError if another command has it."""
    lock = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another command is using {folder}. Wait for it, or choose another --out.") from None
        except OSError:
            pass  # some network file systems lock no folder, and the checks for files remain
        yield lock
    finally:
        os.close(lock)
