"""Holds a flight's disturbance estimates, the firmware's and the shadow's, against the plant's truth."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hil.measuring.evidence import Absent, Evidence
from hil.measuring.stalls import follows_a_stall
from hil.observers import FLIGHT_FORCE_GAINS, FLIGHT_TORQUE_GAINS
from hil.observers.shadow import shadow_force, shadow_torque
from hil.px4.gains import observer_gains
from hil.signals import recovery
from hil.signals.signals import NotTaken, Signal, Window, attitudes_at, distance, thrust_along_body_up
from hil.signals.ulog import rate_loop_signals
from plant_server.world.quadrotor import torque_per_share_frd_n_m
from reports.record import Verdict

SETTLED_SHARE = 0.10
SMALLEST_FORCE_N, SMALLEST_TORQUE_N_M = 0.02, 0.001  # below these, a share of the truth means nothing
NO_OBSERVER = (
    "this firmware has no FFTS-ESO parameters and publishes no {} estimate; if it is not meant to have an observer, "
    "set observer.expected = false in the bench file"
)


class NoEstimate(Exception):
    """The firmware gives no estimate. That is its own fault, and not the bench's."""


def attempt(measure: Callable[[], float]) -> float | Absent:
    try:
        return measure()
    except NotTaken as error:
        return Absent(str(error))
    except NoEstimate as error:
        return Absent(str(error), Verdict.FAIL)


