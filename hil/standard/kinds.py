"""The three things that a suite declares. The record, the bench keys, the tests and the reports follow from them."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Any, Literal, NamedTuple

from hil.bench.description import Bench
from hil.measuring.evidence import Absent
from hil.measuring.intervals import AtLeast, Bounded
from hil.measuring.measure import Measurer
from hil.measuring.onboard import attempt
from reports.record import FlightRecord, Guard, Measurement, Verdict

MARGIN = 1.5  # of a limit over the figure that it comes from: the paper's, a trusted run's or a flight log's


class Role(Enum):
    PLAIN = auto()
    OSCILLATION = auto()  # it spoils every other figure, so it is named first
    ESTIMATE = auto()  # of a disturbance: it needs an observer, and a failed negative control voids it
    CONTROL = auto()  # the negative control: a baseline must show no estimate


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str
    title: str  # it fits after "the" in a sentence
    about: str  # what more a reader of a table needs
    measure: Callable[[Measurer], float | Absent] | None  # None where one flight's evidence does not give it
    suspect: str = ""  # where to look when it is out of limits
    bound: Literal["max", "min"] = "max"
    role: Role = Role.PLAIN
    axis: str | None = None
    needs_log: bool = False
    noted: bool = False  # the card takes it, and hands it in with `Flight.note`
    beside: tuple["Quantity", ...] = ()  # taken as information wherever this has a limit

    @property
    def of_one_flight(self) -> bool:
        return self.noted or self.measure is not None

    def worst(self, values: Collection[float]) -> float:
        """One that is not a number is the worst of all. `max` alone would keep or lose it by its place."""
        unknown = (value for value in values if not math.isfinite(value))
        return next(unknown, (max if self.bound == "max" else min)(values))

    def take(self, measurer: Measurer) -> float | Absent:
        if not self.measure:
            return measurer.evidence.schedule.noted.get(self.name, Absent("the flight never came to it"))
        return attempt(partial(self.measure, measurer))

    def judged(self, value: float | Absent, limit: float | None = None) -> Measurement:
        """The one place where a value meets its limit. With no limit, the measurement is information."""
        if not isinstance(value, Absent) and not math.isfinite(value):
            value = Absent("its value is not a number")
        result = Measurement(
            value=None, unit=self.unit, limit=limit, bound=self.bound, title=self.title, about=self.about
        )
        if isinstance(value, Absent):
            result.note, result.verdict = value.reason, None if limit is None else value.verdict
            if isinstance(value, AtLeast):
                result.low = value.low
                if limit is not None and self.bound == "min" and value.low >= limit:
                    result.verdict = Verdict.PASS
        else:
            result.value = float(value)
            if isinstance(value, Bounded):
                result.low, result.high = value.low, value.high
            if limit is not None:
                within = value <= limit if self.bound == "max" else value >= limit
                result.verdict = Verdict.PASS if within else Verdict.FAIL
        return result


@dataclass(frozen=True)
class Check:
    """The quantity's name is also the key of its limit in a bench file."""

    quantity: Quantity
    limit: float | dict[float, float]  # the default: one number, or a table by duty
    guards: Guard = Guard.PERFORMANCE
    scale: Callable[[Bench], float] = lambda bench: 1.0
    optional: bool = False  # the card may have no occasion for it, and must then say what is not covered
    repeatable: bool = False  # it scatters little between seeds, so a trusted run may also tighten it


@dataclass(frozen=True)
class StandardFlight:
    name: str
    title: str
    procedure: Callable[..., Any]  # a card; one that is flown `by_duty` also takes the duty
    checks: tuple[Check, ...]
    duration_s: Callable[[Bench], float]  # at the hover point, for the progress bar
    about: str  # what it tests, to follow "The NAME flight, which"
    baseline_checks: tuple[Check, ...] | None = None  # None: it is not flown with the observers off
    informs: tuple[Quantity, ...] = ()
    by_duty: bool = False
    quick: bool = True  # whether --quick flies it
    annotate: Callable[[FlightRecord, Measurer], None] | None = None  # adds what is no measurement, such as a warning


class FlightId(NamedTuple):
    card: str
    duty: float | None = None
    baseline: bool = False
    repeat: int = 0

    @property
    def group(self) -> str:
        """What it shares with its repeats and its baseline."""
        return self.card if self.duty is None else f"{self.card}-{self.duty:g}"

    @property
    def name(self) -> str:
        off = f"{self.card}-baseline" if self.duty is None else f"baseline-{self.duty:g}"
        return (off if self.baseline else self.group) + (f"-r{self.repeat + 1}" if self.repeat else "")
