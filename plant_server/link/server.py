"""The plant's end of the HIL protocol, with no clock and no I/O: frames and elapsed time in, frames out."""

import math
import random
import struct
from array import array
from typing import Final

from pymavlink.dialects.v20 import common as mavlink

from plant_server import faults
from plant_server.link import wire
from plant_server.link.battery import BatteryReports
from plant_server.link.orders import AllowLanding, Hush, Order, Quiet, Send, Setup, Status
from plant_server.link.rows import Row
from plant_server.patterns import Pattern
from plant_server.rotation import vector
from plant_server.truth import ROW_S
from plant_server.world.quadrotor import PerRotor
from plant_server.world.world import STEP_S, World

SYSTEM, COMPONENT = 245, 190  # not 255, which a ground station on the same link will be using
HIL_SENSOR: Final[int] = mavlink.MAVLINK_MSG_ID_HIL_SENSOR
POSE: Final[int] = mavlink.MAVLINK_MSG_ID_VISION_POSITION_ESTIMATE
ACTUATORS: Final[int] = mavlink.MAVLINK_MSG_ID_HIL_ACTUATOR_CONTROLS
HEARTBEAT: Final[int] = mavlink.MAVLINK_MSG_ID_HEARTBEAT
FORCE_DISARM: Final = 21196  # lets PX4 disarm in the air
IMU_FIELDS: Final = 0x3F
ALL_FIELDS: Final = IMU_FIELDS | 0x1C0 | 0x1A00
SENSOR_PAYLOAD: Final = struct.Struct("<Q6f28sI")
SLOW_SENSORS: Final = struct.Struct("<7f")  # the payload's middle, which changes only once a row
POSE_PAYLOAD: Final = struct.Struct("<Q7f")  # a NaN as the covariance's first element says that it is unknown
READ_MOTORS: Final = struct.Struct("<16x4f").unpack_from
ARMED: Final[int] = mavlink.MAV_MODE_FLAG_SAFETY_ARMED  # the mode's highest bit
STOPPED = (0.0, 0.0, 0.0, 0.0)


def _share(command: float) -> float:
    """Written so that NaN, like the negative value of a disarmed v1.13, stops the motor."""
    return (command if command < 1.0 else 1.0) if command > 0.0 else 0.0


