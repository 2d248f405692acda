"""Holds a flight's disturbance estimates, the firmware's and the shadow's, against the plant's truth."""

from functools import cached_property
from pathlib import Path

import numpy as np

from hil.firmware import Kind
from hil.measuring.evidence import Evidence
from hil.measuring.onboard import NoEstimate, Onboard
from hil.signals import recovery
from hil.signals.described import in_our_axes
from hil.signals.signals import NotTaken, Signal, Signals, Window, attitudes_at, distance, thrust_along_body_up
from hil.signals.ulog import LOGGED_TOPICS, logged_vector, rate_loop_signals
from plant_server.patterns import Array
from plant_server.rotation import GRAVITY_M_S2
from plant_server.world.quadrotor import torque_per_share_frd_n_m

SETTLED_SHARE, SETTLED_FOR_S = 0.10, 5.0
SHORTEST_CALM_S = 2.0
SMALLEST_FORCE_N, SMALLEST_TORQUE_N_M = 0.02, 0.001  # below these, a share of the truth means nothing
NO_OBSERVER = (
    "this firmware has no observer that the harness knows, and publishes no estimate. If it is meant to have none, "
    "set observer.expected = false in the bench file"
)


class Estimates(Onboard):
    def __init__(self, evidence: Evidence) -> None:
        super().__init__(
            evidence.signals, evidence.parameters, evidence.release, evidence.windows_s, evidence.bench.vehicle
        )
        self.evidence, truth = evidence, evidence.truth
        self.true_force_n = Signal(truth.time_s, truth.force_ned_n[:, :2]).smoothed()
        self.true_torque_n_m = self.true("torque_frd_n_m").smoothed()

    def true(self, name: str) -> Signal:
        """A field of the plant's truth."""
        truth = self.evidence.truth
        return Signal(truth.time_s, getattr(truth, name).reshape(len(truth.time_s), -1))

    @cached_property
    def felt_force_n(self) -> Signal:
        """The true force, and the thrust that goes astray because the attitude estimate is tilted.

        No observer can tell the two apart, and cancelling both is its job.
        """
        truth, estimate = self.evidence.truth, self.signals.attitude
        true, believed = (
            thrust_along_body_up(attitude, np.full(len(attitude), self.vehicle.mass_kg * GRAVITY_M_S2))
            for attitude in (truth.attitude, attitudes_at(estimate, truth.time_s))
        )
        return Signal(truth.time_s, (truth.force_ned_n + true - believed)[:, :2]).smoothed()

    @cached_property
    def force_n(self) -> Signal:
        """North and east. A recovered estimate lacks a constant, so it is made right in the calm before the wind."""
        estimate = self.force_m_s2.scaled(self.vehicle.mass_kg)
        if self.published_force_m_s2 or self.evidence.baseline or not (calm := self._calm):
            return estimate
        error = Signal(estimate.time_s, estimate.values - self.felt_force_n.at(estimate.time_s))
        return Signal(estimate.time_s, estimate.values - error.covering(calm, "the force estimate").mean())

    @cached_property
    def vertical_n(self) -> Signal:
        if estimate := self.published_force_m_s2:
            estimate = self._published(Signal(estimate.time_s, estimate.values[:, 2:]), "force").smoothed()
        else:
            self._check_recoverable("force")
            estimate = recovery.recover_vertical_m_s2(self.signals, self.parameters, self.window("airborne"))
        return estimate.scaled(self.vehicle.mass_kg)

    @cached_property
    def felt_vertical_n(self) -> Signal:
        """By how much the true acceleration differs from the commanded one.

        That is less than the push where thrust grows faster than PX4 supposes, or its hover thrust has taken up a part.
        """
        truth, demand = self.evidence.truth, self.signals.acceleration_setpoint_ned_m_s2
        true = Signal(truth.time_s, np.gradient(truth.velocity_ned_m_s[:, 2:], truth.time_s, axis=0)).smoothed()
        commanded = Signal(demand.time_s, demand.values[:, 2:]).smoothed().at(true.time_s)
        return Signal(true.time_s, (true.values - commanded) * self.vehicle.mass_kg)

    @cached_property
    def _calm(self) -> Window | None:
        """The later half of the hover before the first wind or push, if that is long enough to tell anything."""
        evidence = self.evidence
        starts_s = [window[0] for window, _ in evidence.pushes] + list(evidence.windows_s.get("wind", ())[:1])
        start_s, end_s = self.window("airborne")[0] + self.profile.before_feedback_s[0], min(starts_s, default=0) - 0.5
        return ((start_s + end_s) / 2, end_s) if end_s - start_s > 2 * SHORTEST_CALM_S else None

    @property
    def _disturbed(self) -> Window:
        """Over which the estimates are needed."""
        return self.window("hover" if self.evidence.pushes else "steady")

    def force_error(self) -> float:
        return self._force_rms_from(self.felt_force_n)

    def force_shadow_gap(self) -> float:
        return self._force_rms_from(self.shadow_force_m_s2.scaled(self.vehicle.mass_kg))

    def torque_error(self) -> float:
        return self._mean_torque_from(self.true_torque_n_m)

    def torque_shadow_gap(self) -> float:
        return self._mean_torque_from(self.shadow_torque_n_m)

    def force_settling_s(self) -> float:
        """A late excursion does not count here, and force_error takes it at its true size. A drift does count."""
        start_s, (steady_s, end_s) = self.window("wind")[0], self.window("steady")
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
        estimate = self.force_n.covering(self.window("steady"), "the force estimate")
        return float(np.sqrt(np.mean(np.sum(estimate.values**2, axis=1)))) / self._mean_force_n()

    def _force_rms_from(self, other: Signal) -> float:
        error = distance(self.force_n, other).covering(self.window("steady"), "the force estimate")
        return float(np.sqrt(np.mean(error.values**2))) / self._mean_force_n()

    def _mean_torque_from(self, other: Signal) -> float:
        estimate, steady = self.torque, self.window("steady")
        error = estimate.covering(steady, "the torque estimate").mean() - other.covering(steady, "the torque").mean()
        true = self.true_torque_n_m  # the wind's torque may happen to cancel the imbalance's, so the larger counts
        calm = true.covering(self._calm, "the truth").mean() if self._calm else np.zeros(3)
        mean = true.covering(steady, "the truth").mean()
        return float(np.linalg.norm(error)) / _size([mean, mean - calm], SMALLEST_TORQUE_N_M, "torque")

    def _mean_force_n(self) -> float:
        mean = self.true_force_n.covering(self.window("steady"), "the truth").mean()
        return _size([mean], SMALLEST_FORCE_N, "force")

    def _check_recoverable(self, kind: Kind) -> None:
        own, observer = self.profile.observers[kind], self.evidence.bench.observer
        if own.switch not in self.parameters and not (kind == "force" and self.evidence.baseline):
            names = {name for o in self.profile.observers.values() for name in (o.published_si, o.published_native)}
            if (
                observer.switches_of(self.parameters)
                or observer.force
                or observer.torque
                or names & {*self.signals.published}
            ):
                raise NoEstimate(
                    f"it publishes no {kind} estimate as {own.published_si}, and the bench file has no observer.{kind}"
                )
            raise NoEstimate(NO_OBSERVER)
        self._check_control_law(kind)
        for name in self.evidence.schedule.changed:
            if name.startswith(own.loop_gains):
                raise NotTaken(f"{name} changed in flight")

    @property
    def _log(self) -> Path:
        if isinstance(log := self.evidence.log, str):
            raise NotTaken(f"it needs the flight's log, and {log}")
        return log

    @cached_property
    def _logged(self) -> Signals:
        return rate_loop_signals(self._log, self.release, self.evidence.clock.to_plant)

    def _rate_loop(self) -> tuple[Signals, Window]:
        return self._logged, self._disturbed

    def _in_newton_metres(self, normalised: Signal) -> Signal:
        """The plant's motors do not weaken with the battery, so PX4's allowance for that is all extra torque."""
        torque = super()._in_newton_metres(normalised)
        loop = self._logged if self.parameters.get("MC_BAT_SCALE_EN") else self.signals
        return Signal(torque.time_s, torque.values * recovery.battery_scale(loop, self.parameters, torque.time_s))

    def _described(self, kind: Kind) -> Signal | None:
        observer = self.evidence.bench.observer
        if not (own := observer.force if kind == "force" else observer.torque):
            return None
        if not own.debug_name:
            estimate = logged_vector(self._log, own.topic, own.fields, self.evidence.clock.to_plant)
        elif estimate := self.signals.published.get(own.debug_name):
            estimate = Signal(estimate.time_s, estimate.values[:, ["xyz".index(field) for field in own.fields]])
        if estimate:
            return in_our_axes(estimate, own, kind, self.signals.attitude)
        if self.evidence.baseline:  # an observer that is switched off may well be silent
            return Signal(self.evidence.truth.time_s, np.zeros((len(self.evidence.truth.time_s), 3)))
        if own.debug_name or not all(self.parameters[name] for name in observer.switches_of(self.parameters)):
            raise NoEstimate(f"the {kind} observer published nothing on {own.topic}")
        raise NotTaken(f"the log lacks {own.topic}, so add it to the firmware's logged topics. {LOGGED_TOPICS} it")

    def _shadow_times_s(self, state: Signal) -> Array:
        if len(time_s := self.signals.position_ned_m.within(self.window("airborne")).time_s) < 2:
            raise NotTaken("the controller's state estimate is missing")
        return time_s

    def _mean_commands(self) -> Array:
        return self.true("motor_commands").covering(self._disturbed, "the truth").mean()

    def _thrust_m_s2(self, time_s: Array) -> Array:
        shares: Array = recovery.thrust_shares(self.true("motor_commands").at(time_s), self.vehicle).sum(axis=1)
        return self.vehicle.max_thrust_n * shares / self.vehicle.mass_kg

    def _torque_n_m(self, time_s: Array) -> Array:
        shares = recovery.thrust_shares(self.true("motor_commands").at(time_s), self.vehicle)
        return np.asarray(shares @ np.array(torque_per_share_frd_n_m(self.vehicle)))

    def _published(self, estimate: Signal, kind: Kind) -> Signal:
        """The link was sound, so an estimate that stops or turns NaN is the firmware's doing."""
        needed = self.window("hover" if self.evidence.pushes else "wind")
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
