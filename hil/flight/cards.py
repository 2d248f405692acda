"""A flight card with its limits, and the sweep's own two: the hover and the pushes on each axis."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from hil.bench.description import AXES, Bench
from hil.flight.handle import Flight
from hil.judging.catalogue import AXIS_ESTIMATES, AXIS_TRACKING, CATALOGUE, WIND_ESTIMATES
from hil.measuring.health import FIGURES
from hil.signals.recovery import FEEDBACK_FROM_S, n_m_per_output
from plant_server.config import Vehicle
from plant_server.faults import Push

OVERHEAD_S = 20.0  # arming, climbing and landing, for the progress bar
STEADY = ("body_rate_rms", "motor_saturation", "motor_chatter", "estimator_error")
TRACKING = ("position_error_mean", "position_error_peak", "attitude_error_mean")
LOGGED = ("torque_estimate_error", "torque_shadow_gap", "baseline_push_estimate", *AXIS_ESTIMATES[3:])

PUSH_S, TURNED_S = 6.0, 3.0
PUSHES_M_S2 = (1.0, 1.0, 1.5)  # sideways, about the wind at 30% duty
PUSHES_OF_OUTPUT = (0.05, 0.05, 0.08)  # as the rate controller's output that balances them
SECOND_HEADING_RAD = math.radians(120)  # past a right angle, an estimate in the wrong frame pushes the wrong way
ORDER = ("north", "down", "east", "yaw", "roll", "pitch")  # a vehicle still leans after a sideways push, so roll waits
WITHOUT_OBSERVER = 3.0  # times the tracking limits: 1.5 times what the PID alone leaves


@dataclass(frozen=True)
class Card:
    name: str
    fly: Callable[[Flight], None]
    limits: dict[str, float]
    seed: int
    baseline: bool = False
    duty: float | None = None
    expected_s: float = 75.0
    identity: str | None = None  # as in the record's `card`

    def __post_init__(self) -> None:
        usable = [name for name in CATALOGUE if name not in ("improvement", *FIGURES)]
        for name, limit in self.limits.items():
            if name not in usable:
                raise ValueError(
                    f"There is no measurement {name} of one flight. These can take a limit: {', '.join(usable)}."
                )
            if isinstance(limit, bool) or not isinstance(limit, Real) or not math.isfinite(limit):
                raise ValueError(f"The limit on {name} must be a finite number, not {limit!r}.")

    @property
    def needs_log(self) -> bool:
        return any(name in LOGGED for name in self.limits)


def hover_name(duty: float, *, baseline: bool, repeat: int = 0) -> str:
    return f"{'baseline' if baseline else 'hover'}-{duty:g}" + (f"-r{repeat + 1}" if repeat else "")


def card_name(stem: str, *, baseline: bool, repeat: int = 0) -> str:
    return stem + ("-baseline" if baseline else "") + (f"-r{repeat + 1}" if repeat else "")


def standard_hover(bench: Bench, duty: float, seed: int, *, baseline: bool, repeat: int = 0) -> Card:
    plan = bench.flight

    def fly(flight: Flight) -> None:
        flight.take_off()
        with flight.measuring():
            flight.wait(plan.calm_before_s)
            flight.fans(duty)
            flight.wait(plan.wind_s)
            flight.fans(0)
            flight.wait(plan.calm_after_s)
        flight.land()

    every = bench.limits.at(duty, plan.hover_s)
    names = ("baseline_estimate",) if baseline else TRACKING + WIND_ESTIMATES * bench.observer.expected + STEADY
    name, expected_s = hover_name(duty, baseline=baseline, repeat=repeat), plan.settle_s + plan.hover_s + OVERHEAD_S
    return Card(name, fly, {name: every[name] for name in names}, seed + repeat, baseline, duty, expected_s, "hover")


def push_sizes(vehicle: Vehicle) -> list[float]:
    """For each axis, in N and N m. They grow with the vehicle, so that the same limits suit any."""
    authority_n_m = np.diag(n_m_per_output(np.full(4, vehicle.hover_command), vehicle, {}))
    return [*(vehicle.mass_kg * push for push in PUSHES_M_S2), *(authority_n_m * PUSHES_OF_OUTPUT).tolist()]


def standard_axes(bench: Bench, seed: int, *, baseline: bool, repeat: int = 0) -> Card:
    sizes, lead_s = push_sizes(bench.vehicle), max(FEEDBACK_FROM_S + 2 - bench.flight.settle_s, 0)

    def push_each_axis(flight: Flight, first_sign: int) -> None:
        for axis in map(AXES.index, ORDER):
            for sign in (first_sign, -first_sign):
                n, e, d, x, y, z = (sign * size if index == axis else 0.0 for index, size in enumerate(sizes))
                flight.inject(Push((n, e, d), (x, y, z), duration_s=PUSH_S))
                flight.wait(PUSH_S)

    def fly(flight: Flight) -> None:
        flight.take_off()
        flight.wait(lead_s)
        with flight.measuring():
            push_each_axis(flight, -1)
            flight.turn_to(SECOND_HEADING_RAD)
            flight.wait(TURNED_S)
            push_each_axis(flight, 1)
        flight.land()

    every = bench.limits.at(bench.flight.duties[0])
    if baseline:
        limits = {"baseline_push_estimate": every["baseline_push_estimate"]}
    elif bench.observer.expected:
        limits = {name: every[name] for name in AXIS_ESTIMATES + AXIS_TRACKING + STEADY}
    else:
        limits = {
            name: every[name] * (WITHOUT_OBSERVER if name in AXIS_TRACKING else 1) for name in AXIS_TRACKING + STEADY
        }
    expected_s = bench.flight.settle_s + lead_s + 4 * len(AXES) * PUSH_S + 2 * TURNED_S + OVERHEAD_S
    name = card_name("axes", baseline=baseline, repeat=repeat)
    return Card(name, fly, limits, seed + repeat, baseline, None, expected_s, "axes")
