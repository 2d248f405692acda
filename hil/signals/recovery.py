"""The firmware's own disturbance estimates: as it publishes them, or else recovered from its controllers' sums.

The ESO build subtracts each estimate from a PID's output and reports neither. Every other term of those sums can be
seen, so the estimate is what is left over. docs/verdicts.md has the equations.
"""

from collections.abc import Mapping

import numpy as np

from hil.firmware import ESO, recognise
from hil.px4.versions import Release
from hil.signals.signals import NotTaken, Signal, Signals, Window, attitudes_at, thrust_along_body_up
from plant_server.config import Vehicle
from plant_server.patterns import Array
from plant_server.rotation import GRAVITY_M_S2
from plant_server.world.quadrotor import ROTOR_SIGNS, torque_per_share_frd_n_m

AT_A_LIMIT = 1e-3  # of full thrust
MIXER = np.array([(-right * 0.5**0.5, forward * 0.5**0.5, spin) for forward, right, spin in ROTOR_SIGNS])

Gains = Mapping[str, int | float | None]


def _gain(parameters: Gains, name: str, default: float | None = None) -> float:
    value = parameters.get(name, default)
    if value is None:
        raise NotTaken(f"the controller has no usable {name}")
    return value


def recover_force_m_s2(signals: Signals, parameters: Gains, release: Release, airborne: Window) -> Signal:
    """North and east, per unit mass. It holds while the setpoint stands still."""
    p, i, d = (_gain(parameters, f"MPC_XY_VEL_{term}_ACC") for term in "PID")
    if p <= 0:
        raise NotTaken("MPC_XY_VEL_P_ACC is not positive")
    time_s, acceleration, velocity, error = _velocity_loop(signals, parameters, airborne)
    asked, produced = acceleration[:, :2], produced_m_s2(Signal(time_s, acceleration), signals, parameters)
    shortfall = asked - produced
    if release.anti_windup == "when_short":
        shortfall *= np.linalg.norm(asked, axis=1, keepdims=True) > np.linalg.norm(produced, axis=1, keepdims=True)
    integral = Signal(time_s, error[:, :2] - 2 / p * shortfall).integral()
    rest = p * error[:, :2] + i * integral - d * np.gradient(velocity[:, :2], time_s, axis=0) - asked
    return _from_zero(Signal(time_s, rest), parameters, airborne)


def produced_m_s2(demand: Signal, signals: Signals, parameters: Gains) -> Array:
    """The horizontal part of the thrust setpoint that PX4 makes of an acceleration setpoint, as an acceleration."""
    lift = GRAVITY_M_S2 - demand.values[:, 2:]
    upright = GRAVITY_M_S2 if _gain(parameters, "MPC_ACC_DECOUPLE", 1) else np.maximum(lift, 1e-3)
    lean = demand.values[:, :2] / upright
    most = np.tan(np.radians(min(_gain(parameters, "MPC_TILTMAX_AIR", 45), 89)))
    produced: Array = lean * lift * np.minimum(most / np.maximum(np.linalg.norm(lean, axis=1, keepdims=True), 1e-9), 1)

    # At a limit of thrust the hover thrust comes in, which PX4 learns. The samples around show what it was.
    thrust = signals.thrust.at(demand.time_s)[:, 0]
    least, full = _gain(parameters, "MPC_THR_MIN", 0), _gain(parameters, "MPC_THR_MAX", 1)
    stopped = (thrust < least + AT_A_LIMIT) | (thrust > full - AT_A_LIMIT)
    if stopped.any():
        vector = thrust_along_body_up(attitudes_at(signals.attitude_setpoint, demand.time_s), thrust)
        per_m_s2 = Signal(demand.time_s[~stopped], (-vector[:, 2:] / lift)[~stopped]).smoothed()
        if len(per_m_s2.time_s):
            seen = vector[:, :2] / per_m_s2.at(np.clip(demand.time_s, *per_m_s2.time_s[[0, -1]]))
            produced = np.where(stopped[:, None] & np.isfinite(seen), seen, produced)
    return produced


def recover_vertical_m_s2(signals: Signals, parameters: Gains, airborne: Window) -> Signal:
    """Down, in the units of the acceleration setpoint, and smoothed.

    When PX4 learns a new hover thrust, it moves the integrator so that the thrust stays the same. The hover thrust in
    use shows in the ratio of the thrust setpoint to the acceleration setpoint, and so those moves can be added up.
    """
    p, i, d = (_gain(parameters, f"MPC_Z_VEL_{term}_ACC", 0 if term == "D" else None) for term in "PID")
    time_s, acceleration, velocity, error = (
        part[..., 2:] if part.ndim > 1 else part for part in _velocity_loop(signals, parameters, airborne)
    )
    window = (time_s[0], time_s[-1])
    thrust, setpoint = (s.covering(window, "the thrust setpoint") for s in (signals.thrust, signals.attitude_setpoint))
    lift = -thrust_along_body_up(attitudes_at(setpoint, thrust.time_s), thrust.values[:, 0])[:, 2:]
    wanted = Signal(time_s, GRAVITY_M_S2 - acceleration).smoothed().at(time_s)
    log_hover = np.log(Signal(thrust.time_s, lift).smoothed().at(np.clip(time_s, *thrust.time_s[[0, -1]])) / wanted)
    moves = np.cumsum(np.diff(log_hover, axis=0, prepend=log_hover[:1]) * wanted, axis=0)
    rest = p * error + i * Signal(time_s, error).integral() - d * np.gradient(velocity, time_s, axis=0) - acceleration
    return _from_zero(Signal(time_s, Signal(time_s, rest).smoothed().at(time_s) + moves), parameters, airborne)


def _velocity_loop(signals: Signals, parameters: Gains, airborne: Window) -> tuple[Array, Array, Array, Array]:
    """At the times of the acceleration setpoint: those times, that setpoint, the velocity and its error."""
    window = (before_feedback(parameters, airborne)[0], airborne[1])
    demand = signals.acceleration_setpoint_ned_m_s2
    terms = [
        demand.values,
        *(s.at(demand.time_s) for s in (signals.velocity_setpoint_ned_m_s, signals.velocity_ned_m_s)),
    ]
    signals.velocity_ned_m_s.covering(window, "the velocity estimate")
    joined = Signal(demand.time_s, np.hstack(terms)).covering(window, "the position controller's setpoint")
    acceleration, wanted, velocity = np.split(joined.values, 3, axis=1)
    return joined.time_s, acceleration, velocity, wanted - velocity


def before_feedback(parameters: Gains, airborne: Window) -> Window:
    start_s, end_s = (recognise(parameters) or ESO).before_feedback_s
    return airborne[0] + start_s, min(airborne[0] + end_s, airborne[1])


def _from_zero(rest: Signal, parameters: Gains, airborne: Window) -> Signal:
    """An integral's constant is unknown, so the time before the estimate is fed back is taken as zero."""
    quiet = before_feedback(parameters, airborne)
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
    unscaled = output.values / battery_scale(signals, parameters, time_s)
    return Signal(time_s, p * (wanted - rate.at(time_s)) + feed_forward * wanted + integral.at(time_s) - unscaled)


def battery_scale(signals: Signals, parameters: Gains, time_s: Array) -> Array:
    """By which PX4 multiplies the rate controller's sum. It is 1 where no battery gives one."""
    battery = signals.battery
    if not (parameters.get("MC_BAT_SCALE_EN") and (given := (battery.values > 0).all(axis=1)).any()):
        return np.ones((len(time_s), 1))
    return np.interp(time_s, battery.time_s[given], battery.values[given, 0])[:, None]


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
