"""Follows one measurement of one flight from run to run, and says when it has got worse. docs/nightly.md has the rule.

It works on logarithms, in which scatter is a share of the value, signed so that more is always worse.
"""

import math
from dataclasses import dataclass, field

MIN_RUNS = 5
WINDOW = 20
PRIOR_RUNS = 4  # what a rule's expected scatter weighs against the observed one
SMALLEST_SHARE = 0.01  # of the limit: smaller values count as this, so that zero has a logarithm
MAIN = "position_error_mean"


@dataclass(frozen=True)
class Rule:
    scatter: float  # expected from seed to seed, as a share of the value
    least_change: float  # as a share of the usual value
    least_share_of_limit: float
    false_alarms: float  # a run's chance of one, shared among its measurements that have this rule


RULES = {MAIN: Rule(0.025, 0.10, 0.02, 0.005), "force_settling_time": Rule(0.3, 0.5, 0.3, 0.001)}
# These have no limit, and hardly any scatter.
HEALTH = {
    "stack_headroom": Rule(0.03, 0.25, 0.0, 0.001),
    "free_memory": Rule(0.002, 0.02, 0.0, 0.001),
    "instruction_rate": Rule(0.005, 0.05, 0.0, 0.001),
}
OTHERWISE = Rule(0.1, 0.25, 0.15, 0.001)


def rule_for(measurement: str) -> Rule:
    return (RULES | HEALTH).get(measurement, OTHERWISE)


@dataclass(frozen=True)
class Finding:
    value: float
    usual: float
    alarm: float  # the value beyond which it is flagged
    flagged: bool

    @property
    def change(self) -> float:
        return self.value / self.usual - 1


@dataclass
class Trend:
    rule: Rule
    limit: float  # positive
    sign: int  # 1 where more is worse, and -1 where less is
    flagged: bool = False
    _levels: list[float] = field(default_factory=list)  # the first WINDOW healthy ones, and the last WINDOW

    @property
    def runs(self) -> int:
        return len(self._levels)

    def observe(self, value: float, *, comparisons: int, passed: bool) -> Finding | None:
        """None while there are too few runs. Only an unflagged value from a run that `passed` joins the baseline."""
        level, was_flagged, finding = self._level(value), self.flagged, None
        if self.runs >= MIN_RUNS:
            # The latest runs follow an improvement, and the first ones hold still against a slow creep.
            bounds = [self._bound(part, comparisons) for part in (self._levels[-WINDOW:], self._levels[:WINDOW])]
            centre, bound = min(bounds, key=lambda pair: pair[1])
            if was_flagged:  # it must come halfway back, or a marginal regression would flicker and leak in
                bound = (centre + bound) / 2
            self.flagged = level > bound
            finding = Finding(value, self._value(centre), self._value(bound), self.flagged)
        if passed and not self.flagged and not was_flagged:
            self._levels.append(level)
            del self._levels[WINDOW:-WINDOW]
        return finding

    def accept(self, value: float) -> None:
        """Take `value` as the usual one from now on. The scatter is kept, so the watch never lapses."""
        recent = self._levels[-MIN_RUNS:]
        shift = self._level(value) - sum(recent) / len(recent)
        self._levels, self.flagged = [level + shift for level in recent], False

    def _bound(self, levels: list[float], comparisons: int) -> tuple[float, float]:
        """The centre, and the far end of a one-sided prediction interval, widened to the rule's least changes."""
        from scipy.special import stdtrit  # slow to import, and a run's workers never get here

        rule, count = self.rule, len(levels)
        centre, freedom = sum(levels) / count, count - 1 + PRIOR_RUNS
        variance = (math.dist(levels, [centre] * count) ** 2 + PRIOR_RUNS * rule.scatter**2) / freedom
        width = -float(stdtrit(freedom, rule.false_alarms / comparisons)) * math.sqrt(variance * (1 + 1 / count))
        floor = self._level(self._value(centre) + self.sign * rule.least_share_of_limit * self.limit)
        return centre, max(centre + width, centre + math.log1p(rule.least_change), floor)

    def _level(self, value: float) -> float:
        return self.sign * math.log(max(value, SMALLEST_SHARE * self.limit, 1e-300))

    def _value(self, level: float) -> float:
        return math.exp(min(max(self.sign * level, -700.0), 700.0))
