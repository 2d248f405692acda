"""A geometric tracking controller on SE(3). The paper does not give its own.

It sees the true state and uses no observer's estimate, so every observer watches the very same flight.
"""

import math

from hil.study.scenario import INERTIA_KG_M2, MASS_KG, STEP_S, Trajectory
from plant_server.rotation import GRAVITY_M_S2, ZERO, Quaternion, Vector, conjugate, from_euler, multiply, rotate

# Each loop is critically damped, and the inner is much the faster.
POSITION_POLE_RAD_S = 2.0
ATTITUDE_POLE_RAD_S = 20.0


class TrackingController:
    def __init__(self, trajectory: Trajectory) -> None:
        self._trajectory = trajectory
        self._last_target: Quaternion | None = None

    def step(
        self, time_s: float, position_ned_m: Vector, velocity_ned_m_s: Vector, attitude: Quaternion, rate: Vector
    ) -> tuple[float, Vector]:
        """The thrust (N) and the body torque (N m) to hold for the next STEP_S."""
        north, east, down = (
            feed_forward + POSITION_POLE_RAD_S * (POSITION_POLE_RAD_S * (goal - position) + 2.0 * (pace - velocity))
            for goal, pace, feed_forward, position, velocity in zip(
                *self._trajectory.at(time_s), position_ned_m, velocity_ned_m_s, strict=True
            )
        )
        up = GRAVITY_M_S2 - down
        # The attitude that points the thrust along the wanted acceleration, with the nose in the north-down plane.
        target = from_euler(math.atan2(east, math.hypot(north, up)), math.atan2(-north, up), 0.0)
        thrust_n = -MASS_KG * rotate(conjugate(attitude), (north, east, -up))[2]
        return thrust_n, self._torque(target, attitude, rate)

    def _torque(self, target: Quaternion, attitude: Quaternion, rate: Vector) -> Vector:
        error = multiply(conjugate(target), attitude)
        target_rate = ZERO
        if self._last_target is not None:
            x, y, z = _sine_vector(multiply(conjugate(self._last_target), target))
            target_rate = rotate(conjugate(error), (x / STEP_S, y / STEP_S, z / STEP_S))
        self._last_target = target
        ax, ay, az = (
            ATTITUDE_POLE_RAD_S * (2.0 * (wanted - actual) - ATTITUDE_POLE_RAD_S * angle)
            for angle, wanted, actual in zip(_sine_vector(error), target_rate, rate, strict=True)
        )
        (jx, jy, jz), (p, q, r) = INERTIA_KG_M2, rate
        return (jx * ax - (jy - jz) * q * r, jy * ay - (jz - jx) * r * p, jz * az - (jx - jy) * p * q)


def _sine_vector(rotation: Quaternion) -> Vector:
    """vee(R - Rᵀ) / 2: the axis times the sine of the angle."""
    w, x, y, z = rotation
    return (2.0 * w * x, 2.0 * w * y, 2.0 * w * z)
