"""All that a bench flight's quantities are measured from, and the time series that a report draws."""

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import numpy as np

from hil.measuring.attitude import attitude_error_frd_rad
from hil.measuring.axes import AxisMeasurer
from hil.measuring.estimates import Estimates
from hil.measuring.evidence import Evidence
from hil.measuring.onboard import NoEstimate
from hil.signals.signals import NotTaken, Signal, distance
from plant_server.world.world import TUNNEL_TO_NED
from reports.storage import Series

MOTOR_STOPS = (0.01, 0.99)


class Measurer(Estimates):
    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        truth, turned = evidence.truth, attitude_error_frd_rad(evidence)
        self.rate_frd_rad_s = self.true("rate_frd_rad_s")
        self.position_error_m = distance(self.true("position_ned_m"), evidence.setpoint_ned_m)
        self.attitude_error_rad = Signal(turned.time_s, np.linalg.norm(turned.values, axis=1, keepdims=True))
        self._errors = (Signal(truth.time_s, truth.position_ned_m - evidence.setpoint_ned_m.at(truth.time_s)), turned)
        self.axes = AxisMeasurer(self, self._errors)
        stopped = (truth.motor_commands < MOTOR_STOPS[0]) | (truth.motor_commands > MOTOR_STOPS[1])
        self.at_a_stop = Signal(truth.time_s, stopped.any(axis=1, keepdims=True).astype(float))

    def each_span(self) -> dict[str, Self]:
        """For a flight with several `measuring` blocks: itself, with each block in turn as its hover."""
        spans = {name: copy.copy(self) for name in self.evidence.schedule.spans if name in self.windows_s}
        for name, one in spans.items():
            one.windows_s = self.windows_s | {"hover": self.windows_s[name]}
        return spans

    def series(self) -> Series:
        """docs/record.md lists these. Forces and torques are smoothed over 1 s, as they are judged."""
        evidence, truth = self.evidence, self.evidence.truth
        time_s, centre_ned_m = truth.time_s, evidence.bench.tunnel.to_ned(0, 0, 0)
        series = {
            "time_s": time_s,
            "position_tunnel_m": (truth.position_ned_m - centre_ned_m) * TUNNEL_TO_NED,
            "setpoint_tunnel_m": (evidence.setpoint_ned_m.at(time_s) - centre_ned_m) * TUNNEL_TO_NED,
            "position_error_m": self.position_error_m.values[:, 0],
            "attitude_error_rad": self.attitude_error_rad.at(time_s)[:, 0],
            "attitude_frd_to_ned": truth.attitude,
            "rate_frd_rad_s": truth.rate_frd_rad_s,
            "wind_m_s": truth.wind_m_s,
            "motor_commands": truth.motor_commands,
            "sensor_gap_s": truth.sensor_gap_s,
            "actuator_gap_s": truth.actuator_gap_s,
            "force_true_ne_n": self.true_force_n.at(time_s),
            "torque_true_frd_n_m": self.true_torque_n_m.at(time_s),
        }
        optional: dict[str, Callable[[], Signal]] = {"force_estimate_ne_n": lambda: self.force_n}
        if evidence.pushes:
            series["position_error_ned_m"], series["attitude_error_frd_rad"] = (e.at(time_s) for e in self._errors)
            optional["force_true_down_n"] = lambda: self.felt_vertical_n.within(self.window("airborne"))
            optional["force_estimate_down_n"] = lambda: self.vertical_n
        if evidence.pushes or not evidence.baseline:
            optional["torque_estimate_frd_n_m"] = lambda: self.torque
        if not (evidence.baseline or evidence.pushes):
            optional["force_shadow_ne_n"] = lambda: self.shadow_force_m_s2.scaled(self.vehicle.mass_kg)
            optional["torque_shadow_frd_n_m"] = lambda: self.shadow_torque_n_m
        for name, signal in optional.items():
            with suppress(NotTaken, NoEstimate):
                series[name] = signal().at(time_s)
        return series
