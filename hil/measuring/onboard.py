"""What a controller's own signals tell, with no truth. A bench flight and a user's log are both measured by this."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from hil.firmware import ESO, Kind, recognise
from hil.measuring.evidence import MISSING_WINDOWS, Absent
from hil.observers import FLIGHT_FORCE_GAINS, FLIGHT_TORQUE_GAINS
from hil.observers.shadow import shadow_force, shadow_torque
from hil.px4.gains import observer_gains
from hil.px4.versions import Release
from hil.signals import recovery
from hil.signals.signals import (
    NotTaken,
    Signal,
    Signals,
    Window,
    attitude_error_rad,
    attitudes_at,
    thrust_along_body_up,
)
from hil.signals.ulog import check_rate_loop
from plant_server.config import Vehicle
from plant_server.patterns import Array
from reports.record import Verdict


class NoEstimate(Exception):
    """The firmware gives no estimate. That is its own fault, and not the bench's."""


def attempt(measure: Callable[[], float | Absent]) -> float | Absent:
    try:
        return measure()
    except NotTaken as error:
        return Absent(str(error))
    except NoEstimate as error:
        return Absent(str(error), Verdict.FAIL)


def position_error_m(signals: Signals) -> Signal:
    """From each position to the setpoint then in force. NaN on the ground, and where an axis has no setpoint."""
    position = signals.position_ned_m
    error_m = position.values - signals.position_setpoint_ned_m.held(position.time_s)
    return _while_airborne(Signal(position.time_s, np.linalg.norm(error_m, axis=1, keepdims=True)), signals)


def _while_airborne(signal: Signal, signals: Signals) -> Signal:
    """Telemetry does not say when the vehicle is on the ground, and its windows see to that."""
    landed = signals.landed.held(signal.time_s) if len(signals.landed.time_s) else 0
    return Signal(signal.time_s, np.where(landed == 0, signal.values, np.nan))


