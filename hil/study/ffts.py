"""The library's two observers over a study flight, by Heun's method."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from hil.observers import STUDY_FORCE_GAINS, STUDY_TORQUE_GAINS, ForceObserver, TorqueObserver
from hil.study.flight import Flight
from hil.study.scenario import INERTIA_KG_M2, MASS_KG, STEP_S, Array, Scenario


def estimate(flight: Flight, scenario: Scenario) -> tuple[Array, Array]:
    """The force (N) and torque (N m) estimates at each sample, starting from the true disturbances."""
    now, guess, thrust_n = flight.sampled, flight.predicted, flight.thrust_n[:, None]

    force = ForceObserver(STUDY_FORCE_GAINS, MASS_KG, now.position_ned_m[0].tolist(), now.velocity_ned_m_s[0].tolist())
    force.state = (*force.state[:2], scenario.force_ned_n.before)
    force_ned_n = _heun(
        force,
        _rows(now.position_ned_m[:-1], now.velocity_ned_m_s[:-1], thrust_n * now.thrust_axis_ned()[:-1]),
        _rows(guess.position_ned_m, guess.velocity_ned_m_s, thrust_n * guess.thrust_axis_ned()),
    )

    torque = TorqueObserver(STUDY_TORQUE_GAINS, INERTIA_KG_M2, now.attitude[0].tolist(), now.rate_frd_rad_s[0].tolist())
    torque.state = (*torque.state[:2], scenario.torque_frd_n_m.before)
    torque_frd_n_m = _heun(
        torque,
        _rows(now.attitude[:-1], now.rate_frd_rad_s[:-1], flight.torque_frd_n_m),
        _rows(guess.attitude, guess.rate_frd_rad_s, flight.torque_frd_n_m),
    )
    return force_ned_n, torque_frd_n_m


def _rows(*signals: Array) -> Iterable[tuple[Any, ...]]:
    return zip(*(zip(*signal.T.tolist(), strict=True) for signal in signals), strict=True)


def _heun(
    observer: ForceObserver | TorqueObserver, starts: Iterable[tuple[Any, ...]], ends: Iterable[tuple[Any, ...]]
) -> Array:
    state = observer.state
    rates: Callable[..., Any] = observer.rates
    advanced: Callable[..., Any] = observer.advanced
    estimates = [state[2]]
    for start, end in zip(starts, ends, strict=True):
        first = rates(state, *start)
        second = rates(advanced(state, first, STEP_S), *end)
        state = advanced(advanced(state, first, 0.5 * STEP_S), second, 0.5 * STEP_S)
        estimates.append(state[2])
    return np.array(estimates)
