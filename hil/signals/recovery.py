"""The firmware's own disturbance estimates: as it publishes them, or else recovered from its controllers' sums.

The ESO build subtracts each estimate from a PID's output and reports neither. Every other term of those sums can be
seen, so the estimate is what is left over. docs/verdicts.md has the equations.
"""

from collections.abc import Mapping

import numpy as np

from hil.firmware import ESO
from hil.px4.versions import Release
from hil.signals.signals import NotTaken, Signal, Signals, Window, attitudes_at, thrust_along_body_up
from plant_server.config import Vehicle
from plant_server.patterns import Array
from plant_server.rotation import GRAVITY_M_S2
from plant_server.world.quadrotor import ROTOR_SIGNS, torque_per_share_frd_n_m

FORCE_SWITCH, TORQUE_SWITCH = ESO.switches
FEEDBACK_FROM_S = ESO.force.feedback_from_s
MIXER = np.array([(-right * 0.5**0.5, forward * 0.5**0.5, spin) for forward, right, spin in ROTOR_SIGNS])

Gains = Mapping[str, int | float | None]


def _gain(parameters: Gains, name: str, default: float | None = None) -> float:
    value = parameters.get(name, default)
    if value is None:
        raise NotTaken(f"the controller has no usable {name}")
    return value


def recover_force_m_s2(signals: Signals, parameters: Gains, release: Release, airborne: Window) -> Signal:
    """North and east, per unit mass. It holds while thrust and tilt are not saturated and the setpoint stands still."""
    p, i, d = (_gain(parameters, f"MPC_XY_VEL_{term}_ACC") for term in "PID")
    if p <= 0:
        raise NotTaken("MPC_XY_VEL_P_ACC is not positive")
    time_s, acceleration, velocity, error = _velocity_loop(signals, airborne)
    vertical = acceleration[:, 2:]
    shortfall = acceleration * vertical / GRAVITY_M_S2
    if release.anti_windup == "when_short":
        shortfall = np.where(vertical > 0, shortfall, 0.0) * _gain(parameters, "MPC_ACC_DECOUPLE", 1)
    integral = Signal(time_s, error - 2 / p * shortfall).integral()
    rest = p * error + i * integral - d * np.gradient(velocity, time_s, axis=0) - acceleration
    return _from_zero(Signal(time_s, rest[:, :2]), airborne)


def recover_vertical_m_s2(signals: Signals, parameters: Gains, airborne: Window) -> Signal:
    """Down, in the units of the acceleration setpoint, and smoothed.

    When PX4 learns a new hover thrust, it moves the integrator so that the thrust stays the same. The hover thrust in
    use shows in the ratio of the thrust setpoint to the acceleration setpoint, and so those moves can be added up.
    """
    p, i, d = (_gain(parameters, f"MPC_Z_VEL_{term}_ACC", 0 if term == "D" else None) for term in "PID")
    time_s, acceleration, velocity, error = (
        part[..., 2:] if part.ndim > 1 else part for part in _velocity_loop(signals, airborne)
    )
    window = (time_s[0], time_s[-1])
    thrust, setpoint = (s.covering(window, "the thrust setpoint") for s in (signals.thrust, signals.attitude_setpoint))
    lift = -thrust_along_body_up(attitudes_at(setpoint, thrust.time_s), thrust.values[:, 0])[:, 2:]
    wanted = Signal(time_s, GRAVITY_M_S2 - acceleration).smoothed().at(time_s)
    log_hover = np.log(Signal(thrust.time_s, lift).smoothed().at(np.clip(time_s, *thrust.time_s[[0, -1]])) / wanted)
    moves = np.cumsum(np.diff(log_hover, axis=0, prepend=log_hover[:1]) * wanted, axis=0)
    rest = p * error + i * Signal(time_s, error).integral() - d * np.gradient(velocity, time_s, axis=0) - acceleration
    return _from_zero(Signal(time_s, Signal(time_s, rest).smoothed().at(time_s) + moves), airborne)


def _velocity_loop(signals: Signals, airborne: Window) -> tuple[Array, Array, Array, Array]:
    """At the times of the acceleration setpoint: those times, that setpoint, the velocity and its error."""
    window = (airborne[0] + ESO.before_feedback_s[0], airborne[1])
    demand = signals.acceleration_setpoint_ned_m_s2
    terms = [
        demand.values,
        *(s.at(demand.time_s) for s in (signals.velocity_setpoint_ned_m_s, signals.velocity_ned_m_s)),
    ]
    signals.velocity_ned_m_s.covering(window, "the velocity estimate")
    joined = Signal(demand.time_s, np.hstack(terms)).covering(window, "the position controller's setpoint")
    acceleration, wanted, velocity = np.split(joined.values, 3, axis=1)
    return joined.time_s, acceleration, velocity, wanted - velocity


def _from_zero(rest: Signal, airborne: Window) -> Signal:
    """An integral's constant is unknown, so the time before the ESO build feeds back is taken as zero."""
    quiet = (airborne[0] + ESO.before_feedback_s[0], min(airborne[0] + ESO.before_feedback_s[1], airborne[1]))
    return Signal(rest.time_s, rest.values - rest.covering(quiet, "the time before feedback starts").mean())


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
