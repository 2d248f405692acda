"""The paper's Lyapunov analysis of a set of gains, with Q = I."""

import math
from dataclasses import dataclass

from hil.observers.gains import Gains


@dataclass(frozen=True)
class Bounds:
    """The constants in V' <= -gamma1 V - gamma2 V^(1/p), where V = ζᵀ P ζ."""

    gamma1: float
    gamma2: float
    condition_number: float  # Of P. A gamma1 at least this large is the paper's sufficient condition for robustness.
    disturbance_weight: float  # P's last entry, which weighs the error of the disturbance estimate.
    p: float

    def settling_s(self, step: float) -> float:
        """The bound on settling after the disturbance steps by `step` (m/s² or rad/s²) under a settled observer."""
        power = 1.0 - 1.0 / self.p
        energy = self.disturbance_weight * step * step
        return math.log1p(self.gamma1 / self.gamma2 * energy**power) / self.gamma1 / power


def lyapunov_bounds(gains: Gains) -> Bounds | None:
    """None where the proof does not apply, or where the gains are too extreme for floating point."""
    k1, k2, k3, p = gains.k1, gains.k2, gains.k3, gains.p
    if not (k1 > 0.0 and k2 > 0.0 and k3 > 0.0 and gains.kappa > 0.5 and 1.0 < p < 2.0):
        return None
    # Aᵀ P + P A = -I has the solution P = [[first, -1/2], [-1/2, last]].
    first = (1.0 + k2) / (2.0 * k1)
    last = (first + 0.5 * k1) / k2
    largest = 0.5 * (first + last + math.hypot(first - last, 1.0))
    smallest = (first * last - 0.25) / largest
    if not 0.0 < smallest < math.inf:
        return None
    gamma1 = k3 / largest
    gamma2 = smallest ** ((p - 1.0) / p) * p / (largest * (3.0 * p - 2.0))
    if not (0.0 < gamma1 < math.inf and 0.0 < gamma2 < math.inf):
        return None
    return Bounds(gamma1, gamma2, largest / smallest, last, p)
