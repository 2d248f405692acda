"""The lockstep clock: the world advances only while someone waits, and then as fast as the controller answers."""

from abc import ABC, abstractmethod
from collections.abc import MutableSequence

from plant_server.link import wire
from plant_server.link.orders import OpenRelay, Order, Setup
from plant_server.link.relay import Relay
from plant_server.link.server import Server
from plant_server.link.turns import LockstepLink, Turns
from plant_server.truth import WIDTH, History, Truth

BATCH_ROWS = 500


class InProcessPlant(ABC):
    """A plant that moves only inside `wait`. A subclass says how it takes turns with the controller."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._relay: Relay | None = None
        self._relayed = b""
        self._history = History()
        self.status = self._server.status()
        self.lateness_s: MutableSequence[float] = []

    def order(self, order: Order) -> None:
        if isinstance(order, OpenRelay):
            self._relay = Relay(order.port, commands=order.commands)
        self._server.obey(order)

    def wait(self, duration_s: float) -> list[wire.Packet]:
        server = self._server
        try:
            self._advance(duration_s)
        finally:
            self.status = server.status()
        packets, server.packets = server.packets, []
        if len(server.rows) > BATCH_ROWS * WIDTH:
            self._history.add(server.take_rows())
        if self._relay:
            self._relayed = self._relay.exchange(packets)
        return packets

    def truth(self) -> Truth:
        self._history.add(self._server.take_rows())
        return self._history.truth()

    def close(self) -> None:
        if self._relay:
            self._relay.close()

    @abstractmethod
    def _advance(self, duration_s: float) -> None: ...


class LockstepPlant(InProcessPlant):
    def __init__(self, setup: Setup, link: LockstepLink) -> None:
        super().__init__(Server(setup, wait_for_hitl=False))
        self._turns = Turns(self._server, link, setup.config.sensors.step_s)

    def _advance(self, duration_s: float) -> None:
        relayed, self._relayed = self._relayed, b""
        self._turns.take(duration_s, relayed)
