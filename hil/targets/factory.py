"""From an address to a target."""

from collections.abc import Callable

from hil.bench.description import Bench
from hil.targets.address import Address
from hil.targets.image import ImageTarget
from hil.targets.reference import ReferenceTarget
from hil.targets.serial import SerialTarget, ask_on_terminal
from hil.targets.sitl import SitlTarget
from hil.targets.target import Target


def make_target(address: Address, bench: Bench, confirm_props_off: Callable[[str], bool] = ask_on_terminal) -> Target:
    """Nothing is started or opened yet."""
    if address.kind == "serial":
        return SerialTarget(address, bench, confirm_props_off)
    if address.kind == "image":
        return ImageTarget(address, bench)
    return SitlTarget(address) if address.kind == "sitl" else ReferenceTarget()
