"""What a flight card is handed: the vehicle and the tunnel, on the simulation's clock."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from pymavlink.dialects.v20 import common as mavlink

from hil.bench.description import Bench
from hil.errors import FirmwareError
from hil.flight.watchdog import Watchdog
from hil.mavlink.client import Client
from hil.px4 import arming
from hil.px4.versions import Release
from hil.signals.signals import Window
from plant_server.faults import Fault
from plant_server.link.server import AllowLanding
from plant_server.patterns import Pattern, Uniform
from plant_server.rotation import Vector
from reports.record import Message

STRIDE_S = 0.1
SETPOINT_PERIOD_S = 0.05
POSITION_AND_YAW_ONLY = 0b100111111000
TAKE_OFF_TIMEOUT_S = 20.0
LANDING_TIMEOUT_S = 30.0
STEADY_AFTER_S, STEADY_AFTER_LAGS = 10.0, 5.0


class Flight:
    """Positions are in tunnel axes (m): x downstream, y to the left of that and z up, from the array's centre."""

    def __init__(self, client: Client, bench: Bench, release: Release, watchdog: Watchdog) -> None:
        self.bench = bench
        self.phase = "on the ground"
        self.events: list[Message] = []
        self.setpoints: list[tuple[float, Vector]] = []
        self._client, self._release, self._watchdog = client, release, watchdog
        self._starts_s: dict[str, float] = {}
        self._ends_s: dict[str, float] = {}
        self._fans_on = False

    @property
    def time_s(self) -> float:
        return self._client.time_s

    def take_off(self) -> None:
        """Arm, climb to the bench's hover point and settle there."""
        if "armed" in self._starts_s:
            raise ValueError("A flight takes off once.")
        client, point_ned_m = self._client, self.bench.tunnel.to_ned(*self.bench.flight.hover_point_m)
        self._note("arming")
        self._aim(point_ned_m)
        arming.arm_in_offboard(client, self._release)
        self._starts_s["armed"] = self.time_s
        self._note("taking off")
        while client.plant.status.position_ned_m[2] > point_ned_m[2] + 0.2:
            if self.time_s > self._starts_s["armed"] + TAKE_OFF_TIMEOUT_S:
                raise FirmwareError(
                    f"The vehicle did not reach the hover point within {TAKE_OFF_TIMEOUT_S:g} s of arming."
                )
            if client.plant.status.position_ned_m[2] < -0.02:
                self._starts_s.setdefault("airborne", self.time_s)
            self.wait(STRIDE_S)
        self._note("settling")
        self.wait(self.bench.flight.settle_s)

    def wait(self, duration_s: float) -> None:
        if not 0 <= duration_s < math.inf:
            raise ValueError(f"A wait must be a finite time of 0 s or more, not {duration_s}.")
        until_s = self.time_s + duration_s
        while (left_s := until_s - self.time_s) > 0.005:
            self._client.poll(min(left_s, STRIDE_S))
            if "armed" in self._starts_s and "armed" not in self._ends_s:
                self._watchdog.check(hovering=self.phase != "landing")

    def fans(self, setting: float | Pattern) -> None:
        """Set every fan's duty (%), or start a pattern. Estimates are judged on the first spell of wind."""
        pattern = setting if isinstance(setting, Pattern) else Uniform(setting)
        pattern.duties(0.0, self.bench.tunnel.fan_rows, self.bench.tunnel.fan_columns)  # raises here if it does not fit
        self._client.plant.order(pattern)
        self._fans_on = pattern != Uniform(0)
        if "wind" in self._starts_s:
            self._ends_s.setdefault("wind", self.time_s)
        elif self._fans_on:
            self._starts_s["wind"] = self.time_s
        self._note(f"fans at {pattern.duty:g}%" if isinstance(pattern, Uniform) else f"fans: {type(pattern).__name__}")

    def inject(self, fault: Fault) -> None:
        self._client.plant.order(fault)
        self._watchdog.expect(fault)
        self.events.append(Message(time_s=round(self.time_s, 2), severity=6, text=repr(fault)))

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

    @contextmanager
    def measuring(self) -> Iterator[None]:
        """The part of the flight over which tracking is measured."""
        if "hover" in self._starts_s or "armed" not in self._starts_s:
            raise ValueError("A flight has one `measuring` block, after its take_off.")
        self._starts_s["hover"] = self.time_s
        self._note("hovering")
        yield
        self._ends_s["hover"] = self.time_s

    def land(self) -> None:
        """Stop the fans, land and disarm. The harness does this for a card that does not."""
        if "armed" not in self._starts_s or "armed" in self._ends_s:
            return
        client = self._client
        if self._fans_on:
            self.fans(0)
            self.wait(STEADY_AFTER_LAGS * self.bench.tunnel.fan_lag_s)
        self._ends_s["airborne"] = self.time_s
        self._note("landing")
        client.plant.order(AllowLanding())
        client.command(mavlink.MAV_CMD_DO_SET_MODE, 1, arming.AUTO, arming.AUTO_LAND)
        while client.plant.status.position_ned_m[2] < -0.01:
            if self.time_s > self._ends_s["airborne"] + LANDING_TIMEOUT_S:
                raise FirmwareError(f"The vehicle did not land within {LANDING_TIMEOUT_S:g} s of the command.")
            self.wait(STRIDE_S)
        self.wait(0.5)
        self._ends_s["armed"] = self.time_s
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

    def _aim(self, point_ned_m: Vector) -> None:
        self.setpoints.append((self.time_s, point_ned_m))
        self._client.send(
            mavlink.MAVLink_set_position_target_local_ned_message(
                0, *self._client.address, mavlink.MAV_FRAME_LOCAL_NED, POSITION_AND_YAW_ONLY, *point_ned_m, *[0.0] * 8
            ),
            SETPOINT_PERIOD_S,
        )

    def _note(self, phase: str) -> None:
        self.phase = phase
        self.events.append(Message(time_s=round(self.time_s, 2), severity=6, text=phase))
