"""The emulated board: its port, which drops at each reboot, and its line, which may be noisy."""

import gc
import random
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
from hil.errors import InputError
from hil.px4.process import check_build
from plant_server.clocks.priority import ask_for_real_time
from plant_server.link import wire
from plant_server.link.server import HIL_SENSOR
from plant_server.link.transports import Pty
from plant_server.world.world import STEP_S

PORT_ABSENT_S = 0.4
UNREAD_S = 0.5  # after this long with nobody reading, output is thrown away, as on USB


class NoisyLine:
    """Loses or damages a share of the frames, half each."""

    def __init__(self, share: float, seed: int) -> None:
        self._share, self._rng, self._splitter = share, random.Random(seed), wire.Splitter()

    def carry(self, data: bytes) -> bytes:
        if not self._share:
            return data
        out = bytearray()
        for _, frame in self._splitter.feed(data):
            luck = self._rng.random()
            if luck >= self._share / 2:
                out += frame
                if luck < self._share:
                    out[-1 - self._rng.randrange(len(frame))] ^= 1 << self._rng.randrange(8)
        return bytes(out)


class Unbuncher:
    """A board is not held up when the host is, but the emulator is, and would then see several samples at once.

    Stamped on arrival, they would pass for a violent motion. So only the newest counts, and the rest become a gap.
    """

    def __init__(self) -> None:
        self._splitter, self._passed_s = wire.Splitter(), 0.0
        self._carrying = False

    def carry(self, data: bytes) -> bytes:
        frames = self._splitter.feed(data)
        samples = [frame for message_id, frame in frames if message_id == HIL_SENSOR]
        too_soon = time.monotonic() - self._passed_s < STEP_S / 2
        self._carrying = bool(samples) and not too_soon
        return b"".join(
            [frame for message_id, frame in frames if message_id != HIL_SENSOR] + samples[-1:] * self._carrying
        )

    def delivered(self) -> None:
        if self._carrying:
            self._passed_s = time.monotonic()


class EmulatedBoard:
    def __init__(self, folder: Path, build: Path | None, *, loss: float = 0.0, sd_card: bool = True) -> None:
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
        self._boot: Callable[[], Firmware]
        if build:
            check_build(build, lockstep=False)
            self._boot = partial(Px4Firmware, build, folder, uid)
        else:
            self._boot = partial(ReferenceFirmware, ReferenceMemory(folder, sd_card=sd_card), uid)
        self._inward, self._outward = NoisyLine(loss, 1), NoisyLine(loss, 2)
        self._reset_pressed = False

    def run(self, announce: Callable[[Path], None]) -> None:
        """Until interrupted. SIGUSR1 is the reset button."""
        signal.signal(signal.SIGUSR1, lambda *_: setattr(self, "_reset_pressed", True))
        gc.freeze()
        first = True
        while True:
            firmware = self._boot()
            try:
                with closing(Pty()) as terminal:
                    self.port.unlink(missing_ok=True)
                    self.port.symlink_to(terminal.path)
                    if first:
                        ask_for_real_time()
                        announce(self.port)
                    self._serve(firmware, terminal)
            finally:
                self.port.unlink(missing_ok=True)
                firmware.stop()
            first = self._reset_pressed = False
            time.sleep(PORT_ABSENT_S)

    def _serve(self, firmware: Firmware, terminal: Pty) -> None:
        drained_s, unbuncher = time.monotonic(), Unbuncher()
        while not (firmware.resetting() or self._reset_pressed):
            select.select(
                [terminal.fd, *firmware.fds], [terminal.fd] if terminal.backlog else [], [], TRANSMIT_PERIOD_S
            )
            reply = self._outward.carry(firmware.exchange(self._inward.carry(unbuncher.carry(terminal.read()))))
            unbuncher.delivered()
            waiting = len(terminal.backlog) + len(reply)
            terminal.write(reply)
            if not terminal.backlog or len(terminal.backlog) < waiting:
                drained_s = time.monotonic()
            elif time.monotonic() - drained_s > UNREAD_S:
                terminal.backlog.clear()
