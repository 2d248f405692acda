"""Holds a flight's disturbance estimates, the firmware's and the shadow's, against the plant's truth."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hil.measuring.evidence import Absent, Evidence
from hil.observers import FLIGHT_FORCE_GAINS, FLIGHT_TORQUE_GAINS
from hil.observers.shadow import shadow_force, shadow_torque
from hil.px4.gains import observer_gains
from hil.signals import recovery
from hil.signals.signals import NotTaken, Signal, Window, attitudes_at, distance, thrust_along_body_up
from hil.signals.ulog import rate_loop_signals
from plant_server.patterns import Array
from plant_server.rotation import GRAVITY_M_S2
from plant_server.world.quadrotor import torque_per_share_frd_n_m
from reports.record import Verdict

SETTLED_SHARE, SETTLED_FOR_S = 0.10, 5.0
SHORTEST_CALM_S = 2.0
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
        self.published_force_m_s2 = recovery.published_force_m_s2(evidence.signals, self._vehicle.mass_kg, axes=3)

    @cached_property
    def felt_force_n(self) -> Signal:
        """The true force, and the thrust that goes astray because the attitude estimate is tilted.

        No observer can tell the two apart, and cancelling both is its job.
        """
        truth, estimate = self._evidence.truth, self._evidence.signals.attitude
        true, believed = (
            thrust_along_body_up(attitude, np.full(len(attitude), self._vehicle.mass_kg * GRAVITY_M_S2))
            for attitude in (truth.attitude, attitudes_at(estimate, truth.time_s))
        )
        return Signal(truth.time_s, (truth.force_ned_n + true - believed)[:, :2]).smoothed()

    @cached_property
    def force_n(self) -> Signal:
        """North and east. A recovered estimate lacks a constant, so it is made right in the calm before the wind."""
        estimate = self._raw_force_n
        if self.published_force_m_s2 or self._evidence.baseline or not (calm := self._calm):
            return estimate
        error = Signal(estimate.time_s, estimate.values - self.felt_force_n.at(estimate.time_s))
        return Signal(estimate.time_s, estimate.values - error.covering(calm, "the force estimate").mean())

    @cached_property
    def vertical_n(self) -> Signal:
        evidence, estimate = self._evidence, self.published_force_m_s2
        if estimate:
            estimate = self._check_published(Signal(estimate.time_s, estimate.values[:, 2:]), "force").smoothed()
        else:
            self._check_recoverable()
            estimate = recovery.recover_vertical_m_s2(
                evidence.signals, evidence.parameters, evidence.window("airborne")
            )
        return Signal(estimate.time_s, estimate.values * self._vehicle.mass_kg)

    @cached_property
    def felt_vertical_n(self) -> Signal:
        """By how much the true acceleration differs from the commanded one.

        That is less than the push where thrust grows faster than PX4 supposes, or its hover thrust has taken up a part.
        """
        truth, demand = self._evidence.truth, self._evidence.signals.acceleration_setpoint_ned_m_s2
        true = Signal(truth.time_s, np.gradient(truth.velocity_ned_m_s[:, 2:], truth.time_s, axis=0)).smoothed()
        commanded = Signal(demand.time_s, demand.values[:, 2:]).smoothed().at(true.time_s)
        return Signal(true.time_s, (true.values - commanded) * self._vehicle.mass_kg)

    @cached_property
    def _raw_force_n(self) -> Signal:
        evidence, estimate = self._evidence, self.published_force_m_s2
        if estimate:
            estimate = self._check_published(Signal(estimate.time_s, estimate.values[:, :2]), "force")
        else:
            self._check_recoverable()
            estimate = recovery.recover_force_m_s2(
                evidence.signals, evidence.parameters, evidence.release, evidence.window("airborne")
            )
        return Signal(estimate.time_s, estimate.values * self._vehicle.mass_kg).smoothed()

    @cached_property
    def _calm(self) -> Window | None:
        """The later half of the hover before the first wind or push, if that is long enough to tell anything."""
        evidence = self._evidence
        starts_s = [window[0] for window, _ in evidence.pushes] + list(evidence.windows_s.get("wind", ())[:1])
        start_s, end_s = evidence.window("airborne")[0] + recovery.BEFORE_FEEDBACK_S[0], min(starts_s, default=0) - 0.5
        return ((start_s + end_s) / 2, end_s) if end_s - start_s > 2 * SHORTEST_CALM_S else None

    @property
    def _disturbed(self) -> Window:
        """Over which the estimates are needed."""
        return self._evidence.window("hover" if self._evidence.pushes else "steady")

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
                part.covering(self._disturbed, "the log of the rate loop")
            estimate = recovery.recover_torque(logged, evidence.parameters)
        commands = Signal(evidence.truth.time_s, evidence.truth.motor_commands).covering(self._disturbed, "the truth")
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
        return self._force_rms_from(self.felt_force_n)

    def force_shadow_gap(self) -> float:
        return self._force_rms_from(self.shadow_n_and_n_m[0])

    def torque_error(self) -> float:
        return self._mean_torque_from(self.true_torque_n_m)

    def torque_shadow_gap(self) -> float:
        return self._mean_torque_from(self.shadow_n_and_n_m[1])

    def force_settling_s(self) -> float:
        """A late excursion does not count here, and force_error takes it at its true size. A drift does count."""
        start_s, (steady_s, end_s) = self._evidence.window("wind")[0], self._evidence.window("steady")
        estimate, band_n = self.force_n, SETTLED_SHARE * self._mean_force_n()
        error = Signal(estimate.time_s, estimate.values - self.felt_force_n.at(estimate.time_s))
        error = error.covering((start_s, end_s), "the force estimate")
        squared = Signal(error.time_s, np.sum(error.values**2, axis=1, keepdims=True))
        area = Signal(error.time_s, squared.integral())
        settled = (area.at(error.time_s + SETTLED_FOR_S) - area.values)[:, 0] <= SETTLED_FOR_S * band_n**2
        if not settled.any():
            raise NoEstimate(f"the force observer's estimate never stayed within {SETTLED_SHARE:.0%} of the true force")
        ending = (end_s - max((end_s - steady_s) / 4, SETTLED_FOR_S), end_s)
        if np.linalg.norm(error.covering(ending, "the force estimate").mean()) > band_n:
            raise NoEstimate(f"the force observer's estimate ended over {SETTLED_SHARE:.0%} from the true force")
        return float(error.time_s[settled.argmax()] - start_s)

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
        true = self.true_torque_n_m  # the wind's torque may happen to cancel the imbalance's, so the larger counts
        calm = true.covering(self._calm, "the truth").mean() if self._calm else np.zeros(3)
        mean = true.covering(steady, "the truth").mean()
        return float(np.linalg.norm(error)) / _size([mean, mean - calm], SMALLEST_TORQUE_N_M, "torque")

    def _mean_force_n(self) -> float:
        mean = self.true_force_n.covering(self._evidence.window("steady"), "the truth").mean()
        return _size([mean], SMALLEST_FORCE_N, "force")

    def _check_recoverable(self) -> None:
        if recovery.FORCE_SWITCH not in self._evidence.parameters and not self._evidence.baseline:
            raise NoEstimate(NO_OBSERVER.format("force"))

    def _check_published(self, estimate: Signal, kind: str) -> Signal:
        """The link was sound, so an estimate that stops or turns NaN is the firmware's doing."""
        needed = self._evidence.window("hover" if self._evidence.pushes else "wind")
        if not np.isfinite(estimate.within(needed).values).all():
            raise NoEstimate(f"the {kind} observer published an estimate that is not a number")
        try:
            estimate.covering(needed, f"the {kind} observer's published estimate")
        except NotTaken as error:
            raise NoEstimate(str(error)) from error
        return estimate


def _size(means: list[Array], smallest: float, kind: str) -> float:
    size = float(np.linalg.norm(means, axis=1).max())
    if size < smallest:
        raise NotTaken(f"the wind exerts next to no mean {kind} on this bench's vehicle")
    return size
