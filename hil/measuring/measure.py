"""Takes a flight's measurements, and the time series that a report draws."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import numpy as np

from hil.bench.description import AXES
from hil.measuring.attitude import attitude_error_frd_rad
from hil.measuring.axes import AxisMeasurer
from hil.measuring.estimates import Estimates, NoEstimate, attempt
from hil.measuring.evidence import Absent, Evidence
from hil.signals.signals import NotTaken, Signal, attitude_error_rad, distance
from plant_server.world.world import TUNNEL_TO_NED
from reports.storage import Series

MOTOR_STOPS = (0.01, 0.99)


class Measurer:
    def __init__(self, evidence: Evidence) -> None:
        truth, signals = evidence.truth, evidence.signals
        position = Signal(truth.time_s, truth.position_ned_m)
        self.evidence, self._estimates = evidence, Estimates(evidence)
        self._position_error_m = distance(position, evidence.setpoint_ned_m)
        turned = attitude_error_frd_rad(evidence)
        self._attitude_error_rad = Signal(turned.time_s, np.linalg.norm(turned.values, axis=1, keepdims=True))
        self._errors = (Signal(truth.time_s, truth.position_ned_m - evidence.setpoint_ned_m.at(truth.time_s)), turned)
        axes = AxisMeasurer(evidence, self._estimates, self._errors)
        rate2 = Signal(truth.time_s, np.sum(truth.rate_frd_rad_s**2, axis=1, keepdims=True))
        commands = truth.motor_commands
        at_a_stop = ((commands < MOTOR_STOPS[0]) | (commands > MOTOR_STOPS[1])).any(axis=1, keepdims=True)

        def mean(signal: Signal, what: str) -> float:
            return float(signal.covering(evidence.window("hover"), what).mean()[0])

        self._measures: dict[str, Callable[[], float]] = {
            "position_error_mean": lambda: mean(self._position_error_m, "the truth"),
            "position_error_peak": lambda: float(
                self._position_error_m.covering(evidence.window("hover"), "the truth").values.max()
            ),
            "attitude_error_mean": lambda: mean(self._attitude_error_rad, "the attitude setpoint"),
            "force_estimate_error": self._estimates.force_error,
            "force_settling_time": self._estimates.force_settling_s,
            "torque_estimate_error": self._estimates.torque_error,
            "baseline_estimate": self._estimates.force_share,
            "body_rate_rms": lambda: float(np.sqrt(mean(rate2, "the truth"))),
            "motor_saturation": lambda: mean(Signal(truth.time_s, at_a_stop.astype(float)), "the truth"),
            "motor_chatter": lambda: mean(Signal(truth.time_s, truth.motor_swing[:, None]), "the truth"),
            "estimator_error": lambda: mean(distance(signals.position_ned_m, position), "the position estimate"),
            "onboard_position_error_mean": lambda: mean(
                distance(signals.position_ned_m, signals.position_setpoint_ned_m), "the position estimate"
            ),
            "onboard_attitude_error_mean": lambda: mean(
                attitude_error_rad(signals.attitude, signals.attitude_setpoint), "the attitude estimate"
            ),
            "force_shadow_gap": self._estimates.force_shadow_gap,
            "torque_shadow_gap": self._estimates.torque_shadow_gap,
            "baseline_push_estimate": axes.estimate_share,
            **{f"{name}_estimate_error": partial(axes.estimate_error, axis) for axis, name in enumerate(AXES)},
            **{f"{name}_tracking_error": partial(axes.tracking_error, axis) for axis, name in enumerate(AXES)},
        }

    def take(self, names: Iterable[str]) -> dict[str, float | Absent]:
        return {name: attempt(self._measures[name]) for name in names}

    def series(self) -> Series:
        """docs/record.md lists these. Forces and torques are smoothed over 1 s, as they are judged."""
        evidence, estimates, truth = self.evidence, self._estimates, self.evidence.truth
        time_s, centre_ned_m = truth.time_s, evidence.bench.tunnel.to_ned(0, 0, 0)
        series = {
            "time_s": time_s,
            "position_tunnel_m": (truth.position_ned_m - centre_ned_m) * TUNNEL_TO_NED,
            "position_error_m": self._position_error_m.values[:, 0],
            "attitude_error_rad": self._attitude_error_rad.at(time_s)[:, 0],
            "rate_frd_rad_s": truth.rate_frd_rad_s,
            "wind_m_s": truth.wind_m_s,
            "motor_commands": truth.motor_commands,
            "sensor_gap_s": truth.sensor_gap_s,
            "actuator_gap_s": truth.actuator_gap_s,
            "force_true_ne_n": estimates.true_force_n.at(time_s),
            "torque_true_frd_n_m": estimates.true_torque_n_m.at(time_s),
        }
        optional: dict[str, Callable[[], Signal]] = {"force_estimate_ne_n": lambda: estimates.force_n}
        if evidence.pushes:
            series["position_error_ned_m"], series["attitude_error_frd_rad"] = (e.at(time_s) for e in self._errors)
            optional["force_true_down_n"] = lambda: estimates.felt_vertical_n.within(evidence.window("airborne"))
            optional["force_estimate_down_n"] = lambda: estimates.vertical_n
        if evidence.pushes or not evidence.baseline:
            optional["torque_estimate_frd_n_m"] = lambda: estimates.torque_n_m
        if not (evidence.baseline or evidence.pushes):
            optional["force_shadow_ne_n"] = lambda: estimates.shadow_n_and_n_m[0]
            optional["torque_shadow_frd_n_m"] = lambda: estimates.shadow_n_and_n_m[1]
        for name, signal in optional.items():
            with suppress(NotTaken, NoEstimate):
                series[name] = signal().at(time_s)
        return series
