"""What a board does around its firmware: bytes and the time in, bytes out. It has no I/O and no clock."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self

from pymavlink.dialects.v20 import common as mavlink

from hil.emulator.firmware import Firmware
from hil.emulator.wires import NoisyLine, PacedLine
from plant_server.link import wire
from plant_server.link.server import HEARTBEAT, HIL_SENSOR, POSE

Phase = Literal["resetting", "bootloader", "starting", "running"]  # on USB, the first and the third have no port

PORT_ABSENT_S = 0.2
RECEIVE_BUFFER_BYTES = 600
HOLDS_THE_BOOTLOADER = 0x31
LOG_LIST, LOG_END = mavlink.MAVLINK_MSG_ID_LOG_REQUEST_LIST, mavlink.MAVLINK_MSG_ID_LOG_REQUEST_END
PARAMETER_MESSAGES = (
    mavlink.MAVLINK_MSG_ID_PARAM_REQUEST_READ,
    mavlink.MAVLINK_MSG_ID_PARAM_REQUEST_LIST,
    mavlink.MAVLINK_MSG_ID_PARAM_SET,
)


@dataclass(frozen=True)
class Habits:
    bootloader_s: float = 5.0  # PX4's, with USB plugged in
    start_up_s: float = 3.0  # a guess at how long the start-up script runs on once MAVLink is up
    log_scan_s: float = 4.5  # a guess for a card with many logs
    baud: int | None = None  # a UART; otherwise the board's own USB
    loss: float = 0.0

    def scaled(self, factor: float) -> Self:
        return replace(
            self,
            bootloader_s=self.bootloader_s * factor,
            start_up_s=self.start_up_s * factor,
            log_scan_s=self.log_scan_s * factor,
        )


class Hardware:
    """It is running at first, and passes through its bootloader at every reset."""

    def __init__(self, boot: Callable[[], Firmware], habits: Habits, seed: int = 0) -> None:
        self.habits, self._boot = habits, boot
        self.firmware: Firmware | None = None
        self.phase: Phase = "starting"
        self.boots = 0
        self._phase_ends_s = -math.inf
        self._inward, self._outward = NoisyLine(habits.loss, 2 * seed + 1), NoisyLine(habits.loss, 2 * seed + 2)

    @property
    def held(self) -> bool:
        return self.phase == "bootloader" and self._phase_ends_s == math.inf

    def reset(self, now_s: float) -> None:
        self.stop()
        self.phase, self._phase_ends_s = "resetting", now_s + PORT_ABSENT_S

    def stop(self) -> None:
        if self.firmware:
            firmware, self.firmware = self.firmware, None
            firmware.stop()

    def exchange(self, data: bytes, now_s: float) -> bytes:
        if self.firmware:
            return self._run(self.firmware, data, now_s)
        # A UART's bootloader listens at 115200 baud, so whatever we send may reach it as any byte at all.
        if self.phase == "bootloader" and (HOLDS_THE_BOOTLOADER in data or (data and self.habits.baud)):
            self._phase_ends_s = math.inf
        if now_s >= self._phase_ends_s:
            if self.phase == "resetting":
                self.phase, self._phase_ends_s = "bootloader", now_s + self.habits.bootloader_s
            elif self.phase == "bootloader":
                self.phase, self._phase_ends_s = "starting", now_s + PORT_ABSENT_S
            else:
                self._start()
        return b""

    def _start(self) -> None:
        baud = self.habits.baud
        self.firmware, self.phase, self.boots = self._boot(), "running", self.boots + 1
        self._paced = (PacedLine(baud), PacedLine(baud)) if baud else None
        self._booted_s: float | None = None
        self._splitter, self._scanned_s, self._listed = wire.Splitter(), 0.0, False
        self._unread: list[wire.Frame] = []
        if baud:  # only on USB does PX4 wait to be spoken to
            self._unread.append((HEARTBEAT, wire.Sender(255, 190).frame(HEARTBEAT, bytes(9))))

    def _run(self, firmware: Firmware, data: bytes, now_s: float) -> bytes:
        if self._booted_s is None:
            self._booted_s = now_s
        uptime_s = now_s - self._booted_s
        if self._paced:
            data = self._paced[0].carry(data, now_s)
        reply = firmware.exchange(self._read(self._inward.carry(data), uptime_s), uptime_s)
        if self._paced:
            reply = self._paced[1].carry(reply, now_s)
        if firmware.resetting(uptime_s):
            self.reset(now_s)
        return self._outward.carry(reply)

    def _read(self, data: bytes, uptime_s: float) -> bytes:
        """The frames that PX4's receiver gets to. It reads nothing while it scans the card for logs."""
        unread, taken = self._unread, []
        frames = self._splitter.feed(data) if data else []
        if uptime_s < self._scanned_s:
            if sum(len(frame) for _, frame in unread) < RECEIVE_BUFFER_BYTES:
                unread += [frame for frame in frames if frame[0] not in (HIL_SENSOR, POSE)]
            return b""
        scanned, unread = unread[:1] if self._scanned_s else [], [*unread[bool(self._scanned_s) :], *frames]
        self._scanned_s, self._unread = 0.0, []
        for index, (message_id, frame) in enumerate(unread):
            if message_id == LOG_LIST:
                first, last = struct.unpack_from("<HH", wire.payload(LOG_LIST, frame))
                if not self._listed or last - first > 0x7FFF:  # it starts again, and an earlier answer is never sent
                    self._listed, self._scanned_s = True, uptime_s + self.habits.log_scan_s + 1e-9
                    self._unread, scanned = unread[index:], []
                    break
            if message_id == LOG_END:
                self._listed = False
            if self._paced and message_id in (LOG_END, mavlink.MAVLINK_MSG_ID_LOG_REQUEST_DATA):
                self._paced[1].log.clear()
            if message_id not in PARAMETER_MESSAGES or uptime_s >= self.habits.start_up_s:
                taken.append(frame)
        return b"".join([*(frame for _, frame in scanned), *taken])
