"""The lockstep clock: the world advances only while someone waits, and then as fast as the controller answers."""

from abc import ABC, abstractmethod
from typing import Protocol

from plant_server.link import wire
from plant_server.link.relay import Relay
from plant_server.link.server import ACTUATORS, OpenRelay, Order, Server, Setup
from plant_server.truth import Truth

EXCHANGE_S = 0.02  # messages other than HIL ones cross 50 times a second, which saves system calls
ACTUATOR_HEAD, ACTUATOR_FRAME_BYTES = bytes([wire.V2, wire.PAYLOAD_SIZE[ACTUATORS]]), wire.PAYLOAD_SIZE[ACTUATORS] + 12
ANSWER_TIMEOUT_S = 2.0
UNANSWERED_PAUSE_S = 0.002


class LockstepLink(Protocol):
    def write_sensors(self, data: bytes) -> None: ...

    def read_actuators(self, timeout_s: float) -> bytes:
        """Whatever the HIL channel holds, waiting this long on the wall clock if that is nothing."""

    def exchange(self, data: bytes) -> bytes:
        """Write to the channel for all other MAVLink, and read what it holds."""


class InProcessPlant(ABC):
    """A plant that moves only inside `wait`. A subclass says how it takes turns with the controller."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._relay: Relay | None = None
        self._relayed = b""
        self.status = self._server.status()
        self.lateness_s: list[float] = []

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
        if self._relay:
            self._relayed = self._relay.exchange(packets)
        return packets

    def truth(self) -> Truth:
        return Truth.from_rows(self._server.rows.tobytes())

    def close(self) -> None:
        if self._relay:
            self._relay.close()

    @abstractmethod
    def _advance(self, duration_s: float) -> None: ...


class LockstepPlant(InProcessPlant):
    def __init__(self, setup: Setup, link: LockstepLink) -> None:
        super().__init__(Server(setup, wait_for_hitl=False))
        self._link, self._step_s = link, setup.config.sensors.step_s
        self._hil, self._other = wire.Splitter(), wire.Splitter()
        self._in_step = False

    def _advance(self, duration_s: float) -> None:
        server = self._server
        for _ in range(max(1, round(duration_s / EXCHANGE_S))):
            for _ in range(round(EXCHANGE_S / self._step_s)):
                self._step()
            # PX4 lists parameters only when its receiver wakes: on a byte, or on the wall clock, which is too slow.
            data = server.outgoing() + self._relayed or (b"" if server.armed else b"\0")
            self._relayed = b""
            server.receive(self._other.feed(self._link.exchange(data)))

    def _step(self) -> None:
        """One for one once the controller answers. Before that, or if it stops, time must go on without it."""
        server, link = self._server, self._link
        link.write_sensors(server.advance(self._step_s))
        if not server.sensor_sent:
            return
        while data := link.read_actuators(ANSWER_TIMEOUT_S if self._in_step else UNANSWERED_PAUSE_S):
            if (
                self._in_step
                and len(data) == ACTUATOR_FRAME_BYTES
                and data[7] == ACTUATORS
                and data[:2] == ACTUATOR_HEAD
            ):
                server.actuate(data[10:])  # the usual case, and a lockstep link damages nothing
                return
            if server.receive([frame for frame in self._hil.feed(data) if frame[0] == ACTUATORS]):
                self._in_step = True
                return
        self._in_step = False
