"""The words for every reason why a flight did not pass."""

from hil.standard import QUANTITIES
from reports.record import Cause, Measurement, Reason, Verdict
from reports.wording import figure

WORDS = {
    Cause.LAST_MOMENTS: "In its last {span_s:g} s: {complaint}",
    Cause.CRASH: "The vehicle {contact}.",
    Cause.NO_TAKE_OFF: "The vehicle did not reach the hover point within {within_s:g} s of arming.",
    Cause.NO_LANDING: "The vehicle did not land within {within_s:g} s of the command.",
    Cause.NO_TURN: "The vehicle's yaw did not reach its new heading within {within_s:g} s.",
    Cause.DISARMED: "The controller disarmed itself in flight.{said}",
    Cause.LEFT_MODE: "The controller left Offboard mode unasked.{said}",
    Cause.REBOOTED: "The controller rebooted in flight, unasked.",
    Cause.SILENT: "The controller stopped its outputs while its link was alive.{said}",
    Cause.STACK: "The task {task} overflowed its stack.",
    Cause.NEVER_HAPPENED: "{thing} did not happen in the air before measuring ended. "
    "Ask for it sooner, or measure for longer.",
}


def reason(cause: Cause, time_s: float | None = None, measurement: str | None = None, **facts: object) -> Reason:
    """A cause that has no words here comes with an error's own `text`."""
    text = WORDS.get(cause, "{text}").format(**facts)
    return Reason(cause=cause, text=text, measurement=measurement, time_s=time_s and round(time_s, 2))


def complaint(name: str, measurement: Measurement) -> str:
    """A sentence on a measurement that did not pass."""
    quantity = QUANTITIES[name]
    subject = f"The {quantity.title} ({name})"
    if measurement.note:
        taken = "was not taken" if measurement.value is None else "does not count"
        return f"{subject} {'failed' if measurement.verdict is Verdict.FAIL else taken}: {measurement.note}."
    side = "over" if quantity.bound == "max" else "under"
    value, limit = figure(measurement.value, measurement.unit), figure(measurement.limit, measurement.unit)
    return f"{subject} is {value}, {side} the limit of {limit}: look at {quantity.suspect}."