class Server:
    def __init__(self, setup: Setup, *, wait_for_hitl: bool) -> None:
        """With `wait_for_hitl`, no sensor data goes out until a heartbeat shows HITL mode."""
        self.world = World(setup.config, setup.start_ned_m, setup.seed)
        self.world.mocap.marker_frd_m, self.world.imu.at_frd_m = vector(setup.marker_frd_m), vector(setup.imu_frd_m)
        self.sender = wire.Sender(SYSTEM, COMPONENT)
        self.streaming = not wait_for_hitl
        self.sensor_sent = self._hushed = self._rows_ended = False
        self.armed = False
        self.controller_system = 1
        self.packets: list[wire.Packet] = []
        self.rows = array("d")
        self._commands: PerRotor = STOPPED
        self._once: list[Send] = []
        self._repeated: dict[int, tuple[float, Send]] = {}
        self._with_sensors: dict[int, tuple[float, Send]] = {}
        self._loss = 0.0
        self._loss_rng = random.Random(setup.seed)
        self._slow = b""
        self._next_row_s = 0.0
        self._sensor_s = self._previous_sensor_s = self._actuator_s = self._frame_s = 0.0
        self._row = Row()
        self._in_hitl, self._battery = wait_for_hitl, BatteryReports()

    def status(self) -> Status:
        now_s, world = self.world.time_s, self.world
        return Status(
            now_s,
            world.vehicle.position_ned_m,
            world.crash,
            now_s - self._actuator_s,
            now_s - self._frame_s,
            self.armed,
            world.vehicle.attitude,
            world.vehicle.velocity_ned_m_s,
            world.vehicle.rate_frd_rad_s,
            self._commands,
            world.on_floor,
            world.battery_remaining,
            world.touchdowns,
        )

    def obey(self, order: Order) -> None:
        match order:
            case Send(period_s=None):
                self._once.append(order)
            case Send():  # a lockstep PX4 takes HIL messages only on the sensors' channel
                table = self._with_sensors if order.message_id == mavlink.MAVLINK_MSG_ID_HIL_GPS else self._repeated
                table[order.message_id] = (table.get(order.message_id, (0.0,))[0], order)
            case Quiet():
                self._repeated.pop(order.message_id, None)
                self._with_sensors.pop(order.message_id, None)
            case Hush():
                self._hushed, self.streaming, self.armed, self._repeated = True, False, False, {}
            case AllowLanding():
                self.world.allow_landing(order.allowed)
            case Pattern():
                self.world.fans.command(order)
            case faults.Fault():
                self.world.schedule(order)

    def receive(self, frames: list[wire.Frame]) -> bool:
        """Take the controller's frames, and say whether actuator outputs were among them."""
        now_s, answered = self.world.time_s, False
        for message_id, frame in frames:
            self._frame_s = now_s
            if message_id == ACTUATORS:
                answered = True
                self.actuate(wire.payload(ACTUATORS, frame))
                continue
            if message_id == HEARTBEAT and wire.payload(HEARTBEAT, frame)[6] & mavlink.MAV_MODE_FLAG_HIL_ENABLED:
                self.streaming, self.controller_system = not self._hushed, wire.source(frame)[0]
            self.packets.append((now_s, message_id, frame))
        return answered

    def actuate(self, payload: bytes) -> None:
        """Take a whole HIL_ACTUATOR_CONTROLS payload."""
        self._frame_s = now_s = self.world.time_s
        if self._loss and self._loss_rng.random() < self._loss:
            return
        self._actuator_s, self.armed = now_s, payload[80] >= ARMED
        self._row.actuator_count += 1
        motors: PerRotor = READ_MOTORS(payload) if self.armed else STOPPED
        self._commands = (_share(motors[0]), _share(motors[1]), _share(motors[2]), _share(motors[3]))

    def advance(self, dt_s: float) -> bytes:
        """Move the world on, however far, and return one sample of the sensors: never a burst of missed ones."""
        world, vehicle, commands = self.world, self.world.vehicle, self._commands
        if dt_s < 1.5 * STEP_S:
            world.step(commands, dt_s)
        else:
            steps = math.ceil(dt_s / STEP_S)
            for _ in range(steps):
                world.step(commands, dt_s / steps)
                world.check_contact()
        now_s, active = world.time_s, world.active_faults
        if active or self._loss:
            self._loss = max((fault.share for fault in active if isinstance(fault, faults.LinkLoss)), default=0.0)
        gaps_s = (now_s - self._sensor_s, now_s - self._actuator_s, now_s - self._frame_s)
        self._row.add(world, commands, gaps_s, dt_s)
        self._previous_sensor_s, self._sensor_s = self._sensor_s, now_s
        fields = IMU_FIELDS
        if now_s >= self._next_row_s - 1e-6:
            self._next_row_s = max(self._next_row_s + ROW_S, now_s)
            self._record()
            fields = ALL_FIELDS
            self._slow = SLOW_SENSORS.pack(*world.compass_and_barometer.read(vehicle), 0.0, 0.0, 20.0)
        if not self.streaming:
            return b""

        out, now_us = b"", round(now_s * 1e6)
        pose = world.mocap.read(now_s, vehicle, active)
        if pose and not (self._loss and self._loss_rng.random() < self._loss):
            out = self.sender.frame(POSE, POSE_PAYLOAD.pack(now_us, *pose, math.nan))
        if self._with_sensors:
            out += self._due(self._with_sensors)
        self.sensor_sent = not (self._loss and self._loss_rng.random() < self._loss)
        if self.sensor_sent:
            x, y, z, p, q, r = world.imu.read(vehicle, active)
            out += self.sender.frame(HIL_SENSOR, SENSOR_PAYLOAD.pack(now_us, x, y, z, p, q, r, self._slow, fields))
            if self._in_hitl and self.armed and world.battery_remaining < 1.0:
                out += self._battery.after_sample(dt_s, self.controller_system, world.battery_remaining)
        return out

    def take_rows(self) -> bytes:
        """The truth since the last call."""
        rows, self.rows = self.rows, array("d")
        return rows.tobytes()

    def note_unsent(self) -> None:
        """The last sample did not get onto the line, so the sensor gap goes on."""
        self._sensor_s = self._previous_sensor_s

    def outgoing(self) -> bytes:
        """The harness's messages that are due."""
        once, self._once = self._once, []
        out = b"".join([self.sender.frame(order.message_id, order.payload) for order in once])
        if self.streaming:
            # A disarmed board would flicker between our battery and its own, and an empty one can switch it off.
            remaining = self.world.battery_remaining if self.armed or not self._in_hitl else 1.0
            out += self._battery.periodic(self.world.time_s, self.controller_system, remaining)
        return out + self._due(self._repeated)

    def _due(self, repeated: dict[int, tuple[float, Send]]) -> bytes:
        out, now_s = b"", self.world.time_s
        for message_id, (next_s, order) in repeated.items():
            if now_s >= next_s:
                repeated[message_id] = (now_s + (order.period_s or 0.0), order)
                out += self.sender.frame(message_id, order.payload)
        return out

    def _record(self) -> None:
        world = self.world
        if not self._rows_ended:  # a crash within a stall still gets its row, or the stall would go unseen
            self._row.write(self.rows, world, self._loss)
        self._row = Row()
        world.check_contact()
        self._rows_ended = world.crash is not None
