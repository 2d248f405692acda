"""A board on a serial port, in real time: found, held, taken into HITL, and given back as it was."""

import select
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from hil.bench.description import Bench
from hil.board import ports
from hil.board.backup import Backup
from hil.board.custody import restore
from hil.errors import BenchError, InputError
from hil.host.stops import uninterrupted
from hil.mavlink import parameters, streams
from hil.mavlink.client import Client
from hil.px4.arming import force_disarm
from hil.px4.configuration import FOR_A_BOARD, FOR_A_UART
from hil.px4.identity import Identity, identify
from hil.px4.versions import release_of
from hil.targets.address import Address
from hil.targets.target import Target, ask_to_reboot
from plant_server.clocks.realtime import RealtimePlant
from plant_server.link.plant import LinkLost
from plant_server.link.server import Setup
from plant_server.world.world import STEP_S

FIRST_ANSWER_S = 6.0  # v1.13 looks at its USB port once a second, and must then start MAVLink on it
PORT_RETURN_S = 5.0
SHUTDOWN_S = 2.0  # the reset comes 0.4 s after the acknowledgement
NO_SIMULATED_OUTPUTS = "This firmware has no simulated outputs. Build it with pwm_out_sim: see docs/refusals.md."


def refuse_unattended(warning: str) -> bool:
    return False


class SerialTarget(Target):
    realtime = True

    def __init__(
        self, address: Address, bench: Bench, confirm_props_off: Callable[[str], bool] = refuse_unattended
    ) -> None:
        super().__init__(address)
        self.port: ports.Port | None = None
        self.notes: list[str] = []
        self._bench, self._confirm_props_off = bench, confirm_props_off
        self._held = ExitStack()
        self._backup: Backup | None = None

    def connect(self, setup: Setup) -> Client:
        self._setup = setup
        if self.port is None:
            port = ports.find_port(self.address.place)
            self._held.enter_context(ports.holding(port.key, port.path))
            self.port = port
        return self._open(port_timeout_s=0.0, answer_timeout_s=FIRST_ANSWER_S)

    def reboot(self, client: Client) -> Client:
        uptime_s = client.uptime_s()
        asked_s = time.monotonic()
        ask_to_reboot(client)
        with suppress(LinkLost):  # USB drops the port; a UART only falls silent
            client.pause(SHUTDOWN_S)
        timeout_s = self._bench.board.boot_timeout_s
        client = self._open(port_timeout_s=timeout_s, answer_timeout_s=timeout_s)
        if client.uptime_s() > uptime_s + time.monotonic() - asked_s - 0.3:
            raise BenchError("The controller accepted the reboot command and kept running. Power it off and on.")
        return client

    def needed_parameters(self) -> parameters.Parameters:
        return FOR_A_BOARD | (FOR_A_UART if self.port and self.port.uart else {})

    def as_its_owner_left_it(self, client: Client, identity: Identity) -> Client:
        self._held.enter_context(ports.holding(identity.uid, f"The board on {self.address.place}"))
        if client.armed and not client.in_hitl:
            raise BenchError("The board is armed and not in HITL mode, so its motors are live. Disarm it first.")
        if backup := Backup.pending(identity):
            client, notes = restore(client, backup, self.reboot)
            self.notes += [
                f"An earlier run had left the board changed, and it was restored from {backup.taken}.",
                *notes,
            ]
        return client

    def take(self, client: Client, identity: Identity, owner: parameters.Parameters) -> None:
        if problem := self.bandwidth_problem():
            raise BenchError(problem)
        if identity.hardware and "HIL_ACT_FUNC1" not in owner:
            raise BenchError(NO_SIMULATED_OUTPUTS)
        warning = "Take the propellers off"
        if not release_of(identity.version).outputs_locked_in_hitl:
            warning += f" and unpower the ESCs: PX4 {identity.version_text} may drive real motors in HITL"
        if not (identity.emulator or self._bench.board.props_off or self._confirm_props_off(warning)):
            raise InputError(
                f"{warning}, then confirm it at the prompt or with --props-off. The board was not changed."
            )
        if owner.get("SYS_HITL"):
            self.notes.append("The board came in HITL mode, and was left so. Set SYS_HITL to 0 before a real flight.")
        self._backup = Backup.create(identity, owner, str(self.address))

    def remember(self, seen: parameters.Parameters) -> None:
        assert self._backup
        self._backup = self._backup.extended(seen)

    def restart_with(self, client: Client, values: parameters.Parameters) -> Client:
        if client.armed and client.in_hitl:
            force_disarm(client)
        return super().restart_with(client, values)

    def reconnect(self) -> Client:
        return self._open(PORT_RETURN_S, answer_timeout_s=2 * FIRST_ANSWER_S)

    def explain(self, error: LinkLost) -> str:
        return f"{super().explain(error)} Check the cable and the board's power."

    def bandwidth_problem(self) -> str | None:
        to_board, from_board = streams.bytes_per_second(1 / STEP_S, self._bench.mocap.rate_hz)
        needed = 10 * max(to_board, 2 * from_board)  # ten bits a byte, and PX4 fills only half of the line
        if self.port and self.port.uart and self.address.baud < needed:
            return f"{self.address.baud} baud is too slow: a flight needs {needed:.0f}. Use USB, or 921600 baud."
        return None

    def close(self) -> list[str]:
        with self._held, uninterrupted():
            try:
                if self._backup:
                    self._give_back(self._backup)
            finally:
                self.disconnect()
        return self.notes

    def _give_back(self, backup: Backup) -> None:
        self._backup, self.on_poll = None, lambda: None
        try:
            client = self._open(port_timeout_s=2.0, answer_timeout_s=FIRST_ANSWER_S)
            if identify(client).uid != backup.uid:
                raise BenchError("another board is on the port now")
            self.notes += restore(client, backup, self.reboot)[1]
        except (BenchError, LinkLost, InputError) as error:
            cause = str(error).partition(". ")[0].rstrip(".")
            raise BenchError(
                f"The board still has the bench's parameters and must not fly ({cause}). "
                f"Connect it and run `hil restore --target {self.address}`. Its backup is {backup.path}."
            ) from error

    def _open(self, port_timeout_s: float, answer_timeout_s: float) -> Client:
        """Open the port and hear a heartbeat, trying again while a booting board's port comes and goes."""
        assert self.port
        deadline_s = time.monotonic() + port_timeout_s
        while True:
            self.disconnect()
            try:
                path = ports.locate(self.port)
                client = self._attach(RealtimePlant(self._setup, path, self.address.baud))
                if client.greet(answer_timeout_s):
                    return client
                self.disconnect()
                raise BenchError(
                    f"{path} is silent: no MAVLink heartbeat came in {answer_timeout_s:g} s. Check that this is the "
                    "flight controller's port, that it has finished booting and, on a UART, the baud rate."
                )
            except (OSError, ValueError, LinkLost) as error:
                if time.monotonic() >= deadline_s:
                    self.disconnect()
                    raise BenchError(ports.explain(self.port.path, error)) from error
            time.sleep(0.1)


def ask_on_terminal(warning: str) -> bool:
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    print(f"\n{warning}. The board will be armed. Are they off? Type yes: ", end="", file=sys.stderr, flush=True)
    ready = select.select([sys.stdin], [], [], 120)[0]
    return bool(ready) and sys.stdin.readline().strip().lower() in ("y", "yes")
