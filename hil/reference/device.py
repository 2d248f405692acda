"""The reference controller from one boot to the next: bytes and the time in, bytes out. It has no I/O and no clock."""

import math
import struct
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from hil.px4.identity import EMULATOR_MARKS
from hil.px4.modes import mode_name
from hil.reference.logger import Logger
from hil.reference.pilot import DISARMED_OUTPUT, Pilot
from hil.reference.position_loop import Demand
from hil.reference.services import LogService, ParameterService, Reply, Storage
from hil.reference.telemetry import Telemetry
from plant_server.link import wire
from plant_server.link.server import ACTUATORS, FORCE_DISARM, HEARTBEAT, HIL_SENSOR, POSE
from plant_server.rotation import ZERO, vector

VERSION = 0x010D02FF  # it speaks as PX4 v1.13.2 does
SIX_FLOATS = struct.Struct("<6f")
ACTUATOR_PAYLOAD = struct.Struct("<QQ4f48xB")
RESET_DELAY_S = 0.4
LEAST_HIL_RATE = 5000  # B/s; on a link that is configured for less, PX4 drops HIL messages
KILL_US = 1750
VISION_POSITION = 8  # a bit of EKF2_AID_MASK
ACCEPTED, REJECTED = mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_TEMPORARILY_REJECTED


def _plausible(values: tuple[float, ...]) -> bool:
    return math.hypot(*values) < 1e5  # false for NaN too


