"""A log's time in the air as the fit needs it: the IMU and the motor commands, on the IMU's clock."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from hil.fit.excitation import asked_changes
from hil.logs.file import FlightLog
from hil.logs.in_force import Mask, expiring
from hil.signals.recovery import MIXER
from hil.signals.signals import NotTaken, Signal, attitudes_at
from plant_server.patterns import Array
from plant_server.rotation import GRAVITY_M_S2

TOPICS = ("sensor_combined", "actuator_controls_0", "vehicle_torque_setpoint", "vehicle_thrust_setpoint")
LONGEST_S = 120.0  # of one log; more would add time and little certainty
SHORTEST_S = 5.0
NEAR_THE_GROUND_S = 1.5  # after lift-off and before touchdown
HELD_BACK = (0.6, 0.75)  # of the usable samples
GYRO_TAPS = 10


@dataclass(frozen=True)
class Recording:
    """A row for each tick of the IMU. Every value is finite, and means something only where the masks say so."""

    step_s: float
    time_s: Array
    gyro_rad_s: Array
    accel_m_s2: Array
    commands: Array  # of the four motors of a quad X, from 0 to 1
    asked: Array  # see asked_changes
    velocity_frd_m_s: Array  # from the past alone
    logged_velocity_ned_m_s: Array  # NaN where it is not valid
    attitude: Rotation
    command_step_s: float  # between logged commands
    flying: Mask
    sampled: Mask  # the logger kept this tick
    commanded: Mask  # the commands are known, and no motor is at a limit
    held_back: Mask


def record(log: FlightLog) -> Recording:
    """Raises NotTaken."""
    if not log.flights:
        raise NotTaken("it holds no flight of a multicopter")
    fields = [f"{name}[{axis}]" for name in ("gyro_rad", "accelerometer_m_s2") for axis in range(3)]
    imu = _plausible(log.topics.signal("sensor_combined", *fields), 200).within((log.flights[0][0], log.flights[-1][1]))
    controls = _plausible(_controls(log), 10)
    for signal, what in ((imu, "IMU samples (sensor_combined)"), (controls, "output of the rate controller")):
        if len(signal.time_s) < 50:
            raise NotTaken(f"it has no {what} in the air. Bit 0 of SDLOG_PROFILE logs that")
    imu = imu.within(_liveliest(log, controls))
    steps_s = np.diff(imu.time_s)
    step_s = float(np.mean(steps_s[steps_s < 1.5 * np.percentile(steps_s, 25)])) if len(steps_s) else np.inf
    if not 0.0004 < step_s < 0.011:
        raise NotTaken("its IMU samples (sensor_combined) are not at 100 Hz or more")
    ticks = np.concatenate([[0], np.cumsum(np.maximum(np.round(steps_s / step_s), 1).astype(int))])
    time_s = np.interp(np.arange(ticks[-1] + 1), ticks, imu.time_s)
    sampled, readings = np.isin(np.arange(len(time_s)), ticks), imu.at(time_s)
    gyro, accel = readings[:, :3], readings[:, 3:]

    command_step_s = float(np.median(np.diff(controls.time_s)))
    outputs = _filled_in(controls, time_s, gyro, log.signals.rate_setpoint_frd_rad_s, command_step_s > 2 * step_s)
    known = np.isfinite(expiring(controls).at(time_s)).all(axis=1)
    thrusts = outputs[:, 3:] + outputs[:, :3] @ MIXER.T
    flying = known & _aloft(log, time_s, outputs[:, 3], step_s)
    if flying.sum() * step_s < SHORTEST_S:
        raise NotTaken(f"it holds under {SHORTEST_S:g} s of flight clear of the ground")
    limited = ((thrusts < 0) | (thrusts > 1)).any(axis=1)
    since_limit = np.convolve(limited, np.ones(round(0.15 / step_s)))[: len(time_s)]  # the motors remember it
    share = np.cumsum(flying) / flying.sum()

    quaternions = attitudes_at(log.signals.attitude, time_s)
    quaternions[~np.isfinite(quaternions).all(axis=1)] = (1, 0, 0, 0)
    attitude = Rotation.from_quat(quaternions, scalar_first=True)
    nose = attitude.apply([1, 0, 0])
    velocity = log.signals.velocity_ned_m_s
    # The logged velocity is too sparse, and to interpolate it would leak the future. So blend it with the IMU.
    aim = np.nan_to_num(velocity.held(time_s), posinf=0, neginf=0).clip(-100, 100)
    aim += 0.5 * (attitude.apply(accel) + np.array([0, 0, GRAVITY_M_S2]))
    blended = lfilter([0, step_s / 0.5], [1, step_s / 0.5 - 1], aim, axis=0)
    return Recording(
        step_s=step_s,
        time_s=time_s,
        gyro_rad_s=gyro,
        accel_m_s2=accel,
        commands=commands_for(thrusts.clip(0, 1), float(log.parameters.get("THR_MDL_FAC") or 0)),
        asked=asked_changes(log.signals, time_s, np.arctan2(nose[:, 1], nose[:, 0])),
        velocity_frd_m_s=attitude.apply(blended, inverse=True),
        logged_velocity_ned_m_s=velocity.at(time_s),
        attitude=attitude,
        command_step_s=command_step_s,
        flying=flying,
        sampled=sampled,
        commanded=flying & (since_limit == 0),
        held_back=flying & (share > HELD_BACK[0]) & (share <= HELD_BACK[1]),
    )


def _plausible(signal: Signal, largest: float) -> Signal:
    keep = (np.abs(signal.values) < largest).all(axis=1)
    return Signal(signal.time_s[keep], signal.values[keep])


def _controls(log: FlightLog) -> Signal:
    """Roll, pitch, yaw and thrust as the mixer gets them. Unlike the outputs, they are alike on every airframe."""
    old = log.topics.signal("actuator_controls_0", *(f"control[{axis}]" for axis in range(4)))
    torque = log.topics.signal("vehicle_torque_setpoint", "xyz[0]", "xyz[1]", "xyz[2]")
    thrust = log.topics.signal("vehicle_thrust_setpoint", "xyz[2]")
    if len(old.time_s) >= min(len(torque.time_s), len(thrust.time_s)):
        return old
    return Signal(torque.time_s, np.hstack([torque.values, -thrust.at(torque.time_s)]))


def _liveliest(log: FlightLog, controls: Signal) -> tuple[float, float]:
    """The stretch of at most LONGEST_S in which the commands move most while in the air."""
    aloft = np.any([(controls.time_s > start) & (controls.time_s < end) for start, end in log.flights], axis=0)
    activity = np.cumsum(np.abs(controls.values - controls.smoothed().values).sum(axis=1) * aloft)
    gained = np.interp(controls.time_s + LONGEST_S, controls.time_s, activity) - activity
    start_s = float(controls.time_s[np.argmax(gained)])
    return start_s, start_s + LONGEST_S


def _aloft(log: FlightLog, time_s: Array, thrust: Array, step_s: float) -> Mask:
    """PX4 counts the spool-up and the first moments back on the ground as flight. There the thrust is low."""
    aloft = np.zeros(len(time_s), bool)
    mean = Signal(time_s, thrust[:, None]).smoothed().values[:, 0]
    for start_s, end_s in log.flights:
        inside = (time_s > start_s) & (time_s < end_s)
        if inside.any() and len(carried_s := time_s[inside & (mean > 0.8 * np.median(mean[inside]))]):
            aloft |= (time_s > carried_s[0] + NEAR_THE_GROUND_S) & (time_s < carried_s[-1] - NEAR_THE_GROUND_S)
    return aloft


def _filled_in(controls: Signal, time_s: Array, gyro: Array, rate_setpoint: Signal, sparse: bool) -> Array:
    """The controls at every tick. Between sparse samples they follow the gyro and its setpoint as they do at them."""
    outputs = np.stack([np.interp(time_s, controls.time_s, column) for column in controls.values.T], axis=1)
    logged = controls.within((time_s[0], time_s[-1]))
    if not sparse or len(logged.time_s) < 20 * GYRO_TAPS:
        return outputs
    wanted = np.nan_to_num(rate_setpoint.at(time_s), posinf=0, neginf=0).clip(-50, 50)
    for axis in range(3):
        taps = [np.roll(gyro[:, axis], lag) for lag in range(-1, GYRO_TAPS)]
        fast = np.stack([wanted[:, axis], *taps], axis=1)
        seen, output = Signal(time_s, fast).at(logged.time_s), logged.values[:, axis]
        weights = np.linalg.lstsq(np.diff(seen, axis=0), np.diff(output))[0]  # differences leave out the integrator
        outputs[:, axis] = fast @ weights + np.interp(time_s, logged.time_s, output - seen @ weights)
    return outputs


def commands_for(thrusts: Array, model: float) -> Array:
    """The inverse of a thrust curve, such as PX4's own THR_MDL_FAC."""
    model = min(max(model, 0.0), 1.0)
    commands: Array = 2 * thrusts / np.maximum(1 - model + np.sqrt((1 - model) ** 2 + 4 * model * thrusts), 1e-9)
    return commands
