"""The shadow: the paper's observers run over recorded telemetry, to hold a firmware's own estimates against.

Rows may be unevenly spaced. A row with anything missing gives NaN, and the observer interpolates across it. After a
gap longer than MAX_GAP_S, or a clock that ran backwards, it restarts from the measured state and keeps its estimate.
The row on which it starts or restarts is NaN too, as is every row after it has diverged.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.observers.force import ForceObserver
from hil.observers.gains import Gains
from hil.observers.torque import TorqueObserver
from plant_server.rotation import LEVEL, ZERO, Vector

Array = NDArray[np.float64]

MAX_GAP_S = 0.5
_STEP_RANGE_S = (0.0005, 0.0105)  # The longest is just over 10 ms, so that jitter at 50 Hz adds no third sub-step.
_BATCH_ROWS = 500  # Sub-steps are Python objects, so a long flight's are not all made at once.
_W_AT_NOISE_LEVEL = 6.0  # The paper's w(e) for an error of about 0.001, the least that telemetry resolves.


def shadow_force(
    gains: Gains, time_s: ArrayLike, position_ned_m: ArrayLike, velocity_ned_m_s: ArrayLike, thrust_ned_m_s2: ArrayLike
) -> Array:
    """The force estimate per unit mass (m/s², N by 3). The thrust is -f R e3 / m, so (0, 0, -g) in a calm hover."""
    time, (position, velocity, thrust) = _checked(
        time_s, position_ned_m=(position_ned_m, 3), velocity_ned_m_s=(velocity_ned_m_s, 3), thrust=(thrust_ned_m_s2, 3)
    )
    return _replay(ForceObserver(gains, 1.0, ZERO, ZERO), _longest_step_s(gains), time, position, velocity, thrust)


def shadow_torque(
    gains: Gains,
    inertia_kg_m2: Vector,
    time_s: ArrayLike,
    attitude: ArrayLike,
    rate_frd_rad_s: ArrayLike,
    torque_frd: ArrayLike,
) -> Array:
    """The torque estimate (N by 3) in the unit of `torque_frd`, which is N m if the inertia is the real one.

    `attitude` holds quaternions (w, x, y, z) of either sign.
    """
    time, (quaternions, rate, torque) = _checked(
        time_s, attitude=(attitude, 4), rate_frd_rad_s=(rate_frd_rad_s, 3), torque_frd=(torque_frd, 3)
    )
    jx, jy, jz = map(float, inertia_kg_m2)
    observer = TorqueObserver(gains, (jx, jy, jz), LEVEL, ZERO)
    return _replay(observer, _longest_step_s(gains), time, _unit(quaternions), rate, torque)


def _checked(time_s: ArrayLike, **signals: tuple[ArrayLike, int]) -> tuple[Array, list[Array]]:
    time = np.asarray(time_s, dtype=float)
    arrays = []
    for name, (values, width) in signals.items():
        array = np.asarray(values, dtype=float)
        if time.ndim != 1 or array.shape != (time.size, width):
            raise ValueError(f"{name} has shape {array.shape} for times of shape {time.shape}; want (N, {width}).")
        arrays.append(array)
    return time, arrays


def _unit(quaternions: Array) -> Array:
    with np.errstate(all="ignore"):  # An all-zero quaternion becomes a missing row.
        return np.asarray(quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True))


def _longest_step_s(gains: Gains) -> float:
    """Half of what forward Euler can bear at the observer's fastest pole."""
    shortest_s, longest_s = _STEP_RANGE_S
    if not gains.k1 > 0.0:
        return longest_s  # No step is short enough.
    pole_per_s = max(
        max(gains.k1, 2.0 * gains.k2 / gains.k1) * (abs(gains.k3) + _W_AT_NOISE_LEVEL),
        gains.kappa * _W_AT_NOISE_LEVEL * _W_AT_NOISE_LEVEL,
    )
    return max(shortest_s, 1.0 / pole_per_s) if pole_per_s * longest_s > 1.0 else longest_s


def _replay(
    observer: ForceObserver | TorqueObserver, step_s: float, time_s: Array, pose: Array, speed: Array, control: Array
) -> Array:
    estimates = np.full((time_s.size, 3), np.nan)
    for rows in _stretches(time_s, np.hstack([pose, speed, control])):
        observer.state = (tuple(pose[rows[0]].tolist()), tuple(speed[rows[0]].tolist()), observer.state[2])
        for first in range(0, rows.size - 1, _BATCH_ROWS):
            batch, step = rows[first : first + _BATCH_ROWS + 1], observer.step
            counts, inputs = _sub_steps(step_s, time_s[batch], pose[batch], speed[batch], control[batch])
            estimates[batch[1:]] = np.array([step(*sample) for sample in inputs])[np.cumsum(counts) - 1]
    estimates[~np.isfinite(estimates).all(axis=1)] = np.nan
    return estimates


def _stretches(time_s: Array, signals: Array) -> list[NDArray[np.intp]]:
    """The indices of each unbroken run of two or more complete rows."""
    rows = np.flatnonzero(np.isfinite(time_s) & np.isfinite(signals).all(axis=1))
    intervals_s = np.diff(time_s[rows])
    breaks = np.flatnonzero((intervals_s < 0.0) | (intervals_s > MAX_GAP_S)) + 1
    return [stretch for stretch in np.split(rows, breaks) if stretch.size > 1]


def _sub_steps(
    step_s: float, time_s: Array, pose: Array, speed: Array, control: Array
) -> tuple[NDArray[np.intp], Iterator[tuple[Any, ...]]]:
    """How many steps each interval takes, and the arguments of every step."""
    intervals_s = np.diff(time_s)
    counts = np.maximum(np.ceil(intervals_s / step_s), 1).astype(np.intp)
    interval = np.repeat(np.arange(counts.size), counts)
    width = (1.0 / counts[interval])[:, None]
    start = (np.arange(interval.size) - (np.cumsum(counts) - counts)[interval])[:, None] * width

    def between(values: Array, share: Array) -> Array:
        return np.asarray(values[interval] * (1.0 - share) + values[interval + 1] * share)

    if pose.shape[1] == 4:  # q and -q are one attitude: interpolate the short way round.
        flips = np.where(np.sum(pose[1:] * pose[:-1], axis=1) < 0.0, -1.0, 1.0)
        poses = _unit(between(pose * np.cumprod(np.r_[1.0, flips])[:, None], start))
    else:  # Bend the chord to agree with the velocities, or the observer would read the mismatch as a force.
        sag = 0.5 * intervals_s[:, None] * np.diff(speed, axis=0)
        poses = between(pose, start) - start * (1.0 - start) * sag[interval]
    # The state is compared at the start of a step, but the control acts throughout it.
    columns = (poses, between(speed, start), between(control, start + 0.5 * width))
    vectors = (zip(*column.T.tolist(), strict=True) for column in columns)
    return counts, zip(*vectors, (intervals_s / counts)[interval].tolist(), strict=True)
