"""What the first screen, the summary and the console say of a run, so that all three say the same."""

from dataclasses import dataclass

from reports.pages.grouping import SEVERITY, margin
from reports.pages.page import signed_percent
from reports.record import Cause, Ending, FlightRecord, Measurement, Run, Verdict
from reports.run.findings import TOUCHDOWN, by_harm
from reports.run.remarks import switched_off
from reports.wording import ENDINGS, figure, meaning

# A baseline is the negative control, so its verdict speaks of the experiment and not of the firmware.
CONTROL = {Verdict.PASS: "control", Verdict.FAIL: "control lost", Verdict.INVALID: "control unsound"}
PINNED = ("speed_of_limit", "tilt_of_limit", "thrust_of_limit")  # a sound flight is flown right up to these
CONTROL_CHECK = {Verdict.PASS: "sound", Verdict.FAIL: "missed", Verdict.INVALID: "unsound"}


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
    return f"In the {flight.name} flight" if flight.duty is None else f"At {flight.duty:g}% duty"


def status(flight: FlightRecord) -> tuple[str, str]:
    """The word that stands for a flight's verdict, and its tone: a verdict in lower case, `accepted` or none."""
    if flight.baseline:
        return CONTROL[flight.verdict], "" if flight.verdict is Verdict.PASS else flight.verdict.lower()
    if flight.accepted:
        return "accepted risk", "accepted"
    if flight.verdict is Verdict.PASS and switched_off(flight):
        return "no failsafe", "accepted"
    return flight.verdict.value, flight.verdict.lower()


def ending_text(flight: FlightRecord) -> str:
    """Empty for a flight that landed."""
    m = flight.measurements.get(TOUCHDOWN)
    speed = f" at {m.value:.1f} m/s" if m and m.value is not None else ""
    if flight.ending is Ending.DROPPED:
        return f"dropped{speed}, as the test asks"
    fell = flight.crashed and any(reason.cause is Cause.FALL for reason in flight.causes)
    return f"fell{speed}" if fell else ENDINGS[flight.ending]


def thinnest(flights: list[FlightRecord]) -> Margin | None:
    """The widest miss, if there is a miss. What the bench could not judge has no margin."""
    margins = [
        Margin(flight, key, m, margin(m))
        for flight in flights
        for key, m in flight.measurements.items()
        if m.verdict is Verdict.FAIL or (m.verdict is Verdict.PASS and margin(m) is not None and key not in PINNED)
    ]
    return min(
        margins, key=lambda m: (SEVERITY[m.measurement.verdict], 0.0 if m.room is None else m.room), default=None
    )


def thinnest_text(run: Run) -> tuple[str, str] | None:
    """A label and a sentence. After a failure, the reasons have the misses, and room to other limits would mislead."""
    least = thinnest([flight for flight in run.flights if not (flight.baseline or flight.accepted)])
    return ("Thinnest margin", least.sentence) if least and run.verdict is Verdict.PASS else None


def flight_text(flight: FlightRecord) -> tuple[str, str]:
    """The margin of a flight's first reason, or else its thinnest: as a percentage, and in words after any ending."""
    ending = ending_text(flight)
    if flight.baseline:
        return "", "; ".join(filter(None, ("observers off", ending)))
    if flight.verdict is Verdict.PASS and switched_off(flight):
        return "", "it has no action to judge"
    least = thinnest([flight])
    for key in [reason.measurement for reason in by_harm(flight)][:1]:  # the reason, and not its widest effect
        if key and (m := flight.measurements.get(key)) and m.verdict is Verdict.FAIL:
            least = Margin(flight, key, m, margin(m))
    if least and flight.verdict is not Verdict.PASS and least.measurement.verdict is Verdict.PASS:
        least = None
    if least and flight.crashed and least.key == TOUCHDOWN:
        return "", ending
    words = "; ".join(filter(None, (ending, least.figures if least else "")))
    return signed_percent(least.room) if least and least.room is not None else "", words or "no margin to give"


def clearance(run: Run) -> str:
    return "Ready to fly" if run.ready_to_fly else "Not cleared for flight"


def obstacles(run: Run) -> tuple[list[str], list[str]]:
    """The reasons against flying: those to show at once, and the others. After a FAIL, the first is only its name."""
    if run.verdict is not Verdict.PASS:
        return [], run.not_ready[1:]
    return (run.not_ready, []) if nearly_ready(run) else (run.not_ready[:1], run.not_ready[1:])


def outcome(run: Run) -> str:
    """What the verdict shows, beside the clearance and the reasons against it, which `meaning` would repeat."""
    but = ", but for the accepted risk," * bool(run.accepted)
    if run.ready_to_fly:
        return f"The whole sweep{but} passed on a physical board."
    return f"What was flown{but} passed on a physical board." if nearly_ready(run) else meaning(run)


def wind_text(run: Run) -> str:
    """Only a run that clears the build clears a wind."""
    if run.cleared_duty is None:
        return "No wind is cleared."
    wind = f"{run.cleared_duty:g}% duty"
    wind = wind if run.cleared_wind_m_s is None else f"{run.cleared_wind_m_s:.1f} m/s ({wind})"
    return f"Up to {wind}." if run.ready_to_fly else f"No wind is cleared. On this bench it held up to {wind}."


def risk_texts(run: Run) -> list[tuple[str, list[str]]]:
    """For each accepted failure: its flight with the bench file's reason, and its failed checks."""
    return [(f"{name} failed, and is accepted because “{r.reason}”.", r.failed) for name, r in run.accepted.items()]


def nearly_ready(run: Run) -> bool:
    """Then each reason against is a job for the reader, and all are shown. Otherwise the first is enough."""
    return run.verdict is Verdict.PASS and run.target.hardware and bool(run.not_ready)


def easier_text(run: Run) -> str:
    phrases = "; ".join(run.easier)
    return phrases and f"This bench is easier than the standard one: {phrases}."
