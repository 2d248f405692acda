"""The emulated board's TELEM1 port, and a watch on the board that no cable could keep."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from hil.board import ports
from hil.board.line import SteppedLine
from hil.errors import BenchError, ControllerDied
from hil.host.scratch import scratch_folder
from hil.renode import console
from hil.renode.boards import Board
from hil.renode.machine import Machine
from hil.renode.program import find_renode
from plant_server.world.world import STEP_S

# What an owner would set in a ground station: the airframe that a POSIX build gets too, and a fast TELEM1.
FIRST_SETTINGS = {"SYS_AUTOSTART": 4014, "SER_TEL1_BAUD": 921600, "MAV_0_RATE": 0}
PROMPT = b"nsh> "
BOOT_S, COMMAND_S, CRASH_DUMP_S = 60.0, 10.0, 1.0
SILENCE_S = 2.5  # between heartbeats a second apart, and sooner than the link would be called lost
FAULTS = {3: "a hard fault", 4: "a hard fault (memory protection)", 5: "a hard fault (bus)", 6: "a hard fault (usage)"}


class ImageLine(SteppedLine):
    emulator = "renode"

    def __init__(self, board: Board, image: bytes, folder: Path | None = None) -> None:
        """Without a `folder` to keep its memory in, the board is blank, and gone once it is closed."""
        self._board, self._image, self._kept = board, image, folder
        self.backups, self._scratch = folder, ExitStack()
        self.reset_asked = False
        self.sound = False  # it runs, and nothing has cut a step short
        self._machine: Machine | None = None
        self._resets = 0
        self._typed = b""
        self._heard_s: float | None = None

    @property
    def machine(self) -> Machine:
        assert self._machine
        return self._machine

    def find(self) -> ports.Port:
        """Powers the board, if it is off."""
        if self._machine is None:
            renode = find_renode()
            self.backups = self.backups or self._scratch.enter_context(scratch_folder())
            self._machine = Machine(renode, self._board, self._image, self.backups)
            self.sound = True
            if self._machine.blank:
                self._prepare()
        return ports.Port("TELEM1", uart=True)

    def step(self, data: bytes | None, typed: bytes = b"") -> bytes:
        """Raises ControllerDied, once, at a fault, an unasked reset or a hang."""
        if not self.sound:
            raise BenchError("The emulated board has stopped.")
        machine, self.sound = self.machine, False
        typed, self._typed = self._typed + typed, b""
        reply = machine.run(self.step_s, data or b"", typed)
        if machine.fault:
            number, address = machine.fault
            for _ in range(round(CRASH_DUMP_S / STEP_S)):
                if machine.resets == self._resets:
                    machine.run(STEP_S)
            raise self._died(f"had {FAULTS[number]} near {address:#010x}")
        if machine.resets != self._resets:
            if not self.reset_asked:
                raise self._died("reset itself, unasked")
            self._resets, self.reset_asked, self._heard_s = machine.resets, False, None
            machine.console.clear()
        elif reply:
            self._heard_s = machine.time_s
        elif self._heard_s is not None and machine.time_s - self._heard_s > SILENCE_S:
            raise self._died(f"hung, and sent nothing for {SILENCE_S:g} s")
        self.sound = True
        return reply

    def type(self, command: str) -> None:
        """Start a command on the console with the next step."""
        self._typed += f"{command}\n".encode()

    def shell(self, command: str) -> str:
        """Run a command on the console, and return its output."""
        said = self.machine.console
        earlier = bytes(said)
        said.clear()
        try:
            self.type(command)
            self._until(lambda: PROMPT in said, COMMAND_S, f"finish `{command}`")
            return console.plain(said)
        finally:
            said[:] = earlier

    def last_words(self) -> str:
        words = console.last_words(console.plain(self.machine.console)) if self._machine else ""
        return f"The console's last words were {words!r}." if words else "The console said nothing."

    def close(self) -> None:
        self.sound = False
        if self._machine:
            machine, self._machine = self._machine, None
            machine.close()
        self._scratch.close()
        self.backups = self._kept

    def _prepare(self) -> None:
        self.reset_asked = True  # a start-up script may restart once, when it has set up a blank memory
        self._until(lambda: PROMPT in self.machine.console, BOOT_S, "finish its start-up script")
        for name, value in FIRST_SETTINGS.items():
            self.shell(f"param set {name} {value}")
        self.shell("param save")
        self.reset_asked = True
        self.type("reboot")
        self._until(lambda: not self.reset_asked, COMMAND_S, "reboot")

    def _until(self, condition: Callable[[], bool], timeout_s: float, what: str) -> None:
        deadline_s = self.machine.time_s + timeout_s
        while not condition():
            if self.machine.time_s > deadline_s:
                raise BenchError(f"The image did not {what} within {timeout_s:g} s. {self.last_words()}")
            self.step(None)

    def _died(self, how: str) -> ControllerDied:
        return ControllerDied(f"The firmware {how}. {self.last_words()}")
