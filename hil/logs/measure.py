"""Takes a flight log's measurements, and the time series that its report draws."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import cast

import numpy as np

from hil.firmware import Kind
from hil.logs.file import FlightLog
from hil.logs.phases import STILL_M, find_hover
from hil.measuring.measure import Measurer
from hil.measuring.onboard import Onboard
from hil.signals.signals import LONGEST_HOLE_S, NotTaken, Signal, Signals, Window, attitudes_at, thrust_along_body_up
from hil.standard.common import IN_THE_AIR, OF_A_LOG
from plant_server.config import Vehicle
from plant_server.patterns import Array
from plant_server.rotation import GRAVITY_M_S2
from plant_server.truth import ROW_S
from reports.record import Measurement
from reports.storage import Series

TAKE_OFF_HEIGHT_M = 0.3


class LogMeasurer(Onboard):
    """Over the stay in the air that holds the hover."""

    def __init__(self, log: FlightLog, window: Window | None, vehicle: Vehicle | None) -> None:
        super().__init__(log.signals, log.parameters, log.release, {}, vehicle)
        self._log, self._spans = log, log.flights
        self._no_hover, self._notes = "", list[str]()
        self._in_n_m = vehicle is not None or self.profile.torque.published_si in log.signals.published
        try:
            self._check_flew()
            self.windows_s["hover"] = self._checked(window) if window else find_hover(log.signals)
        except NotTaken as error:
            self._no_hover = str(error)
        if self._spans:
            middle_s = sum(self.windows_s["hover"]) / 2 if self.windows_s else np.nan
            span = max(self._spans, key=lambda span: (span[0] <= middle_s <= span[1], span[1] - span[0]))
            self.windows_s["airborne"] = span
            self.parameters = log.parameters | {n: v for time_s, n, v in log.parameter_changes if time_s <= span[0]}

    def window(self, name: str) -> Window:
        self._check_flew()
        if name == "hover" and self._no_hover:
            raise NotTaken(self._no_hover)
        return super().window(name)

    def measurements(self) -> dict[str, Measurement]:
        taken = {quantity.name: quantity.judged(quantity.take(cast("Measurer", self))) for quantity in OF_A_LOG}
        for quantity in OF_A_LOG:
            if self._no_hover and quantity.about != IN_THE_AIR:  # that comes before any other reason
                taken[quantity.name].note = self._no_hover
        if not (self._in_n_m and self._spans):
            taken["torque_estimate_mean"].unit = "normalised" if self._spans else ""
        return taken

    def notes(self, measurements: dict[str, Measurement]) -> list[str]:
        """Why figures are missing, and what to know about those that are there."""
        names_by_reason = defaultdict(list)
        for name, measurement in measurements.items():
            if measurement.note:
                names_by_reason[measurement.note].append(name)
        notes = []
        for reason, names in names_by_reason.items():
            what = "figures" if len(names) == len(measurements) else ", ".join(names)
            if reason == self._no_hover and len(names) < len(measurements):
                what = "hover figures" if "airborne_position_error_mean" not in names else what
            notes.append(f"No {what}: {reason}.")
        if span := self.windows_s.get("airborne"):
            in_the_air = len(self.signals.position_ned_m.within(span).time_s)
            if 0 < (kept := len(self.onboard_position_error_m.within(span).finite().time_s)) < 0.9 * in_the_air:
                notes.append(f"Only {kept} of {in_the_air} samples in the air have a position error on all three axes.")
            if len(self._spans) > 1:
                notes.append(
                    f"The log holds {len(self._spans)} flights: {'; '.join(map(self._flight, self._spans[:10]))}. The "
                    f"figures are of flight {self._spans.index(span) + 1}. For another, give its hover as --window."
                )
        return notes + self._notes

    def _flight(self, span: Window) -> str:
        errors_m = self.onboard_position_error_m.within(span).finite().values
        mean = f", with a mean position error of {errors_m.mean():.3f} m" if errors_m.size else ""
        return f"{span[0]:.1f} to {span[1]:.1f} s{mean}"

    def series(self) -> Series:
        """docs/analyze.md lists these. It is empty if the log has neither a position nor an attitude."""
        signals = self.signals
        time_s = np.union1d(signals.position_ned_m.time_s, signals.attitude_setpoint.time_s)
        time_s = _thinned(time_s[time_s >= 0])
        parts = {
            "position_ned_m": signals.position_ned_m,
            "setpoint_ned_m": signals.position_setpoint_ned_m,
            **self._log.motors,
        }
        optional: dict[str, Callable[[], Signal]] = {
            "force_estimate_ne_m_s2": lambda: self.force_m_s2,
            "force_shadow_ne_m_s2": lambda: self.shadow_force_m_s2,
            f"torque_estimate_frd_{'n_m' if self._in_n_m else 'normalised'}": lambda: self.torque,
            "torque_shadow_frd_n_m": lambda: self.shadow_torque_n_m,
        }
        for name, signal in optional.items() if self._spans else ():
            with suppress(NotTaken):
                parts[name] = signal()
        series = {
            "time_s": time_s,
            "position_error_m": self.onboard_position_error_m.at(time_s)[:, 0],
            "attitude_error_rad": self.onboard_attitude_error_rad.at(time_s)[:, 0],
            **{name: signal.at(time_s) for name, signal in parts.items()},
        }
        return series if len(time_s) else {}

    def _check_flew(self) -> None:
        if not len(self.signals.landed.time_s):
            raise NotTaken("the log does not say when the vehicle was in the air (vehicle_land_detected)")
        if self.signals.landed.values.all():
            raise NotTaken("the vehicle never left the ground")
        if not self._spans:
            raise NotTaken("the log has no estimate from a flight as a multicopter")

    def _checked(self, window: Window) -> Window:
        if not any(a - LONGEST_HOLE_S <= window[0] and window[1] <= b + LONGEST_HOLE_S for a, b in self._spans):
            spans = " and ".join(f"{start:.1f} to {end:.1f} s" for start, end in self._spans[:5]) or "unknown"
            raise NotTaken(f"the window {window[0]:g} to {window[1]:g} s is not within the time in the air, {spans}")
        return window

    def _check_recoverable(self, kind: Kind) -> None:
        observer, (start_s, end_s) = self.profile.observers[kind], self.window("airborne")
        if observer.switch not in self.parameters:
            raise NotTaken(f"this firmware has no {self.profile.name} parameters and logs no estimate")
        self._check_control_law(kind)
        for time_s, name, value in self._log.parameter_changes:
            if start_s < time_s < end_s and name.startswith(observer.loop_gains) and value != self.parameters.get(name):
                raise NotTaken(f"{name} changed in flight")
        if kind == "force":
            self._check_take_off(start_s)
        elif self.parameters.get("MC_BAT_SCALE_EN") and not len(self.signals.battery.time_s):
            raise NotTaken("MC_BAT_SCALE_EN scales the output by battery_status, which the log lacks")

    def _check_take_off(self, start_s: float) -> None:
        """The recovery finds its zero in the seconds after the first take-off, before the estimate is fed back."""
        signals = self.signals
        if start_s != self._spans[0][0]:
            raise NotTaken("the recovery needs the first take-off, and this hover follows a landing")
        if not (signals.landed.values[signals.landed.time_s < start_s] != 0).any():
            height_m = -signals.position_ned_m.within((start_s, start_s + self.profile.before_feedback_s[0])).values[
                :, 2
            ]
            if not len(height_m) or height_m[-1] - height_m[0] < TAKE_OFF_HEIGHT_M:
                raise NotTaken("the recovery needs the take-off, and the log begins in the air")
        quiet_s = np.linspace(*self.profile.before_feedback_s, 50) + start_s
        if not (np.ptp(signals.position_setpoint_ned_m.held(quiet_s)[:, :2], axis=0) <= STILL_M).all():
            self._notes = [
                f"The setpoint did not stand still from {quiet_s[0]:.0f} to {quiet_s[-1]:.0f} s, where the recovery "
                "finds its zero, so the firmware's force estimate may have an offset."
            ]

    def _rate_loop(self) -> tuple[Signals, Window]:
        return self.signals, self.window("airborne")

    def _shadow_times_s(self, state: Signal) -> Array:
        return _thinned(state.within(self.window("airborne")).time_s)

    def _mean_commands(self) -> Array:
        return np.full(4, self.vehicle.hover_command)

    def _thrust_m_s2(self, time_s: Array) -> Array:
        """In proportion to its setpoint, and scaled to carry the vehicle's weight on average."""
        thrust = self.signals.thrust.at(time_s)[:, 0]
        lift = -thrust_along_body_up(attitudes_at(self.signals.attitude, time_s), thrust)[:, 2]
        if len(lift := lift[np.isfinite(lift)]) < 2 or not np.median(lift) > 0:
            raise NotTaken("the log has no thrust setpoint")
        return thrust * GRAVITY_M_S2 / float(np.median(lift))

    def _torque_n_m(self, time_s: Array) -> Array:
        return self._in_newton_metres(self.signals.torque_output).at(time_s)


def _thinned(time_s: Array) -> Array:
    """At most as dense as a bench run's series."""
    return time_s[np.unique(np.floor(time_s / ROW_S), return_index=True)[1]]
