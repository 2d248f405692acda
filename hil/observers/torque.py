"""The paper's rotational observer on SO(3): the unknown torque on the vehicle, in body axes."""

import math

from hil.observers.feedback import Feedback
from hil.observers.gains import Gains
from plant_server.rotation import ZERO, Quaternion, Vector, conjugate, multiply, quaternion, rotate, turn, vector

ATTITUDE_WEIGHTS: Vector = (1.2, 1.1, 1.0)  # The paper's K1 > K2 > K3 >= 1, with the firmware's values.

TorqueState = tuple[Quaternion, Vector, Vector]  # Estimated attitude, rate in that attitude's axes, torque (N m).
TorqueRates = tuple[Vector, Vector, Vector]  # The attitude's body rate, and the time derivatives of the other two.


def attitude_error(error: Quaternion, rate_error_rad_s: Vector) -> tuple[Vector, Vector]:
    """The paper's e_R and its time derivative e_w, for E = `error` and e_Ω = `rate_error_rad_s`.

    With K = diag(ATTITUDE_WEIGHTS), its sums come to e_R = vee(K E - Eᵀ K) and e_w = (tr(K E) I - Eᵀ K) e_Ω.
    """
    w, x, y, z = error
    p, q, r = rate_error_rad_s
    k1, k2, k3 = ATTITUDE_WEIGHTS
    xx, yy, zz, xy, xz, yz, wx, wy, wz = x * x, y * y, z * z, x * y, x * z, y * z, w * x, w * y, w * z
    k1, k2, k3 = 2.0 * k1, 2.0 * k2, 2.0 * k3
    a11, a12, a13 = k1 * (0.5 - yy - zz), k1 * (xy - wz), k1 * (xz + wy)
    a21, a22, a23 = k2 * (xy + wz), k2 * (0.5 - xx - zz), k2 * (yz - wx)
    a31, a32, a33 = k3 * (xz - wy), k3 * (yz + wx), k3 * (0.5 - xx - yy)
    return (
        (a32 - a23, a13 - a31, a21 - a12),
        (
            (a22 + a33) * p - a21 * q - a31 * r,
            (a11 + a33) * q - a12 * p - a32 * r,
            (a11 + a22) * r - a13 * p - a23 * q,
        ),
    )


class TorqueObserver:
    """Starts at the given attitude and rate, with no torque. It may diverge to inf or NaN, but never raises.

    `inertia_kg_m2` holds the principal moments about the body axes.
    """

    __slots__ = ("_feedback", "_inertia_kg_m2", "state")

    def __init__(self, gains: Gains, inertia_kg_m2: Vector, attitude: Quaternion, rate_frd_rad_s: Vector) -> None:
        if not all(moment > 0.0 for moment in inertia_kg_m2):
            raise ValueError(f"Each moment of inertia must be positive, not {inertia_kg_m2} kg m².")
        self._feedback = Feedback(gains)
        self._inertia_kg_m2 = inertia_kg_m2
        self.state: TorqueState = (attitude, rate_frd_rad_s, ZERO)

    @property
    def torque_frd_n_m(self) -> Vector:
        return self.state[2]

    def step(self, attitude: Quaternion, rate_frd_rad_s: Vector, torque_frd_n_m: Vector, dt_s: float) -> Vector:
        """Advance by forward Euler, and return the torque estimate. `torque_frd_n_m` is the control torque."""
        state = self.state
        self.state = self.advanced(state, self.rates(state, attitude, rate_frd_rad_s, torque_frd_n_m), dt_s)
        return self.state[2]

    def rates(
        self, state: TorqueState, attitude: Quaternion, rate_frd_rad_s: Vector, torque_frd_n_m: Vector
    ) -> TorqueRates:
        """The observer's differential equations, for any integrator."""
        estimated_attitude, estimated_rate, (tx, ty, tz) = state
        jx, jy, jz = self._inertia_kg_m2
        p, q, r = rate_frd_rad_s
        error = multiply(conjugate(quaternion(estimated_attitude)), quaternion(attitude))
        hp, hq, hr = rotate(conjugate(error), vector(estimated_rate))
        rate_error = ep, eq, er = p - hp, q - hq, r - hr
        pose_error, pose_error_rate = attitude_error(error, rate_error)
        (ax, ay, az), (dx, dy, dz) = self._feedback.corrections(pose_error, pose_error_rate, rate_error)
        acceleration = (
            ax + ((jy - jz) * q * r + torque_frd_n_m[0] + tx) / jx + eq * hr - er * hq,
            ay + ((jz - jx) * r * p + torque_frd_n_m[1] + ty) / jy + er * hp - ep * hr,
            az + ((jx - jy) * p * q + torque_frd_n_m[2] + tz) / jz + ep * hq - eq * hp,
        )
        return estimated_rate, rotate(error, vector(acceleration)), (jx * dx, jy * dy, jz * dz)

    @staticmethod
    def advanced(state: TorqueState, rates: TorqueRates, dt_s: float) -> TorqueState:
        """`state` after `dt_s` at constant `rates`. The attitude moves by the exponential map, so stays a rotation."""
        attitude, (p, q, r), (tx, ty, tz) = state
        (wx, wy, wz), (dp, dq, dr), (dtx, dty, dtz) = rates
        try:
            attitude = turn(quaternion(attitude), dt_s * wx, dt_s * wy, dt_s * wz)
        except (ValueError, ZeroDivisionError):  # An infinite angle, or a start from the all-zero quaternion.
            attitude = (math.nan, math.nan, math.nan, math.nan)
        return (
            attitude,
            (p + dt_s * dp, q + dt_s * dq, r + dt_s * dr),
            (tx + dt_s * dtx, ty + dt_s * dty, tz + dt_s * dtz),
        )
