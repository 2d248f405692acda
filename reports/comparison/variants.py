"""Variants that flew on the same seeds: how each stands against the first, which is best, and what is still unclear."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from reports import statistics
from reports.record import Ending, FlightRecord, Measurement, Run, Verdict, worst
from reports.statistics import MAIN, Estimate, Finding, Scale

MARGINS = "margins"  # the suite, and its flight
LOST = (Ending.CRASHED, Ending.FIRMWARE)
AMONG_THE_REST = 0.2  # of the main measurement's risk, for the pairs that the first variant is not in
NEGLIGIBLE = 0.05  # an interval within this share of "no change" needs no more seeds


@dataclass(frozen=True)
class Variant:
    name: str
    duties: int  # how many hovers each seed has
    runs: dict[Path, Run] = field(default_factory=dict)  # by folder

    @cached_property
    def flights(self) -> list[FlightRecord]:
        return [flight for run in self.runs.values() for flight in run.flights if not flight.baseline]

    @cached_property
    def verdict(self) -> Verdict:
        """A failure that the bench file accepts lets a run pass, but not a variant."""
        failed = any(flight.verdict is Verdict.FAIL for flight in self.flights)
        return Verdict.FAIL if failed else worst(run.verdict for run in self.runs.values())

    @cached_property
    def crashed(self) -> bool:
        return any(flight.ending in LOST for flight in self.flights)

    @property
    def grounded(self) -> bool:
        """Whether more flights would be in vain."""
        return self.crashed or any(
            run.verdict is Verdict.INVALID and not any(flight.whole for flight in run.flights)
            for run in self.runs.values()
        )

    @property
    def why(self) -> str:
        """The first reason for its verdict, and a crash before all else."""
        ended = [f"{f.name}: {r}" for f in self.flights if f.ending in LOST for r in f.incidents]
        reasons = [reason for run in self.runs.values() if run.verdict is self.verdict for reason in run.reasons]
        reasons += [f"{flight.name}: {reason}" for flight in self.flights for reason in flight.reasons]
        return next(iter(ended + reasons), "" if self.runs else "It was not flown.")

    @cached_property
    def hovers(self) -> dict[int, list[FlightRecord]]:
        """By seed, where every hover of that seed landed. A crash leaves only the lucky ones, so then there is none."""
        by_seed: dict[int, list[FlightRecord]] = {}
        for flight in self.flights:
            if flight.duty is not None and flight.whole and not self.crashed:
                by_seed.setdefault(flight.seed, []).append(flight)
        return {seed: flights for seed, flights in by_seed.items() if len(flights) == self.duties}

    @cached_property
    def measurements(self) -> dict[str, Measurement]:
        """A sample of each that every hover has. Leaving out the seeds that lack one would flatter the variant."""
        flights = [flight for flights in self.hovers.values() for flight in flights]
        return {
            name: sample
            for name, sample in (flights[0].measurements if flights else {}).items()
            if all(name in f.measurements and statistics.has_direction(name, f.measurements[name]) for f in flights)
        }

    @cached_property
    def margins(self) -> dict[str, Measurement]:
        """All that its one flight for the margins measured."""
        flown = (flight for flight in self.flights if flight.name == MARGINS and flight.whole and not self.crashed)
        return next((flight.measurements for flight in flown), {})

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float, float]]:
        """The low end, the value and the high end of each margin that has them."""
        return {
            name: (m.low, m.value, m.high)
            for name, m in self.margins.items()
            if m.low is not None and m.value is not None and m.high is not None and statistics.has_direction(name, m)
        }

    @cached_property
    def samples(self) -> dict[str, Measurement]:
        """Of all that can be compared."""
        return self.measurements | {name: self.margins[name] for name in self.intervals}

    @cached_property
    def _levels(self) -> dict[str, dict[int, float]]:
        scales = {name: Scale.of(name, sample) for name, sample in self.measurements.items()}
        return {
            name: {
                seed: sum(scale.level(flight.measurements[name].value or 0.0) for flight in flights) / self.duties
                for seed, flights in self.hovers.items()
            }
            for name, scale in scales.items()
        }

    def levels(self, name: str, seeds: Sequence[int]) -> list[float]:
        """One for each seed: the mean over its duties."""
        return [self._levels[name][seed] for seed in seeds]

    def typical(self, name: str) -> float | None:
        """The geometric mean over its seeds and duties, or a margin's one value."""
        if name in self.intervals:
            return self.intervals[name][1]
        if name not in self.measurements:
            return None
        if not any(flight.measurements[name].value for flights in self.hovers.values() for flight in flights):
            return 0.0
        return Scale.of(name, self.measurements[name]).value(
            sum(self.levels(name, list(self.hovers))) / len(self.hovers)
        )


