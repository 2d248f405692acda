"""Who is at the other end of the link."""

from dataclasses import dataclass
from typing import Literal

from pymavlink.dialects.v20 import common as mavlink

from hil.errors import BenchError
from hil.mavlink.client import Client

Emulator = Literal["reference", "px4", "renode"]

USB_BOARDS = {
    (0x3163, 0x004C): "CUAV Nora or X7Pro",
    (0x26AC, 0x0011): "Pixhawk FMU v2 or v3",
    (0x26AC, 0x0012): "Pixhawk FMU v4",
    (0x26AC, 0x0032): "Pixhawk FMU v5",
    (0x3185, 0x0033): "Pixhawk FMU v5X",
    (0x3185, 0x0035): "Pixhawk 6X",
    (0x3185, 0x0038): "Pixhawk 6C",
    (0x2DAE, 0x1016): "Cube Orange",
    (0x2DAE, 0x1058): "Cube Orange+",
    (0x3162, 0x004B): "Holybro Durandal",
}
# `hil emulate` declares itself in AUTOPILOT_VERSION, in place of the operating system's git hash.
EMULATOR_MARKS: dict[bytes, Emulator] = {b"HILEMU:R": "reference", b"HILEMU:P": "px4"}


@dataclass(frozen=True)
class Identity:
    version: tuple[int, int, int]
    git_hash: str
    uid: str
    usb_id: tuple[int, int]
    emulator: Emulator | None
    development: bool = False  # built past a release's tag, or with uncommitted edits: PX4 does not say which

    @property
    def version_text(self) -> str:
        return ".".join(map(str, self.version))

    @property
    def built_for_a_board(self) -> bool:
        """A POSIX build has no USB id."""
        return self.usb_id[0] != 0

    @property
    def hardware(self) -> bool:
        return self.emulator is None and self.built_for_a_board and int(self.uid, 16) != 0

    @property
    def board(self) -> str | None:
        return USB_BOARDS.get(self.usb_id, "board {:04x}:{:04x}".format(*self.usb_id)) if self.hardware else None


def identify(client: Client, emulator: Emulator | None = None) -> Identity:
    if client.heartbeat.autopilot != mavlink.MAV_AUTOPILOT_PX4:
        known = mavlink.enums["MAV_AUTOPILOT"].get(client.heartbeat.autopilot)
        raise BenchError(f"The controller runs {known.name if known else 'an unknown autopilot'}. Flash it with PX4.")
    reply = client.request(mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
    major, minor, patch, kind = reply.flight_sw_version.to_bytes(4, "big")
    return Identity(
        version=(major, minor, patch),
        git_hash=bytes(reply.flight_custom_version)[7:2:-1].hex(),
        uid=bytes(reply.uid2).hex() if any(reply.uid2) else f"{reply.uid:016x}",
        usb_id=(reply.vendor_id, reply.product_id),
        emulator=emulator or EMULATOR_MARKS.get(bytes(reply.os_custom_version)),
        development=kind == mavlink.FIRMWARE_VERSION_TYPE_DEV,
    )
