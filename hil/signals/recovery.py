"""The firmware's own disturbance estimates: as it publishes them, or else recovered from its controllers' sums.

The ESO build subtracts each estimate from a PID's output and reports neither. Every other term of those sums can be
seen, so the estimate is what is left over. docs/verdicts.md has the equations.
"""

from collections.abc import Mapping

import numpy as np

from hil.px4.versions import Release
from hil.signals.signals import NotTaken, Signal, Signals, Window
from plant_server.config import Vehicle
from plant_server.patterns import Array
from plant_server.rotation import GRAVITY_M_S2
from plant_server.world.quadrotor import ROTOR_SIGNS, torque_per_share_frd_n_m

FORCE_SWITCH, TORQUE_SWITCH = "MPC_FTSESO_EN", "MC_FTSESO_EN"
# The DEBUG_VECT names that are taken as estimates, in world axes (force) and body axes (torque).
FORCE_N, FORCE_M_S2, TORQUE_N_M, TORQUE_NORMALISED = "ESO_F_N", "ESO_F_ACC", "ESO_T_NM", "ESO_T_OUT"
FEEDBACK_FROM_S = 20.0  # after take-off, when the ESO build starts to use its force estimate
BEFORE_FEEDBACK_S = (6.0, 17.0)
MIXER = np.array([(-right * 0.5**0.5, forward * 0.5**0.5, spin) for forward, right, spin in ROTOR_SIGNS])

Gains = Mapping[str, int | float | None]


def _gain(parameters: Gains, name: str, default: float | None = None) -> float:
    value = parameters.get(name, default)
    if value is None:
        raise NotTaken(f"the controller has no usable {name}")
    return value


def published_force_m_s2(signals: Signals, mass_kg: float) -> Signal | None:
    for name, scale in ((FORCE_M_S2, 1.0), (FORCE_N, 1 / mass_kg)):
        if signal := signals.published.get(name):
            return Signal(signal.time_s, signal.values[:, :2] * scale)
    return None


def recover_force_m_s2(signals: Signals, parameters: Gains, release: Release, airborne: Window) -> Signal:
    """North and east, per unit mass. It holds while thrust and tilt are not saturated and the setpoint stands still."""
    p, i, d = (_gain(parameters, f"MPC_XY_VEL_{term}_ACC") for term in "PID")
    if p <= 0:
        raise NotTaken("MPC_XY_VEL_P_ACC is not positive")
    window = (airborne[0] + BEFORE_FEEDBACK_S[0], airborne[1])
    demand = signals.acceleration_setpoint_ned_m_s2
    terms = [
        demand.values,
        signals.velocity_setpoint_ned_m_s.at(demand.time_s),
        signals.velocity_ned_m_s.at(demand.time_s),
    ]
    signals.velocity_ned_m_s.covering(window, "the velocity estimate")
    joined = Signal(demand.time_s, np.hstack(terms)).covering(window, "the position controller's setpoint")
    time_s, acceleration, vertical = joined.time_s, joined.values[:, :2], joined.values[:, 2:3]
    velocity = joined.values[:, 6:8]
    error = joined.values[:, 3:5] - velocity

    shortfall = acceleration * vertical / GRAVITY_M_S2
    if release.anti_windup == "when_short":
        shortfall = np.where(vertical > 0, shortfall, 0.0) * _gain(parameters, "MPC_ACC_DECOUPLE", 1)
    integral = Signal(time_s, error - 2 / p * shortfall).integral()
    rest = Signal(time_s, p * error + i * integral - d * np.gradient(velocity, time_s, axis=0) - acceleration)
    quiet = (window[0], min(airborne[0] + BEFORE_FEEDBACK_S[1], window[1]))
    return Signal(time_s, rest.values - rest.covering(quiet, "the time before feedback starts").mean())


def recover_torque(signals: Signals, parameters: Gains) -> Signal:
    """Normalised, in body axes. A log's samples are too sparse for more than its mean over seconds."""
    axes = ("ROLL", "PITCH", "YAW")
    p = np.array([_gain(parameters, f"MC_{a}RATE_K", 1) * _gain(parameters, f"MC_{a}RATE_P") for a in axes])
    feed_forward = np.array([_gain(parameters, f"MC_{a}RATE_FF", 0) for a in axes])
    # Each is smoothed on its own samples first, since they are logged at different rates.
    parts = (signals.torque_output, signals.rate_setpoint_frd_rad_s, signals.rate_frd_rad_s, signals.rate_integral)
    output, setpoint, rate, integral = (part.smoothed() for part in parts)
    time_s = output.time_s
    wanted = setpoint.at(time_s)
    return Signal(time_s, p * (wanted - rate.at(time_s)) + feed_forward * wanted + integral.at(time_s) - output.values)


def to_newton_metres(normalised: Signal, motor_commands: Array, vehicle: Vehicle, parameters: Gains) -> Signal:
    """Through PX4's quad X mixer and the plant's motors, linearised about mean commands (4,)."""
    return Signal(normalised.time_s, normalised.values @ n_m_per_output(motor_commands, vehicle, parameters))


def n_m_per_output(motor_commands: Array, vehicle: Vehicle, parameters: Gains) -> Array:
    """A row for each of the rate controller's outputs."""

    def slope(curve: float) -> Array:
        return np.maximum(1 - curve + 2 * curve * motor_commands, 1e-3)

    share_per_output = slope(vehicle.thrust_curve) / slope(_gain(parameters, "THR_MDL_FAC", 0))
    result: Array = MIXER.T @ (np.array(torque_per_share_frd_n_m(vehicle)) * share_per_output[:, None])
    return result


def thrust_shares(motor_commands: Array, vehicle: Vehicle) -> Array:
    """Of full thrust, in still air."""
    return motor_commands * (vehicle.thrust_curve * motor_commands + 1 - vehicle.thrust_curve)
