"""The plant and a lockstep controller, taking turns: a sample of the sensors for each set of motor commands."""

from typing import Final, Protocol

from plant_server.link import wire
from plant_server.link.server import ACTUATORS, Server

EXCHANGE_S: Final = 0.02  # messages other than HIL ones cross 50 times a second, which saves system calls
ACTUATOR_BYTES: Final = wire.PAYLOAD_SIZE[ACTUATORS]
ANSWER_TIMEOUT_S: Final = 2.0
UNANSWERED_PAUSE_S: Final = 0.002


class LockstepLink(Protocol):
    def write_sensors(self, data: bytes) -> None: ...

    def read_actuators(self, timeout_s: float) -> bytes:
        """Whatever the HIL channel holds, waiting this long on the wall clock if that is nothing."""

    def exchange(self, data: bytes) -> bytes:
        """Write to the channel for all other MAVLink, and read what it holds."""


class Turns:
    def __init__(self, server: Server, link: LockstepLink, step_s: float) -> None:
        self._server, self._link, self._step_s = server, link, step_s
        self._hil, self._other = wire.Splitter(), wire.Splitter()
        self._in_step = False

    def take(self, duration_s: float, relayed: bytes) -> None:
        server = self._server
        for _ in range(max(1, round(duration_s / EXCHANGE_S))):
            for _ in range(round(EXCHANGE_S / self._step_s)):
                self._step()
            # PX4 lists parameters only when its receiver wakes: on a byte, or on the wall clock, which is too slow.
            data = server.outgoing() + relayed or (b"" if server.armed else b"\0")
            relayed = b""
            server.receive(self._other.feed(self._link.exchange(data)))

    def _step(self) -> None:
        """One for one once the controller answers. Before that, or if it stops, time must go on without it."""
        server, link = self._server, self._link
        link.write_sensors(server.advance(self._step_s))
        if not server.sensor_sent:
            return
        while data := link.read_actuators(ANSWER_TIMEOUT_S if self._in_step else UNANSWERED_PAUSE_S):
            whole = len(data) == ACTUATOR_BYTES + 12 and data[0] == wire.V2 and data[1] == ACTUATOR_BYTES
            if self._in_step and whole and data[7] == ACTUATORS:
                server.actuate(data[10:])  # the usual case, and a lockstep link damages nothing
                return
            if server.receive([frame for frame in self._hil.feed(data) if frame[0] == ACTUATORS]):
                self._in_step = True
                return
        self._in_step = False
