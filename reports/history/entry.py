"""What the history keeps of one run, and which runs are comparable."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pydantic import JsonValue

from reports.earlier import bench_as_flown
from reports.history.archive import Stored
from reports.history.trend import Finding
from reports.pages.facts import flattened
from reports.record import FlightRecord, Run, Verdict
from reports.statistics import TOUCHDOWN, has_direction

ACCEPTED_NAME = "accepted"  # a file in a run's folder: what was flagged in that run is the new level
FLOWN = ("vehicle.", "tunnel.", "sensors.", "mocap.", "flight.", "observer.switches")
NOT_FLOWN = ("flight.duties", "flight.check_vehicle", "sensors.imu_rate_hz")  # the record has the rate that flew
FIRST_RELEASE_HZ = 250.0
WHOLE_RUN = ""  # in place of a flight's name
CRASHED, FAILED, INVALID = "crashed", "failed", "invalid"

Setup = dict[str, JsonValue]
Key = tuple[str, str]  # a flight, and a measurement or a kind of event


class Reading(NamedTuple):
    value: float
    limit: float | None
    unit: str
    sign: int
    heading: str


class Outcome(NamedTuple):
    """How a flight went, apart from its numbers."""

    failures: dict[str, str]  # a sentence for each, by measurement, or else by CRASHED or FAILED
    risk_accepted: bool  # by the bench file, so that its failures do not fail the run


@dataclass(eq=False)
class Entry:
    stored: Stored  # without its flights and tests, to keep a thousand of them small
    flown: Setup
    readings: dict[Key, Reading]
    outcomes: dict[str, Outcome]
    accepted: bool
    setup: int = 0  # equal for comparable runs
    findings: dict[Key, Finding] = field(default_factory=dict)
    events: dict[Key, str] = field(default_factory=dict)  # each with its sentence

    @property
    def name(self) -> str:
        return self.stored.name

    @property
    def run(self) -> Run:
        return self.stored.run

    @property
    def flagged(self) -> list[Key]:
        return [*self.events, *(key for key, finding in self.findings.items() if finding.flagged)]


def read_entry(stored: Stored) -> Entry:
    run = stored.run
    judged = [flight for flight in run.flights if Verdict.INVALID not in (run.verdict, flight.verdict)]
    outcomes = {flight.name: _outcome(flight) for flight in judged}
    if run.verdict is not Verdict.INVALID:
        explained = any(outcome.failures and not outcome.risk_accepted for outcome in outcomes.values())
        unexplained = run.verdict is Verdict.FAIL and not explained  # as by a test's own assertion
        outcomes[WHOLE_RUN] = Outcome({FAILED: " ".join(run.reasons[:1])} if unexplained else {}, False)
    readings = {
        (flight.name, name): Reading(m.value, m.limit, m.unit, 1 if m.bound == "max" else -1, m.heading)
        for flight in judged
        if (risk_accepted := outcomes[flight.name].risk_accepted) or flight.whole
        for name, m in flight.measurements.items()
        if m.value is not None and (has_direction(name, m) or (risk_accepted and name == TOUCHDOWN))
    }
    slim = replace(stored, run=run.model_copy(update={"flights": [], "tests": []}))
    accepted = run.verdict is Verdict.PASS and (stored.folder / ACCEPTED_NAME).exists()
    return Entry(slim, _flown(run), readings, outcomes, accepted)


def sort_into_setups(entries: list[Entry]) -> None:
    """Runs are comparable if they agree on all that both record, so a key that a later release adds parts nothing."""
    setups: list[Setup] = []
    for entry in entries:
        fitting = (n for n, known in enumerate(setups) if all(known.get(k, v) == v for k, v in entry.flown.items()))
        entry.setup = next(fitting, len(setups))
        if entry.setup == len(setups):
            setups.append({})
        setups[entry.setup] |= entry.flown


def _outcome(flight: FlightRecord) -> Outcome:
    """A baseline may crash, and some flights are meant to fall, so only what was held against a flight counts."""
    said = {cause.measurement: cause.text for cause in flight.causes}
    failures = {
        name: said.get(name, f"{name} is out of its limit.")
        for name, measurement in flight.measurements.items()
        if measurement.verdict is Verdict.FAIL
    }
    if flight.verdict is Verdict.FAIL and (flight.incidents or not flight.whole or not failures):
        sentence = " ".join((flight.incidents or flight.reasons)[:1])
        failures = {CRASHED if flight.crashed else FAILED: sentence} | failures
    return Outcome(failures, flight.accepted if failures else flight.acceptance is not None)


def _flown(run: Run) -> Setup:
    """All that bears on how a flight goes. Limits, ports, and which other duties flew make no difference to it."""
    bench = flattened(bench_as_flown(run.bench, newest=2))
    flown = {key: value for key, value in bench.items() if key.startswith(FLOWN) and key not in NOT_FLOWN}
    rate_hz = next((hz for flight in run.flights if (hz := flight.timing.get("imu_rate_hz"))), FIRST_RELEASE_HZ)
    return flown | {"target": [run.target.kind, run.target.emulator, run.target.board], "imu_rate_hz": rate_hz}
