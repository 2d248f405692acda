"""Opens a ULog file, whatever state it is in."""

import contextlib
import io
import stat
from collections import Counter
from pathlib import Path

from pyulog import ULog

from hil.errors import InputError

MAX_LOG_BYTES = 1 << 30
MAGIC, HEADER_BYTES = b"ULog\x01\x12\x35", 16
MAX_SEEKS = 1_000_000


class UnreadableLog(Exception):
    """The message says why, as a clause."""


class _Reader(io.BufferedReader):
    """pyulog steps back to get past damage, and on some files it would circle for ever."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._jumps: Counter[tuple[int, int]] = Counter()

    def seek(self, target: int, whence: int = 0, /) -> int:
        jump = self.tell(), super().seek(target, whence)
        self._jumps[jump] += 1
        if self._jumps[jump] > 10 or len(self._jumps) > MAX_SEEKS:
            raise RuntimeError("it is too damaged")
        return jump[1]


def open_log(path: Path, topics: list[str]) -> ULog:
    try:
        with contextlib.redirect_stdout(io.StringIO()), _Reader(path) as file:  # pyulog prints its complaints
            return ULog(file, topics)
    except Exception as error:  # it raises whatever a damaged file happens to cause
        raise UnreadableLog(f"the log cannot be read ({error})") from error


def begins_as_log(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(MAGIC)) == MAGIC
    return False


def check_is_log(path: Path) -> None:
    """Raises InputError or OSError."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is not a file. Give a PX4 log (.ulg).")
    if status.st_size > MAX_LOG_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_LOG_BYTES >> 20} MB for a log.")
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
    if not header or not MAGIC.startswith(header[: len(MAGIC)]):
        what = "it is empty" if not header else "it does not begin as a ULog does"
        raise InputError(f"{path} is not a PX4 log: {what}. Give a .ulg file, neither compressed nor encrypted.")
    if len(header) < HEADER_BYTES:
        raise InputError(f"{path} is cut off inside its header. Download it again.")
