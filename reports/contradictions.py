"""Where a record claims more than its own parts show. The harness never writes such a one, so it was edited."""

from collections.abc import Iterator

from reports.record import FlightRecord, Run, Verdict


def contradictions(run: Run) -> Iterator[str]:
    """Each as a clause."""
    for flight in run.flights:
        yield from _in_a_flight(flight)
    accepted = {flight.name for flight in run.flights if flight.accepted and flight.duty is None}
    doubted = [flight for flight in run.flights if flight.verdict is not Verdict.PASS and flight.name not in accepted]
    if run.verdict is Verdict.PASS:
        yield from (f"it says PASS, and its flight {flight.name} is {flight.verdict}" for flight in doubted)
        failed = [test for test in run.tests if test.verdict is not Verdict.PASS]
        yield from (f"it says PASS, and its test {test.name} is {test.verdict}" for test in failed)
        yield from (f'it says PASS, and gives a reason against, "{reason[:200]}"' for reason in run.reasons)
    elif run.ready_to_fly:
        yield f"it says ready to fly, and is {run.verdict}"
    if (cleared := run.cleared_duty) is not None:
        below = [flight for flight in doubted if (flight.duty or 0) <= cleared]
        yield from (f"it clears {cleared}% duty, and its flight {f.name} is {f.verdict}" for f in below)
        if not any(flight.duty == cleared for flight in run.flights):
            yield f"it clears {cleared}% duty, and has no such flight"


def _in_a_flight(flight: FlightRecord) -> Iterator[str]:
    passed = flight.verdict is Verdict.PASS
    if passed and not (flight.whole or (flight.baseline and flight.crashed)):
        yield f"its flight {flight.name} says PASS, and has the ending {flight.ending}"
    for name, m in flight.measurements.items():
        if passed and m.verdict not in (None, Verdict.PASS):
            yield f"its flight {flight.name} says PASS, and {name} is {m.verdict}"
        if (
            m.verdict is Verdict.PASS
            and m.value is not None
            and m.limit is not None
            and (m.value > m.limit if m.bound == "max" else m.value < m.limit)
        ):
            yield f"{name} of its flight {flight.name} says PASS, and is beyond its limit"
