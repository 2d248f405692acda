"""What a flight card is handed: the vehicle and the tunnel, on the simulation's clock."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from hil.errors import BenchError
from hil.flight.core import CLOSE_STRIDE_S, LANDING_TIMEOUT_S, STEADY_AFTER_LAGS, STRIDE_S, Core
from hil.flight.watchdog import Watchdog
from hil.mavlink import parameters, streams
from hil.mavlink.client import Client
from hil.measuring.schedule import Stay, fault_event
from hil.px4 import arming, transmitter
from hil.px4.modes import MODES
from hil.px4.offboard import MESSAGES, Setpoint, State
from hil.targets.prepared import PreparedTarget
from plant_server.faults import KINDS, Fault, LowBattery
from plant_server.link.orders import Quiet
from plant_server.patterns import Pattern, Uniform
from plant_server.rotation import Vector, to_euler, vector
from reports.record import Cause

SETPOINT_PERIOD_S = 0.05
TAKE_OFF_TIMEOUT_S = 20.0
TURN_TIMEOUT_S, TURNED_RAD = 10.0, 0.1
ON_THE_GROUND_S = 5.0  # for the land detector to notice, and the log to close
MODE_TIMEOUT_S = 3.0
STEP_WIDTH_S = 1e-4
NOWHERE = (math.nan,) * 3


class Flight(Core):
    """Positions are in tunnel axes (m): x downstream, y to the left of that and z up, from the array's centre."""

    def __init__(self, client: Client, prepared: PreparedTarget, watchdog: Watchdog, *, baseline: bool = False) -> None:
        super().__init__(client, prepared, watchdog)
        self.setpoints: list[tuple[float, Vector]] = []
        self._parameters = prepared.parameters | prepared.configuration.for_flight(baseline=baseline)
        self._fans_on, self._heading_rad = False, 0.0
        self._setpoint: Setpoint | None = None
        self._sending: int | None = None  # the id of the setpoints' message
        self._sent_s = -math.inf
        self._streamed.update(streams.RECORDED)

    def take_off(self) -> None:
        """Arm, climb to the bench's hover point and settle there. After a landing, it does so with no reboot."""
        if self._armed:
            raise ValueError("The vehicle is in the air. Call land() before another take_off().")
        if "armed" in self._ends_s:
            self._start_again()
        client, point_ned_m = self._client, self.bench.tunnel.to_ned(*self.bench.flight.hover_point_m)
        self._say("arming")
        self._aim(point_ned_m)
        arming.arm_in_offboard(client, self.release)
        armed_s, self._armed, self._due_mode, self._seen_mode = self.time_s, True, "offboard", ""
        self.schedule.stays.append(Stay(armed_s, self._fans_on))
        self._starts_s.setdefault("armed", armed_s)
        self._ends_s.pop("armed", None)
        self._ends_s.pop("airborne", None)
        lifted = False
        self._say("taking off")
        while client.plant.status.position_ned_m[2] > point_ned_m[2] + 0.2:
            if self.time_s > armed_s + TAKE_OFF_TIMEOUT_S:
                self._fail(Cause.NO_TAKE_OFF, within_s=TAKE_OFF_TIMEOUT_S)
            if not lifted and client.plant.status.position_ned_m[2] < -0.02:
                lifted, self._starts_s["airborne"] = True, self.time_s
            self.wait(STRIDE_S)
        self._say("settling")
        self.wait(self.bench.flight.settle_s)
        self._stay.settled_s = self.time_s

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
        self._say(
            f"fans at {pattern.duty:g}%" if isinstance(pattern, Uniform) else f"fans: {type(pattern).__name__}", "fans"
        )

    def inject(self, fault: Fault) -> None:
        if not isinstance(fault, KINDS):
            given = f"the class {fault.__name__}, with no brackets after it" if isinstance(fault, type) else repr(fault)
            raise ValueError(f"inject takes one of hil.faults, such as faults.MocapDropout(), and was given {given}.")
        if isinstance(fault, LowBattery) and self._armed and self.release.breaker_stops_battery_failsafe:
            self._change({"CBRK_SUPPLY_CHK": self.owners_parameter("CBRK_SUPPLY_CHK", 0)})  # it was set only to arm
        self._messages_read = len(self._client.messages)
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
        start, end = self._point_ned_m, self.bench.tunnel.to_ned(x_m, y_m, z_m)
        strides = max(1, math.ceil(math.dist(start, end) / speed_m_s / STRIDE_S))
        self._say("moving")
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
        self._say(f"turning to {math.degrees(heading_rad):.0f}°")
        for stride in range(1, strides + 1):
            self._heading_rad = math.remainder(start_rad + turn_rad * stride / strides, math.tau)
            self._aim(self._point_ned_m)
            self.wait(STRIDE_S)
        deadline_s = self.time_s + TURN_TIMEOUT_S
        while abs(math.remainder(to_euler(self._client.plant.status.attitude)[2] - heading_rad, math.tau)) > TURNED_RAD:
            if self.time_s > deadline_s:
                self._fail(Cause.NO_TURN, within_s=TURN_TIMEOUT_S)
            self.wait(STRIDE_S)

    def send(self, setpoint: Setpoint) -> None:
        """Replace the Offboard setpoint, which the harness then repeats."""
        if not isinstance(setpoint, Setpoint):
            raise ValueError(f"A setpoint must be a hil.Setpoint, and not {setpoint!r}.")
        if self.setpoints:  # a step, where `move_to` makes a slide
            self.setpoints.append((self.time_s + STEP_WIDTH_S, self.setpoints[-1][1]))
        self._transmit(setpoint, 2 * STEP_WIDTH_S)

    def follow(self, controller: Callable[[State], Setpoint], duration_s: float) -> None:
        """Fly an Offboard controller of your own, which is called 50 times a second."""
        if not (self._armed and 0 <= duration_s < math.inf):
            raise ValueError("follow needs a finite duration of 0 s or more, and a take_off before it.")
        until_s = self.time_s + duration_s
        while self.time_s < until_s - 0.005:
            self.send(controller(self.state))
            self.wait(CLOSE_STRIDE_S)

    def stop_setpoints(self) -> None:
        self._say("setpoints stop", "fault")
        for message_id in MESSAGES:
            self._client.plant.order(Quiet(message_id))

    def resume_setpoints(self) -> None:
        """With the last one. A firmware that has left Offboard mode meanwhile also needs `set_mode("offboard")`."""
        if self._setpoint is None:
            raise ValueError("resume_setpoints needs a take_off before it.")
        self._say("setpoints resume")
        self.send(self._setpoint)

    def command(self, command: str | int, *values: float) -> bool:
        """Send a MAV_CMD, by its number or its name, with up to seven parameters. True if it was accepted."""
        name = str(command).upper().removeprefix("MAV_CMD_")
        number: Any = getattr(mavlink, f"MAV_CMD_{name}", command)
        if number not in mavlink.enums["MAV_CMD"] or len(values) > 7:
            raise ValueError(f"command takes a MAV_CMD such as 'NAV_LAND' and up to seven numbers, not {command!r}.")
        if number == mavlink.MAV_CMD_DO_FLIGHTTERMINATION and not (values and values[0] > 0.5):
            raise ValueError("That command would lift the lockdown that keeps a board's real motors still in HITL.")
        self._say(f"command {name}({', '.join(f'{value:g}' for value in values)})", "command")
        return bool(self._client.command(number, *values) == mavlink.MAV_RESULT_ACCEPTED)

    def set_mode(self, mode: str) -> None:
        """Ask for a mode. A firmware that does not enter it fails."""
        if mode not in MODES:
            raise ValueError(f"set_mode takes one of {', '.join(MODES)}, and not {mode!r}.")
        self._say(f"asking for {mode} mode", "command")
        self._client.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *MODES[mode])
        self.expect(mode, within_s=MODE_TIMEOUT_S, why="The card asked for it.")

    def parameter(self, name: str, default: float | None = None) -> float:
        """Its value now. `default` stands for one that no running module of this firmware uses."""
        name = name.upper()
        if name not in self._parameters and default is None:
            self._parameters |= parameters.read(self._client, [name])
        if (value := self._parameters.get(name, default)) is None:
            raise ValueError(f"This firmware has no parameter {name}.")
        return value

    def owners_parameter(self, name: str, default: float | None = None) -> float:
        """Its value where the bench does not override it."""
        owners = (o.owner for o in self._prepared.configuration.overrides if o.name == name.upper())
        return value if (value := next(owners, None)) is not None else self.parameter(name, default)

    def set_parameters(self, **values: float) -> None:
        """For the rest of this flight. A board gets them back as it does all others."""
        self._change(values, by_the_bench=False)

    def kill(self) -> None:
        """Switch on a transmitter, and throw its kill switch."""
        self._change(transmitter.set_up(self.parameter))
        off, on = transmitter.frames(self.parameter, self._client.address)
        self._client.send(off, transmitter.PERIOD_S)
        self.wait(1.0)
        try:
            self.message("MANUAL_CONTROL")
        except LookupError as error:
            raise BenchError(
                "The controller does not hear the bench's transmitter, so its kill switch cannot be tested. Unplug "
                "the board's own receiver."
            ) from error
        self._say("kill switch", "fault")
        self._client.send(on, transmitter.PERIOD_S)

    def give_origin(self) -> None:
        """Before the take-off, place the room on the Earth. Hold, Return and the geofence need that."""
        if self._armed:
            raise ValueError("give_origin must come before the take_off.")
        if self.release.origin_from_gps:
            self._change({"SYS_HAS_GPS": 1})
        self._stream(mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT)
        if not arming.place_the_room(self._client, self.release):
            raise BenchError("The controller found no global position, although the bench gave it an origin.")

    def finish(self) -> None:
        """For a card that has left the vehicle in the air: stop the fans, and land."""
        if self._armed and self._fans_on and not (self.mishap or self.dropped):
            self.fans(0)
            self.wait(STEADY_AFTER_LAGS * self.bench.tunnel.fan_lag_s)
        self.land()

    def land(self) -> None:
        """Land, in whatever wind there is, and disarm at once."""
        if self.mishap:
            raise self.mishap
        if not self._armed:
            return
        client, start_s = self._client, self.time_s
        self._ends_s["airborne"], self._stay.descent_s = start_s, self._stay.descent_s or start_s
        self._say("falling" if self.dropped else "landing")
        self._set_free()
        if not self.dropped:
            client.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *MODES["land"])
        while client.plant.status.position_ned_m[2] < -0.01 and not (self.dropped and client.plant.status.crash):
            if self.time_s > start_s + LANDING_TIMEOUT_S:
                self._fail(Cause.NO_LANDING, within_s=LANDING_TIMEOUT_S)
            self.wait(STRIDE_S)
        self.wait(0.5)
        self._on_the_ground()
        arming.force_disarm(client)  # it is on the floor; PX4's own detector would only take some seconds more

    @property
    def _point_ned_m(self) -> Vector:
        point = self.setpoints[-1][1]
        return self.state.position_ned_m if math.isnan(point[0]) else point

    def _start_again(self) -> None:
        """Estimates and the log are those of the last stay in the air."""
        self._hold_to("offboard")
        self._client.pause(ON_THE_GROUND_S)
        self._prepared.target.mark_logs(self._client)
        if "hover" not in self._starts_s:
            self._starts_s.pop("wind", None)
            self._ends_s.pop("wind", None)

    def _aim(self, point_ned_m: Vector) -> None:
        self._transmit(Setpoint(point_ned_m))

    def _transmit(self, setpoint: Setpoint, after_s: float = 0.0) -> None:
        point, heading_rad = setpoint.position_ned_m, setpoint.heading_rad
        self.setpoints.append((self.time_s + after_s, NOWHERE if point is None else vector(point)))
        self._heading_rad = self._heading_rad if heading_rad is None else heading_rad
        message = setpoint.message(self._client.address, self._heading_rad)
        if self._sending not in (None, message.get_msgId()) or self.time_s - self._sent_s < SETPOINT_PERIOD_S:
            self._client.plant.order(Quiet(self._sending or 0))  # so that this one goes out at once, and alone
        self._setpoint, self._sending, self._sent_s = setpoint, message.get_msgId(), self.time_s
        self._client.send(message, SETPOINT_PERIOD_S)

    def _change(self, values: dict[str, float], *, by_the_bench: bool = True) -> None:
        if changes := {name.upper(): v for name, v in values.items() if self._parameters.get(name.upper()) != v}:
            self._prepared.set_in_flight(self._client, changes, by_the_bench=by_the_bench)
            self._parameters |= changes
            self.schedule.changed |= changes
            self._say(", ".join(f"{name} = {value:g}" for name, value in changes.items()), "parameter")
