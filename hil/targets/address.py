"""The text of `--target`."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from hil.errors import InputError

DEFAULT_BAUD = 921600
FORMS = "reference, sitl:BUILD_DIR, image:FILE.px4, serial:auto or serial:PORT[:BAUD]"


@dataclass(frozen=True)
class Address:
    kind: Literal["reference", "sitl", "image", "serial"]
    place: str = ""  # a build folder, a .px4 file, a port, or "auto"
    baud: int = DEFAULT_BAUD

    def __str__(self) -> str:
        baud = "" if self.baud == DEFAULT_BAUD else f":{self.baud}"
        return f"{self.kind}:{self.place}{baud}" if self.place else self.kind


def parse_address(text: str) -> Address:
    kind, _, place = text.strip().partition(":")
    match kind.lower(), place:
        case "reference", "":
            return Address("reference")
        case "sitl", _ if place:
            return Address("sitl", _absolute(place))
        case "image", _ if place:
            return Address("image", _absolute(place))
        case "serial", _ if place:
            # The names under /dev/serial/by-path hold colons of their own, so only a bare number ends the port.
            baud = DEFAULT_BAUD
            if found := re.fullmatch(r"(.+):(-?\d+)", place):
                place, baud = found[1], int(found[2][:10])
            if not 1200 <= baud <= 12_000_000:
                raise InputError(f"{baud} is no baud rate. A UART needs {DEFAULT_BAUD} or more; on USB, leave it out.")
            return Address("serial", "auto" if place.lower() == "auto" else _absolute(place), baud)
    raise InputError(f"{text!r} is no target. Give {FORMS}.")


def _absolute(place: str) -> str:
    """Links are kept: a port's link outlives a reboot, and the device that it points to may not."""
    try:
        return str(Path(place).expanduser().absolute())
    except RuntimeError as error:
        raise InputError(f"{place} names the home of a user that does not exist. Give the full path.") from error


def parse_board_address(text: str) -> Address:
    address = parse_address(text)
    if address.kind != "serial":
        raise InputError(
            f"Only a board keeps parameters between runs, and {address} is none. Give serial:auto or serial:PORT."
        )
    return address
