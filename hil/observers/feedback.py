"""The fractional-power error feedback that the differentiator and both observers share.

The paper raises e·e to negative powers, which has no value at e = 0. Here every e·e, the one in H included, is
e·e + SMOOTHING². That keeps u(e) H(e) e' the exact derivative of u(e) e, and bounds it.

Squares are written as products throughout: `x ** 2` raises OverflowError where `x * x` gives inf.
"""

import math

from hil.observers.gains import Gains
from plant_server.rotation import Vector

SMOOTHING = 1e-6  # In the error's own unit (m, m/s, rad or rad/s), and far below any sensor's noise.
_SMOOTHING_SQUARED = SMOOTHING * SMOOTHING
_LOWEST_P = 0.75  # Below this the powers can overflow, and at 2/3 they do not exist. The feedback is NaN there.


class Feedback:
    """The paper's φ1, φ2 and u(e) H(e) for one set of gains."""

    __slots__ = ("_k1", "_k2", "_k3", "_kappa", "_u_power", "_w_factor", "_w_power", "_w_squared_factor")

    def __init__(self, gains: Gains) -> None:
        p = float(gains.p) if gains.p >= _LOWEST_P else math.nan
        self._k1, self._k2, self._k3, self._kappa = map(float, (gains.k1, gains.k2, gains.k3, gains.kappa))
        self._u_power = (1.0 - p) / p
        self._w_power = (1.0 - p) / (3.0 * p - 2.0)
        self._w_factor = 2.0 * self._k3 * (2.0 * p - 1.0) / (3.0 * p - 2.0)
        self._w_squared_factor = p / (3.0 * p - 2.0)

    def slopes(self, squared_norm: float) -> tuple[float, float]:
        """The scalars s1 and s2 in φ1(e) = s1 e and φ2(e) = s2 e, given e·e."""
        k3 = self._k3
        w = (squared_norm + _SMOOTHING_SQUARED) ** self._w_power
        return k3 + w, k3 * k3 + w * (self._w_factor + w * self._w_squared_factor)

    def phi1(self, error: Vector) -> Vector:
        x, y, z = error
        slope = self.slopes(x * x + y * y + z * z)[0]
        return (slope * x, slope * y, slope * z)

    def phi2(self, error: Vector) -> Vector:
        x, y, z = error
        slope = self.slopes(x * x + y * y + z * z)[1]
        return (slope * x, slope * y, slope * z)

    def surface(self, error: Vector, error_rate: Vector) -> tuple[Vector, Vector]:
        """The pose error's share of ψ, κ (1 + u(e)) e, and its time derivative κ (e' + u(e) H(e) e')."""
        x, y, z = error
        dx, dy, dz = error_rate
        squared_norm = x * x + y * y + z * z + _SMOOTHING_SQUARED
        kappa_u = self._kappa * squared_norm**self._u_power
        slope = self._kappa + kappa_u
        radial = 2.0 * self._u_power * kappa_u * (x * dx + y * dy + z * dz) / squared_norm
        return (
            (slope * x, slope * y, slope * z),
            (slope * dx + radial * x, slope * dy + radial * y, slope * dz + radial * z),
        )

    def corrections(self, pose_error: Vector, pose_error_rate: Vector, speed_error: Vector) -> tuple[Vector, Vector]:
        """What an observer adds to its model's acceleration, and the rate of its disturbance estimate k2 φ2(ψ).

        Both are per unit mass or inertia.
        """
        (x, y, z), (dx, dy, dz) = self.surface(pose_error, pose_error_rate)
        x += speed_error[0]
        y += speed_error[1]
        z += speed_error[2]
        first, second = self.slopes(x * x + y * y + z * z)
        first *= self._k1
        second *= self._k2
        return (first * x + dx, first * y + dy, first * z + dz), (second * x, second * y, second * z)
