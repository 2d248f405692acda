"""The boards that we can emulate, and what Renode must know of an image."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

from hil.errors import InputError
from hil.px4.firmware_file import Build, read_firmware_file

FLASH_START = 0x08020000  # after the bootloader's sector
FLASH_BYTES = 0x08200000 - FLASH_START


@dataclass(frozen=True)
class Board:
    name: str
    platform: str  # its description in platforms/


BOARDS = {1009: Board("CUAV Nora", "cuav_nora.repl"), 56: Board("Pixhawk 6C", "px4_fmu-v6c.repl")}  # by board_id

# In Thumb code: a call, and then a branch back to it.
ENDLESS_CALL = re.compile(rb"(?=.[\xf0-\xf7].[\xf8-\xff]\xfc\xe7)", re.DOTALL)
RETURN = b"\x70\x47"


def read_image(path: Path) -> tuple[Build, Board, bytes]:
    """Raises InputError for a file that none of our boards can run."""
    build, image = read_firmware_file(path)
    if build.board_id not in BOARDS:
        known = " or the ".join(board.name for board in BOARDS.values())
        raise InputError(
            f"{path} is for {build.board_name}, which cannot be emulated yet. Build for the {known}, "
            "or describe your board: see docs/image.md."
        )
    entry = int.from_bytes(image[4:8], "little")
    if len(image) > FLASH_BYTES or not FLASH_START < entry < FLASH_START + len(image):
        raise InputError(
            f"{path} holds no program that fits the flash from {FLASH_START:#010x}, so a board would not start it. "
            "Give the flight firmware, not a bootloader."
        )
    return build, BOARDS[build.board_id], image


def idle_addresses(image: bytes) -> list[int]:
    """The instructions of each loop that calls an empty function for ever, as NuttX does when it is idle.

    Only an interrupt leaves such a loop, so skipping it changes nothing, and finding it needs no symbols.
    """
    addresses = []
    for at in (match.start() for match in ENDLESS_CALL.finditer(image) if match.start() % 2 == 0):
        high, low = struct.unpack_from("<HH", image, at)
        callee = at + 4 + ((high & 0x3FF) << 12 | (low & 0x7FF) << 1) - ((high & 0x400) << 12)
        if callee >= 0 and image[callee : callee + 2] == RETURN:
            addresses += [FLASH_START + offset for offset in (at, at + 4, callee)]
    return addresses
