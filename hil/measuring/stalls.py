"""When the bench stalled, and when a test asked it to lose frames."""

import numpy as np
from numpy.typing import NDArray

from plant_server.patterns import Array
from plant_server.truth import Truth

SENSOR_STALL_S, ACTUATOR_STALL_S = 0.012, 0.02  # three or four missed messages
STALL_ECHO_S = (-0.5, 3.0)  # a stall shows in a smoothed estimate from this long before it to this long after


def follows_a_stall(truth: Truth, time_s: Array) -> NDArray[np.bool_]:
    """For each time, whether a stall that was too short to void the flight may still have been felt then."""
    stalled = (truth.sensor_gap_s > SENSOR_STALL_S) | (truth.actuator_gap_s > ACTUATOR_STALL_S)
    stalls_s = truth.time_s[stalled & ~asked_for(truth)]
    latest, earliest = (np.searchsorted(stalls_s, time_s - echo_s) for echo_s in STALL_ECHO_S)
    return latest > earliest


def asked_for(truth: Truth) -> NDArray[np.bool_]:
    """Frames that the test asked to lose are not the bench's fault, nor is the gap that ends just after such a loss."""
    return np.convolve(truth.link_fault > 0, np.ones(4))[: len(truth.time_s)] > 0
