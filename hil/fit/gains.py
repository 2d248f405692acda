"""The gains that a log flew with, and what PX4's loops do with them in a linear model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lsim

from hil.logs.file import FlightLog
from hil.mavlink.parameters import Parameters, from_wire, to_wire
from plant_server.config import Vehicle
from plant_server.patterns import Array

AXES = ("ROLL", "PITCH", "YAW")
# PX4's own for an S500, on which the default limits rest. They also stand in for a gain that a log lacks.
STOCK = {
    **{"MPC_XY_P": 0.95, "MPC_XY_VEL_P_ACC": 1.8, "MPC_XY_VEL_I_ACC": 0.4, "MPC_XY_VEL_D_ACC": 0.2},
    **{"MPC_Z_P": 1.0, "MPC_Z_VEL_P_ACC": 4.0, "MPC_Z_VEL_I_ACC": 2.0, "MPC_Z_VEL_D_ACC": 0.0},
    **{"MC_ROLL_P": 6.5, "MC_ROLLRATE_P": 0.18, "MC_ROLLRATE_I": 0.15, "MC_ROLLRATE_D": 0.003, "MC_ROLLRATE_K": 1.0},
    **{"MC_PITCH_P": 6.5, "MC_PITCHRATE_P": 0.18, "MC_PITCHRATE_I": 0.15, "MC_PITCHRATE_D": 0.003},
    **{"MC_PITCHRATE_K": 1.0, "MC_YAW_P": 2.8, "MC_YAWRATE_P": 0.2, "MC_YAWRATE_I": 0.1, "MC_YAWRATE_D": 0.0},
    **{"MC_YAWRATE_K": 1.0, "THR_MDL_FAC": 0.0, "MPC_TILTMAX_AIR": 45.0},
}
LARGEST_GAIN = 100.0
LOOP_DELAY_S = 0.012  # the gyro's filter, the sampling and the outputs together

Response = NDArray[np.complex128]


def flown_parameters(log: FlightLog) -> Parameters:
    """The last value of each."""
    last = log.parameters | {name: value for _, name, value in log.parameter_changes}
    return {name: from_wire(*to_wire(value)) for name, value in last.items() if value is not None}


@dataclass(frozen=True)
class Gains:
    parameters: Mapping[str, float] = field(default_factory=dict)

    def __getitem__(self, name: str) -> float:
        """A value with which nothing could have flown counts as lacking."""
        value, may_be_zero = self.parameters.get(name, -1.0), not name.endswith(("_P", "_P_ACC", "_K", "_AIR"))
        return value if (0 if may_be_zero else 1e-4) <= value <= LARGEST_GAIN else STOCK[name]

    def rate_pid(self, axis: int) -> tuple[float, float, float]:
        p, i, d = (self[f"MC_{AXES[axis]}RATE_K"] * self[f"MC_{AXES[axis]}RATE_{term}"] for term in "PID")
        return p, i, d

    def command_per_output(self, hover_command: float) -> float:
        """In a hover, through the thrust curve that PX4 assumes."""
        model = min(self["THR_MDL_FAC"], 1.0)
        return 1 / max(2 * model * hover_command + 1 - model, 0.05)

    def vertical_strength(self, vehicle: Vehicle) -> float:
        """How much more the thrust changes about a hover than PX4 assumes."""

        def steepness(curve: float) -> float:
            return 1 + curve * vehicle.hover_command / (curve * vehicle.hover_command + 1 - curve)

        return steepness(vehicle.thrust_curve) / steepness(min(self["THR_MDL_FAC"], 1.0))

    def attitude_errors(self, axis: int, authority_rad_s2: float, lag_s: float, hz: Array) -> tuple[Response, Response]:
        """The attitude error and the rate error for a unit of disturbing angular acceleration, at each frequency."""
        s, (p, i, d), outer = 2j * np.pi * hz, self.rate_pid(axis), self[f"MC_{AXES[axis]}_P"]
        push = authority_rad_s2 * np.exp(-s * LOOP_DELAY_S) / (1 + s * lag_s)
        angle = 1 / (s**2 + push * ((p + i / s) * (outer + s) + d * s**2))
        return angle, angle * (outer + s)

    def position_error_m(self, loop: str, push_m_s2: Array, time_s: Array, strength: float = 1.0) -> Array:
        error: Array = lsim(([1, 0], self._position_loop(loop, strength)), push_m_s2, time_s)[1]
        return error

    def position_response(self, loop: str, hz: Array, strength: float = 1.0) -> Response:
        response: Response = 2j * np.pi * hz / np.polyval(self._position_loop(loop, strength), 2j * np.pi * hz)
        return response

    def overshoot(self, loop: str) -> float:
        """After a step of the setpoint, as a share of it."""
        time_s, denominator = np.arange(0, 12, 0.05), self._position_loop(loop, 1.0)
        numerator = [self[f"MPC_{loop}_P"] * denominator[1], denominator[3]]
        return float(lsim((numerator, denominator), np.ones_like(time_s), time_s)[1].max() - 1)

    def _position_loop(self, loop: str, strength: float) -> list[float]:
        """Of the loop "XY" or "Z", with a prompt attitude loop. `strength` is the acceleration got over that asked."""
        outer, (p, i, d) = self[f"MPC_{loop}_P"], (strength * self[f"MPC_{loop}_VEL_{term}_ACC"] for term in "PID")
        return [1 + d, p, outer * p + i, outer * i]

    def attitude_error_rad(self, axis: int, push_output: Array, time_s: Array) -> Array:
        """Under a push that changes slowly, given as the rate controller's output that balances it."""
        (p, i, _), outer = self.rate_pid(axis), self[f"MC_{AXES[axis]}_P"]
        error: Array = lsim(([1, 0], np.polymul([p, i], [1, outer])), push_output, time_s)[1]
        return error
