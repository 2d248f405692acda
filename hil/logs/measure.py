"""Takes a flight log's measurements, and the time series that its report draws."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hil.logs.estimates import LogEstimates, thinned
from hil.logs.file import FlightLog
from hil.logs.phases import find_hover, position_error_m, while_airborne
from hil.signals.signals import LONGEST_HOLE_S, NotTaken, Signal, Window, attitude_error_rad, distance
from plant_server.config import Vehicle
from plant_server.patterns import Array
from reports.record import Measurement
from reports.storage import Series


class LogMeasurer:
    def __init__(self, log: FlightLog, window: Window | None, vehicle: Vehicle | None) -> None:
        self._log, self._signals = log, log.signals
        self._spans = log.flights
        self._position_error_m = position_error_m(log.signals)
        self._attitude_error_rad = while_airborne(
            attitude_error_rad(log.signals.attitude, log.signals.attitude_setpoint), log.signals
        )
        self.windows_s: dict[str, Window] = {}
        self._no_hover = ""
        try:
            self._check_flew()
            self.windows_s["hover"] = self._checked(window) if window else find_hover(log.signals)
        except NotTaken as error:
            self._no_hover = str(error)
        self._estimates = None
        if self._spans:
            middle_s = sum(self.windows_s["hover"]) / 2 if self.windows_s else np.nan
            span = max(self._spans, key=lambda span: (span[0] <= middle_s <= span[1], span[1] - span[0]))
            self.windows_s["airborne"] = span
            self._estimates = LogEstimates(log, span, vehicle, first_flight=span == self._spans[0])

    def measurements(self) -> dict[str, Measurement]:
        """None has a limit. Those of the hover that a bench flight has too carry the same names."""
        signals = self._signals
        rate2 = Signal(signals.rate_frd_rad_s.time_s, np.sum(signals.rate_frd_rad_s.values**2, axis=1, keepdims=True))
        torque_unit = self._estimates.torque_unit if self._estimates else ""
        measures: dict[str, tuple[str, Callable[[], float]]] = {
            "airborne_position_error_mean": ("m", lambda: self._airborne_mean(self._position_error_m, "position")),
            "airborne_attitude_error_mean": ("rad", lambda: self._airborne_mean(self._attitude_error_rad, "attitude")),
            "onboard_position_error_mean": ("m", lambda: self._mean(self._position_error_m, "the position error")),
            "onboard_position_error_peak": (
                "m",
                lambda: self._position_error_m.covering(self._hover(), "the position error").values.max(),
            ),
            "onboard_attitude_error_mean": ("rad", lambda: self._mean(self._attitude_error_rad, "the attitude error")),
            "body_rate_rms": ("rad/s", lambda: self._mean(rate2, "the body rate") ** 0.5),
            "force_estimate_mean": ("m/s²", lambda: self._mean(self._in_hover().force_m_s2, "the force estimate")),
            "force_shadow_mean": ("m/s²", lambda: self._mean(self._in_hover().shadow_force_m_s2, "the shadow")),
            "force_shadow_distance": ("m/s²", self._force_shadow_distance_m_s2),
            "torque_estimate_mean": (torque_unit, lambda: self._mean(self._in_hover().torque, "the torque estimate")),
            "torque_shadow_mean": ("N m", lambda: self._mean(self._in_hover().shadow_torque_n_m, "the shadow")),
        }
        return {name: _attempt(measure, unit) for name, (unit, measure) in measures.items()}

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
            in_the_air = len(self._signals.position_ned_m.within(span).time_s)
            if 0 < (kept := len(_finite(self._position_error_m, span))) < 0.9 * in_the_air:
                notes.append(f"Only {kept} of {in_the_air} samples in the air have a position error on all three axes.")
            if len(self._spans) > 1:
                notes.append(
                    f"The log holds {len(self._spans)} flights: {'; '.join(map(self._flight, self._spans[:10]))}. The "
                    f"figures are of flight {self._spans.index(span) + 1}. For another, give its hover as --window."
                )
        return notes + (self._estimates.notes if self._estimates else [])

    def _flight(self, span: Window) -> str:
        errors_m = _finite(self._position_error_m, span)
        mean = f", with a mean position error of {errors_m.mean():.3f} m" if errors_m.size else ""
        return f"{span[0]:.1f} to {span[1]:.1f} s{mean}"

    def series(self) -> Series:
        """docs/analyze.md lists these. It is empty if the log has neither a position nor an attitude."""
        signals, estimates = self._signals, self._estimates
        time_s = np.union1d(signals.position_ned_m.time_s, signals.attitude_setpoint.time_s)
        time_s = thinned(time_s[time_s >= 0])
        parts = {
            "position_ned_m": signals.position_ned_m,
            "setpoint_ned_m": signals.position_setpoint_ned_m,
            **self._log.motors,
        }
        if estimates:
            unit = "n_m" if estimates.torque_unit == "N m" else "normalised"
            optional: dict[str, Callable[[], Signal]] = {
                "force_estimate_ne_m_s2": lambda: estimates.force_m_s2,
                "force_shadow_ne_m_s2": lambda: estimates.shadow_force_m_s2,
                f"torque_estimate_frd_{unit}": lambda: estimates.torque,
                "torque_shadow_frd_n_m": lambda: estimates.shadow_torque_n_m,
            }
            for name, signal in optional.items():
                with suppress(NotTaken):
                    parts[name] = signal()
        series = {
            "time_s": time_s,
            "position_error_m": self._position_error_m.at(time_s)[:, 0],
            "attitude_error_rad": self._attitude_error_rad.at(time_s)[:, 0],
            **{name: signal.at(time_s) for name, signal in parts.items()},
        }
        return series if len(time_s) else {}

    def _check_flew(self) -> None:
        if not len(self._signals.landed.time_s):
            raise NotTaken("the log does not say when the vehicle was in the air (vehicle_land_detected)")
        if self._signals.landed.values.all():
            raise NotTaken("the vehicle never left the ground")
        if not self._spans:
            raise NotTaken("the log has no estimate from a flight as a multicopter")

    def _checked(self, window: Window) -> Window:
        if not any(a - LONGEST_HOLE_S <= window[0] and window[1] <= b + LONGEST_HOLE_S for a, b in self._spans):
            spans = " and ".join(f"{start:.1f} to {end:.1f} s" for start, end in self._spans[:5]) or "unknown"
            raise NotTaken(f"the window {window[0]:g} to {window[1]:g} s is not within the time in the air, {spans}")
        return window

    def _hover(self) -> Window:
        if self._no_hover:
            raise NotTaken(self._no_hover)
        return self.windows_s["hover"]

    def _in_hover(self) -> LogEstimates:
        self._hover()
        assert self._estimates is not None
        return self._estimates

    def _airborne_mean(self, error: Signal, kind: str) -> float:
        self._check_flew()
        values = _finite(error, self.windows_s["airborne"])
        if not values.size:
            raise NotTaken(f"the log has no complete {kind} setpoint and estimate while in the air")
        return float(values.mean())

    def _mean(self, signal: Signal, what: str) -> float:
        """The size of the mean over the hover."""
        return float(np.linalg.norm(signal.covering(self._hover(), what).mean()))

    def _force_shadow_distance_m_s2(self) -> float:
        gap = distance(self._in_hover().force_m_s2, self._in_hover().shadow_force_m_s2)
        return float(np.sqrt(self._mean(Signal(gap.time_s, gap.values**2), "the force estimate")))


def _finite(signal: Signal, window: Window) -> Array:
    values = signal.within(window).values[:, 0]
    return values[np.isfinite(values)]


def _attempt(measure: Callable[[], float], unit: str) -> Measurement:
    try:
        value = float(measure())
    except NotTaken as error:
        return Measurement(value=None, unit=unit, note=str(error))
    if not np.isfinite(value):
        return Measurement(value=None, unit=unit, note="its value is not a number")
    return Measurement(value=value, unit=unit)