class Estimates:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._vehicle, truth = evidence, evidence.bench.vehicle, evidence.truth
        self.true_force_n = Signal(truth.time_s, truth.force_ned_n[:, :2]).smoothed()
        self.true_torque_n_m = Signal(truth.time_s, truth.torque_frd_n_m).smoothed()

    @cached_property
    def force_n(self) -> Signal:
        evidence, mass_kg = self._evidence, self._vehicle.mass_kg
        estimate = recovery.published_force_m_s2(evidence.signals, mass_kg)
        if estimate is not None:
            self._check_published(estimate, "force")
        elif recovery.FORCE_SWITCH in evidence.parameters or evidence.baseline:
            estimate = recovery.recover_force_m_s2(
                evidence.signals, evidence.parameters, evidence.release, evidence.window("airborne")
            )
        else:
            raise NoEstimate(NO_OBSERVER.format("force"))
        return Signal(estimate.time_s, estimate.values * mass_kg).smoothed()

    @cached_property
    def torque_n_m(self) -> Signal:
        evidence = self._evidence
        if estimate := evidence.signals.published.get(recovery.TORQUE_N_M):
            return self._check_published(estimate, "torque").smoothed()
        if estimate := evidence.signals.published.get(recovery.TORQUE_NORMALISED):
            estimate = self._check_published(estimate, "torque").smoothed()
        elif recovery.TORQUE_SWITCH not in evidence.parameters:
            raise NoEstimate(NO_OBSERVER.format("torque"))
        elif isinstance(evidence.log, str):
            raise NotTaken(f"it needs the flight's log, and {evidence.log}")
        else:
            logged = rate_loop_signals(evidence.log, evidence.release, evidence.clock.to_plant)
            for part in (
                logged.rate_frd_rad_s,
                logged.rate_setpoint_frd_rad_s,
                logged.rate_integral,
                logged.torque_output,
            ):
                part.covering(evidence.window("steady"), "the log of the rate loop")
            estimate = recovery.recover_torque(logged, evidence.parameters)
        commands = Signal(evidence.truth.time_s, evidence.truth.motor_commands).covering(
            evidence.window("steady"), "the truth"
        )
        return recovery.to_newton_metres(estimate, commands.mean(), self._vehicle, evidence.parameters)

    @cached_property
    def shadow_n_and_n_m(self) -> tuple[Signal, Signal]:
        """The paper's observers, on the controller's state estimate and what its motor commands give in still air."""
        evidence, vehicle, signals = self._evidence, self._vehicle, self._evidence.signals
        time_s = signals.position_ned_m.within(evidence.window("airborne")).time_s
        if len(time_s) < 2:
            raise NotTaken("the controller's state estimate is missing")
        shares = recovery.thrust_shares(
            Signal(evidence.truth.time_s, evidence.truth.motor_commands).at(time_s), vehicle
        )
        attitude = attitudes_at(signals.attitude, time_s)
        thrust_m_s2 = vehicle.max_thrust_n * np.sum(shares, axis=1) / vehicle.mass_kg
        force = shadow_force(
            observer_gains(evidence.parameters, "force") or FLIGHT_FORCE_GAINS,
            time_s,
            signals.position_ned_m.at(time_s),
            signals.velocity_ned_m_s.at(time_s),
            thrust_along_body_up(attitude, thrust_m_s2),
        )
        torque = shadow_torque(
            observer_gains(evidence.parameters, "torque") or FLIGHT_TORQUE_GAINS,
            vehicle.inertia_kg_m2,
            time_s,
            attitude,
            signals.rate_frd_rad_s.at(time_s),
            shares @ np.array(torque_per_share_frd_n_m(vehicle)),
        )
        return Signal(time_s, force[:, :2] * vehicle.mass_kg).smoothed(), Signal(time_s, torque).smoothed()

    def force_error(self) -> float:
        return self._force_rms_from(self.true_force_n)

    def force_shadow_gap(self) -> float:
        return self._force_rms_from(self.shadow_n_and_n_m[0])

    def torque_error(self) -> float:
        return self._mean_torque_from(self.true_torque_n_m)

    def torque_shadow_gap(self) -> float:
        return self._mean_torque_from(self.shadow_n_and_n_m[1])

    def force_settling_s(self) -> float:
        start_s, (steady_s, end_s) = self._evidence.window("wind")[0], self._evidence.window("steady")
        error = distance(self.force_n, self.true_force_n).covering((start_s, end_s), "the force estimate")
        outside_s = error.time_s[error.values[:, 0] > SETTLED_SHARE * self._mean_force_n()]
        late_s = outside_s[outside_s > steady_s]
        if len(late_s) and follows_a_stall(self._evidence.truth, late_s).all():
            raise NotTaken("the estimate strayed in steady wind, but only just after stalls of the bench")
        if len(outside_s) and outside_s[-1] > end_s - 1:
            raise NoEstimate(f"the force observer's estimate never stayed within {SETTLED_SHARE:.0%} of the true force")
        return float(outside_s[-1] - start_s) if len(outside_s) else 0.0

    def force_share(self) -> float:
        """The estimate's RMS size in steady wind, as a share of the true force."""
        estimate = self.force_n.covering(self._evidence.window("steady"), "the force estimate")
        return float(np.sqrt(np.mean(np.sum(estimate.values**2, axis=1)))) / self._mean_force_n()

    def _force_rms_from(self, other: Signal) -> float:
        error = distance(self.force_n, other).covering(self._evidence.window("steady"), "the force estimate")
        return float(np.sqrt(np.mean(error.values**2))) / self._mean_force_n()

    def _mean_torque_from(self, other: Signal) -> float:
        estimate, steady = self.torque_n_m, self._evidence.window("steady")
        error = estimate.covering(steady, "the torque estimate").mean() - other.covering(steady, "the torque").mean()
        return float(np.linalg.norm(error)) / _size(self.true_torque_n_m, steady, SMALLEST_TORQUE_N_M, "torque")

    def _mean_force_n(self) -> float:
        return _size(self.true_force_n, self._evidence.window("steady"), SMALLEST_FORCE_N, "force")

    def _check_published(self, estimate: Signal, kind: str) -> Signal:
        """The link was sound, so an estimate that stops or turns NaN is the firmware's doing."""
        wind = self._evidence.window("wind")
        if not np.isfinite(estimate.within(wind).values).all():
            raise NoEstimate(f"the {kind} observer published an estimate that is not a number")
        try:
            estimate.covering(wind, f"the {kind} observer's published estimate")
        except NotTaken as error:
            raise NoEstimate(str(error)) from error
        return estimate


def _size(true: Signal, steady: Window, smallest: float, kind: str) -> float:
    size = float(np.linalg.norm(true.covering(steady, "the truth").mean()))
    if size < smallest:
        raise NotTaken(f"the wind exerts next to no mean {kind} on this bench's vehicle")
    return size
