"""The IMU, barometer, magnetometer and motion capture: the truth as a flight controller gets to see it."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from plant_server import faults
from plant_server.config import Mocap, Sensors
from plant_server.rotation import GRAVITY_M_S2, conjugate, rotate, to_euler
from plant_server.world.quadrotor import AIR_DENSITY_KG_M3, Quadrotor

SEA_LEVEL_PA = 101325.0
EARTH_FIELD_NED_GAUSS = (0.19, 0.0, 0.49)  # mid-northern latitudes, with no declination

Reading = tuple[float, ...]


def _normal_rows(rng: np.random.Generator, width: int) -> Iterator[list[float]]:
    while True:  # drawn in blocks, since one numpy call costs more than a whole reading
        yield from rng.standard_normal((256, width)).tolist()


class Imu:
    def __init__(self, config: Sensors, rng: np.random.Generator) -> None:
        self._config = config
        self._bias = (rng.standard_normal(6) * np.repeat([config.accel_bias_m_s2, config.gyro_bias_rad_s], 3)).tolist()
        self._noise, self._shaking = (_normal_rows(stream, 6) for stream in rng.spawn(2))
        self._last_shake = [0.0] * 6

    def read(self, vehicle: Quadrotor, active: Sequence[faults.Fault]) -> Reading:
        """Specific force (m/s^2), then body rate (rad/s), in body axes."""
        config = self._config
        accel, gyro = config.accel_noise_m_s2, config.gyro_noise_rad_s
        for fault in active:
            if isinstance(fault, faults.ImuNoise):
                accel, gyro = math.hypot(accel, fault.accel_m_s2), math.hypot(gyro, fault.gyro_rad_s)
        f, w, b, n = vehicle.specific_force_frd_m_s2, vehicle.rate_frd_rad_s, self._bias, next(self._noise)
        reading: Reading = (
            f[0] + b[0] + accel * n[0],
            f[1] + b[1] + accel * n[1],
            f[2] + b[2] + accel * n[2],
            w[0] + b[3] + gyro * n[3],
            w[1] + b[4] + gyro * n[4],
            w[2] + b[5] + gyro * n[5],
        )
        if config.accel_vibration_m_s2 or config.gyro_vibration_rad_s:
            reading = self._shaken(reading, vehicle)
        for fault in active:
            if isinstance(fault, faults.ImuBias):
                offsets = (*fault.accel_frd_m_s2, *fault.gyro_frd_rad_s)
                reading = tuple(value + offset for value, offset in zip(reading, offsets, strict=True))
            elif isinstance(fault, faults.ImuClipping):
                ends = (fault.accel_m_s2,) * 3 + (fault.gyro_rad_s,) * 3
                reading = tuple(max(-end, min(end, value)) for value, end in zip(reading, ends, strict=True))
        return reading

    def _shaken(self, reading: Reading, vehicle: Quadrotor) -> Reading:
        """A shaking frame goes nowhere, so vibration is the change of a bounded motion, and integrates to nothing."""
        scale = math.sqrt(0.5) * (0.25 * sum(vehicle.rotor_speeds) / vehicle.hover_speed) ** 2  # in step with thrust
        sizes = (self._config.accel_vibration_m_s2,) * 3 + (self._config.gyro_vibration_rad_s,) * 3
        before, self._last_shake = (
            self._last_shake,
            [scale * s * n for s, n in zip(sizes, next(self._shaking), strict=True)],
        )
        return tuple(value + new - old for value, new, old in zip(reading, self._last_shake, before, strict=True))


class CompassAndBarometer:
    def __init__(self, config: Sensors, rng: np.random.Generator) -> None:
        self._config = config
        self._bias = (rng.standard_normal(4) * ([config.mag_bias_gauss] * 3 + [config.baro_bias_pa])).tolist()
        self._noise = _normal_rows(rng, 4)

    def read(self, vehicle: Quadrotor) -> Reading:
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
        self._config = config
        self._noise = _normal_rows(rng, 7)
        self._next_capture_s = 0.0
        self._last: Reading | None = None
        self._in_transit: deque[tuple[float, Reading]] = deque()

    def read(self, time_s: float, vehicle: Quadrotor, active: Sequence[faults.Fault]) -> Reading | None:
        """The newest pose to have arrived since the last call: north, east, down (m), roll, pitch, yaw (rad)."""
        if time_s >= self._next_capture_s:
            self._next_capture_s = max(self._next_capture_s + 1 / self._config.rate_hz, time_s)
            self._capture(time_s, vehicle, active)
        pose, queue = None, self._in_transit
        while queue and queue[0][0] <= time_s:
            pose = queue.popleft()[1]
        return pose

    def _capture(self, time_s: float, vehicle: Quadrotor, active: Sequence[faults.Fault]) -> None:
        config, n = self._config, next(self._noise)
        (north, east, down), (roll, pitch, yaw) = vehicle.position_ned_m, to_euler(vehicle.attitude)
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
                    pose = (*(pose[axis] + fault.offset_ned_m[axis] for axis in range(3)), *pose[3:])
        self._last = pose
        self._in_transit.append((time_s + latency_s, pose))
