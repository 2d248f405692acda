"""Pushes of both signs on each of the six axes, at two headings. The tunnel alone moves only two of them."""

import math
from typing import TYPE_CHECKING

import numpy as np

from hil.signals.recovery import n_m_per_output
from hil.standard.common import IMPROVEMENT, STEADY, until_feedback_s
from hil.standard.kinds import Check, Quantity, Role, StandardFlight
from plant_server.config import Vehicle
from plant_server.faults import Push
from reports.record import AXES

if TYPE_CHECKING:
    from hil.flight.handle import Flight

PUSH_S, TURNED_S = 6.0, 3.0
PUSHES_M_S2 = (1.0, 1.0, 1.5)  # sideways, about the wind at 30% duty
PUSHES_OF_OUTPUT = (0.05, 0.05, 0.08)  # as the rate controller's output that balances them
SECOND_HEADING_RAD = math.radians(120)  # past a right angle, an estimate in the wrong frame pushes the wrong way
ORDER = ("north", "down", "east", "yaw", "roll", "pitch")  # a vehicle still leans after a sideways push, so roll waits
# Half of what PX4's stock PID alone leaves under the same pushes, by a linear model. In m and rad.
TRACKING_LIMITS = (0.245, 0.245, 0.0537, 0.00845, 0.00845, 0.0432)
WITHOUT_OBSERVER = 3.0  # times those: 1.5 times what the PID alone leaves


def push_sizes(vehicle: Vehicle) -> list[float]:
    """For each axis, in N and N m. They grow with the vehicle, so that the same limits suit any."""
    authority_n_m = np.diag(n_m_per_output(np.full(4, vehicle.hover_command), vehicle, {}))
    return [*(vehicle.mass_kg * push for push in PUSHES_M_S2), *(authority_n_m * PUSHES_OF_OUTPUT).tolist()]


def axes(flight: "Flight") -> None:
    sizes = push_sizes(flight.bench.vehicle)

    def push_each_axis(first_sign: int) -> None:
        for axis in map(AXES.index, ORDER):
            for sign in (first_sign, -first_sign):
                n, e, d, x, y, z = (sign * size if index == axis else 0.0 for index, size in enumerate(sizes))
                flight.inject(Push((n, e, d), (x, y, z), duration_s=PUSH_S))
                flight.wait(PUSH_S)

    flight.take_off()
    flight.wait(until_feedback_s(flight.bench))
    with flight.measuring():
        push_each_axis(-1)
        flight.turn_to(SECOND_HEADING_RAD)
        flight.wait(TURNED_S)
        push_each_axis(1)
    flight.land()


def _checks(index: int) -> tuple[Check, Check]:
    axis, (observer, unit) = AXES[index], ("the force observer", "m") if index < 3 else ("the torque observer", "rad")
    estimate = Quantity(
        f"{axis}_estimate_error", "", f"{axis} estimate's relative error", "at worst, as a share of the push",
        lambda m: m.axes.estimate_error(index), f"{observer}'s {axis} axis", role=Role.ESTIMATE, axis=axis,
        needs_log=index >= 3,
    )  # fmt: skip
    tracking = Quantity(
        f"{axis}_tracking_error", unit, f"{axis} tracking error", "mean over the worst push",
        lambda m: m.axes.tracking_error(index), f"how {observer}'s {axis} estimate is applied", axis=axis,
    )  # fmt: skip
    return Check(estimate, 0.25), Check(
        tracking, TRACKING_LIMITS[index], scale=lambda bench: 1 if bench.observer.expected else WITHOUT_OBSERVER
    )


ESTIMATES, TRACKING = zip(*map(_checks, range(len(AXES))), strict=True)
CONTROL = Quantity(
    "baseline_push_estimate", "", "push estimate with the observers off", "on the worst axis, as a share of the push",
    lambda m: m.axes.estimate_share(), role=Role.CONTROL, needs_log=True,
)  # fmt: skip

FLIGHTS = (
    StandardFlight(
        "axes",
        "Six axes",
        axes,
        (*ESTIMATES, *TRACKING, *STEADY, IMPROVEMENT),
        lambda bench: until_feedback_s(bench) + 4 * len(AXES) * PUSH_S + 2 * TURNED_S,
        "pushes on all six axes; the wind moves only two",
        baseline_checks=(Check(CONTROL, 0.125),),
        informs=tuple(check.quantity for check in TRACKING),
    ),
)