class Device:
    def __init__(self, storage: Storage, uid: int = 1, *, uart: bool = False) -> None:
        self.parameters = ParameterService(storage)
        values = self.parameters.values
        self.pilot = Pilot(values, self._say)
        self.reset_at_s = math.inf  # whoever runs the device replaces it with a new one then
        self._storage, self._uid = storage, uid
        self._hitl = bool(values["SYS_HITL"])
        self._takes_sensors = self._hitl and not (uart and 0 < values["MAV_0_RATE"] <= LEAST_HIL_RATE)
        self._uses_poses = bool(int(values["EKF2_AID_MASK"]) & VISION_POSITION)
        self._telemetry = Telemetry(self.pilot, hitl=self._hitl, publishing=bool(values["REF_ESO_PUBLISH"]))
        self._logs = LogService(storage)
        self._services: dict[int, ParameterService | LogService] = {
            getattr(mavlink, f"MAVLINK_MSG_ID_{name}"): self.parameters if "PARAM" in name else self._logs
            for name in (
                "PARAM_REQUEST_LIST",
                "PARAM_REQUEST_READ",
                "PARAM_SET",
                "LOG_REQUEST_LIST",
                "LOG_REQUEST_DATA",
                "LOG_REQUEST_END",
            )
        }
        self._splitter, self._sender = wire.Splitter(), wire.Sender(1, 1)
        self._replies: list[Reply] = []
        self._logger: Logger | None = None
        self._greeted = False
        self._sensor_s = self._armed_s = 0.0
        if self._hitl:
            self.parameters.set("GPS_1_CONFIG", 0, 0.0)  # as PX4's start-up script does

    def receive(self, data: bytes, time_s: float) -> bytes:
        """Returns the actuator outputs for any sensor data. All else that it has to say comes from `transmit`."""
        outputs = b""
        for message_id, frame in self._splitter.feed(data):
            if not self._greeted:
                self._greeted = message_id == HEARTBEAT
            elif message_id == HIL_SENSOR:
                if self._takes_sensors and time_s > self._sensor_s:
                    outputs += self._control(SIX_FLOATS.unpack_from(wire.payload(HIL_SENSOR, frame), 8), time_s)
            elif message_id == POSE:
                pose = SIX_FLOATS.unpack_from(wire.payload(POSE, frame), 8)
                if self._uses_poses and _plausible(pose):
                    self.pilot.state.correct(pose)
            elif message_id == mavlink.MAVLINK_MSG_ID_SET_POSITION_TARGET_LOCAL_NED:
                self._aim(*struct.unpack_from("<3f3f3ff4xH", wire.payload(message_id, frame), 4))
            elif message_id == mavlink.MAVLINK_MSG_ID_TIMESYNC:
                self._replies.append(
                    (message_id, struct.pack("<q", round(time_s * 1e9)) + wire.payload(message_id, frame)[8:])
                )
            elif service := self._services.get(message_id):
                self._replies += service.handle(message_id, wire.payload(message_id, frame), time_s)
                if message_id == mavlink.MAVLINK_MSG_ID_PARAM_SET:
                    self.pilot.tune()
            elif message_id == mavlink.MAVLINK_MSG_ID_COMMAND_LONG and (command := wire.decode(frame)):
                result = self._obey(command, time_s)
                self._replies.append(wire.encode(mavlink.MAVLink_command_ack_message(command.command, result)))
            elif message := wire.decode(frame):
                self._hear(message)
        return outputs

    def transmit(self, time_s: float) -> bytes:
        if self._logger and not self.pilot.armed:
            self._end_flight(self._logger, time_s)
        replies, self._replies = self._replies + self.parameters.tick(time_s) + self._logs.tick(time_s), []
        if not self._greeted:
            return b""
        return b"".join([self._sender.frame(*reply) for reply in replies + self._telemetry.tick(time_s)])

    def _aim(self, *fields: float) -> None:
        *values, yaw_rad, mask = fields
        parts = [None if int(mask) >> at & 0b111 else vector(values[at : at + 3]) for at in (0, 3, 6)]
        if _plausible(tuple(value for part in parts if part for value in part)):
            self.pilot.aim(Demand(parts[0], parts[1], parts[2] or ZERO, yaw_rad if math.isfinite(yaw_rad) else 0.0))

    def _hear(self, message: Any) -> None:
        pilot, values = self.pilot, self.parameters.values
        match message.get_msgId():
            case mavlink.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET if _plausible((*message.q, message.thrust)):
                pilot.aim((tuple(message.q), message.thrust))
            case mavlink.MAVLINK_MSG_ID_BATTERY_STATUS if message.battery_remaining >= 0:
                pilot.failsafes.battery_remaining = message.battery_remaining / 100
            case mavlink.MAVLINK_MSG_ID_HIL_GPS:
                pilot.failsafes.placed = bool(values["SYS_HAS_GPS"])
            case mavlink.MAVLINK_MSG_ID_RC_CHANNELS_OVERRIDE if values["COM_RC_IN_MODE"] != 4:
                self._telemetry.hears_a_transmitter = True
                pilot.killed = getattr(message, f"chan{values['RC_MAP_KILL_SW']}_raw", 0) > KILL_US

    def _control(self, imu: tuple[float, ...], time_s: float) -> bytes:
        """Like a board, it stamps a sample on arrival."""
        pilot, dt_s, self._sensor_s = self.pilot, min(time_s - self._sensor_s, 0.05), time_s
        motors = pilot.step(imu, dt_s) if _plausible(imu) else DISARMED_OUTPUT
        outer = pilot.position_loop
        if not abs(sum(motors) + sum(pilot.attitude_loop.output) + sum(outer.acceleration_setpoint_ned_m_s2)) < 1e9:
            self._say("Control output is not finite: disarming")
            pilot.stop()
            motors = DISARMED_OUTPUT
        if self._logger:
            self._logger.sample(pilot, time_s)
        mode = mavlink.MAV_MODE_FLAG_SAFETY_ARMED if pilot.armed else 1
        return self._sender.frame(ACTUATORS, ACTUATOR_PAYLOAD.pack(round(time_s * 1e6), 0, *motors, mode))

    def _obey(self, command: Any, time_s: float) -> int:
        pilot = self.pilot
        if not math.isfinite(command.param1 + command.param2 + command.param3):
            return int(mavlink.MAV_RESULT_DENIED)
        first, second, third = int(command.param1), int(command.param2), int(command.param3)
        match command.command:
            case mavlink.MAV_CMD_REQUEST_MESSAGE if first == mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION:
                mark = next(mark for mark, kind in EMULATOR_MARKS.items() if kind == "reference")
                version = mavlink.MAVLink_autopilot_version_message(
                    0, VERSION, 0, 0, 0, bytes(8), bytes(8), mark, 0, 0, self._uid
                )
                self._replies.append(wire.encode(version))
                done = True
            case mavlink.MAV_CMD_REQUEST_MESSAGE if first == HEARTBEAT:
                self._replies.append((HEARTBEAT, self._telemetry.makers[HEARTBEAT](0) or b""))
                done = True
            case mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                done = self._telemetry.set_interval(first, command.param2)
            case mavlink.MAV_CMD_DO_SET_MODE:
                done = pilot.set_mode(mode_name(second << 16 | third << 24))
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM if first:
                done = pilot.arm()
                if done and not self._logger:
                    self._logger, self._armed_s = Logger(self.parameters.values, VERSION, time_s), time_s
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                if second == FORCE_DISARM or pilot.landed:
                    pilot.stop()
                done = not pilot.armed
            case mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN if first == 1:
                done = not pilot.armed
                if done:
                    self.reset_at_s = min(self.reset_at_s, time_s + RESET_DELAY_S)
            case _:
                return int(mavlink.MAV_RESULT_UNSUPPORTED)
        return int(ACCEPTED if done else REJECTED)

    def _end_flight(self, logger: Logger, time_s: float) -> None:
        """Close the log, and write what PX4 writes by itself after a flight."""
        logger.landed(True, time_s)
        if self._storage.logs is not None:
            self._storage.logs.append(bytes(logger.data))
        self._logger, values = None, self.parameters.values
        flown_us = int(values["LND_FLIGHT_T_LO"] + (time_s - self._armed_s) * 1e6)
        learnt: dict[str, float] = {
            "COM_FLIGHT_UUID": (values["COM_FLIGHT_UUID"] + 1) % 2**31,
            "LND_FLIGHT_T_LO": (flown_us + 2**31) % 2**32 - 2**31,
            "EKF2_MAG_DECL": 0.0,
        }
        if values["SENS_IMU_AUTOCAL"]:
            learnt["CAL_GYRO0_XOFF"] = self.pilot.state.gyro_bias_rad_s[0]
            learnt["CAL_ACC0_XOFF"] = self.pilot.state.accel_bias_ned_m_s2[0]
        for name, value in learnt.items():
            self.parameters.set(name, value, time_s)

    def _say(self, text: str) -> None:
        chunks = [text.encode()[at : at + 50] for at in range(0, len(text) + 1, 50)]
        for sequence, chunk in enumerate(chunks):
            data = struct.pack("<B50sHB", mavlink.MAV_SEVERITY_CRITICAL, chunk, len(chunks) > 1, sequence)
            self._replies.append((mavlink.MAVLINK_MSG_ID_STATUSTEXT, data))
