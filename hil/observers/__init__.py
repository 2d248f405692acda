"""The fast finite-time stable extended state observers (FFTS-ESO) of Wang, Hamrah, Sanyal and Glauser (2024).

They work on plain float tuples and import no numpy. docs/observer.md gives the equations.
"""

from hil.observers.differentiator import Differentiator
from hil.observers.force import ForceObserver
from hil.observers.gains import FLIGHT_FORCE_GAINS, FLIGHT_TORQUE_GAINS, STUDY_FORCE_GAINS, STUDY_TORQUE_GAINS, Gains
from hil.observers.torque import TorqueObserver

__all__ = [
    "FLIGHT_FORCE_GAINS",
    "FLIGHT_TORQUE_GAINS",
    "STUDY_FORCE_GAINS",
    "STUDY_TORQUE_GAINS",
    "Differentiator",
    "ForceObserver",
    "Gains",
    "TorqueObserver",
]
