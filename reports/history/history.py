"""Holds each run of an archive against the comparable runs before it."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from reports.history.archive import Damaged, order, read_archive
from reports.history.entry import Entry, read_entry, sort_into_setups
from reports.history.trend import MIN_RUNS
from reports.history.troubles import OPEN, Trouble, changed, follow, invalid_spells
from reports.pages.changes import Change
from reports.record import Verdict


class Suspects(NamedTuple):
    """What may have caused a trouble."""

    since: Entry | None
    changes: list[Change]  # between that run and the first bad one
    untested: list[Change]  # still in force from before, when runs that could not tell followed the last good one


@dataclass(frozen=True)
class History:
    entries: list[Entry]  # oldest first
    damaged: list[Damaged]
    comparable: list[Entry]  # the latest run that is not INVALID, and those that can be held against it
    current: list[Trouble]  # open among the comparable runs
    earlier: list[Trouble]  # closed, or on another bench or target
    status: str
    reason: str

    @property
    def exit_code(self) -> int:
        return {"CLEAN": 0, "REGRESSION": 1, "FAIL": 1}.get(self.status, 3)

    def suspects(self, trouble: Trouble) -> Suspects:
        good, first = trouble.last_good, trouble.entries[0]
        if good is None:
            return Suspects(None, [], [])
        every = changed(good, first)
        between = self.entries[self.entries.index(good) + 1 : self.entries.index(first)]
        for previous in [entry for entry in between if entry.setup == first.setup and entry.run.parameters][-1:]:
            names = {change.name for change in every}
            if there := [change for change in changed(previous, first) if change.name in names]:
                earlier = {change.name for change in changed(good, previous)}
                return Suspects(previous, there, [c for c in every if c.name in earlier or c not in there])
        return Suspects(good, list(every), [])


def read_history(root: Path, max_age_h: float | None = None) -> History:
    entries, damaged = [], []
    for found in read_archive(root):
        if isinstance(found, Damaged):
            damaged.append(found)
        else:
            entries.append(read_entry(found))
    entries.sort(key=lambda entry: order(entry.stored))
    damaged.sort(key=lambda record: record.name)
    sort_into_setups(entries)
    by_setup: dict[int, list[Entry]] = {}
    latest_setup = -1
    for entry in entries:
        if entry.run.verdict is not Verdict.INVALID:
            by_setup.setdefault(latest_setup := entry.setup, []).append(entry)
    current: list[Trouble] = []
    earlier: list[Trouble] = []
    for trouble in invalid_spells(entries):
        (current if trouble.state == OPEN else earlier).append(trouble)
    for setup, comparable in by_setup.items():
        for trouble in follow(comparable):
            (current if setup == latest_setup and trouble.state == OPEN else earlier).append(trouble)
    for troubles in (current, earlier):
        troubles.sort(key=lambda trouble: order(trouble.entries[0].stored))
    status, reason = _conclude(root, entries, damaged, max_age_h)
    return History(entries, damaged, by_setup.get(latest_setup, []), current, earlier, status, reason)


def _conclude(root: Path, entries: list[Entry], damaged: list[Damaged], max_age_h: float | None) -> tuple[str, str]:
    if later := [record for record in damaged if not entries or record.may_follow(entries[-1].stored)]:
        return "INVALID", f"The latest record, {later[-1].name}, cannot be read."
    if not entries:
        return "NOT JUDGED", f"There is no bench run under {root}."
    latest = entries[-1]
    name, verdict = f"The latest run, {latest.name},", latest.run.verdict
    if verdict is not Verdict.PASS:
        return verdict.value, " ".join([f"{name} is {verdict}.", *latest.run.reasons[:1]])
    if (count := len(latest.flagged)) and not latest.accepted:
        what = f"{count} results are" if count > 1 else "one result is"
        return "REGRESSION", f"{name} passed, but {what} worse than in earlier runs."
    if max_age_h is not None and (age_h := (time.time() - latest.stored.time_s) / 3600) > max_age_h:
        return "NOT JUDGED", f"{name} is {age_h:.1f} hours old, which is over {max_age_h:g}: no new run was recorded."
    if not latest.findings:
        count = sum(e.setup == latest.setup and e.run.verdict is Verdict.PASS for e in entries[:-1])
        return "NOT JUDGED", (
            f"{name} passed, but there are too few runs to look for a regression: that takes {MIN_RUNS} earlier "
            f"passes of the same flight on this bench and target, and {count} passed on them."
        )
    reason = f"{name} passed, with no regression in {len(latest.findings)} measurements."
    if latest.flagged:
        reason = f"{name} passed, and its level was accepted."
    if count := len(latest.readings) - len(latest.findings):
        reason += f" {count} more have too few earlier runs to be compared."
    return "CLEAN", reason
