"""Manoeuvres: whether the firmware's own limits hold, and how it comes out of them."""

import math
from collections.abc import Callable

import numpy as np

from hil.measuring.measure import Measurer
from hil.signals.signals import NotTaken, Signal, thrust_along_body_up
from plant_server.patterns import Array

REACHED = 0.9  # a limit that was not approached so closely has not been tested


def _of_limit(m: Measurer, signal: Signal, size: Callable[[Array], Array], span: str, parameter: str) -> float:
    if not (limit := m.parameters.get(parameter)):
        raise NotTaken(f"the controller has no usable {parameter}")
    if (share := float(size(m.over(signal, "the setpoint", span).values).max()) / limit) < REACHED:
        raise NotTaken(f"the steps reached only {share:.0%} of {parameter}")
    return share


def speed_of_limit(m: Measurer) -> float:
    wanted = m.signals.velocity_setpoint_ned_m_s
    return max(
        _of_limit(m, wanted, lambda v: np.hypot(v[:, 0], v[:, 1]), "steps", "MPC_XY_VEL_MAX"),
        _of_limit(m, wanted, lambda v: -v[:, 2], "climb", "MPC_Z_VEL_MAX_UP"),
        _of_limit(m, wanted, lambda v: v[:, 2], "climb", "MPC_Z_VEL_MAX_DN"),
    )


def tilt_of_limit(m: Measurer) -> float:
    def tilt_deg(attitude: Array) -> Array:
        return np.degrees(np.arccos(np.clip(-thrust_along_body_up(attitude, np.ones(len(attitude)))[:, 2], -1, 1)))

    return _of_limit(m, m.signals.attitude_setpoint, tilt_deg, "steps", "MPC_TILTMAX_AIR")


def thrust_of_limit(m: Measurer) -> float:
    return _of_limit(m, m.signals.thrust, lambda thrust: thrust[:, 0], "climb", "MPC_THR_MAX")


def overshoot_m(m: Measurer) -> float:
    """How far the vehicle leaves the box that the steps' two ends span."""
    beyond_m = []
    for span in ("steps", "climb"):
        start_s, end_s = m.window(span)
        true = m.over(m.true("position_ned_m"), span=span)
        ends_m = m.evidence.setpoint_ned_m.at(np.linspace(start_s + 0.01, end_s - 0.01, 50))
        beyond_m.append(np.linalg.norm(true.values - np.clip(true.values, ends_m.min(0), ends_m.max(0)), axis=1).max())
    return float(max(beyond_m))


def remaining_error_m(m: Measurer) -> float:
    """In the last second after the steps back."""
    ends_s = [m.window(span)[1] - 0.1 for span in ("steps", "climb")]
    return max(float(m.position_error_m.covering((at_s - 1, at_s), "the truth").values.max()) for at_s in ends_s)


def heading_swing_rad(m: Measurer) -> float:
    """The range of headings that the vehicle faced while it crossed south."""
    return float(np.ptp(np.unwrap(_headings_rad(m, "crossing"))))


def heading_error_rad(m: Measurer, goals_rad: dict[str, float]) -> float:
    """At the end of each of these spans."""
    return max(abs(math.remainder(_headings_rad(m, span)[-1] - goal, math.tau)) for span, goal in goals_rad.items())


def _headings_rad(m: Measurer, span: str) -> Array:
    w, x, y, z = m.over(m.true("attitude"), span=span).values.T
    return np.asarray(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))