class Onboard(ABC):
    """Each figure raises NotTaken where the signals do not allow it. A subclass adds what its source knows."""

    def __init__(
        self,
        signals: Signals,
        parameters: recovery.Gains,
        release: Release,
        windows_s: dict[str, Window],
        vehicle: Vehicle | None,
    ) -> None:
        self.signals, self.parameters, self.release, self.windows_s = signals, parameters, release, windows_s
        self.profile = (
            recognise(parameters) or ESO
        )  # a build that publishes estimates does so under the ESO build's names
        self._vehicle, self.rate_frd_rad_s = vehicle, signals.rate_frd_rad_s
        self.onboard_position_error_m = position_error_m(signals)
        self.onboard_attitude_error_rad = _while_airborne(
            attitude_error_rad(signals.attitude, signals.attitude_setpoint), signals
        )

    def window(self, name: str) -> Window:
        if name not in self.windows_s:
            raise NotTaken(MISSING_WINDOWS.get(name, f"the flight never reached its span {name!r}"))
        return self.windows_s[name]

    def over(self, signal: Signal, what: str = "the truth", span: str = "hover") -> Signal:
        return signal.covering(self.window(span), what)

    def mean(self, signal: Signal, what: str = "the truth", span: str = "hover") -> float:
        """The size of the mean."""
        return float(np.linalg.norm(self.over(signal, what, span).mean()))

    def peak(self, signal: Signal, what: str = "the truth", span: str = "hover") -> float:
        return float(self.over(signal, what, span).values.max())

    def rms(self, signal: Signal, what: str = "the truth") -> float:
        return float(np.sqrt(self.mean(Signal(signal.time_s, np.sum(signal.values**2, axis=1, keepdims=True)), what)))

    def airborne_mean(self, error: Signal, kind: str) -> float:
        """Of the samples that there are, since a flight in the field has a setpoint only now and then."""
        if not (values := error.within(self.window("airborne")).finite().values).size:
            raise NotTaken(f"there is no complete {kind} setpoint and estimate while in the air")
        return float(values.mean())

    @property
    def vehicle(self) -> Vehicle:
        if self._vehicle is None:
            raise NotTaken("it needs the vehicle's mass and geometry, from --bench")
        return self._vehicle

    @cached_property
    def published_force_m_s2(self) -> Signal | None:
        published, own = self.signals.published, self.profile.force
        if not (si := self._described("force")):
            if native := published.get(own.published_native):
                return native
            if not (si := published.get(own.published_si)):
                return None
        return Signal(si.time_s, si.values / self.vehicle.mass_kg)

    @cached_property
    def force_m_s2(self) -> Signal:
        """The firmware's estimate, north and east, smoothed."""
        if estimate := self.published_force_m_s2:
            return self._published(Signal(estimate.time_s, estimate.values[:, :2]), "force").smoothed()
        self._check_recoverable("force")
        return recovery.recover_force_m_s2(
            self.signals, self.parameters, self.release, self.window("airborne")
        ).smoothed()

    @cached_property
    def torque(self) -> Signal:
        """The firmware's estimate: in N m, or normalised where that takes a vehicle and there is none."""
        if estimate := self._described("torque") or self.signals.published.get(self.profile.torque.published_si):
            return self._published(estimate, "torque").smoothed()
        if estimate := self.signals.published.get(self.profile.torque.published_native):
            estimate = self._published(estimate, "torque").smoothed()
        else:
            self._check_recoverable("torque")
            loop, needed = self._rate_loop()
            check_rate_loop(loop, self.release, needed)
            estimate = recovery.recover_torque(loop, self.parameters)
        return estimate if self._vehicle is None else self._in_newton_metres(estimate)

    @cached_property
    def shadow_force_m_s2(self) -> Signal:
        """The paper's observer, on the controller's state estimate."""
        signals, time_s = self.signals, self._shadow_times_s(self.signals.position_ned_m)
        force = shadow_force(
            observer_gains(self.parameters, "force") or FLIGHT_FORCE_GAINS,
            time_s,
            signals.position_ned_m.at(time_s),
            signals.velocity_ned_m_s.at(time_s),
            thrust_along_body_up(attitudes_at(signals.attitude, time_s), self._thrust_m_s2(time_s)),
        )
        return Signal(time_s, force[:, :2]).smoothed()

    @cached_property
    def shadow_torque_n_m(self) -> Signal:
        inertia_kg_m2, time_s = self.vehicle.inertia_kg_m2, self._shadow_times_s(self.signals.attitude)
        gains, attitude = observer_gains(self.parameters, "torque"), attitudes_at(self.signals.attitude, time_s)
        rate, applied = self.signals.rate_frd_rad_s.at(time_s), self._torque_n_m(time_s)
        return Signal(
            time_s, shadow_torque(gains or FLIGHT_TORQUE_GAINS, inertia_kg_m2, time_s, attitude, rate, applied)
        ).smoothed()

    def _in_newton_metres(self, normalised: Signal) -> Signal:
        per_output = recovery.n_m_per_output(self._mean_commands(), self.vehicle, self.parameters)
        return Signal(normalised.time_s, normalised.values @ per_output)

    def _described(self, kind: Kind) -> Signal | None:
        """The estimate of a user's own observer, in N or N m."""
        return None

    def _check_control_law(self, kind: Kind) -> None:
        if not (own := self.profile.observers[kind]).in_a_pid_sum:
            raise NotTaken(
                f"the {self.profile.name} build does not report its {kind} estimate, and its control law is no PID "
                f"sum that would give it away. Publish it as {own.published_native} on debug_vect, or set "
                "observer.expected = false in the bench file to judge the flight alone"
            )

    def _published(self, estimate: Signal, kind: Kind) -> Signal:
        return estimate

    @abstractmethod
    def _check_recoverable(self, kind: Kind) -> None: ...

    @abstractmethod
    def _rate_loop(self) -> tuple[Signals, Window]:
        """Its signals, and the window that they must cover."""

    @abstractmethod
    def _shadow_times_s(self, state: Signal) -> Array: ...

    @abstractmethod
    def _mean_commands(self) -> Array: ...

    @abstractmethod
    def _thrust_m_s2(self, time_s: Array) -> Array:
        """This and the torque are what the controller's outputs would give in still air."""

    @abstractmethod
    def _torque_n_m(self, time_s: Array) -> Array: ...
