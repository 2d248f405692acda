"""The IMU, barometer, magnetometer and motion capture: the truth as a flight controller gets to see it."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Final

import numpy as np

from plant_server import faults
from plant_server.config import STEP_S, Mocap, Sensors
from plant_server.patterns import Array
from plant_server.rotation import GRAVITY_M_S2, Vector, add, conjugate, cross, rotate, to_euler
from plant_server.world.quadrotor import AIR_DENSITY_KG_M3, Quadrotor

SEA_LEVEL_PA: Final = 101325.0
EARTH_FIELD_NED_GAUSS = (0.19, 0.0, 0.49)  # mid-northern latitudes, with no declination
IMU_BLOCK_S: Final = 0.2  # its errors are worked out this far ahead
ACCEL_FLOOR_HZ, GYRO_FLOOR_HZ = (5, 25), (10, 35)  # a little wider than the bands in which logs' floors are read
HIGHEST_PEAK_HZ = 100.0  # a board filters faster rotors before it samples; here they would fold down into the motion
PROPELLER_SPREAD = (0.985, 0.995, 1.005, 1.015)  # no two turn alike, so their peaks beat and do not cancel for good

Reading = tuple[float, float, float, float, float, float]


def _normal_rows(rng: np.random.Generator, width: int) -> Iterator[list[float]]:
    while True:  # drawn in blocks, since one numpy call costs more than a whole reading
        yield from rng.standard_normal((256, width)).tolist()


class Imu:
    def __init__(self, config: Sensors, rng: np.random.Generator) -> None:
        self.at_frd_m: Vector = (0.0, 0.0, 0.0)
        self._config, self._rng = config, rng
        self._bias = rng.standard_normal(6) * np.repeat([config.accel_bias_m_s2, config.gyro_bias_rad_s], 3)
        self._sample_gain = math.sqrt(STEP_S / config.step_s)  # a shorter sample averages less of the noise away
        self._noise = np.repeat([config.accel_noise_m_s2, config.gyro_noise_rad_s], 3) * self._sample_gain
        # Each rotor shakes each axis with a phase of its own. Four sines of this amplitude have the stated RMS.
        self._shapes = np.exp(1j * rng.uniform(0, math.tau, (4, 6))) * config.vibration * math.sqrt(0.5)
        self._rotor_angles_rad = np.zeros(4)
        self._times_s = np.arange(1, round(IMU_BLOCK_S / config.step_s) + 1)[:, None] * config.step_s
        # Whole cosines over a block: a shaking frame gains neither speed nor distance.
        lines_hz = np.arange(1, 8) / IMU_BLOCK_S
        self._lines = np.cos(math.tau * lines_hz * (self._times_s - config.step_s / 2))
        sizes = [
            math.sqrt(max(floor**2 - noise**2, 0) * 4 * STEP_S / IMU_BLOCK_S) * ((low <= lines_hz) & (lines_hz <= high))
            for floor, noise, (low, high) in (
                (config.accel_floor_m_s2, config.accel_noise_m_s2, ACCEL_FLOOR_HZ),
                (config.gyro_floor_rad_s, config.gyro_noise_rad_s, GYRO_FLOOR_HZ),
            )
        ]
        self._line_sizes = np.repeat(sizes, 3, axis=0).T
        self._errors: list[list[float]] = []

    def read(self, vehicle: Quadrotor, active: list[faults.Fault]) -> Reading:
        """Specific force (m/s^2), then body rate (rad/s), in body axes."""
        if not self._errors:
            self._errors = self._next_errors(vehicle)[::-1].tolist()
        f, w, e = vehicle.specific_force_frd_m_s2, vehicle.rate_frd_rad_s, self._errors.pop()
        at = self.at_frd_m
        if at[0] or at[1] or at[2]:
            f = add(f, add(cross(vehicle.acceleration_frd_rad_s2, at), cross(w, cross(w, at))))
        reading = (f[0] + e[0], f[1] + e[1], f[2] + e[2], w[0] + e[3], w[1] + e[4], w[2] + e[5])
        return self._spoiled(reading, active) if active else reading

    def _spoiled(self, sound: Reading, active: list[faults.Fault]) -> Reading:
        reading = list(sound)
        for fault in active:
            if isinstance(fault, faults.ImuNoise):
                sizes = np.repeat([fault.accel_m_s2, fault.gyro_rad_s], 3) * self._sample_gain
                reading = (reading + sizes * self._rng.standard_normal(6)).tolist()
        for fault in active:
            if isinstance(fault, faults.ImuBias):
                offsets = (*fault.accel_frd_m_s2, *fault.gyro_frd_rad_s)
                reading = [value + offset for value, offset in zip(reading, offsets, strict=True)]
            elif isinstance(fault, faults.ImuClipping):
                ends = (fault.accel_m_s2,) * 3 + (fault.gyro_rad_s,) * 3
                reading = [max(-end, min(end, value)) for value, end in zip(reading, ends, strict=True)]
        return reading[0], reading[1], reading[2], reading[3], reading[4], reading[5]

    def _next_errors(self, vehicle: Quadrotor) -> Array:
        """Bias, white noise, the frame's shaking, and a peak at each rotor's speed that grows with its thrust."""
        speeds = np.array(vehicle.rotor_speeds) / vehicle.hover_speed
        hover_hz, step_s = min(vehicle.hover_rotor_hz, HIGHEST_PEAK_HZ), self._config.step_s
        angles_rad = self._rotor_angles_rad + self._times_s * (math.tau * hover_hz * speeds * PROPELLER_SPREAD)
        self._rotor_angles_rad = angles_rad[-1]
        less_averaged = math.sin(math.pi * hover_hz * step_s) / math.sin(math.pi * hover_hz * STEP_S) * STEP_S / step_s
        shaking = (np.exp(1j * angles_rad) * (speeds**2 * less_averaged)) @ self._shapes
        running, resting = min(speeds.mean(), 1.0), self._config.resting_noise_share
        frame = self._lines @ (self._line_sizes * self._rng.standard_normal((7, 6))) * running
        noise = self._noise * (resting + (1 - resting) * running)
        errors: Array = self._bias + noise * self._rng.standard_normal(frame.shape) + frame + shaking.real
        return errors


class CompassAndBarometer:
    def __init__(self, config: Sensors, rng: np.random.Generator) -> None:
        self._config = config
        sizes = [config.mag_bias_gauss] * 3 + [config.baro_bias_pa]
        self._bias: list[float] = (rng.standard_normal(4) * sizes).tolist()
        self._noise = _normal_rows(rng, 4)

    def read(self, vehicle: Quadrotor) -> tuple[float, float, float, float]:
        """The field in body axes (gauss), then static pressure (hPa)."""
        field = rotate(conjugate(vehicle.attitude), EARTH_FIELD_NED_GAUSS)
        pressure_pa = SEA_LEVEL_PA + AIR_DENSITY_KG_M3 * GRAVITY_M_S2 * vehicle.position_ned_m[2]
        b, n, sigma = self._bias, next(self._noise), self._config.mag_noise_gauss
        return (
            field[0] + b[0] + sigma * n[0],
            field[1] + b[1] + sigma * n[1],
            field[2] + b[2] + sigma * n[2],
            (pressure_pa + b[3] + self._config.baro_noise_pa * n[3]) / 100,
        )


class MotionCapture:
    def __init__(self, config: Mocap, rng: np.random.Generator) -> None:
        self.marker_frd_m: Vector = (0.0, 0.0, 0.0)
        self._config = config
        self._noise = _normal_rows(rng, 7)
        self._next_capture_s = 0.0
        self._last: Reading | None = None
        self._in_transit: deque[tuple[float, Reading]] = deque()
        self._next_arrival_s = math.inf

    def read(self, time_s: float, vehicle: Quadrotor, active: list[faults.Fault]) -> Reading | None:
        """The newest pose to have arrived since the last call: north, east, down (m), roll, pitch, yaw (rad)."""
        if time_s >= self._next_capture_s:
            self._next_capture_s = max(self._next_capture_s + 1 / self._config.rate_hz, time_s)
            self._capture(time_s, vehicle, active)
        pose: Reading | None = None
        while self._next_arrival_s <= time_s:
            pose = self._in_transit.popleft()[1]
            self._next_arrival_s = self._in_transit[0][0] if self._in_transit else math.inf
        return pose

    def _capture(self, time_s: float, vehicle: Quadrotor, active: list[faults.Fault]) -> None:
        config, n = self._config, next(self._noise)
        (north, east, down), (roll, pitch, yaw) = vehicle.position_ned_m, to_euler(vehicle.attitude)
        at = self.marker_frd_m
        if at[0] or at[1] or at[2]:
            north, east, down = add(vehicle.position_ned_m, rotate(vehicle.attitude, at))
        s, a = config.position_noise_m, config.attitude_noise_rad
        pose: Reading = (
            north + s * n[0],
            east + s * n[1],
            down + s * n[2],
            roll + a * n[3],
            pitch + a * n[4],
            yaw + a * n[5],
        )
        latency_s = config.latency_s + config.latency_jitter_s * n[6]
        for fault in active:
            match fault:
                case faults.MocapDropout():
                    return
                case faults.MocapFreeze():
                    pose = self._last or pose
                case faults.MocapLatency():
                    latency_s += fault.extra_s
                case faults.MocapJump():
                    pose = (*add(pose[:3], fault.offset_ned_m), *pose[3:])
                case faults.MocapYawJump():
                    pose = (*pose[:5], math.remainder(pose[5] + fault.angle_rad, math.tau))
                case faults.MocapAxes():
                    north, east, down = fault.mixed(pose)
                    pose = (north, east, down, *pose[3:])
        self._last = pose
        self._in_transit.append((time_s + latency_s, pose))
        self._next_arrival_s = self._in_transit[0][0]
