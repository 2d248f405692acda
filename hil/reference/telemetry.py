"""The reference controller's streams."""

import struct
from collections.abc import Callable

from pymavlink.dialects.v20 import common as mavlink

from hil.firmware import ESO
from hil.mavlink import streams
from hil.reference.pilot import Pilot
from hil.reference.services import Reply
from plant_server.link.server import HEARTBEAT
from plant_server.rotation import to_euler

EULER = mavlink.MAVLINK_MSG_ID_ATTITUDE
# What a board's USB link sends unasked. The position controller's setpoint is not among it.
DEFAULT_RATES_HZ = {HEARTBEAT: 1, streams.POSITION: 30, streams.ATTITUDE: 50, streams.ATTITUDE_TARGET: 8, EULER: 50}
ON_GROUND, IN_AIR = mavlink.MAV_LANDED_STATE_ON_GROUND, mavlink.MAV_LANDED_STATE_IN_AIR
FLIGHT_TERMINATION = 8  # the state that a healthy v1.13 reports in HITL


class Telemetry:
    def __init__(self, pilot: Pilot, *, hitl: bool, publishing: bool) -> None:
        self._pilot, self._hitl, self._publishing = pilot, hitl, publishing
        self._periods_s = {message_id: 1 / rate_hz for message_id, rate_hz in DEFAULT_RATES_HZ.items()}
        self._due_s: dict[int, float] = {}
        self._torque_turn = self.hears_a_transmitter = False
        self.makers: dict[int, Callable[[int], bytes | None]] = {
            HEARTBEAT: self._heartbeat,
            EULER: lambda ms: struct.pack("<I6f", ms, *to_euler(pilot.state.attitude), *pilot.state.rate_frd_rad_s),
            streams.ATTITUDE: lambda ms: struct.pack("<I7f", ms, *pilot.state.attitude, *pilot.state.rate_frd_rad_s),
            streams.POSITION: self._position,
            streams.POSITION_TARGET: self._position_target,
            streams.ATTITUDE_TARGET: self._attitude_target,
            streams.DEBUG_VECT: self._estimate,
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: lambda ms: bytes([0, ON_GROUND if pilot.landed else IN_AIR]),
            mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: lambda ms: (
                struct.pack("<I", ms) if pilot.failsafes.placed else None
            ),
            mavlink.MAVLINK_MSG_ID_MANUAL_CONTROL: lambda ms: bytes(10) + b"\1" if self.hears_a_transmitter else None,
        }

    def set_interval(self, message_id: int, interval_us: float) -> bool:
        if message_id == HEARTBEAT:  # as PX4 has it
            return False
        if message_id in self.makers and interval_us > 0:
            self._periods_s[message_id] = interval_us / 1e6
        else:
            self._periods_s.pop(message_id, None)
        return message_id in self.makers

    def tick(self, time_s: float) -> list[Reply]:
        replies, due_s, time_ms = [], self._due_s, round(time_s * 1000)
        for message_id, period_s in self._periods_s.items():
            if time_s >= (due := due_s.get(message_id, 0.0)):
                due_s[message_id] = max(due + period_s, time_s + 0.5 * period_s)
                if (data := self.makers[message_id](time_ms)) is not None:
                    replies.append((message_id, data))
        return replies

    def _heartbeat(self, time_ms: int) -> bytes:
        flags = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
        flags |= self._hitl * mavlink.MAV_MODE_FLAG_HIL_ENABLED | self._pilot.armed * mavlink.MAV_MODE_FLAG_SAFETY_ARMED
        status = FLIGHT_TERMINATION if self._hitl else mavlink.MAV_STATE_STANDBY
        return struct.pack(
            "<I5B", self._pilot.custom_mode, mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4, flags, status, 3
        )

    def _position(self, time_ms: int) -> bytes | None:
        state = self._pilot.state
        return struct.pack("<I6f", time_ms, *state.position_ned_m, *state.velocity_ned_m_s) if state.valid else None

    def _position_target(self, time_ms: int) -> bytes | None:
        pilot, loop = self._pilot, self._pilot.position_loop
        values = (
            *pilot.setpoint_ned_m,
            *loop.velocity_setpoint_ned_m_s,
            *loop.acceleration_setpoint_ned_m_s2,
            0.0,
            0.0,
        )
        return struct.pack("<I11fHB", time_ms, *values, 0, mavlink.MAV_FRAME_LOCAL_NED) if pilot.armed else None

    def _attitude_target(self, time_ms: int) -> bytes:
        outer, inner = self._pilot.position_loop, self._pilot.attitude_loop
        return struct.pack("<I8f", time_ms, *outer.attitude_setpoint, *inner.rate_setpoint_frd_rad_s, outer.thrust)

    def _estimate(self, time_ms: int) -> bytes | None:
        """The two take turns, since PX4 has one topic for all debug vectors."""
        self._torque_turn = not self._torque_turn
        outer, inner = self._pilot.position_loop, self._pilot.attitude_loop
        own, vector = (ESO.torque, inner.estimate) if self._torque_turn else (ESO.force, outer.estimate_ned_m_s2)
        return (
            struct.pack("<Q3f10s", time_ms * 1000, *vector, own.published_native.encode()) if self._publishing else None
        )
