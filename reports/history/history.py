"""Holds each run of an archive against the comparable runs before it."""

import time
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from pydantic import JsonValue

from reports.earlier import bench_as_flown
from reports.history.archive import Damaged, Stored, order, read_archive
from reports.history.trend import HEALTH, MIN_RUNS, Finding, Trend, rule_for
from reports.pages.changes import Change, changes
from reports.pages.facts import flattened
from reports.record import Run, Verdict

ACCEPTED_NAME = "accepted"  # a file in a run's folder: what was flagged in that run is the new level
FLOWN = ("vehicle.", "tunnel.", "sensors.", "mocap.", "flight.", "observer.switches")
NOT_FLOWN = ("flight.duties", "flight.check_vehicle", "sensors.imu_rate_hz")  # the record has the rate that flew
FIRST_RELEASE_HZ = 250.0

Setup = dict[str, JsonValue]
Key = tuple[str, str]  # flight, measurement


class Reading(NamedTuple):
    value: float
    limit: float | None
    unit: str
    sign: int
    heading: str


@dataclass
class Entry:
    stored: Stored  # without its flights and tests, to keep a thousand of them small
    flown: Setup
    readings: dict[Key, Reading]
    accepted: bool
    setup: int = 0  # equal for comparable runs
    findings: dict[Key, Finding] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.stored.name

    @property
    def run(self) -> Run:
        return self.stored.run

    @property
    def flagged(self) -> list[Key]:
        return [key for key, finding in self.findings.items() if finding.flagged]


@dataclass
class Regression:
    key: Key
    last_good: Entry
    entries: list[Entry]  # the runs that it is flagged in, from the first bad one
    state: str = "open"  # or recovered, or accepted

    @property
    def changes(self) -> list[Change]:
        """Between the last good run and the first bad one."""
        return [change for found in changes(self.last_good.run, self.entries[0].run).values() for change in found]


@dataclass(frozen=True)
class History:
    entries: list[Entry]  # oldest first
    damaged: list[Damaged]
    comparable: list[Entry]  # the latest run that is not INVALID, and those that can be held against it
    regressions: list[Regression]  # open among the comparable runs
    earlier: list[Regression]  # closed, or on another bench or target
    status: str
    reason: str

    @property
    def exit_code(self) -> int:
        return {"CLEAN": 0, "REGRESSION": 1, "FAIL": 1}.get(self.status, 3)


def read_history(root: Path, max_age_h: float | None = None) -> History:
    entries, damaged = [], []
    for found in read_archive(root):
        if isinstance(found, Damaged):
            damaged.append(found)
        else:
            entries.append(_entry(found))
    entries.sort(key=lambda entry: order(entry.stored))
    damaged.sort(key=lambda record: record.name)
    _sort_into_setups(entries)
    by_setup: dict[int, list[Entry]] = {}
    latest_setup = -1
    for entry in entries:
        if entry.run.verdict is not Verdict.INVALID:
            by_setup.setdefault(latest_setup := entry.setup, []).append(entry)
    current: list[Regression] = []
    earlier: list[Regression] = []
    for setup, comparable in by_setup.items():
        for regression in _follow(comparable):
            (current if setup == latest_setup and regression.state == "open" else earlier).append(regression)
    status, reason = _conclude(root, entries, damaged, max_age_h)
    return History(entries, damaged, by_setup.get(latest_setup, []), current, earlier, status, reason)


def _entry(stored: Stored) -> Entry:
    run = stored.run
    readings = {
        (flight.name, name): Reading(m.value, m.limit, m.unit, 1 if m.bound == "max" else -1, m.heading)
        for flight in run.flights
        if flight.whole and Verdict.INVALID not in (run.verdict, flight.verdict)
        for name, m in flight.measurements.items()
        if m.value is not None
        and (name in HEALTH or (m.verdict in (Verdict.PASS, Verdict.FAIL) and (m.limit or 0) > 0))
    }
    slim = replace(stored, run=run.model_copy(update={"flights": [], "tests": []}))
    accepted = run.verdict is Verdict.PASS and (stored.folder / ACCEPTED_NAME).exists()
    return Entry(slim, _flown(run), readings, accepted)


def _flown(run: Run) -> Setup:
    """All that bears on how a flight goes. Limits, ports, and which other duties flew make no difference to it."""
    bench = flattened(bench_as_flown(run.bench, newest=2))
    flown = {key: value for key, value in bench.items() if key.startswith(FLOWN) and key not in NOT_FLOWN}
    rate_hz = next((hz for flight in run.flights if (hz := flight.timing.get("imu_rate_hz"))), FIRST_RELEASE_HZ)
    return flown | {"target": [run.target.kind, run.target.emulator, run.target.board], "imu_rate_hz": rate_hz}


def _sort_into_setups(entries: list[Entry]) -> None:
    """Runs are comparable if they agree on all that both record, so a key that a later release adds parts nothing."""
    setups: list[Setup] = []
    for entry in entries:
        fitting = (n for n, known in enumerate(setups) if all(known.get(k, v) == v for k, v in entry.flown.items()))
        entry.setup = next(fitting, len(setups))
        setups[entry.setup : entry.setup + 1] = [
            (setups[entry.setup] if entry.setup < len(setups) else {}) | entry.flown
        ]


def _follow(entries: list[Entry]) -> list[Regression]:
    """Fills in the entries' findings."""
    trends: dict[Key, Trend] = {}
    last_good: dict[Key, Entry] = {}
    still_open: dict[Key, Regression] = {}
    regressions = []
    for entry in entries:
        comparisons = Counter(rule_for(measurement) for _, measurement in entry.readings)
        for key, reading in entry.readings.items():
            if key not in trends:
                trends[key] = Trend(rule_for(key[1]), reading.limit or 1.0, reading.sign)
            trend = trends[key]
            passed = entry.run.verdict is Verdict.PASS
            if finding := trend.observe(reading.value, comparisons=comparisons[trend.rule], passed=passed):
                entry.findings[key] = finding
            if trend.flagged:
                if key not in still_open:
                    still_open[key] = Regression(key, last_good[key], [])
                    regressions.append(still_open[key])
                still_open[key].entries.append(entry)
                if not entry.accepted:
                    continue
                trend.accept(reading.value)
                still_open.pop(key).state = "accepted"
            elif key in still_open:
                still_open.pop(key).state = "recovered"
            last_good[key] = entry
    return regressions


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
        what = f"{count} measurements are" if count > 1 else "one measurement is"
        return "REGRESSION", f"{name} is within its limits, but {what} worse than in earlier runs."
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
