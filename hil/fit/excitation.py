"""How much of what the motors did was asked for from outside the loop. Only that part tells about the vehicle."""

import numpy as np
from scipy.spatial.transform import Rotation

from hil.signals.signals import Signal, Signals
from plant_server.patterns import Array

TAPS_S = np.arange(-0.15, 0.9, 0.1)  # a sparsely logged setpoint may show a change only after its effect
FOLDS = 5


def asked_changes(signals: Signals, time_s: Array, heading_rad: Array) -> Array:
    """By tick, channel and loop: the change in the setpoint of the outermost loop in force. Inner ones are feedback."""
    quaternions = signals.attitude_setpoint.values
    sound = np.abs(np.linalg.norm(quaternions, axis=1) - 1) < 0.1
    angles = np.full((len(quaternions), 3), np.nan)
    if sound.any():
        angles[sound] = np.unwrap(Rotation.from_quat(quaternions[sound], scalar_first=True).as_euler("xyz"), axis=0)

    def change(signal: Signal) -> Array:
        values = signal.at(time_s)
        return np.diff(np.where(np.abs(values) < 1e6, values, np.nan), axis=0, prepend=np.nan)

    def by_channel(ned: Array) -> Array:
        (north, east, down), cos, sin = ned.T, np.cos(heading_rad), np.sin(heading_rad)
        return np.column_stack([cos * east - sin * north, cos * north + sin * east, np.nan * down, down])

    thrust = change(signals.thrust)
    loops = np.stack(
        [
            by_channel(change(signals.position_setpoint_ned_m)),
            by_channel(change(signals.velocity_setpoint_ned_m_s)),
            by_channel(change(signals.acceleration_setpoint_ned_m_s2)),
            np.hstack([change(Signal(signals.attitude_setpoint.time_s, angles)), thrust]),
            np.hstack([change(signals.rate_setpoint_frd_rad_s), np.nan * thrust]),
        ],
        axis=2,
    )
    in_force = np.isfinite(loops)
    return np.where(in_force & (np.cumsum(in_force, axis=2) == 1), loops, 0.0)


def taps(asked: Array, step_s: float) -> Array:
    """One channel's changes at each of the delays, side by side."""
    return np.hstack([np.roll(asked, round(delay_s / step_s), axis=0) for delay_s in TAPS_S])


def asked_share(push: Array, regressors: Array) -> float:
    """The share of the push's variance that the setpoints foretell, in seconds that the regression has not seen."""
    sizes = np.sqrt(np.mean(regressors**2, axis=0))
    regressors = regressors[:, sizes > 1e-9] / sizes[sizes > 1e-9]
    missed = 0.0
    for fold in np.array_split(np.arange(len(push)), FOLDS):
        seen, target = np.delete(regressors, fold, axis=0), np.delete(push, fold)
        ridge = 0.01 * len(seen) * np.eye(seen.shape[1])
        missed += np.sum((push[fold] - regressors[fold] @ np.linalg.solve(seen.T @ seen + ridge, seen.T @ target)) ** 2)
    return max(1 - float(missed / (push @ push)), 0.0) if push.any() else 0.0
