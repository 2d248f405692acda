"""What can run inside the emulated board."""

import json
import math
import time
from pathlib import Path
from typing import Protocol

from pymavlink.dialects.v20 import common as mavlink

from hil.emulator.outputs import OutputStream
from hil.errors import BenchError, InputError
from hil.px4.identity import EMULATOR_MARKS
from hil.px4.process import Px4Process
from hil.reference.device import RESET_DELAY_S, Device
from hil.reference.services import Storage
from plant_server.link import wire
from plant_server.link.server import HEARTBEAT
from plant_server.link.transports import Pty
from reports.storage import write_atomically

BOOT_TIMEOUT_S = 30.0
TRANSMIT_PERIOD_S = 0.005
USB_BYTES_S = 100_000
COMMAND_LONG, COMMAND_ACK = mavlink.MAVLINK_MSG_ID_COMMAND_LONG, mavlink.MAVLINK_MSG_ID_COMMAND_ACK
AUTOPILOT_VERSION = mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION


class Firmware(Protocol):
    """One boot."""

    fds: list[int]  # readable when it has something to say

    def exchange(self, data: bytes, uptime_s: float) -> bytes: ...

    def resetting(self, uptime_s: float) -> bool: ...

    def stop(self) -> None: ...


class ReferenceMemory:
    """The reference controller's storage, with its parameters kept in a file across power cuts."""

    def __init__(self, folder: Path | None, *, sd_card: bool) -> None:
        self.storage = Storage(logs=[] if sd_card else None)
        self._path = folder / "parameters.json" if folder else None
        if self._path and self._path.exists():
            try:
                saved = json.loads(self._path.read_bytes())
                known = self.storage.parameters
                self.storage.parameters = {name: type(value)(saved.get(name, value)) for name, value in known.items()}
            except (ValueError, TypeError, AttributeError, OverflowError) as error:
                raise InputError(f"{self._path} is damaged. Delete it to start from the defaults.") from error
        self._saved: object = None
        self.flush()

    def flush(self) -> None:
        if self._path and self._saved is not self.storage.parameters:
            self._saved = self.storage.parameters
            write_atomically(self._path, json.dumps(self._saved, indent=1).encode())


class ReferenceFirmware:
    def __init__(self, memory: ReferenceMemory, uid: int, baud: int | None) -> None:
        self.fds: list[int] = []
        self._memory, self.device = memory, Device(memory.storage, uid, uart=bool(baud))
        uart_bytes_s = baud and (memory.storage.parameters["MAV_0_RATE"] or baud / 20)
        self._outputs = OutputStream(uart_bytes_s or USB_BYTES_S)
        self._transmit_s = 0.0

    def exchange(self, data: bytes, uptime_s: float) -> bytes:
        self._outputs.overhear(data)
        reply = self._outputs.carry(self.device.receive(data, uptime_s) if data else b"", uptime_s)
        if uptime_s >= self._transmit_s:
            self._transmit_s = uptime_s + TRANSMIT_PERIOD_S
            reply += self.device.transmit(uptime_s)
            if not self.device.pilot.armed:  # like a board that stores them in flash, it saves only when disarmed
                self._memory.flush()
        return reply

    def resetting(self, uptime_s: float) -> bool:
        return uptime_s >= self.device.reset_at_s

    def stop(self) -> None:
        self._memory.flush()


class Px4Firmware:
    """A no-lockstep PX4 build. It cannot reboot or keep silent by itself, so this does both for it."""

    def __init__(self, build: Path, folder: Path, uid: int) -> None:
        self._terminal, self._uid = Pty(), uid
        self.fds, self._booted_ns = [self._terminal.fd], time.monotonic_ns()
        self._process = Px4Process(build, folder, self._terminal.path)
        self._inbound, self._outbound, self._sender = wire.Splitter(), wire.Splitter(), wire.Sender(1, 1)
        self._greeted = self._armed = False
        self._reset_at_s, self._checked_s = math.inf, 0.0
        try:
            deadline_s = time.monotonic() + BOOT_TIMEOUT_S
            while not self._process.booted():
                if time.monotonic() > deadline_s:
                    raise BenchError(f"PX4 did not finish starting. It printed {self._process.last_words()!r}.")
                self.exchange(b"", 0.0)
                time.sleep(0.01)
        except BaseException:
            self.stop()
            raise

    def exchange(self, data: bytes, uptime_s: float) -> bytes:
        if (now_s := time.monotonic()) > self._checked_s + 0.1:
            self._checked_s = now_s
            if death := self._process.death():
                raise BenchError(f"The emulator stops, because {death}.")
        inward, outward = [], []
        for message_id, frame in self._inbound.feed(data):
            self._greeted = self._greeted or message_id == HEARTBEAT
            command = wire.decode(frame) if message_id == COMMAND_LONG else None
            if (
                self._greeted
                and command
                and (command.command, command.param1) == (mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1)
            ):
                self._reset_at_s = math.inf if self._armed else min(self._reset_at_s, now_s + RESET_DELAY_S)
                result = mavlink.MAV_RESULT_DENIED if self._armed else mavlink.MAV_RESULT_ACCEPTED
                outward.append(
                    self._sender.frame(*wire.encode(mavlink.MAVLink_command_ack_message(command.command, result)))
                )
            elif self._greeted:
                inward.append(frame)
        self._terminal.write(b"".join(inward))
        if inward:
            self._terminal.deliver()
        for message_id, frame in self._outbound.feed(self._terminal.read()):
            if message_id == HEARTBEAT:
                self._armed = bool(wire.payload(HEARTBEAT, frame)[6] & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
                self._sender = wire.Sender(*wire.source(frame))
            elif message_id == AUTOPILOT_VERSION and (version := wire.decode(frame)):
                version.os_custom_version = next(mark for mark, kind in EMULATOR_MARKS.items() if kind == "px4")
                version.uid, version.uid2 = self._uid, bytes(18)
                frame = self._sender.frame(*wire.encode(version))
            elif message_id == mavlink.MAVLINK_MSG_ID_TIMESYNC and (clock := wire.decode(frame)) and clock.tc1:
                clock.tc1 -= self._booted_ns  # PX4's clock here is the host's, and a board's starts at each boot
                frame = self._sender.frame(*wire.encode(clock))
            outward.append(frame)
        return b"".join(outward) if self._greeted else b""

    def resetting(self, uptime_s: float) -> bool:
        return time.monotonic() >= self._reset_at_s

    def stop(self) -> None:
        self._process.stop()
        self._terminal.close()
