"""Every measurement, declared with its unit before it is taken, and the one place where a value meets its limit."""

import math
from dataclasses import dataclass
from typing import Literal

from hil.bench.description import AXES
from hil.measuring.evidence import Absent
from reports.names import plain_name
from reports.record import Measurement, Verdict
from reports.wording import figure


@dataclass(frozen=True)
class Definition:
    unit: str
    suspect: str = ""  # where to look when it is out of limits
    bound: Literal["max", "min"] = "max"


FORCE_OBSERVER = "the force observer"
CATALOGUE = {
    "position_error_mean": Definition("m", "the position loop and the force observer"),
    "position_error_peak": Definition("m", "the position loop and the force observer"),
    "attitude_error_mean": Definition(
        "rad", "the attitude and rate loops, the torque observer, or a jumpy position loop"
    ),
    "force_estimate_error": Definition("", FORCE_OBSERVER),
    "force_settling_time": Definition("s", FORCE_OBSERVER),
    "torque_estimate_error": Definition("", "the torque observer"),
    "improvement": Definition("", FORCE_OBSERVER, bound="min"),
    "baseline_estimate": Definition(""),
    "baseline_push_estimate": Definition(""),
    "body_rate_rms": Definition("rad/s", "the rate and attitude loops and the torque observer, for oscillation"),
    "motor_saturation": Definition("", "the rate loop and its filters"),
    "motor_chatter": Definition("", "the rate loop and its filters"),
    "estimator_error": Definition("m", "the state estimator"),
    "onboard_position_error_mean": Definition("m"),
    "onboard_attitude_error_mean": Definition("rad"),
    "force_shadow_gap": Definition(""),
    "torque_shadow_gap": Definition(""),
    "stack_headroom": Definition("B", bound="min"),
    "free_memory": Definition("KiB", bound="min"),
    "instruction_rate": Definition("M/s"),
}
for _index, _axis in enumerate(AXES):
    _observer = f"the {'force' if _index < 3 else 'torque'} observer"
    CATALOGUE[f"{_axis}_estimate_error"] = Definition("", f"{_observer}'s {_axis} axis")
    CATALOGUE[f"{_axis}_tracking_error"] = Definition(
        "m" if _index < 3 else "rad", f"how {_observer}'s {_axis} estimate is applied"
    )
AXIS_ESTIMATES = tuple(f"{axis}_estimate_error" for axis in AXES)
AXIS_TRACKING = tuple(f"{axis}_tracking_error" for axis in AXES)
WIND_ESTIMATES = ("force_estimate_error", "force_settling_time", "torque_estimate_error")
ESTIMATES = WIND_ESTIMATES + AXIS_ESTIMATES
CONTROLS = ("baseline_estimate", "baseline_push_estimate")  # a baseline must show no estimate


def judge(name: str, value: float | Absent, limit: float | None) -> Measurement:
    """With no limit, the measurement is information."""
    definition = CATALOGUE[name]
    if not isinstance(value, Absent) and not math.isfinite(value):
        value = Absent("its value is not a number")
    result = Measurement(value=None, unit=definition.unit, limit=limit, bound=definition.bound)
    if isinstance(value, Absent):
        result.note, result.verdict = value.reason, None if limit is None else value.verdict
    else:
        result.value = float(value)
        if limit is not None:
            within = value <= limit if definition.bound == "max" else value >= limit
            result.verdict = Verdict.PASS if within else Verdict.FAIL
    return result


def complaint(name: str, measurement: Measurement) -> str:
    """A sentence on a measurement that did not pass."""
    definition, subject = CATALOGUE[name], f"The {plain_name(name)} ({name})"
    if measurement.note:
        how = (
            "failed"
            if measurement.verdict is Verdict.FAIL
            else "was not taken"
            if measurement.value is None
            else "does not count"
        )
        return f"{subject} {how}: {measurement.note}."
    side = "over" if definition.bound == "max" else "under"
    value, limit = figure(measurement.value, measurement.unit), figure(measurement.limit, measurement.unit)
    return f"{subject} is {value}, {side} the limit of {limit}: look at {definition.suspect}."
