"""A log's disturbance estimates: the firmware's, and the shadow's. Forces are per unit mass."""

from functools import cached_property

import numpy as np

from hil.logs.file import FlightLog
from hil.logs.phases import STILL_M
from hil.observers import FLIGHT_FORCE_GAINS, FLIGHT_TORQUE_GAINS
from hil.observers.shadow import shadow_force, shadow_torque
from hil.px4.gains import observer_gains
from hil.signals import recovery
from hil.signals.signals import NotTaken, Signal, Window, attitudes_at, thrust_along_body_up
from plant_server.config import Vehicle
from plant_server.patterns import Array
from plant_server.rotation import GRAVITY_M_S2
from plant_server.truth import ROW_S

NO_OBSERVER = "this firmware has no FFTS-ESO parameters and logs no estimate"
NEEDS_VEHICLE = "it needs the vehicle's mass and geometry, from --bench"
TAKE_OFF_HEIGHT_M = 0.3
_GAINS = {"force": ("MPC_XY_VEL_", "MPC_ACC_DECOUPLE"), "torque": ("MC_ROLLRATE_", "MC_PITCHRATE_", "MC_YAWRATE_")}


def thinned(time_s: Array) -> Array:
    """At most as dense as a bench run's series."""
    return time_s[np.unique(np.floor(time_s / ROW_S), return_index=True)[1]]


class LogEstimates:
    """Over one stay in the air. Each raises NotTaken where the log does not allow it."""

    def __init__(self, log: FlightLog, airborne: Window, vehicle: Vehicle | None, *, first_flight: bool) -> None:
        self._log, self._signals, self._airborne, self._vehicle = log, log.signals, airborne, vehicle
        self._first_flight = first_flight
        self._parameters = log.parameters | {n: v for time_s, n, v in log.parameter_changes if time_s <= airborne[0]}
        self.notes: list[str] = []
        in_n_m = vehicle is not None or recovery.TORQUE_N_M in log.signals.published
        self.torque_unit = "N m" if in_n_m else "normalised"

    @cached_property
    def force_m_s2(self) -> Signal:
        published = self._signals.published
        if recovery.FORCE_N in published and recovery.FORCE_M_S2 not in published and self._vehicle is None:
            raise NotTaken(NEEDS_VEHICLE)
        estimate = recovery.published_force_m_s2(self._signals, self._vehicle.mass_kg if self._vehicle else 1.0)
        if estimate is None:
            self._check_recoverable(recovery.FORCE_SWITCH, "force")
            self._check_take_off()
            estimate = recovery.recover_force_m_s2(self._signals, self._parameters, self._log.release, self._airborne)
        return estimate.smoothed()

    @cached_property
    def torque(self) -> Signal:
        """In `torque_unit`."""
        signals = self._signals
        if estimate := signals.published.get(recovery.TORQUE_N_M):
            return estimate.smoothed()
        if estimate := signals.published.get(recovery.TORQUE_NORMALISED):
            estimate = estimate.smoothed()
        else:
            self._check_recoverable(recovery.TORQUE_SWITCH, "torque")
            loop = (signals.rate_frd_rad_s, signals.rate_setpoint_frd_rad_s, signals.rate_integral)
            for part in (*loop, signals.torque_output):
                part.covering(self._airborne, "the log of the rate loop")
            estimate = recovery.recover_torque(signals, self._parameters).within(self._airborne)
        return estimate if self._vehicle is None else self._in_newton_metres(estimate)

    @cached_property
    def shadow_force_m_s2(self) -> Signal:
        """Thrust is taken as proportional to its setpoint, and scaled to carry the vehicle's weight on average."""
        signals = self._signals
        time_s = thinned(signals.position_ned_m.within(self._airborne).time_s)
        thrust = thrust_along_body_up(attitudes_at(signals.attitude, time_s), signals.thrust.at(time_s)[:, 0])
        lift = -thrust[np.isfinite(thrust[:, 2]), 2]
        if len(lift) < 2 or not np.median(lift) > 0:
            raise NotTaken("the log has no thrust setpoint")
        force = shadow_force(
            observer_gains(self._parameters, "force") or FLIGHT_FORCE_GAINS,
            time_s,
            signals.position_ned_m.at(time_s),
            signals.velocity_ned_m_s.at(time_s),
            thrust * GRAVITY_M_S2 / np.median(lift),
        )
        return Signal(time_s, force[:, :2]).smoothed()

    @cached_property
    def shadow_torque_n_m(self) -> Signal:
        if self._vehicle is None:
            raise NotTaken(NEEDS_VEHICLE)
        signals = self._signals
        time_s = thinned(signals.attitude.within(self._airborne).time_s)
        torque = shadow_torque(
            observer_gains(self._parameters, "torque") or FLIGHT_TORQUE_GAINS,
            self._vehicle.inertia_kg_m2,
            time_s,
            attitudes_at(signals.attitude, time_s),
            signals.rate_frd_rad_s.at(time_s),
            self._in_newton_metres(signals.torque_output).at(time_s),
        )
        return Signal(time_s, torque).smoothed()

    def _in_newton_metres(self, normalised: Signal) -> Signal:
        """About the motor commands with which the bench file's vehicle hovers."""
        vehicle = self._vehicle
        assert vehicle is not None
        command = np.sqrt(vehicle.mass_kg * GRAVITY_M_S2 / (4 * vehicle.max_thrust_n))
        return recovery.to_newton_metres(normalised, np.full(4, command), vehicle, self._parameters)

    def _check_recoverable(self, switch: str, kind: str) -> None:
        if switch not in self._parameters:
            raise NotTaken(NO_OBSERVER)
        start_s, end_s = self._airborne
        for time_s, name, value in self._log.parameter_changes:
            if start_s < time_s < end_s and name.startswith(_GAINS[kind]) and value != self._parameters.get(name):
                raise NotTaken(f"{name} changed in flight")

    def _check_take_off(self) -> None:
        """The recovery finds its zero in the seconds after the first take-off, before the estimate is fed back."""
        signals, start_s = self._signals, self._airborne[0]
        if not self._first_flight:
            raise NotTaken("the recovery needs the first take-off, and this hover follows a landing")
        if not (signals.landed.values[signals.landed.time_s < start_s] != 0).any():
            height_m = -signals.position_ned_m.within((start_s, start_s + recovery.BEFORE_FEEDBACK_S[0])).values[:, 2]
            if not len(height_m) or height_m[-1] - height_m[0] < TAKE_OFF_HEIGHT_M:
                raise NotTaken("the recovery needs the take-off, and the log begins in the air")
        quiet_s = np.linspace(*recovery.BEFORE_FEEDBACK_S, 50) + start_s
        if not (np.ptp(signals.position_setpoint_ned_m.held(quiet_s)[:, :2], axis=0) <= STILL_M).all():
            self.notes.append(
                f"The setpoint did not stand still from {quiet_s[0]:.0f} to {quiet_s[-1]:.0f} s, where the recovery "
                "finds its zero, so the firmware's force estimate may have an offset."
            )