@dataclass(frozen=True)
class Comparison:
    variants: Sequence[Variant]  # at least two, with names that differ
    most_seeds: int

    @property
    def first(self) -> Variant:
        return self.variants[0]

    def estimate(self, name: str, before: Variant, after: Variant) -> Estimate | None:
        """The main measurement may be compared between any two variants, and the others with the first alone."""
        later = len(self.variants) - 1
        risk = statistics.shared_risk(name, later * max(len(before.samples.keys() - {MAIN}), 1))
        if name in before.intervals and name in after.intervals:
            scale = Scale.of(name, before.margins[name])
            return statistics.from_intervals(scale, before.intervals[name], after.intervals[name], risk)
        seeds = [seed for seed in before.hovers if seed in after.hovers]
        if not (seeds and name in before.measurements and name in after.measurements):
            return None
        if name == MAIN and (before is self.first or after is self.first):
            risk = statistics.shared_risk(name, later) * (1 - AMONG_THE_REST * (later > 1))
        elif name == MAIN:
            risk = statistics.shared_risk(name, later * (later - 1) // 2) * AMONG_THE_REST
        risk *= statistics.share_of_look(len(seeds), self.most_seeds)
        scale = Scale.of(name, before.measurements[name])
        return statistics.paired(scale, before.levels(name, seeds), after.levels(name, seeds), risk)

    def against_first(self, variant: Variant) -> dict[str, Estimate]:
        names = () if variant is self.first else self.first.samples
        return {name: estimate for name in names if (estimate := self.estimate(name, self.first, variant))}

    def tracking(self, before: Variant, after: Variant) -> Finding | None:
        """A crash is worse than a landing, with no number to it."""
        if before.crashed and after.hovers:
            return Finding.BETTER
        if after.crashed and before.hovers:
            return Finding.WORSE
        estimate = self.estimate(MAIN, before, after)
        return estimate.finding if estimate else None

    @property
    def passed(self) -> list[Variant]:
        return [v for v in self.variants if v.verdict is Verdict.PASS and MAIN in v.measurements]

    @cached_property
    def best(self) -> Variant | None:
        """Of those that passed, the one that tracks best. The first keeps its place until another is found better."""
        first, candidates = self.first, self.passed
        if first.verdict is not Verdict.FAIL:
            candidates = [v for v in candidates if self.tracking(first, v) is Finding.BETTER]
            if not candidates:
                beaten = any(
                    v.verdict is Verdict.FAIL or self.tracking(first, v) is Finding.WORSE for v in self.variants
                )
                return first if beaten and first.verdict is Verdict.PASS else None
        seeds = [
            seed for seed in (candidates[0].hovers if candidates else ()) if all(seed in v.hovers for v in candidates)
        ]
        return min(candidates, key=lambda variant: sum(variant.levels(MAIN, seeds)), default=None)

    @property
    def rivals(self) -> list[Variant]:
        """Those that passed, and were not found worse than the best."""
        best = self.best
        return [v for v in self.passed if best and v is not best and self.tracking(best, v) is not Finding.WORSE]

    @property
    def unclear(self) -> list[Variant]:
        """Those of which more seeds could tell how they track beside the first, or beside the best."""
        pairs = [(self.first, variant) for variant in self.variants[1:]]
        pairs += [(self.best, rival) for rival in self.rivals if self.best]
        names = {
            variant.name
            for pair in pairs
            if not any(variant.grounded for variant in pair) and not _clear(self.estimate(MAIN, *pair))
            for variant in pair
        }
        return [variant for variant in self.variants if variant.name in names]

    @property
    def exit_code(self) -> int:
        verdicts = {variant.verdict for variant in self.variants}
        return 3 if Verdict.INVALID in verdicts else 0 if Verdict.PASS in verdicts else 1


def until_clear(fly: Callable[[list[int], int], Sequence[Variant]], count: int, most_seeds: int) -> Comparison:
    """`fly` brings the variants at these places up to this many seeds, and returns all `count` as they then stand."""
    wanted = list(range(count))
    for seeds in statistics.looks(most_seeds):
        comparison = Comparison(fly(wanted, seeds), most_seeds)
        unclear = {variant.name for variant in comparison.unclear}
        if not (wanted := [index for index, variant in enumerate(comparison.variants) if variant.name in unclear]):
            break
    return comparison


def _clear(estimate: Estimate | None) -> bool:
    if estimate is None:
        return False
    return estimate.finding is not Finding.NONE or 1 / (1 + NEGLIGIBLE) < estimate.low < estimate.high < 1 + NEGLIGIBLE
