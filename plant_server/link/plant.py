"""What the harness sees of a running plant, on either clock."""

from collections.abc import MutableSequence
from typing import Protocol

from plant_server.link.orders import Order, Status
from plant_server.link.wire import Packet
from plant_server.truth import Truth


class LinkLost(Exception):
    """The controller can no longer be reached."""


class Plant(Protocol):
    status: Status
    lateness_s: MutableSequence[float]  # of each real-time tick while armed; empty in lockstep

    def order(self, order: Order) -> None: ...

    def wait(self, duration_s: float) -> list[Packet]:
        """Let simulated time pass, and return what the controller said meanwhile. May raise LinkLost."""

    def truth(self) -> Truth: ...

    def close(self) -> None: ...
