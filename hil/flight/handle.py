"""What a flight card is handed: the vehicle and the tunnel, on the simulation's clock."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import NoReturn

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from hil.bench.description import Bench
from hil.errors import FirmwareError
from hil.flight.watchdog import Mishap, Watchdog
from hil.mavlink.client import Client
from hil.measuring.schedule import Schedule, fault_event
from hil.px4 import arming
from hil.px4.versions import Release
from hil.signals.signals import Window
from plant_server.faults import KINDS, Fault
from plant_server.link.orders import AllowLanding
from plant_server.patterns import Pattern, Uniform
from plant_server.rotation import Vector, to_euler
from reports.record import Cause, Event

STRIDE_S = 0.1
SETPOINT_PERIOD_S = 0.05
POSITION_AND_YAW_ONLY = 0b100111111000
TAKE_OFF_TIMEOUT_S = 20.0
LANDING_TIMEOUT_S = 30.0
TURN_TIMEOUT_S, TURNED_RAD = 10.0, 0.1
ON_THE_GROUND_S = 5.0  # for the land detector to notice, and the log to close
STEADY_AFTER_S, STEADY_AFTER_LAGS = 10.0, 5.0


class Flight:
    """Positions are in tunnel axes (m): x downstream, y to the left of that and z up, from the array's centre."""

    def __init__(
        self, client: Client, bench: Bench, release: Release, watchdog: Watchdog, new_log: Callable[[], None]
    ) -> None:
        self.bench = bench
        self.phase = "on the ground"
        self.events: list[Event] = []
        self.setpoints: list[tuple[float, Vector]] = []
        self._client, self._release, self._watchdog = client, release, watchdog
        self._starts_s: dict[str, float] = {}
        self._ends_s: dict[str, float] = {}
        self._new_log = new_log
        self._armed = self._fans_on = False
        self._heading_rad = 0.0
        self.schedule = Schedule()
        self.mishap: FirmwareError | None = None  # kept, since a card could catch it

    @property
    def time_s(self) -> float:
        return self._client.time_s

    def take_off(self) -> None:
        """Arm, climb to the bench's hover point and settle there. After a landing, it does so with no reboot."""
        if self._armed:
            raise ValueError("The vehicle is in the air. Call land() before another take_off().")
        if "armed" in self._ends_s:
            self._start_again()
        client, point_ned_m = self._client, self.bench.tunnel.to_ned(*self.bench.flight.hover_point_m)
        self._note("arming")
        self._aim(point_ned_m)
        arming.arm_in_offboard(client, self._release)
        armed_s, self._armed = self.time_s, True
        self._starts_s.setdefault("armed", armed_s)
        self._ends_s.pop("armed", None)
        self._ends_s.pop("airborne", None)
        lifted = False
        self._note("taking off")
        while client.plant.status.position_ned_m[2] > point_ned_m[2] + 0.2:
            if self.time_s > armed_s + TAKE_OFF_TIMEOUT_S:
                self._fail(Cause.NO_TAKE_OFF, within_s=TAKE_OFF_TIMEOUT_S)
            if not lifted and client.plant.status.position_ned_m[2] < -0.02:
                lifted, self._starts_s["airborne"] = True, self.time_s
            self.wait(STRIDE_S)
        self._note("settling")
        self.wait(self.bench.flight.settle_s)

    def wait(self, duration_s: float) -> None:
        if not 0 <= duration_s < math.inf:
            raise ValueError(f"A wait must be a finite time of 0 s or more, not {duration_s}.")
        until_s = self.time_s + duration_s
        while (left_s := until_s - self.time_s) > 0.005:
            self._client.poll(min(left_s, STRIDE_S))
            try:
                if self._armed:
                    self._watchdog.check(hovering=self.phase != "landing")
            except FirmwareError as error:
                self.mishap = self.mishap or error
                raise

    def fans(self, setting: float | Pattern) -> None:
        """Set every fan's duty (%), or start a pattern. Estimates are judged on the first spell of wind."""
        if not isinstance(setting, Pattern | Real):
            raise ValueError(f"fans takes a duty or a pattern, such as patterns.Gust(30, 60, 4), and not {setting!r}.")
        pattern = setting if isinstance(setting, Pattern) else Uniform(float(setting))
        shape = (self.bench.tunnel.fan_rows, self.bench.tunnel.fan_columns)
        duties = pattern.duties(0.0, *shape)
        if np.shape(duties) != shape or not np.all((duties >= 0) & (duties <= 100)):
            raise ValueError(f"{type(pattern).__name__} must give {shape[0]} rows of {shape[1]} duties from 0 to 100%.")
        self.schedule.patterns.append((self.time_s, pattern))
        self._client.plant.order(pattern)
        self._fans_on = pattern != Uniform(0)
        if "wind" in self._starts_s:
            self._ends_s.setdefault("wind", self.time_s)
        elif self._fans_on:
            self._starts_s["wind"] = self.time_s
        self._note(
            f"fans at {pattern.duty:g}%" if isinstance(pattern, Uniform) else f"fans: {type(pattern).__name__}", "fans"
        )

    def inject(self, fault: Fault) -> None:
        if not isinstance(fault, KINDS):
            given = f"the class {fault.__name__}, with no brackets after it" if isinstance(fault, type) else repr(fault)
            raise ValueError(f"inject takes one of hil.faults, such as faults.MocapDropout(), and was given {given}.")
        self.schedule.faults.append((self.time_s, fault))
        self._client.plant.order(fault)
        self._watchdog.expect(fault)
        self.events.append(fault_event(self.time_s, fault))

    def move_to(self, x_m: float, y_m: float, z_m: float, *, speed_m_s: float = 0.2) -> None:
        """Slide the setpoint along a straight line, and return when it is there."""
        if problem := self.bench.obstacle_at(x_m, y_m, z_m):
            raise ValueError(f"A setpoint {problem}.")
        if not speed_m_s > 0 or not self.setpoints:
            raise ValueError("move_to needs a speed above 0, and a take_off before it.")
        start, end = self.setpoints[-1][1], self.bench.tunnel.to_ned(x_m, y_m, z_m)
        strides = max(1, math.ceil(math.dist(start, end) / speed_m_s / STRIDE_S))
        self._note("moving")
        self._aim(start)
        for stride in range(1, strides + 1):
            self.wait(STRIDE_S)
            north, east, down = (a + (b - a) * stride / strides for a, b in zip(start, end, strict=True))
            self._aim((north, east, down))

    def turn_to(self, heading_rad: float, *, rate_rad_s: float = 0.5) -> None:
        """Turn on the spot, and return when the vehicle has. 0 faces downstream, and more is clockwise from above."""
        if not (self._armed and math.isfinite(heading_rad) and rate_rad_s > 0):
            raise ValueError("turn_to needs a finite heading, a rate above 0, and a take_off before it.")
        start_rad, turn_rad = self._heading_rad, math.remainder(heading_rad - self._heading_rad, math.tau)
        strides = max(1, math.ceil(abs(turn_rad) / rate_rad_s / STRIDE_S))
        self._note(f"turning to {math.degrees(heading_rad):.0f}°")
        for stride in range(1, strides + 1):
            self._heading_rad = math.remainder(start_rad + turn_rad * stride / strides, math.tau)
            self._aim(self.setpoints[-1][1])
            self.wait(STRIDE_S)
        deadline_s = self.time_s + TURN_TIMEOUT_S
        while abs(math.remainder(to_euler(self._client.plant.status.attitude)[2] - heading_rad, math.tau)) > TURNED_RAD:
            if self.time_s > deadline_s:
                self._fail(Cause.NO_TURN, within_s=TURN_TIMEOUT_S)
            self.wait(STRIDE_S)

    @contextmanager
    def measuring(self) -> Iterator[None]:
        """The part of the flight over which tracking is measured."""
        if "hover" in self._starts_s or not self._armed:
            raise ValueError("A flight has one `measuring` block, after its take_off.")
        self._starts_s["hover"] = self.time_s
        self._note("hovering")
        yield
        self._ends_s["hover"] = self.time_s

    def finish(self) -> None:
        """For a card that has left the vehicle in the air: stop the fans, and land."""
        if self._armed and self._fans_on and not self.mishap:
            self.fans(0)
            self.wait(STEADY_AFTER_LAGS * self.bench.tunnel.fan_lag_s)
        self.land()

    def land(self) -> None:
        """Land, in whatever wind there is, and disarm."""
        if self.mishap:
            raise self.mishap
        if not self._armed:
            return
        client = self._client
        self._ends_s["airborne"] = self.time_s
        self._note("landing")
        client.plant.order(AllowLanding())
        client.command(mavlink.MAV_CMD_DO_SET_MODE, 1, arming.AUTO, arming.AUTO_LAND)
        while client.plant.status.position_ned_m[2] < -0.01:
            if self.time_s > self._ends_s["airborne"] + LANDING_TIMEOUT_S:
                self._fail(Cause.NO_LANDING, within_s=LANDING_TIMEOUT_S)
            self.wait(STRIDE_S)
        self.wait(0.5)
        self._ends_s["armed"], self._armed = self.time_s, False
        arming.force_disarm(client)  # it is on the floor; PX4's own detector would only take some seconds more

    def windows_s(self, end_s: float) -> dict[str, Window]:
        """The spans that measurements refer to. One that was still open when the flight ended closes at `end_s`."""
        windows = {
            name: (start_s, min(self._ends_s.get(name, end_s), end_s)) for name, start_s in self._starts_s.items()
        }
        if "wind" in windows:
            start_s, stop_s = windows["wind"]
            # It ends half a smoothing span early, or the fans' stopping would leak in.
            steady = (start_s + max(STEADY_AFTER_S, STEADY_AFTER_LAGS * self.bench.tunnel.fan_lag_s), stop_s - 0.5)
            if steady[1] - steady[0] >= 3:
                windows["steady"] = steady
        return {name: window for name, window in windows.items() if window[1] > window[0]}

    def _start_again(self) -> None:
        """Estimates and the log are those of the last stay in the air."""
        self._client.plant.order(AllowLanding(allowed=False))
        self._client.pause(ON_THE_GROUND_S)
        self._new_log()
        if "hover" not in self._starts_s:
            self._starts_s.pop("wind", None)
            self._ends_s.pop("wind", None)

    def _fail(self, cause: Cause, **facts: object) -> NoReturn:
        self.mishap = self.mishap or Mishap(cause, self.time_s, **facts)
        raise self.mishap

    def _aim(self, point_ned_m: Vector) -> None:
        self.setpoints.append((self.time_s, point_ned_m))
        values = (*point_ned_m, *[0.0] * 6, self._heading_rad, 0.0)
        self._client.send(
            mavlink.MAVLink_set_position_target_local_ned_message(
                0, *self._client.address, mavlink.MAV_FRAME_LOCAL_NED, POSITION_AND_YAW_ONLY, *values
            ),
            SETPOINT_PERIOD_S,
        )

    def _note(self, phase: str, kind: str = "phase") -> None:
        self.phase = phase
        self.events.append(Event(time_s=round(self.time_s, 2), kind=kind, text=phase))
