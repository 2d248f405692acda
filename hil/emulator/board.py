"""The emulated board in real time, behind a pseudo-terminal that comes and goes as a USB port does."""

import gc
import secrets
import select
import signal
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from hil.emulator.firmware import TRANSMIT_PERIOD_S, Firmware, Px4Firmware, ReferenceFirmware, ReferenceMemory
from hil.emulator.hardware import Habits, Hardware
from hil.errors import InputError
from hil.px4.process import check_build
from plant_server.clocks.priority import ask_for_real_time
from plant_server.link import wire
from plant_server.link.server import HIL_SENSOR
from plant_server.link.transports import Pty
from plant_server.world.world import STEP_S

UNREAD_S = 0.5  # after this long with nobody reading, output is thrown away, as on USB


class Unbuncher:
    """A board is not held up when the host is, but the emulator is, and would then see several samples at once.

    Stamped on arrival, they would pass for a violent motion. So only the newest counts, and the rest become a gap.
    """

    def __init__(self) -> None:
        self._splitter, self._passed_s = wire.Splitter(), 0.0
        self._carrying = False
        self._stamp_s, self._step_s = 0.0, STEP_S

    def carry(self, data: bytes) -> bytes:
        frames = self._splitter.feed(data)
        samples = [frame for message_id, frame in frames if message_id == HIL_SENSOR]
        for frame in samples:
            stamp_s = int.from_bytes(wire.payload(HIL_SENSOR, frame)[:8], "little") / 1e6
            self._stamp_s, self._step_s = stamp_s, min(abs(stamp_s - self._stamp_s), STEP_S)
        too_soon = time.monotonic() - self._passed_s < self._step_s / 2
        self._carrying = bool(samples) and not too_soon
        return b"".join(
            [frame for message_id, frame in frames if message_id != HIL_SENSOR] + samples[-1:] * self._carrying
        )

    def delivered(self) -> None:
        if self._carrying:
            self._passed_s = time.monotonic()


class EmulatedBoard:
    def __init__(self, folder: Path, build: Path | None, habits: Habits, *, sd_card: bool = True) -> None:
        """`folder` is the board's memory: its identity, its parameters and the link to its port."""
        self.port = folder.absolute() / "port"
        self._lock = FileLock(folder / "lock", timeout=0)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(f"Another emulator is using {folder}. Give each a --state of its own.") from None
        uid_path = folder / "uid"
        if not uid_path.exists():
            uid_path.write_bytes(secrets.token_bytes(8))
        uid = int.from_bytes(uid_path.read_bytes()[:8])
        boot: Callable[[], Firmware]
        if build:
            check_build(build, lockstep=False)
            boot = partial(Px4Firmware, build, folder, uid)
        else:
            boot = partial(ReferenceFirmware, ReferenceMemory(folder, sd_card=sd_card), uid, habits.baud)
        self._hardware = Hardware(boot, habits)
        self._reset_pressed = False

    def run(self, announce: Callable[[Path], None]) -> None:
        """Until interrupted. SIGUSR1 is the reset button."""
        signal.signal(signal.SIGUSR1, lambda *_: setattr(self, "_reset_pressed", True))
        gc.freeze()
        hardware, first = self._hardware, True
        try:
            while True:
                if (link := self._link()) is None or (first and not hardware.firmware):
                    self._exchange(b"")
                    time.sleep(TRANSMIT_PERIOD_S)
                    continue
                with closing(Pty()) as terminal:
                    link.unlink(missing_ok=True)
                    link.symlink_to(terminal.path)
                    try:
                        if first:
                            ask_for_real_time()
                            announce(self.port)
                        first = False
                        self._serve(terminal, link)
                    finally:
                        link.unlink(missing_ok=True)
        finally:
            hardware.stop()

    def _link(self) -> Path | None:
        """The port that there is now."""
        if self._hardware.habits.baud or self._hardware.phase == "running":
            return self.port
        return self.port.with_name("bootloader") if self._hardware.phase == "bootloader" else None

    def _exchange(self, data: bytes) -> bytes:
        if self._reset_pressed:
            self._reset_pressed = False
            self._hardware.reset(time.monotonic())
        return self._hardware.exchange(data, time.monotonic())

    def _serve(self, terminal: Pty, link: Path) -> None:
        drained_s, unbuncher = time.monotonic(), Unbuncher()
        while self._link() == link:
            fds = self._hardware.firmware.fds if self._hardware.firmware else []
            select.select([terminal.fd, *fds], [terminal.fd] if terminal.backlog else [], [], TRANSMIT_PERIOD_S)
            data = terminal.read()
            reply = self._exchange(unbuncher.carry(data) if self._hardware.firmware else data)
            unbuncher.delivered()
            waiting = len(terminal.backlog) + len(reply)
            terminal.write(reply)
            if not terminal.backlog or len(terminal.backlog) < waiting:
                drained_s = time.monotonic()
            elif time.monotonic() - drained_s > UNREAD_S:
                terminal.backlog.clear()
