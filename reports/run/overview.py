"""What the first screen, the summary and the console say of a run, so that all three say the same."""

from dataclasses import dataclass

from reports.pages.grouping import SEVERITY, margin
from reports.pages.page import signed_percent
from reports.record import FlightRecord, Measurement, Run, Verdict
from reports.wording import figure, meaning

ENDINGS = {
    "landed": "",
    "dropped": "fell, as asked",
    "crashed": "crashed",
    "firmware": "cut short",
    "bench": "not judged",
}


@dataclass(frozen=True)
class Margin:
    """A judged measurement, with the room that it leaves. That is None where there is no value to compare."""

    flight: FlightRecord
    key: str
    measurement: Measurement
    room: float | None

    @property
    def figures(self) -> str:
        m = self.measurement
        return f"{m.title}, {'no value' if m.value is None else figure(m.value, m.unit)}"

    @property
    def sentence(self) -> str:
        m, subject = self.measurement, f"{place(self.flight)}, the {self.measurement.title}"
        if m.value is None or self.room is None or m.limit is None:
            return f"{subject} {'has no value' if m.value is None else f'is {figure(m.value, m.unit)}'}."
        side = "over" if m.value > m.limit else "under"
        share = signed_percent(abs(self.room)).lstrip("+")
        return f"{subject} is {figure(m.value, m.unit)}, {share} {side} its limit of {figure(m.limit, m.unit)}."


def place(flight: FlightRecord) -> str:
    if flight.duty is None:
        return f"In the {flight.name} flight"
    return f"{'In the baseline at' if flight.baseline else 'At'} {flight.duty:g}% duty"


def thinnest(flights: list[FlightRecord]) -> Margin | None:
    """The widest miss, if there is a miss. What the bench could not judge has no margin."""
    margins = [
        Margin(flight, key, m, margin(m))
        for flight in flights
        for key, m in flight.measurements.items()
        if m.verdict is Verdict.FAIL or (m.verdict is Verdict.PASS and margin(m) is not None)
    ]
    return min(
        margins, key=lambda m: (SEVERITY[m.measurement.verdict], 0.0 if m.room is None else m.room), default=None
    )


def thinnest_text(run: Run) -> tuple[str, str] | None:
    """A label and a sentence. Where a failure is no missed limit, room to the limits would mislead."""
    least = thinnest(run.flights)
    if least and least.measurement.verdict is Verdict.FAIL:
        return "Widest miss", least.sentence
    return ("Thinnest margin", least.sentence) if least and run.verdict is Verdict.PASS else None


def flight_text(flight: FlightRecord) -> tuple[str, str]:
    """A flight's thinnest margin as a percentage, and in words after any early ending."""
    least = thinnest([flight])
    if least and flight.verdict is not Verdict.PASS and least.measurement.verdict is Verdict.PASS:
        least = None
    words = "; ".join(filter(None, (ENDINGS[flight.ending], least.figures if least else "")))
    return signed_percent(least.room) if least and least.room is not None else "", words or "no margin to give"


def clearance(run: Run) -> str:
    return "Ready to fly" if run.ready_to_fly else "Not cleared for flight"


def outcome(run: Run) -> str:
    """What the verdict shows, beside the clearance and the reasons against it, which `meaning` would repeat."""
    if run.ready_to_fly:
        return "The whole sweep passed on a physical board."
    return "What was flown passed on a physical board." if nearly_ready(run) else meaning(run)


def nearly_ready(run: Run) -> bool:
    """Then each reason against is a job for the reader, and all are shown. Otherwise the first is enough."""
    return run.verdict is Verdict.PASS and run.target.hardware and bool(run.not_ready)


def easier_text(run: Run) -> str:
    phrases = "; ".join(run.easier)
    return phrases and f"This bench is easier than the standard one: {phrases}."
