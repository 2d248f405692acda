"""A user's own observer, whose estimates the bench file describes."""

import numpy as np

from hil.bench.description import Estimate
from hil.firmware import Kind
from hil.signals.signals import Signal, attitudes_at

# Each frame's axes as north, east and down, or as forward, right and down: which they are, and their signs.
AXES = {
    "ned": ([0, 1, 2], (1, 1, 1)),
    "enu": ([1, 0, 2], (1, 1, -1)),
    "frd": ([0, 1, 2], (1, 1, 1)),
    "flu": ([0, 1, 2], (1, -1, -1)),
}


def in_our_axes(estimate: Signal, described: Estimate, kind: Kind, attitude: Signal) -> Signal:
    """A force in N and world axes, or a torque in N m and body axes. `attitude` is the controller's own."""
    order, signs = AXES[described.frame]
    values = estimate.values[:, order] * signs * described.scale
    if (in_body := described.frame in ("frd", "flu")) != (kind == "torque"):
        turn = attitudes_at(attitude, estimate.time_s)
        axis = turn[:, 1:] if in_body else -turn[:, 1:]
        values = values + 2 * np.cross(axis, np.cross(axis, values) + turn[:, :1] * values)
    return Signal(estimate.time_s, values)
