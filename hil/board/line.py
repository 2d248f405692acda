"""How a board is reached, and the clock that it lives on. A board's procedures use nothing else of the host."""

import time
from abc import ABC, abstractmethod
from pathlib import Path

from hil.board import ports
from hil.px4.identity import Emulator
from plant_server.clocks.lockstep import InProcessPlant
from plant_server.clocks.realtime import RealtimePlant
from plant_server.link import wire
from plant_server.link.orders import Setup
from plant_server.link.plant import Plant
from plant_server.link.server import Server
from plant_server.world.world import STEP_S


class Line(ABC):
    realtime = False
    emulator: Emulator | None = None  # set where the firmware cannot know that its board is emulated
    backups: Path | None = None  # for a board that is ours alone, and goes with this folder: it needs no lock either

    @abstractmethod
    def find(self) -> ports.Port:
        """Which port is meant. Raises OSError while there is none."""

    @abstractmethod
    def open(self, port: ports.Port, setup: Setup) -> Plant:
        """A new plant, which sends nothing unbidden. Raises OSError or ValueError while the port is away."""

    @abstractmethod
    def now_s(self) -> float: ...

    @abstractmethod
    def sleep(self, duration_s: float) -> None:
        """Let time pass with the port closed."""

    def close(self) -> None:  # noqa: B027
        """Called once the board has been given back."""


class SerialLine(Line):
    """A serial port of this computer, in real time."""

    realtime = True

    def __init__(self, place: str, baud: int) -> None:
        self._place, self._baud = place, baud

    def find(self) -> ports.Port:
        return ports.find_port(self._place)

    def open(self, port: ports.Port, setup: Setup) -> Plant:
        path = ports.locate(port)
        if others := ports.other_users(path):
            raise ports.InUse(others)
        return RealtimePlant(setup, path, self._baud)

    def now_s(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float) -> None:
        time.sleep(duration_s)


class SteppedLine(Line):
    """A board whose time passes only as it is stepped. A subclass gives `find` and `step`."""

    step_s = STEP_S
    _time_us = 0

    @abstractmethod
    def step(self, data: bytes | None) -> bytes:
        """Send these bytes, run the board for `step_s` and return what it sent. None says that the port is closed."""

    def exchange(self, data: bytes | None, step_s: float = STEP_S) -> bytes:
        self.step_s = step_s
        self._time_us += round(step_s * 1e6)
        return self.step(data)

    def open(self, port: ports.Port, setup: Setup) -> Plant:
        return SteppedPlant(setup, self)

    def now_s(self) -> float:
        return self._time_us / 1e6

    def sleep(self, duration_s: float) -> None:
        for _ in range(max(1, round(duration_s / STEP_S))):
            self.exchange(None)


class SteppedPlant(InProcessPlant):
    """Like the real-time plant, it has one channel, waits for HITL mode and never waits for an answer."""

    def __init__(self, setup: Setup, line: SteppedLine) -> None:
        super().__init__(Server(setup, wait_for_hitl=True))
        self._line, self._splitter = line, wire.Splitter()
        self._sample_s = setup.config.sensors.step_s

    def _advance(self, duration_s: float) -> None:
        server = self._server
        step_s = self._sample_s if server.streaming else STEP_S
        for _ in range(max(1, round(duration_s / step_s))):
            data, self._relayed = server.advance(step_s) + server.outgoing() + self._relayed, b""
            if reply := self._line.exchange(data, step_s):
                server.receive(self._splitter.feed(reply))
