"""How the vehicle answers its motor commands: the model, and what it leaves unexplained."""

from enum import IntEnum

import numpy as np
from scipy.signal import butter, lfilter, sosfiltfilt

from hil.fit.recording import Recording
from hil.logs.in_force import Mask
from hil.signals.recovery import MIXER
from plant_server.patterns import Array

CHANNELS = ("roll", "pitch", "yaw", "vertical")
VERTICAL = 3
BAND_HZ = (0.7, 8.0)  # between what wind and trim do, and what the frame does


class Unknown(IntEnum):
    """Places in the vector that is fitted."""

    LOG_LAG = 0
    DELAY = 1  # from a command's timestamp to the gyro's, beyond the lag (s)
    CURVE = 2
    ACCEL_DELAY = 3  # beyond the gyro's (s)
    SPIN_UP = 4  # the yaw torque of accelerating the rotors, as a lead (s)
    LOG_AUTHORITY = 5  # roll, pitch, yaw
    DAMPING = 8  # of each channel (1/s)


# What is believed before any log is seen. It holds the side effects in place, and hardly touches what is reported.
PRIOR_LAG_S = 0.03
PRIOR = np.array([np.log(PRIOR_LAG_S), 0.006, 0.7, 0.001, 0.0, *np.log([150, 150, 15]), 0.7, 0.7, 0.3, 0.5])
PRIOR_DEVIATION = np.array([2.0, 0.004, 1.0, 0.002, 0.05, 3.0, 3.0, 3.0, 1.0, 1.0, 0.5, 0.25])


def thrust_shares(recording: Recording, lag_s: float, curve: float) -> Array:
    """Each rotor's thrust over its greatest. As in the plant, it is the speed that lags."""
    commands, kept = recording.commands, np.exp(-recording.step_s / lag_s)
    wanted = np.sqrt(np.maximum(commands * (curve * commands + 1 - curve), 1e-6))
    speeds: Array = wanted[0] + lfilter([(1 - kept) / 2] * 2, [1, -kept], wanted - wanted[0], axis=0)
    return speeds**2


def by_channel(shares: Array) -> Array:
    """The mixer undone: torques and thrust, in the units of the controller's outputs."""
    return np.column_stack([shares @ MIXER / (MIXER**2).sum(axis=0), shares.mean(axis=1)])


def measured(recording: Recording) -> Array:
    """Angular accelerations (rad/s²), then the upward specific force (m/s²)."""
    gyro = recording.gyro_rad_s
    return np.column_stack([np.diff(gyro, axis=0, prepend=gyro[:1]) / recording.step_s, -recording.accel_m_s2[:, 2]])


def driven(recording: Recording, unknowns: Array) -> Array:
    """What the motors add to `measured`."""
    step_s, curve, flying = recording.step_s, unknowns[Unknown.CURVE], recording.flying
    channels = by_channel(thrust_shares(recording, np.exp(unknowns[Unknown.LOG_LAG]), curve))
    trim = channels[flying].mean(axis=0)
    channels[:, :3] -= channels[:, 3:] * trim[:3] / trim[3]  # an imbalance grows with the thrust
    channels[:, 2] += unknowns[Unknown.SPIN_UP] * np.diff(channels[:, 2], prepend=channels[0, 2]) / step_s
    slope = max(2 * curve * recording.commands[flying].mean() + 1 - curve, 0.05)
    gains = [*np.exp(unknowns[Unknown.LOG_AUTHORITY :][:3]) / slope, -recording.accel_m_s2[flying, 2].mean() / trim[3]]
    # A difference of two rates lies half a step back.
    delays_s = unknowns[Unknown.DELAY] + np.array([*[step_s / 2] * 3, unknowns[Unknown.ACCEL_DELAY]])
    ticks = np.arange(len(channels))
    return np.column_stack(
        [
            gain / 2 * sum(np.interp(ticks - delay_s / step_s + side, ticks, column) for side in (-0.5, 0.5))
            for gain, delay_s, column in zip(gains, delays_s, channels.T, strict=True)
        ]
    )


def predicted(recording: Recording, unknowns: Array) -> Array:
    p, q, r = np.roll(recording.gyro_rad_s, 1, axis=0).T
    motion = np.column_stack([p, q, r, -recording.velocity_frd_m_s[:, 2]])
    gyroscopic = np.column_stack([-q * r, p * r, 0 * p, 0 * p])  # of a flat body
    result: Array = driven(recording, unknowns) + gyroscopic - unknowns[Unknown.DAMPING :] * motion
    return result


def in_band(recording: Recording, values: Array) -> Array:
    """What happens on the ground is kept from ringing into the flight."""
    centred = (values - values[recording.flying].mean(axis=0)) * recording.flying[:, None]
    result: Array = sosfiltfilt(butter(2, BAND_HZ, "bandpass", fs=1 / recording.step_s, output="sos"), centred, axis=0)
    return result


def to_fit(recording: Recording) -> Mask:
    return recording.commanded & ~recording.held_back
