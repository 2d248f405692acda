"""Performance limits from a run of a build that has really flown. docs/trusted.md gives the reasoning."""

from collections import defaultdict
from collections.abc import Iterable

from hil.bench.description import Bench, Limits
from hil.standard import FLIGHTS
from hil.standard.kinds import MARGIN, Check, Role
from reports.record import FlightRecord, Guard, Run

WORST_ESTIMATE = 0.5  # as a relative error, this is half way to no estimate at all
RULE = (
    f"Each performance limit is {MARGIN:g} times the worst value of the same flight in the trusted run. Only a "
    "hover's mean errors can so become tighter than the default, and no safety limit changes."
)


def trusted_limits(flights: Iterable[FlightRecord], bench: Bench) -> dict[str, dict[str, float]]:
    """By a flight's group, then by measurement."""
    groups = defaultdict(list)
    for flight in flights:
        if flight.standard and flight.card in FLIGHTS and flight.whole and not flight.baseline:
            groups[flight.group].append(flight)
    limits: dict[str, dict[str, float]] = {}
    for group, repeats in groups.items():
        limits[group] = {}
        for check in FLIGHTS[repeats[0].card or ""].checks:
            taken = [flight.measurements.get(check.quantity.name) for flight in repeats]
            values = [m.value for m in taken if m and m.value is not None]
            if check.guards is Guard.PERFORMANCE and check.quantity.of_one_flight and len(values) == len(repeats):
                limits[group][check.quantity.name] = _limit(check, values, repeats[0].duty, bench)
    return limits


def _limit(check: Check, values: list[float], duty: float | None, bench: Bench) -> float:
    quantity = check.quantity
    sign = 1 if quantity.bound == "max" else -1  # so that more is worse
    default, stated = (sign * _stated(check, limits, duty, bench) for limits in (Limits(), bench.limits))
    worst = max(sign * value for value in values)
    limit = max(worst * MARGIN, worst / MARGIN)
    if quantity.role is Role.ESTIMATE and not quantity.unit:
        limit = min(limit, WORST_ESTIMATE)
    if not check.repeatable:
        limit = max(limit, default)
    return round(sign * (min(limit, stated) if stated < default else limit), 6)


def _stated(check: Check, limits: Limits, duty: float | None, bench: Bench) -> float:
    return limits.at(bench.flight.duties[0] if duty is None else duty)[check.quantity.name] * check.scale(bench)


def replaced(run: Run) -> set[str]:
    """The bench file's limits that no standard flight was judged by, since the trusted run gave them all their own."""
    if not run.trusted:
        return set()
    kept = {
        name
        for flight in run.flights
        for name, m in flight.measurements.items()
        if flight.standard and m.limit is not None
        if flight.baseline or name not in run.trusted.limits.get(flight.group, ())
    }
    return {name for limits in run.trusted.limits.values() for name in limits} - kept


def looser(run: Run, bench: Bench) -> list[str]:
    """The measurements on which the trusted run gave a flight more room than the default does."""
    names = set()
    for flight in run.flights:
        given = run.trusted.limits.get(flight.group, {}) if run.trusted and flight.standard else {}
        for check in FLIGHTS[flight.card or ""].checks if given else ():
            if (m := flight.measurements.get(name := check.quantity.name)) and m.limit is not None and name in given:
                default = round(_stated(check, Limits(), flight.duty, bench), 6)
                if given[name] > default if m.bound == "max" else given[name] < default:
                    names.add(name)
    return sorted(names)
