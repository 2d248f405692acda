"""The emulated board on a simulated clock, for trying a board's procedures without waiting."""

from functools import partial

from serial.tools.list_ports_common import ListPortInfo

from hil.board import ports
from hil.board.line import SteppedLine
from hil.emulator.firmware import ReferenceFirmware, ReferenceMemory
from hil.emulator.hardware import Habits, Hardware
from plant_server.link.orders import Setup
from plant_server.link.plant import LinkLost, Plant
from plant_server.world.world import STEP_S

ADAPTER = "/simulated/ttyACM9"


class SimulatedBoard(SteppedLine):
    """The reference controller behind a USB socket, which the harness scans as it would a real one."""

    def __init__(self, habits: Habits, seed: int = 0) -> None:
        self.memory = ReferenceMemory(None, sd_card=True)
        self.hardware = Hardware(partial(ReferenceFirmware, self.memory, 1, habits.baud), habits, seed)
        self.place = ADAPTER if habits.baud else "auto"
        self.hardware.exchange(b"", 0.0)
        self._opened = self._scanned = self._plugged()

    def find(self) -> ports.Port:
        return ports.find_port(self.place, self._scan)

    def open(self, port: ports.Port, setup: Setup) -> Plant:
        ports.locate(port, self._scan)
        self._opened = self._plugged()
        return super().open(port, setup)

    def step(self, data: bytes | None) -> bytes:
        if data is not None and self._opened != self._plugged():
            raise LinkLost("the port went away")
        return self.hardware.exchange(data or b"", self.now_s())

    def sleep(self, duration_s: float) -> None:
        for _ in range(max(1, round(duration_s / (5 * STEP_S)))):
            self.exchange(None, 5 * STEP_S)

    def _plugged(self) -> tuple[str, str, int, int] | None:
        """The device, its product and its ids. Its name changes at every boot."""
        hardware = self.hardware
        if hardware.habits.baud:
            return ADAPTER, "USB Single Serial", 0x1A86, 0x55D3
        product = {"bootloader": "CUAV-Nora-BL", "running": "PX4 CUAV Nora"}.get(hardware.phase)
        return (f"/simulated/ttyACM{hardware.boots % 2}", product, 0x3163, 0x004C) if product else None

    def _scan(self) -> list[ListPortInfo]:
        before, self._scanned = self._scanned, self._plugged()
        if before and before != self._scanned:
            raise TypeError("int() can't convert non-string with explicit base")  # as pyserial does, in mid scan
        if self._scanned is None:
            return []
        info = ListPortInfo(self._scanned[0], skip_link_detection=True)
        _, info.product, info.vid, info.pid = self._scanned
        info.location = "1-1:1.0"
        return [info]
