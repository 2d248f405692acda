"""A complementary filter: the IMU carries the state forward, and late motion-capture poses pull it into line."""

from collections import deque
from collections.abc import Sequence

from plant_server.rotation import (
    GRAVITY_M_S2,
    LEVEL,
    ZERO,
    Quaternion,
    Vector,
    conjugate,
    from_euler,
    multiply,
    rotate,
    turn,
)

POSITION_POLE_RAD_S = 3.0  # all three poles of the position, velocity and accelerometer-bias errors
ATTITUDE_POLE_RAD_S = 1.0  # both poles of the attitude and gyro-bias errors
POSE_TIMEOUT_S = 1.0


class Estimator:
    def __init__(self, pose_delay_s: float) -> None:
        self.position_ned_m = self.velocity_ned_m_s = self.rate_frd_rad_s = ZERO
        self.attitude: Quaternion = LEVEL
        self.gyro_bias_rad_s = self.accel_bias_ned_m_s2 = ZERO
        self._delay_s = pose_delay_s
        self._time_s = 0.0
        self._pose_s: float | None = None
        self._past: deque[tuple[float, Vector, Quaternion]] = deque(maxlen=250)

    @property
    def valid(self) -> bool:
        return self._pose_s is not None and self._time_s - self._pose_s < POSE_TIMEOUT_S

    def predict(self, imu: Sequence[float], dt_s: float) -> None:
        """`imu` is specific force, then body rate."""
        self._time_s += dt_s
        bx, by, bz = self.gyro_bias_rad_s
        p0, q0, r0 = self.rate_frd_rad_s
        p, q, r = self.rate_frd_rad_s = (imu[3] - bx, imu[4] - by, imu[5] - bz)
        half = 0.5 * dt_s
        self.attitude = turn(self.attitude, (p + p0) * half, (q + q0) * half, (r + r0) * half)
        an, ae, ad = rotate(self.attitude, (imu[0], imu[1], imu[2]))
        bn, be, bd = self.accel_bias_ned_m_s2
        vn, ve, vd = self.velocity_ned_m_s
        vn, ve, vd = self.velocity_ned_m_s = (
            vn + (an - bn) * dt_s,
            ve + (ae - be) * dt_s,
            vd + (ad - bd + GRAVITY_M_S2) * dt_s,
        )
        north, east, down = self.position_ned_m
        self.position_ned_m = (north + vn * dt_s, east + ve * dt_s, down + vd * dt_s)
        self._past.append((self._time_s, self.position_ned_m, self.attitude))

    def correct(self, pose: Sequence[float]) -> None:
        """`pose` is north, east, down, roll, pitch and yaw, as they were a moment ago."""
        seen, past = from_euler(pose[3], pose[4], pose[5]), self._past
        if self._pose_s is None or not self.valid or not past:
            self.position_ned_m, self.velocity_ned_m_s, self.attitude = (pose[0], pose[1], pose[2]), ZERO, seen
            self._pose_s = self._time_s
            past.clear()
            return
        dt_s, self._pose_s = min(self._time_s - self._pose_s, 0.05), self._time_s
        while len(past) > 1 and past[1][0] <= self._time_s - self._delay_s + 0.002:
            past.popleft()
        _, position, attitude = past[0]

        en, ee, ed, pole = pose[0] - position[0], pose[1] - position[1], pose[2] - position[2], POSITION_POLE_RAD_S
        self.position_ned_m = _nudged(self.position_ned_m, 3 * pole * dt_s, en, ee, ed)
        self.velocity_ned_m_s = _nudged(self.velocity_ned_m_s, 3 * pole**2 * dt_s, en, ee, ed)
        self.accel_bias_ned_m_s2 = _nudged(self.accel_bias_ned_m_s2, -(pole**3) * dt_s, en, ee, ed)

        w, x, y, z = multiply(conjugate(attitude), seen)
        scale, pole = (2.0 if w >= 0 else -2.0) * dt_s, ATTITUDE_POLE_RAD_S
        self.attitude = turn(self.attitude, 2 * pole * scale * x, 2 * pole * scale * y, 2 * pole * scale * z)
        self.gyro_bias_rad_s = _nudged(self.gyro_bias_rad_s, -(pole**2) * scale, x, y, z)


def _nudged(vector: Vector, gain: float, x: float, y: float, z: float) -> Vector:
    return (vector[0] + gain * x, vector[1] + gain * y, vector[2] + gain * z)
