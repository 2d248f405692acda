"""What each part of the fit hands back."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from hil.bench.fitted import Interval
from plant_server.patterns import Array

CONFIDENCE = 0.95
GROUPS = 8  # contiguous, so that slow drifts show in their scatter


@dataclass
class Findings:
    values: dict[str, Interval] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    at_most: dict[str, float] = field(default_factory=dict)  # of values that are not fitted, and so will be guessed

    def cannot_tell(self, what: str, why: str) -> None:
        self.notes.append(f"Not fitted: {what}. {why}")


def half_width(deviation: float, freedom: int, *allowances: float) -> float:
    """Student's, widened by allowances for what scatter cannot show."""
    return math.hypot(float(stdtrit(freedom, (1 + CONFIDENCE) / 2)) * deviation, *allowances)


def mean_and_half_width(samples: Array, *allowances: float) -> tuple[float, float]:
    """Of samples in the order of time."""
    means = np.array([group.mean() for group in np.array_split(samples, min(GROUPS, len(samples)))])
    return float(samples.mean()), half_width(means.std(ddof=1) / math.sqrt(len(means)), len(means) - 1, *allowances)


def around(value: float, half: float) -> Interval:
    return Interval(value=value, low=value - half, high=value + half)


def around_in_log(value: float, half: float) -> Interval:
    return Interval(value=value, low=value * math.exp(-half), high=value * math.exp(half))
