"""A flight card with its limits: a user's own, or one of the standard flights on a given bench."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real

from hil.bench.description import Bench
from hil.flight.handle import Flight
from hil.standard import FLIGHTS, QUANTITIES, SUITE_OF
from hil.standard.kinds import FlightId, Quantity, Role
from reports.record import FlightRecord, Verdict

OVERHEAD_S = 20.0  # arming, climbing and landing, for the progress bar


@dataclass(frozen=True)
class Card:
    name: str
    fly: Callable[[Flight], None]
    limits: dict[str, float]
    seed: int
    baseline: bool = False
    duty: float | None = None
    expected_s: float = 75.0
    identity: str | None = None  # as in the record's `card`
    group: str = ""
    informs: tuple[Quantity, ...] = ()
    acceptance: str | None = None  # why its failure would be accepted

    def __post_init__(self) -> None:
        usable = [name for name, quantity in QUANTITIES.items() if quantity.of_one_flight]
        for name, limit in self.limits.items():
            if name not in usable:
                raise ValueError(
                    f"There is no measurement {name} of one flight. These can take a limit: {', '.join(usable)}."
                )
            if isinstance(limit, bool) or not isinstance(limit, Real) or not math.isfinite(limit):
                raise ValueError(f"The limit on {name} must be a finite number, not {limit!r}.")

    @property
    def needs_log(self) -> bool:
        return any(QUANTITIES[name].needs_log for name in self.limits)

    def blank_record(self) -> FlightRecord:
        standard = FLIGHTS.get(self.identity or "")
        return FlightRecord(
            name=self.name,
            duty=int(self.duty) if self.duty is not None and self.duty == int(self.duty) else self.duty,
            card=self.identity,
            suite=standard and SUITE_OF[standard.name],
            group=self.group or self.name,
            title=standard.title if standard else self.group or self.name,
            acceptance=self.acceptance,
            baseline=self.baseline,
            seed=self.seed,
            verdict=Verdict.INVALID,
        )


def standard_card(bench: Bench, which: FlightId, seed: int) -> Card:
    flight, duty = FLIGHTS[which.card], which.duty
    stated = bench.limits.at(bench.flight.duties[0] if duty is None else duty)
    limits = {
        check.quantity.name: round(stated[check.quantity.name] * check.scale(bench), 6)
        for check in (flight.baseline_checks or () if which.baseline else flight.checks)
        if check.quantity.of_one_flight and (bench.observer.expected or check.quantity.role is not Role.ESTIMATE)
    }
    fly = partial(flight.procedure, duty=duty) if flight.by_duty else flight.procedure
    expected_s = bench.flight.settle_s + flight.duration_s(bench) + OVERHEAD_S
    known = (which.baseline, duty, expected_s, which.card, which.group, flight.informs, bench.accept.get(which.card))
    return Card(which.name, fly, limits, seed + which.repeat, *known)


def standard_hover(bench: Bench, duty: float, seed: int, *, baseline: bool) -> Card:
    return standard_card(bench, FlightId("hover", duty, baseline), seed)


def standard_axes(bench: Bench, seed: int, *, baseline: bool) -> Card:
    return standard_card(bench, FlightId("axes", None, baseline), seed)
