"""Whether a difference between flights is more than their scatter. docs/tuning.md and docs/nightly.md give the rules.

All of it works on logarithms, in which scatter is a share of the value, with Student's t.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from reports.record import Measurement, Verdict

MAIN, TOUCHDOWN = "position_error_mean", "touchdown_speed"
PRIOR_RUNS = 4  # what a rule's expected scatter weighs against the observed one
SMALLEST_SHARE = 0.01  # of the limit: smaller values count as this, so that zero has a logarithm
# A comparison's chance of any false finding: in the main measurement, and in all the others together.
MAIN_RISK, OTHER_RISK = 0.02, 0.01
LEAST_SCATTER = 0.2  # of the expected one. Pairs that happen to agree to the last digit prove no more than this.
POWER = 0.8  # a difference "could have been seen" if it would be found this often
FIRST_LOOK, ENOUGH_PAIRS = 4, 3  # seeds
INTERVAL_FREEDOM = 20  # a measurement's own interval is itself an estimate, from the noise of one flight


@dataclass(frozen=True)
class Rule:
    scatter: float  # expected from seed to seed, as a share of the value
    least_change: float  # as a share of the usual value
    least_share_of_limit: float
    false_alarms: float  # a night's chance of one, shared among its measurements that have this rule


RULES = {
    MAIN: Rule(0.025, 0.10, 0.02, 0.005),
    "force_settling_time": Rule(0.3, 0.5, 0.3, 0.001),
    TOUCHDOWN: Rule(0.03, 0.15, 0.15, 0.001),
}
# These have no limit, and hardly any scatter.
HEALTH = {
    "stack_headroom": Rule(0.03, 0.25, 0.0, 0.001),
    "free_memory": Rule(0.002, 0.02, 0.0, 0.001),
    "instruction_rate": Rule(0.005, 0.05, 0.0, 0.001),
}
OTHERWISE = Rule(0.1, 0.25, 0.15, 0.001)


def rule_for(name: str) -> Rule:
    return (RULES | HEALTH).get(name, OTHERWISE)


def has_direction(name: str, measurement: Measurement) -> bool:
    """Whether it has a value of which one can say better or worse. Mere information has none."""
    judged = measurement.verdict in (Verdict.PASS, Verdict.FAIL) and (measurement.limit or 0) > 0
    return measurement.value is not None and (judged or name in HEALTH)


@dataclass(frozen=True)
class Scale:
    """Turns one measurement's values into levels: logarithms, signed so that more is always worse."""

    rule: Rule
    limit: float  # positive
    sign: int  # 1 where more is worse, and -1 where less is

    @classmethod
    def of(cls, name: str, measurement: Measurement) -> "Scale":
        return cls(rule_for(name), measurement.limit or 1.0, 1 if measurement.bound == "max" else -1)

    def level(self, value: float) -> float:
        return self.sign * math.log(max(value, SMALLEST_SHARE * self.limit, 1e-300))

    def value(self, level: float) -> float:
        return math.exp(min(max(self.sign * level, -700.0), 700.0))

    def least_step(self, level: float) -> float:
        """How much worse than `level` one flight must be to count, whatever the scatter."""
        by_limit = self.level(self.value(level) + self.sign * self.rule.least_share_of_limit * self.limit) - level
        return max(by_limit, math.log1p(self.rule.least_change))


class Finding(StrEnum):
    BETTER = "better"
    WORSE = "worse"
    NONE = "no difference found"


@dataclass(frozen=True)
class Estimate:
    """A later value over an earlier one, with its interval."""

    finding: Finding
    ratio: float
    low: float
    high: float
    detectable: float  # the smallest change that could have been seen, as a share
    pairs: int


def alarm_level(scale: Scale, levels: Sequence[float], risk: float) -> tuple[float, float]:
    """The centre of `levels`, and the level that one more of their kind exceeds with a chance of at most `risk`."""
    count = len(levels)
    centre, freedom = sum(levels) / count, count - 1 + PRIOR_RUNS
    variance = (math.dist(levels, [centre] * count) ** 2 + PRIOR_RUNS * scale.rule.scatter**2) / freedom
    width = _student(freedom, risk) * math.sqrt(variance * (1 + 1 / count))
    return centre, centre + max(width, scale.least_step(centre))


def paired(scale: Scale, before: Sequence[float], after: Sequence[float], risk: float) -> Estimate:
    """From the levels of flights in pairs. The interval misses the true ratio with a chance of at most `risk`.

    Fewer than ENOUGH_PAIRS show next to nothing of their scatter. They lean on the expected one, as an alarm does.
    """
    steps = [new - old for old, new in zip(before, after, strict=True)]
    count = len(steps)
    mean = sum(steps) / count
    squares, freedom, least = math.dist(steps, [mean] * count) ** 2, count - 1, 0.0
    if count < ENOUGH_PAIRS:
        squares, freedom = squares + PRIOR_RUNS * 2 * scale.rule.scatter**2, freedom + PRIOR_RUNS
        least = scale.least_step(min(sum(before), sum(after)) / count)
    scatter = max(math.sqrt(squares / freedom), LEAST_SCATTER * scale.rule.scatter)
    error = scatter / math.sqrt(count)
    return _estimate(scale, mean, max(_student(freedom, risk / 2) * error, least), error, freedom, count)


def from_intervals(scale: Scale, before: Sequence[float], after: Sequence[float], risk: float) -> Estimate:
    """For a measurement that brings its own 95% interval. Each side is the low end, the value and the high end."""
    spans = (abs(scale.level(high) - scale.level(low)) for low, _, high in (before, after))
    error = math.hypot(*(max(span / 2 / 1.96, LEAST_SCATTER * scale.rule.scatter) for span in spans))
    step = scale.level(after[1]) - scale.level(before[1])
    return _estimate(scale, step, _student(INTERVAL_FREEDOM, risk / 2) * error, error, INTERVAL_FREEDOM, 1)


def _estimate(scale: Scale, step: float, width: float, error: float, freedom: int, pairs: int) -> Estimate:
    finding = Finding.WORSE if step > width else Finding.BETTER if step < -width else Finding.NONE
    low, high = sorted((scale.value(step - width), scale.value(step + width)))
    detectable = math.expm1(min(width + _student(freedom, 1 - POWER) * error, 700.0))
    return Estimate(finding, scale.value(step), low, high, detectable, pairs)


def shared_risk(name: str, comparisons: int) -> float:
    """An equal part of the risk (Bonferroni), among the `comparisons` of the main measurement or of all the others."""
    return (MAIN_RISK if name == MAIN else OTHER_RISK) / comparisons


def looks(most_seeds: int) -> list[int]:
    """The numbers of seeds after which a comparison may stop."""
    counts = [min(FIRST_LOOK, most_seeds)]
    while counts[-1] < most_seeds:
        counts.append(min(counts[-1] * 3 // 2, most_seeds))
    return counts


def share_of_look(seeds: int, most_seeds: int) -> float:
    """Every look is a new chance of a false finding, so the looks share the risk. The last has half of it."""
    early = len(looks(most_seeds)) - 1
    return 1.0 if not early else 0.5 if seeds >= most_seeds else 0.5 / early


@functools.lru_cache(maxsize=1024)
def _student(freedom: int, tail: float) -> float:
    from scipy.special import stdtrit  # slow to import, and a run's workers never get here

    return -float(stdtrit(freedom, tail))
