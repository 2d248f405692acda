"""What can be judged only across flights: the improvement over a baseline, and the negative control."""

from hil.bench.description import Bench
from hil.judging.catalogue import CONTROLS, ESTIMATES, judge
from hil.judging.flight import concluded
from hil.measuring.evidence import Absent
from reports.record import FlightRecord, Measurement, Verdict


def improvement(observer: FlightRecord, baseline: FlightRecord, bench: Bench) -> Measurement:
    limit = bench.limits.at(observer.duty or 0)["improvement"]
    if "bench" in (observer.ending, baseline.ending):
        return judge("improvement", Absent("the bench was not sound in both flights"), limit)
    if observer.ending != "landed":
        return judge("improvement", Absent("the observer flight was cut short"), None)
    if baseline.ending == "crashed":
        return judge(
            "improvement", Absent("the baseline crashed, and the observer flight did not", Verdict.PASS), limit
        )
    means = [flight.measurements.get("position_error_mean") for flight in (baseline, observer)]
    without, with_observer = (m.value if m and baseline.ending == "landed" else None for m in means)
    if without is None or not with_observer:
        return judge("improvement", Absent("a flight has no mean position error"), limit)
    return judge("improvement", without / with_observer, limit)


def is_baseline_of(baseline: FlightRecord, flight: FlightRecord) -> bool:
    alike = (baseline.duty, baseline.seed) == (flight.duty, flight.seed)
    return alike and baseline.standard and flight.standard and baseline.baseline and not flight.baseline


def failed_as_a_control(flight: FlightRecord) -> bool:
    """Whether a baseline on a sound bench showed an estimate."""
    controls = [m for name, m in flight.measurements.items() if name in CONTROLS and flight.ending != "bench"]
    return any(m.value is not None and m.verdict is Verdict.INVALID for m in controls)


def paired(flights: list[FlightRecord], bench: Bench) -> list[FlightRecord]:
    """Copies of the flights, each judged in the light of the others."""
    flights = [flight.model_copy(deep=True) for flight in flights]
    baselines = [flight for flight in flights if flight.baseline and flight.ending != "bench"]
    unsound = [flight.name for flight in baselines if failed_as_a_control(flight)]
    for flight in flights:
        if flight.baseline or flight.ending == "bench":
            continue
        if baseline := next((other for other in baselines if is_baseline_of(other, flight)), None):
            flight.measurements["improvement"] = improvement(flight, baseline, bench)
        for name in ESTIMATES if unsound else ():
            if (measurement := flight.measurements.get(name)) and measurement.verdict:
                measurement.verdict, measurement.note = (
                    Verdict.INVALID,
                    f"{unsound[0]} shows that estimates cannot be read",
                )
    return [concluded(flight) for flight in flights]
