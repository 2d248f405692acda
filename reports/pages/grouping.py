"""Sorts a run's flights by card: each card with its repeats and its baselines."""

from dataclasses import dataclass, field

from reports.record import FlightRecord, Measurement, Run, Verdict

SEVERITY = {Verdict.FAIL: 0, Verdict.INVALID: 1, Verdict.PASS: 2, None: 3}


def margin(measurement: Measurement) -> float | None:
    """The room left to the limit, as a share of the limit. It is negative beyond the limit."""
    if measurement.value is None or not measurement.limit:
        return None
    room = (measurement.limit - measurement.value) / abs(measurement.limit)
    return room if measurement.bound == "max" else -room


def _least_margin(flight: FlightRecord) -> float:
    return min((room for m in flight.measurements.values() if (room := margin(m)) is not None), default=0.0)


def worst_flight(flights: list[FlightRecord]) -> FlightRecord | None:
    return min(flights, key=lambda f: (SEVERITY[f.verdict], f.harm, _least_margin(f)), default=None)


@dataclass
class Group:
    name: str
    duty: float | None
    observers: list[FlightRecord] = field(default_factory=list)
    baselines: list[FlightRecord] = field(default_factory=list)

    @property
    def title(self) -> str:
        return self.flights[0].title if self.duty is None else f"{self.duty:g}% duty"

    @property
    def flights(self) -> list[FlightRecord]:
        return self.observers + self.baselines

    @property
    def verdict(self) -> Verdict:
        return min((flight.verdict for flight in self.flights), key=SEVERITY.__getitem__)

    @property
    def worst(self) -> FlightRecord:
        """The worst observer flight, unless a baseline has a worse verdict."""
        return min(self.shown, key=lambda flight: SEVERITY[flight.verdict])

    @property
    def shown(self) -> list[FlightRecord]:
        """The worst observer flight, then a baseline: one that did not pass, or else the one of the same seed."""
        observer = worst_flight(self.observers)
        baseline = min(
            self.baselines,
            key=lambda flight: (SEVERITY[flight.verdict], observer is None or flight.seed != observer.seed),
            default=None,
        )
        return [flight for flight in (observer, baseline) if flight]


def group_flights(run: Run) -> list[Group]:
    groups: dict[str, Group] = {}
    for flight in run.flights:
        group = groups.setdefault(flight.group, Group(flight.group, flight.duty))
        (group.baselines if flight.baseline else group.observers).append(flight)
    return list(groups.values())
