"""Chooses the bulky files of old runs that can go."""

import stat
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from reports.history.archive import Damaged, Stored, order, read_archive
from reports.record import Verdict
from reports.run.outputs import REPORT_NAME

DAY_S = 86400.0


@dataclass(frozen=True)
class Plan:
    sizes: dict[Path, int]  # bytes, of each file to delete
    damaged: list[Damaged]  # left alone


def plan_pruning(root: Path, *, keep: int, older_than_days: float, keep_failed: bool) -> Plan:
    """The newest `keep` runs that have such files stay whole, so that a week of empty runs does not push them out."""
    runs, damaged = [], []
    for found in read_archive(root):
        if isinstance(found, Damaged):
            damaged.append(found)
        elif bulky := _bulky_files(found):
            age_days = max(time.time() - found.time_s, 0.0) / DAY_S
            # A run writes its report last, from the series.
            may_be_flying = found.run.verdict is not Verdict.PASS and age_days < 1 and not _has_report(found)
            spared = may_be_flying or age_days < older_than_days or (keep_failed and found.run.verdict is Verdict.FAIL)
            runs.append((order(found), {} if spared else bulky))
    runs.sort(key=lambda run: run[0], reverse=True)
    return Plan({path: size for _, bulky in reversed(runs[keep:]) for path, size in bulky.items()}, damaged)


def _has_report(stored: Stored) -> bool:
    return (stored.folder / REPORT_NAME).exists()


def _bulky_files(stored: Stored) -> dict[Path, int]:
    """Only plain files of the right kind, which lie beside the record and which it names."""
    sizes = {}
    for flight in stored.run.flights:
        for name, suffix in ((flight.series, ".npz"), (flight.log, ".ulg")):
            if name and name == Path(name).name and name.endswith(suffix):
                with suppress(OSError, ValueError):
                    status = (stored.folder / name).lstat()
                    if stat.S_ISREG(status.st_mode):
                        sizes[stored.folder / name] = status.st_size
    return sizes
