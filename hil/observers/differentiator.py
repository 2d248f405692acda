"""The fast finite-time stable differentiator on which both observers rest."""

from hil.observers.feedback import Feedback
from hil.observers.gains import Gains
from plant_server.rotation import ZERO, Vector


class Differentiator:
    """Estimates the rate of a sampled signal. It has no use for kappa.

    With e1 = signal - `value` and e2 = true rate - `rate_per_s`, a signal of constant rate gives
    e1' = -k1 φ1(e1) + e2 and e2' = -k2 φ2(e1).
    """

    def __init__(self, gains: Gains, value: Vector, rate_per_s: Vector = ZERO) -> None:
        self._gains = gains
        self._feedback = Feedback(gains)
        self.value = value
        self.rate_per_s = rate_per_s

    def step(self, signal: Vector, dt_s: float) -> Vector:
        """Advance by forward Euler, and return the estimated rate."""
        x, y, z = self.value
        dx, dy, dz = self.rate_per_s
        ex, ey, ez = signal[0] - x, signal[1] - y, signal[2] - z
        first, second = self._feedback.slopes(ex * ex + ey * ey + ez * ez)
        first *= self._gains.k1
        second *= self._gains.k2 * dt_s
        self.value = (x + dt_s * (dx + first * ex), y + dt_s * (dy + first * ey), z + dt_s * (dz + first * ez))
        self.rate_per_s = (dx + second * ex, dy + second * ey, dz + second * ez)
        return self.rate_per_s
