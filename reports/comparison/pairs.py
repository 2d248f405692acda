"""The flights of two runs in pairs, and what differs between them."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from reports import statistics
from reports.pages.grouping import SEVERITY
from reports.record import FlightRecord, Measurement, Run, Verdict
from reports.statistics import MAIN, Estimate, Scale


@dataclass(frozen=True)
class Pair:
    before: FlightRecord
    after: FlightRecord
    shared_only: bool  # a log and a bench flight have few measurements in common

    @property
    def name(self) -> str:
        """The same for all repeats of a flight."""
        names = (re.sub(r"-r\d+$", "", flight.name) for flight in (self.after, self.before))
        return " against ".join(dict.fromkeys(names))

    @property
    def severity(self) -> int:
        return min(SEVERITY[self.before.verdict], SEVERITY[self.after.verdict])

    @property
    def sound(self) -> bool:
        """Figures from a spoiled or shortened flight say nothing of a change."""
        return self.before.whole and self.after.whole


@dataclass(frozen=True)
class Difference:
    name: str
    before: Measurement | None  # of repeats, their mean with their worst verdict
    after: Measurement | None
    change: float | None = None  # as a share of the earlier value
    estimate: Estimate | None = None

    @property
    def prominent(self) -> bool:
        return self.name == MAIN or any(m and m.verdict for m in (self.before, self.after))

    @property
    def label(self) -> str:
        unit = next((m.unit for m in (self.after, self.before) if m), "")
        return f"{self.name} ({unit})" if unit else self.name


@dataclass(frozen=True)
class Repeats:
    """One flight in both runs, as often as both flew it."""

    pairs: list[Pair]
    differences: list[Difference]

    @property
    def worst(self) -> Pair:
        return min(self.pairs, key=lambda pair: (pair.sound, pair.severity))

    @property
    def name(self) -> str:
        return self.worst.name + (f", {len(self.pairs)} seeds" if len(self.pairs) > 1 else "")


def pair_flights(before: Run, after: Run) -> list[Pair]:
    """By name. A log goes with the flights of its duty, or of every duty if it states none.

    A log with no observer goes with the baselines, where the run has them.
    """
    logs = [run.target.kind == "log" for run in (before, after)]
    if not any(logs):
        earlier = {flight.name: flight for flight in before.flights}
        return [Pair(earlier[flight.name], flight, False) for flight in after.flights if flight.name in earlier]

    has_baseline = any(flight.baseline for flight in (after if logs[0] else before).flights)

    def match(old: FlightRecord, new: FlightRecord) -> bool:
        log, flown = (old, new) if logs[0] else (new, old)
        same_duty = flown.duty is not None and log.duty in (None, flown.duty)
        return all(logs) or (same_duty and (log.baseline == flown.baseline or not has_baseline))

    return [Pair(old, new, not all(logs)) for new in after.flights for old in before.flights if match(old, new)]


def compare_pairs(pairs: list[Pair]) -> list[Repeats]:
    """Repeats that the bench spoiled are left out, if there are others."""
    by_name: dict[str, list[Pair]] = {}
    for pair in pairs:
        by_name.setdefault(pair.name, []).append(pair)
    groups = [
        [pair for pair in group if not (pair.before.spoiled or pair.after.spoiled)] or group
        for group in by_name.values()
    ]
    tested = Counter(name == MAIN for group in groups for name in _names(group) if _has_direction(name, group))
    return [
        Repeats(group, [_difference(name, group, tested[name == MAIN]) for name in _names(group)]) for group in groups
    ]


def _names(group: list[Pair]) -> list[str]:
    old, new = group[0].before.measurements, group[0].after.measurements
    return [name for name in new | old if not group[0].shared_only or (name in old and name in new)]


def _has_direction(name: str, group: list[Pair]) -> bool:
    found = [flight.measurements.get(name) for pair in group for flight in (pair.before, pair.after)]
    return all(pair.sound for pair in group) and all(m and statistics.has_direction(name, m) for m in found)


def _difference(name: str, group: list[Pair], comparisons: int) -> Difference:
    old, new = [pair.before.measurements.get(name) for pair in group], [p.after.measurements.get(name) for p in group]
    before, after = _mean(old), _mean(new)
    result = Difference(name, before, after)
    if not (before and after and all(pair.sound for pair in group)):
        return result
    if _has_direction(name, group):
        scale = Scale.of(name, before)
        levels = ([scale.level(m.value or 0.0) for m in side if m] for side in (old, new))
        estimate = statistics.paired(scale, next(levels), next(levels), statistics.shared_risk(name, comparisons))
        return replace(result, change=estimate.ratio - 1, estimate=estimate)
    if before.value and after.value is not None:
        return replace(result, change=(after.value - before.value) / abs(before.value))
    return result


def _mean(found: list[Measurement | None]) -> Measurement | None:
    present = [m for m in found if m]
    if not present:
        return None
    values = [m.value for m in present if m.value is not None]
    shown = min(present, key=lambda m: SEVERITY[m.verdict or Verdict.PASS])
    mean = sum(value / len(values) for value in values) if len(values) == len(found) else None
    return shown.model_copy(update={"value": mean})
