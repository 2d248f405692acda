"""Checks an observer's gains before a flight: the paper's conditions, its bound, and a step at the real rate."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from hil.observers.bounds import lyapunov_bounds
from hil.observers.force import ForceObserver
from hil.observers.gains import Gains
from hil.observers.settling import settling_time_s
from plant_server.rotation import GRAVITY_M_S2, ZERO

STEP = 1.0  # m/s² for a force observer, rad/s² for a torque observer.
SETTLED_SHARE = 0.1
CHATTER_SHARE = 0.01
DIVERGED_SHARE = 2.0
DURATION_S = 20.0
_STEP_COUNTS = (200, 5000)  # The fewest and the most, whatever the rate.


@dataclass(frozen=True)
class GainCheck:
    """`warnings` are full sentences. Each of `figures` is finite, or None where it does not exist."""

    warnings: tuple[str, ...]
    figures: dict[str, float | None]


@dataclass(frozen=True)
class _StepResponse:
    duration_s: float
    diverges: bool
    settling_s: float | None = None
    chatter_share: float | None = None


def check_gains(label: str, gains: Gains, rate_hz: float) -> GainCheck:
    """Check `gains` for an observer that steps by forward Euler at `rate_hz`. Each warning starts with `label`.

    This is the observer alone. Gains that pass can still upset the controller that feeds its estimate back.
    """
    if not 0.0 < rate_hz < math.inf:
        raise ValueError(f"The observer's rate must be positive and finite, not {rate_hz} Hz.")
    bounds = lyapunov_bounds(gains)
    response = _step_response(gains, rate_hz)
    figures = {
        "rate_hz": rate_hz,
        "step": STEP,
        "settling_bound_s": bounds.settling_s(STEP) if bounds else None,
        "simulated_s": response.duration_s,
        "simulated_settling_s": response.settling_s,
        "chatter_share": response.chatter_share,
        "gamma1": bounds.gamma1 if bounds else None,
        "gamma1_sufficient": bounds.condition_number if bounds else None,
    }
    problems = _broken_conditions(gains) + _bad_behaviour(response, rate_hz)
    return GainCheck(
        warnings=tuple(f"{label}: {problem}" for problem in problems),
        figures={name: None if value is None or not math.isfinite(value) else value for name, value in figures.items()},
    )


def _broken_conditions(gains: Gains) -> list[str]:
    conditions = (
        ("k1", gains.k1, 0.0, math.inf, "a positive number"),
        ("k2", gains.k2, 0.0, math.inf, "a positive number"),
        ("k3", gains.k3, 0.0, math.inf, "a positive number"),
        ("kappa", gains.kappa, 0.5, math.inf, "a number above 1/2"),
        ("p", gains.p, 1.0, 2.0, "a number between 1 and 2"),
    )
    return [
        f"{name} is {value:g}, but the paper's proof of stability needs {wanted}."
        for name, value, low, high, wanted in conditions
        if not low < value < high
    ]


def _bad_behaviour(response: _StepResponse, rate_hz: float) -> list[str]:
    trial = f"in a simulated step with forward Euler at {rate_hz:g} Hz"
    if response.diverges:
        return [f"the estimate diverges {trial}."]
    if response.chatter_share is not None and response.chatter_share > CHATTER_SHARE:
        return [f"the estimate chatters by {response.chatter_share:.1%} of the disturbance {trial}."]
    return []


@functools.lru_cache(maxsize=64)
def _step_response(gains: Gains, rate_hz: float) -> _StepResponse:
    """Per unit mass or inertia, ψ and the estimate follow the same equations in both observers: simulate one."""
    dt_s = 1.0 / rate_hz
    count = round(min(max(DURATION_S * rate_hz, _STEP_COUNTS[0]), _STEP_COUNTS[1]))
    observer = ForceObserver(gains, 1.0, ZERO, ZERO)
    holding_thrust = (-STEP, 0.0, -GRAVITY_M_S2)
    estimates = [0.0] + [observer.step(ZERO, ZERO, holding_thrust, dt_s)[0] for _ in range(count)]
    error_share = np.array(estimates) / STEP - 1.0
    tail = error_share[-count // 4 :]
    if not np.all(np.abs(tail) < DIVERGED_SHARE):
        return _StepResponse(count * dt_s, diverges=True)
    # The lesser of the largest rise and the largest fall, so that a slow, steady approach does not count.
    rise, fall = np.max(tail - np.minimum.accumulate(tail)), np.max(np.maximum.accumulate(tail) - tail)
    settling_s = settling_time_s(error_share, SETTLED_SHARE, dt_s, hold_s=tail.size * dt_s)
    return _StepResponse(count * dt_s, False, settling_s, float(min(rise, fall)))
