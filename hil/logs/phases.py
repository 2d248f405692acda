"""When a logged vehicle hovered."""

import math

import numpy as np

from hil.measuring.onboard import position_error_m
from hil.signals.signals import LONGEST_HOLE_S, NotTaken, Signals, Window

STILL_M = 0.02  # how far a setpoint may wander and still be one hover point
ARRIVED_M = 0.15
SETTLE_S = 10.0  # as in the standard flight
LEAVING_S = 0.25  # the next setpoint can show in the attitude loop before a 10 Hz log has it
SHORTEST_HOVER_S = 5.0


def find_hover(signals: Signals) -> Window:
    """The longest stretch in the air with one position setpoint, less the time to get there and settle."""
    error = position_error_m(signals)
    usable = np.isfinite(error.values[:, 0])
    time_s, error_m = error.time_s[usable], error.values[usable, 0]
    if not len(time_s):
        raise NotTaken("it never held a position setpoint in the air")
    first, last = _longest_still(time_s.tolist(), signals.position_setpoint_ned_m.held(time_s).tolist())
    time_s, error_m = time_s[first : last + 1], error_m[first : last + 1]
    arrived_s = float(time_s[np.argmax(error_m <= max(ARRIVED_M, np.median(error_m)))])
    end_s = float(time_s[-1]) - LEAVING_S
    start_s = arrived_s + min(SETTLE_S, (end_s - arrived_s) / 4)
    if end_s - start_s < SHORTEST_HOVER_S:
        raise NotTaken(f"it never stayed at one setpoint for {SHORTEST_HOVER_S:g} s after settling")
    return round(start_s, 3), round(end_s, 3)


def _longest_still(time_s: list[float], points_m: list[list[float]]) -> tuple[int, int]:
    best, first = (0, 0), 0
    for index in range(1, len(time_s)):
        if time_s[index] - time_s[index - 1] > LONGEST_HOLE_S or math.dist(points_m[index], points_m[first]) > STILL_M:
            first = index
        elif time_s[index] - time_s[first] > time_s[best[1]] - time_s[best[0]]:
            best = first, index
    return best
