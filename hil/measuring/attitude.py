"""Attitude errors as vectors, and the steady tilt that an accelerometer's bias gives any estimator."""

import numpy as np

from hil.measuring.evidence import Evidence
from hil.signals.signals import NotTaken, Signal, attitudes_at
from plant_server.patterns import Array

MAX_STEADY_TILT_RAD = 0.02  # from a bias of 0.2 m/s², three times that of the roughest public vehicle


def turn_rad(start: Array, end: Array) -> Array:
    """The rotation vector, in body axes, from each attitude to its partner."""
    scalar = np.sum(start * end, axis=1, keepdims=True)
    vector = start[:, :1] * end[:, 1:] - end[:, :1] * start[:, 1:] - np.cross(start[:, 1:], end[:, 1:])
    sine = np.linalg.norm(vector, axis=1, keepdims=True)
    result: Array = vector * np.copysign(2 * np.arctan2(sine, np.abs(scalar)) / np.maximum(sine, 1e-12), scalar)
    return result


def attitude_error_frd_rad(evidence: Evidence) -> Signal:
    """From the setpoint to the truth, less the estimate's steady tilt, which the controller cannot know of.

    It is taken at the setpoint's own times, since interpolating a setpoint would smooth its jitter away.
    """
    setpoint, truth = evidence.signals.attitude_setpoint, Signal(evidence.truth.time_s, evidence.truth.attitude)
    time_s = setpoint.time_s
    error = turn_rad(attitudes_at(setpoint, time_s), attitudes_at(truth, time_s))
    estimate = evidence.signals.attitude
    tilts = Signal(estimate.time_s, turn_rad(estimate.values, attitudes_at(truth, estimate.time_s)) * (1, 1, 0))
    try:
        tilt = tilts.covering(evidence.windows_s.get("hover", (0, 0)), "the attitude estimate").mean()
    except NotTaken:
        return Signal(time_s, error)
    return Signal(time_s, error - tilt * MAX_STEADY_TILT_RAD / max(float(np.linalg.norm(tilt)), MAX_STEADY_TILT_RAD))
