"""Follows comparable runs for regressions and events, and traces each to the run at which it began."""

import functools
import math
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

from reports.history.entry import CRASHED, FAILED, INVALID, WHOLE_RUN, Entry, Key, Outcome
from reports.history.trend import MIN_RUNS, WINDOW, Trend
from reports.pages.changes import Change, changes
from reports.record import Verdict
from reports.statistics import rule_for

OPEN, RECOVERED, ACCEPTED = "open", "recovered", "accepted"
SEVERITY = {FAILED: 1.0, CRASHED: 2.0}


@dataclass
class Trouble:
    """A regression of one measurement, or an event: a crash, a failure or an INVALID run."""

    key: Key
    last_good: Entry | None  # the last run that was without it
    entries: list[Entry]  # the runs that have it, from the first bad one
    level: float = 0.0  # how bad it was in the last of them
    state: str = OPEN

    @property
    def is_event(self) -> bool:
        return self.key in self.entries[0].events


@functools.lru_cache(maxsize=1024)
def changed(before: Entry, after: Entry) -> tuple[Change, ...]:
    """A night's new seed is no change. Nor is what an INVALID run never got to read from its controller."""
    partial = Verdict.INVALID in (before.run.verdict, after.run.verdict)
    found = (change for topic in changes(before.run, after.run).values() for change in topic)
    return tuple(change for change in found if change.name != "seed" and not (partial and change.one_sided))


@dataclass
class _Track:
    """The open troubles of one measurement or flight, mildest first. Each step for the worse has a cause of its own."""

    found: list[Trouble]
    last_good: Entry | None = None
    _open: list[Trouble] = field(default_factory=list)

    def good(self, entry: Entry, state: str = RECOVERED) -> None:
        while self._open:
            self._open.pop().state = state
        self.last_good = entry

    def bad(self, key: Key, entry: Entry, level: float, step: float) -> None:
        """Levels within `step` of each other are one trouble, unless all that changed at its start has been undone."""
        while self._open and (level < self._open[-1].level - step or _undone(self._open[-1], entry)):
            self._open.pop().state = RECOVERED
        if not self._open or level > self._open[-1].level + step:
            self._open.append(Trouble(key, self._open[-1].entries[-1] if self._open else self.last_good, []))
            self.found.append(self._open[-1])
        self._open[-1].entries.append(entry)
        self._open[-1].level = level
        if entry.accepted:
            self.good(entry, ACCEPTED)


def _undone(trouble: Trouble, entry: Entry) -> bool:
    if trouble.last_good is None:
        return False
    then, now = ({change.name for change in changed(trouble.last_good, e)} for e in (trouble.entries[0], entry))
    return bool(then) and then.isdisjoint(now)


def follow(entries: list[Entry]) -> list[Trouble]:
    """For comparable runs, oldest first. Fills in their findings and events."""
    return _events(entries) + _regressions(entries)


def invalid_spells(entries: list[Entry]) -> list[Trouble]:
    """For all runs, since a bench that breaks may not even tell which bench it is."""
    track = _Track([])
    for entry in entries:
        if entry.run.verdict is Verdict.INVALID:
            entry.events[WHOLE_RUN, INVALID] = " ".join(entry.run.reasons[:1])
            track.bad((WHOLE_RUN, INVALID), entry, 0.0, 0.0)
        else:
            track.good(entry)
    return track.found


def _regressions(entries: list[Entry]) -> list[Trouble]:
    found: list[Trouble] = []
    trends: dict[Key, Trend] = {}
    tracks: dict[Key, _Track] = defaultdict(lambda: _Track(found))
    for entry in entries:
        comparisons = Counter(rule_for(measurement) for _, measurement in entry.readings)
        passed = entry.run.verdict is Verdict.PASS
        for key, reading in entry.readings.items():
            trend = trends.setdefault(key, Trend(rule_for(key[1]), reading.limit or 1.0, reading.sign))
            if finding := trend.observe(reading.value, comparisons=comparisons[trend.rule], passed=passed):
                entry.findings[key] = finding
            if not (finding and finding.flagged):
                tracks[key].good(entry)
                continue
            step = 2 * max(abs(math.log(finding.alarm / finding.usual)), math.log1p(trend.rule.least_change))
            tracks[key].bad(key, entry, trend.scale.level(reading.value), step)
            if entry.accepted:
                trend.accept(reading.value)
    return found


def _events(entries: list[Entry]) -> list[Trouble]:
    found: list[Trouble] = []
    tracks: dict[str, _Track] = defaultdict(lambda: _Track(found))
    usual: dict[str, deque[set[str]]] = defaultdict(lambda: deque(maxlen=WINDOW))
    for entry in entries:
        for flight, outcome in entry.outcomes.items():
            if failures := _new_failures(outcome, usual[flight]):
                kind = CRASHED if CRASHED in failures else FAILED
                entry.events[flight, kind] = outcome.failures[failures[0]]
                tracks[flight].bad((flight, kind), entry, SEVERITY[kind], 0.0)
            else:
                tracks[flight].good(entry)
            if entry.run.verdict is Verdict.PASS and (entry.accepted or not failures):
                usual[flight].append(set(outcome.failures))
    return found


def _new_failures(outcome: Outcome, usual: deque[set[str]]) -> list[str]:
    """An accepted risk may go on failing as it did, or more gently, but in no new way."""
    if not outcome.risk_accepted:
        return list(outcome.failures)
    known = set[str]().union(*usual)
    if len(usual) < MIN_RUNS or (CRASHED in usual[-1] and CRASHED not in outcome.failures):
        return []
    return [name for name in outcome.failures if name not in known]
