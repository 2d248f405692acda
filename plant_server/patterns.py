"""What the fans are told to do. A pattern gives each fan's duty (%), as rows from the bottom up."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def _check(*duties: float) -> None:
    for duty in duties:
        if not 0 <= duty <= 100:
            raise ValueError(f"A fan duty must be from 0 to 100%, not {duty}.")


class Pattern(ABC):
    @abstractmethod
    def duties(self, elapsed_s: float, rows: int, columns: int) -> Array:
        """Each fan's duty, this long after the pattern was commanded."""


@dataclass(frozen=True)
class Uniform(Pattern):
    duty: float

    def __post_init__(self) -> None:
        _check(self.duty)

    def duties(self, elapsed_s: float, rows: int, columns: int) -> Array:
        return np.full((rows, columns), float(self.duty))


@dataclass(frozen=True)
class Shear(Pattern):
    """A linear ramp from the bottom row to the top or, with `across`, from right to left looking downstream."""

    first: float
    last: float
    across: bool = False

    def __post_init__(self) -> None:
        _check(self.first, self.last)

    def duties(self, elapsed_s: float, rows: int, columns: int) -> Array:
        if self.across:
            return np.tile(np.linspace(self.first, self.last, columns), (rows, 1))
        return np.tile(np.linspace(self.first, self.last, rows), (columns, 1)).T


@dataclass(frozen=True)
class Gust(Pattern):
    """One 1-cosine gust from `base` to `peak` and back, then `base`."""

    base: float
    peak: float
    duration_s: float

    def __post_init__(self) -> None:
        _check(self.base, self.peak)
        if not self.duration_s > 0:
            raise ValueError(f"A gust's duration_s must be above 0, not {self.duration_s}.")

    def duties(self, elapsed_s: float, rows: int, columns: int) -> Array:
        share = math.sin(math.pi * min(elapsed_s / self.duration_s, 1.0)) ** 2
        return np.full((rows, columns), self.base + share * (self.peak - self.base))


@dataclass(frozen=True)
class Sinusoid(Pattern):
    mean: float
    amplitude: float
    period_s: float

    def __post_init__(self) -> None:
        _check(self.mean - self.amplitude, self.mean + self.amplitude)
        if not self.period_s > 0:
            raise ValueError(f"A sinusoid's period_s must be above 0, not {self.period_s}.")

    def duties(self, elapsed_s: float, rows: int, columns: int) -> Array:
        return np.full((rows, columns), self.mean + self.amplitude * math.sin(math.tau * elapsed_s / self.period_s))


@dataclass(frozen=True)
class PerFan(Pattern):
    """A duty for every fan: rows from the bottom up, each from right to left looking downstream."""

    grid: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        _check(*(duty for row in self.grid for duty in row))

    def duties(self, elapsed_s: float, rows: int, columns: int) -> Array:
        if len(self.grid) != rows or any(len(row) != columns for row in self.grid):
            raise ValueError(f"This array needs {rows} rows of {columns} duties each.")
        return np.array(self.grid, dtype=np.float64)
