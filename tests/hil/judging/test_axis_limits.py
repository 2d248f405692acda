"""The tracking limits of the axes flight follow from their rule, and from no flight."""

import pytest

from hil.bench.description import Bench
from hil.standard.axes import PUSH_S, push_sizes
from reports.record import AXES

# PX4's gains for the S500: the outer P, then the inner P, I and D.
STOCK = {
    "north": (0.95, 1.8, 0.4, 0.2),
    "east": (0.95, 1.8, 0.4, 0.2),
    "down": (1.0, 4.0, 2.0, 0.0),
    "roll": (6.5, 0.18, 0.15, 0.003),
    "pitch": (6.5, 0.18, 0.15, 0.003),
    "yaw": (2.8, 0.2, 0.1, 0.0),
}


def left_by_the_pid(axis, step_s=0.002):
    """A linear model of one axis under a push and its opposite: the larger of the two mean errors."""
    vehicle, index = Bench().vehicle, AXES.index(axis)
    per_command_n = 8 * vehicle.max_thrust_n * vehicle.hover_command
    inertia = (*[vehicle.mass_kg] * 3, *vehicle.inertia_kg_m2)[index]
    levers_m = (vehicle.arm_m / 2, vehicle.arm_m / 2, vehicle.torque_per_thrust_m)
    authority = (1, 1, 2)[index] if index < 3 else per_command_n * levers_m[index - 3] / inertia  # thrust is quadratic
    (outer, p, i, d), push = STOCK[axis], push_sizes(vehicle)[index] / inertia
    error = speed = integral = 0.0
    means = []
    for sign in (1, -1):
        total = 0.0
        for _ in range(round(PUSH_S / step_s)):
            wanted = -outer * error - speed
            speed += step_s * (sign * push + authority * (p * wanted + integral)) / (1 + authority * d)
            integral, error = integral + step_s * i * wanted, error + step_s * speed
            total += step_s * error
        means.append(abs(total) / PUSH_S)
    return max(means)


@pytest.mark.parametrize("axis", AXES)
def test_an_observer_must_remove_half_of_what_the_stock_pid_leaves(axis):
    assert Bench().limits.at(0)[f"{axis}_tracking_error"] == pytest.approx(left_by_the_pid(axis) / 2, rel=0.03)
