"""The words for every reason why a flight did not pass."""

import numpy as np

from hil.signals.signals import Signals
from hil.standard import QUANTITIES
from reports.record import Cause, Event, Measurement, Reason, Verdict
from reports.wording import figure

RECENT_S, LAST_S = 30.0, 2.0
# Those of the standard flights. Any other is named as its card wrote it.
ACCIDENTS = {"MocapDropout": "motion capture was lost", "LowBattery": "the battery ran low"}
WORDS = {
    Cause.LAST_MOMENTS: "In its last {span_s:g} s: {complaint}",
    Cause.CRASH: "The vehicle {contact}.",
    Cause.FALL: "The vehicle fell, and {contact}.{said}",
    Cause.UNMET: "The firmware did not give {what} within {within_s:.3g} s. {why}{said}",
    Cause.NO_TAKE_OFF: "The vehicle did not reach the hover point within {within_s:g} s of arming.",
    Cause.NO_LANDING: "The vehicle did not land within {within_s:g} s of the command.",
    Cause.NO_TURN: "The vehicle's yaw did not reach its new heading within {within_s:g} s.",
    Cause.DISARMED: "The controller disarmed itself in flight.{said}",
    Cause.LEFT_MODE: "The controller left {due} mode unasked, for {mode} mode.{said}",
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


def circumstances(events: list[Event], time_s: float, signals: Signals) -> str:
    """What led up to a crash, as sentences to follow it."""
    text, accidents = "", [e for e in events if e.kind not in ("phase", "fans", "mode", "met", "parameter", "Push")]
    if accidents and time_s - accidents[-1].time_s < RECENT_S:
        last = accidents[-1]
        text = f" That was {time_s - last.time_s:.1f} s after {ACCIDENTS.get(last.kind or '', last.text)}."
    demand = signals.acceleration_setpoint_ned_m_s2.within((time_s - LAST_S, time_s))
    if np.isnan(demand.values[:, 2]).any():
        text += " Its vertical acceleration setpoint had become NaN: look at the position loop and the force observer."
    return text
