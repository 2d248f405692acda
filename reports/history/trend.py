"""Follows one measurement of one flight from run to run, and says when it has got worse."""

from dataclasses import dataclass, field

from reports.statistics import Rule, Scale, alarm_level

MIN_RUNS = 5
WINDOW = 20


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
        level, was_flagged, finding = self.scale.level(value), self.flagged, None
        if self.runs >= MIN_RUNS:
            # The latest runs follow an improvement, and the first ones hold still against a slow creep.
            risk = self.rule.false_alarms / comparisons
            bounds = [alarm_level(self.scale, part, risk) for part in (self._levels[-WINDOW:], self._levels[:WINDOW])]
            centre, bound = min(bounds, key=lambda pair: pair[1])
            if was_flagged:  # it must come halfway back, or a marginal regression would flicker and leak in
                bound = (centre + bound) / 2
            self.flagged = level > bound
            finding = Finding(value, self.scale.value(centre), self.scale.value(bound), self.flagged)
        if passed and not self.flagged and not was_flagged:
            self._levels.append(level)
            del self._levels[WINDOW:-WINDOW]
        return finding

    def accept(self, value: float) -> None:
        """Take `value` as the usual one from now on. The scatter is kept, so the watch never lapses."""
        recent = self._levels[-MIN_RUNS:]
        shift = self.scale.level(value) - sum(recent) / len(recent)
        self._levels, self.flagged = [level + shift for level in recent], False

    @property
    def scale(self) -> Scale:
        return Scale(self.rule, self.limit, self.sign)
