"""A folder of many runs: finds their records and puts them in order."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from reports.record import Run
from reports.storage import RECORD_NAME, RecordError, load_run

PLAN_NAME = "compare.json"  # in the folder of a `hil compare`, whose runs are no part of a history
_STARTED = re.compile(rb'"started":\s*"([^"]{10,40})"')
_HEAD_BYTES = 1 << 16


@dataclass(frozen=True)
class Stored:
    name: str  # its folder, relative to the archive
    folder: Path
    time_s: float  # since 1970
    run: Run


@dataclass(frozen=True)
class Damaged:
    name: str
    folder: Path
    problem: str

    def may_follow(self, other: Stored) -> bool:
        """By the start time that is left in it, or else by folder names of one pattern, or else by the file's age."""
        record = self.folder / RECORD_NAME
        with suppress(OSError, ValueError):
            if record.is_file():
                with record.open("rb") as file:
                    if found := _STARTED.search(file.read(_HEAD_BYTES)):
                        return datetime.fromisoformat(found[1].decode()).timestamp() >= other.time_s
        if re.sub(r"\d+", "0", self.name) == re.sub(r"\d+", "0", other.name):
            return _numbers(self.name) > _numbers(other.name)
        return _modified_s(self.folder) >= other.time_s


def read_archive(root: Path) -> Iterator[Stored | Damaged]:
    """Every bench run at or under `root`, in no order, but for the variants that `hil compare` flew further down."""
    unreadable: list[OSError] = []
    for place, folders, files in os.walk(root, onerror=unreadable.append):
        if PLAN_NAME in files and RECORD_NAME not in files and Path(place) != root:
            folders.clear()
        if RECORD_NAME not in files + folders:
            continue
        folder = Path(place)
        name = folder.relative_to(root).as_posix() if folder != root else root.resolve().name
        try:
            run = load_run(folder)
        except RecordError as error:
            yield Damaged(name, folder, str(error))
            continue
        if run.target.kind != "log":
            yield Stored(name, folder, run.started.timestamp() if run.started else _modified_s(folder), run)
    for failure in unreadable:
        folder = Path(failure.filename)
        yield Damaged(folder.relative_to(root).as_posix(), folder, f"Cannot look into {folder}: {failure.strerror}.")


def order(stored: Stored) -> tuple[float, list[int], str]:
    """A sort key that puts the oldest first."""
    return stored.time_s, _numbers(stored.name), stored.name


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", name)]


def _modified_s(folder: Path) -> float:
    for path in (folder / RECORD_NAME, folder):
        with suppress(OSError):
            return path.lstat().st_mtime
    return float("inf")
