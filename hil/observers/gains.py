"""An observer's gains, and the four sets that the paper publishes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Gains:
    """The paper asks for k1, k2, k3 > 0, kappa > 1/2 and 1 < p < 2.

    Nothing is enforced here: a board can hold any gains, and bad ones have to be flown and checked too.
    """

    k1: float
    k2: float
    k3: float
    kappa: float
    p: float = 1.2


FLIGHT_FORCE_GAINS = Gains(6.0, 3.0, 1.0, 0.6)
FLIGHT_TORQUE_GAINS = Gains(8.0, 4.0, 2.0, 0.6)
STUDY_FORCE_GAINS = Gains(3.0, 2.0, 6.0, 0.8)
STUDY_TORQUE_GAINS = Gains(3.0, 2.0, 4.0, 0.6)
