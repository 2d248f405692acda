"""What can be judged only across flights: the improvement over a baseline, and the negative control."""

from collections.abc import Iterable

from hil.bench.description import Bench
from hil.judging.advice import as_unobserved, lacks_an_observer
from hil.judging.flight import concluded
from hil.judging.guesses import excused
from hil.measuring.evidence import Absent
from hil.standard import FLIGHTS, QUANTITIES
from hil.standard.common import IMPROVEMENT, POSITION_MEAN
from hil.standard.kinds import Role
from reports.record import FlightRecord, Measurement, Verdict


def improvement(observer: FlightRecord, baseline: FlightRecord, bench: Bench) -> Measurement:
    judged, limit = IMPROVEMENT.quantity.judged, bench.limits.at(observer.duty or 0)["improvement"]
    if observer.spoiled or baseline.spoiled:
        return judged(Absent("the bench was not sound in both flights"), limit)
    if not observer.whole:
        return judged(Absent("the observer flight was cut short"))
    if baseline.crashed:
        return judged(Absent("the baseline crashed, and the observer flight did not", Verdict.PASS), limit)
    means = [flight.measurements.get(POSITION_MEAN.name) for flight in (baseline, observer)]
    without, with_observer = (m.value if m and baseline.whole else None for m in means)
    if without is None or not with_observer:
        return judged(Absent("a flight has no mean position error"), limit)
    return judged(without / with_observer, limit)


def pair_of(flight: FlightRecord) -> tuple[str, int] | None:
    """The same for a standard flight and its baseline."""
    return (flight.group, flight.seed) if flight.standard else None


def failed_as_a_control(flight: FlightRecord) -> bool:
    """Whether a baseline on a sound bench showed an estimate."""
    controls = [m for name, m in flight.measurements.items() if QUANTITIES[name].role is Role.CONTROL]
    return not flight.spoiled and any(m.value is not None and m.verdict is Verdict.INVALID for m in controls)


class Pairing:
    """A run's flights, each judged in the light of the others. A new one costs work only for those that it bears on."""

    def __init__(self, bench: Bench, flights: Iterable[FlightRecord] = ()) -> None:
        self.flown: dict[str, FlightRecord] = {}
        self.judged: dict[str, FlightRecord] = {}
        self._bench, self._unsound = bench, ""
        self._pairs: dict[tuple[str, int] | None, dict[bool, FlightRecord]] = {}
        for flight in flights:
            self.add(flight)

    def add(self, flight: FlightRecord) -> None:
        self.flown[flight.name] = flight
        pair = self._pairs.setdefault(pair_of(flight), {}) if flight.standard else {}
        pair[flight.baseline] = flight
        if flight.baseline and not self._unsound and failed_as_a_control(flight):
            self._unsound = flight.name
        for one in self.flown.values() if self._unsound == flight.name else pair.values():
            judged = excused(self._judged(one), self._bench)
            observed = self._bench.observer.expected and not lacks_an_observer(judged)
            self.judged[one.name] = judged if observed else as_unobserved(judged)

    def _judged(self, flight: FlightRecord) -> FlightRecord:
        flight = flight.model_copy(deep=True)
        if flight.baseline or flight.spoiled:
            return concluded(flight)
        baseline = self._pairs.get(pair_of(flight), {}).get(True)
        if baseline and not baseline.spoiled and IMPROVEMENT in FLIGHTS[flight.card or ""].checks:
            flight.measurements["improvement"] = improvement(flight, baseline, self._bench)
        for name, m in flight.measurements.items():
            if self._unsound and m.verdict and QUANTITIES[name].role is Role.ESTIMATE:
                m.verdict, m.note = Verdict.INVALID, f"{self._unsound} shows that estimates cannot be read"
        return concluded(flight)


def paired(flights: list[FlightRecord], bench: Bench) -> list[FlightRecord]:
    return list(Pairing(bench, flights).judged.values())
