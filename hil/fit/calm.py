"""The calm seconds of a flight: how well they were flown, and how rough the thrust must have been in them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from hil.bench.description import Bench
from hil.bench.fitted import ROUGHNESS, ROUGHNESS_TIME, authority_rad_s2
from hil.fit.findings import GROUPS, Findings, around_in_log, half_width
from hil.fit.gains import Gains, Response
from hil.fit.recording import Recording
from hil.logs.file import FlightLog
from hil.logs.in_force import Mask
from hil.signals.signals import Signal, attitudes_at
from plant_server.config import STEP_S, Vehicle
from plant_server.patterns import Array
from plant_server.rotation import GRAVITY_M_S2
from plant_server.world.sensors import GYRO_FLOOR_HZ

BLOCK_S = 1.0
LEAST_BLOCKS = 3
STILL_RAD = 0.05
LINES_HZ = np.geomspace(0.01, 35, 400)
TIMES_S = np.geomspace(0.01, 1.0, 41)
MODEL_ERROR = 0.2


@dataclass(frozen=True)
class CalmHover:
    """Means of the lengths of the controller's own errors."""

    seconds: float
    means: Array  # for each of GROUPS parts of those seconds: of the attitude (rad), and of the rate (rad/s)

    @property
    def attitude_error_rad(self) -> float:
        return float(self.means[:, 0].mean())

    @property
    def rate_error_rad_s(self) -> float:
        return float(self.means[:, 1].mean())


def _calm_ticks(log: FlightLog, recording: Recording, axes: int) -> Mask:
    """The half of the whole seconds in which, and just before which, the attitude setpoint moved least.

    `axes` is 2 for roll and pitch, or 3 with yaw. A second in which it moved by more than STILL_RAD is never calm.
    """
    size, setpoint = round(BLOCK_S / recording.step_s), _sound(log.signals.attitude_setpoint)
    count, calm = len(recording.time_s) // size, np.zeros(len(recording.time_s), bool)
    if len(setpoint.time_s) < 2 or count < 2:
        return calm
    angles_rad = Rotation.from_quat(setpoint.values, scalar_first=True).as_euler("xyz", suppress_warnings=True)
    by_tick = Signal(setpoint.time_s, np.unwrap(angles_rad[:, :axes], axis=0)).at(recording.time_s[: count * size])
    blocks = by_tick.reshape(count, size, axes)
    moved_rad = np.ptp(np.hstack([blocks[:-1], blocks[1:]]), axis=1).max(axis=1)
    usable = recording.commanded & np.isfinite(log.signals.attitude_setpoint.held(recording.time_s)).all(axis=1)
    whole = usable[size : count * size].reshape(-1, size).all(axis=1) & np.isfinite(moved_rad)
    if whole.any():
        calm[size : count * size] = np.repeat(whole & (moved_rad <= min(np.median(moved_rad[whole]), STILL_RAD)), size)
    return calm


def _sound(attitude: Signal) -> Signal:
    sound = np.abs(np.linalg.norm(attitude.values, axis=1) - 1) < 0.1
    return Signal(attitude.time_s[sound], attitude.values[sound])


def calm_hover(flights: list[tuple[FlightLog, Recording]], axes: int = 3) -> CalmHover | None:
    """None if the setpoint hardly ever rested, since the errors would then be those of following it."""
    seconds, attitudes, rates = 0.0, list[float](), list[float]()
    for log, one in flights:
        calm, attitude, rate = _calm_ticks(log, one, axes), log.signals.attitude, log.signals.rate_frd_rad_s
        setpoint = _sound(log.signals.attitude_setpoint)
        actual = _sound(Signal(setpoint.time_s, attitudes_at(_sound(attitude), setpoint.time_s)))
        if not (calm.any() and len(actual.time_s)):
            continue
        seconds += float(calm.sum() * one.step_s)
        wanted, reached = (Rotation.from_quat(s.held(actual.time_s), scalar_first=True) for s in (setpoint, actual))
        for found, time_s, errors in (
            (attitudes, actual.time_s, (wanted.inv() * reached).as_rotvec()),
            (rates, rate.time_s, rate.values - log.signals.rate_setpoint_frd_rad_s.at(rate.time_s)),
        ):
            lengths = np.linalg.norm(errors[np.interp(time_s, one.time_s, calm, 0, 0) > 0.5, :axes], axis=1)
            found += lengths[lengths < 10].tolist()
    if round(seconds / BLOCK_S) < LEAST_BLOCKS or min(len(attitudes), len(rates)) < GROUPS:
        return None
    return CalmHover(
        seconds, np.array([[part.mean() for part in np.array_split(one, GROUPS)] for one in (attitudes, rates)]).T
    )


