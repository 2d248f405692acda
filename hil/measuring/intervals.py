"""Values that say how sure they are."""

from dataclasses import dataclass
from typing import Self

from hil.measuring.evidence import Absent


class Bounded(float):
    """A value with its 95% interval."""

    low: float
    high: float

    def __new__(cls, value: float, low: float, high: float) -> Self:
        made = super().__new__(cls, value)
        made.low, made.high = low, high
        return made


@dataclass(frozen=True, kw_only=True)
class AtLeast(Absent):
    """No value, but a lower bound on it, which may be enough for its limit."""

    low: float