def rough_spectrum(time_s: float) -> Array:
    """The share of a rotor's unsteady thrust's variance that lies at each of LINES_HZ."""
    shares: Array = 4 * time_s / (1 + (2 * np.pi * LINES_HZ * time_s) ** 2) * np.gradient(LINES_HZ)
    return shares


def _tipping_rad_s2(vehicle: Vehicle, axis: int) -> float:
    """When each rotor's thrust varies by itself, by as much as it is."""
    return vehicle.mass_kg * GRAVITY_M_S2 / 2 * vehicle.arm_m * math.sqrt(0.5) / vehicle.inertia_kg_m2[axis]


def errors_by_roughness(vehicle: Vehicle, gains: Gains, axis: int) -> Response:
    """The attitude error and the rate error at each of LINES_HZ, for a unit of thrust_fluctuation."""
    authority = authority_rad_s2(vehicle)[axis] * gains.command_per_output(vehicle.hover_command)
    errors = gains.attitude_errors(axis, authority, vehicle.motor_lag_s, LINES_HZ)
    return np.array(errors) * _tipping_rad_s2(vehicle, axis)


def fit_roughness(calm: CalmHover | None, bench: Bench, gains: Gains) -> Findings:
    """The size and the time of the rotors' unsteady thrust that give the errors in roll and pitch, under the log's
    gains. So it also stands for what the plant lacks, such as a draught or a restless position estimate."""
    vehicle, sensors, result = bench.vehicle, bench.sensors, Findings()
    if not (calm and calm.attitude_error_rad and calm.rate_error_rad_s):
        result.cannot_tell(ROUGHNESS, "The attitude setpoint hardly rests in any log. Hover for 20 s in still air.")
        return result
    powers = [np.abs(errors_by_roughness(vehicle, gains, axis)) ** 2 for axis in (0, 1)]
    for_unit = sum(powers) @ np.transpose([rough_spectrum(time_s) for time_s in TIMES_S])
    # To the loop, the gyro's noise is one more disturbing acceleration.
    level_rad_s = np.where(GYRO_FLOOR_HZ[0] <= LINES_HZ, sensors.gyro_floor_rad_s, sensors.gyro_noise_rad_s)
    noise = (2 * np.pi * LINES_HZ * level_rad_s) ** 2 * 2 * STEP_S * np.gradient(LINES_HZ)
    by_noise = sum(powers[axis] / _tipping_rad_s2(vehicle, axis) ** 2 for axis in (0, 1)) @ noise

    def solve(means: Array) -> Array:
        squares = means**2 * 4 / np.pi  # of a length whose two parts are normal
        sizes = np.log(np.maximum(squares - by_noise, 0.05 * squares)[:, None] / for_unit) / 2
        best = np.argmin(np.abs(sizes[0] - sizes[1]))
        return np.array([sizes[:, best].mean(), np.log(TIMES_S[best])])

    without_one = [solve(np.delete(calm.means, group, axis=0).mean(axis=0)) for group in range(GROUPS)]
    deviations = np.std(without_one, axis=0) * (GROUPS - 1) ** 0.5
    for name, value, deviation in zip(
        (ROUGHNESS, ROUGHNESS_TIME), solve(calm.means.mean(axis=0)), deviations, strict=True
    ):
        result.values[name] = around_in_log(float(np.exp(value)), half_width(deviation, GROUPS - 1, MODEL_ERROR))
    return result
