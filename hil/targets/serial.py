"""A board on a line: found, held, taken into HITL, and given back as it was."""

import math
import select
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from pymavlink.dialects.v20 import common as mavlink

from hil.bench.description import Bench
from hil.board import company, pace, ports, traces
from hil.board.backup import Backup, pending_uids
from hil.board.custody import counting_a_flight, disarm, restore
from hil.board.line import Line, SerialLine
from hil.board.waiting import RESET_S, wait_for_board
from hil.errors import BenchError, InputError
from hil.host.stops import uninterrupted
from hil.mavlink import logs, parameters, streams
from hil.mavlink.client import Client
from hil.px4.configuration import DATA_RATES, FOR_A_BOARD
from hil.px4.identity import Identity, identify
from hil.px4.rates import LINE_RATE_HZ, RATE_LIMIT, rates_to_try_hz
from hil.px4.versions import release_of
from hil.targets.address import DEFAULT_BAUD, Address
from hil.targets.target import LOG_CLOSING_S, Target
from plant_server.link.orders import Hush, Setup
from plant_server.link.plant import LinkLost

REBOOT_TRIES = 3
SLOW_LOG_S = 20.0
UART_SHARE = 0.87  # how much of a UART's bytes a flight may take, each way
BACKUP_WAITS = "A backup is waiting, and its board must not fly until `hil restore` has succeeded."
NO_SIMULATED_OUTPUTS = "This firmware has no simulated outputs. Build it with pwm_out_sim: see docs/refusals.md."


class SerialTarget(Target):
    def __init__(
        self,
        address: Address,
        bench: Bench,
        confirm_props_off: Callable[[str], bool] = lambda warning: False,
        line: Line | None = None,
    ) -> None:
        super().__init__(address)
        self.line = line or SerialLine(address.place, address.baud)
        self.realtime, self.emulator = self.line.realtime, self.line.emulator
        self.port: ports.Port | None = None
        self._bench, self._confirm_props_off = bench, confirm_props_off
        self._sensors, self._held = bench.sensors, ExitStack()
        self._backup: Backup | None = None
        self._expected = False  # whether a board is known to belong on this line, and is worth the whole wait
        self._reset_by_s, self._looked_for_backup = 0.0, False
        self._take_offs = 0
        self._held_rate_hz: float | None = None  # once it is measured
        self._written: parameters.Parameters = {}  # since the last reboot that was read back
        self._logs_now: list[logs.Entry] | BenchError | None = None  # None once a flight may have added one

    def connect(self, setup: Setup) -> Client:
        self._setup, self._sensors = setup, setup.config.sensors
        self._feed_at(LINE_RATE_HZ)  # until a flight needs more
        if self.port is None and self.line.backups is None and pending_uids():
            self._expected, self._reset_by_s = True, self.line.now_s() + RESET_S  # a killed run may have asked for one
        return self._wait()

    def reconnect(self) -> Client:
        return self._wait()

    def reboot(self, client: Client) -> Client:
        for _ in range(REBOOT_TRIES):
            uptime_s, asked_s = client.uptime_s(), self.line.now_s()
            self._reset_by_s = asked_s + RESET_S
            client.plant.order(Hush())
            result = mavlink.MAV_RESULT_ACCEPTED
            with suppress(BenchError, LinkLost):  # the last try must come before the reset, and its clock will tell
                result = client.command(mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1, tries=3, wait_s=0.07)
            if result != mavlink.MAV_RESULT_ACCEPTED:
                raise BenchError("The controller refused to reboot. Disarm it, or power it off and on, and run again.")
            client = self._wait(asked_s)
            unbroken_s = uptime_s + self.line.now_s() - asked_s
            if client.uptime_s() < unbroken_s - 0.3:
                return client
        raise BenchError("The controller was told to reboot, and kept running. Power it off and on.")

    def needed_parameters(self) -> parameters.Parameters:
        uart = self.port and self.port.uart
        return FOR_A_BOARD | (dict.fromkeys(DATA_RATES, int(round(self.capacity_bytes_s, -3))) if uart else {})

    def as_its_owner_left_it(self, client: Client, identity: Identity) -> Client:
        self._hold(identity.uid, f"The board on {self.address.place}")
        self._looked_for_backup = True
        if backup := Backup.pending(identity, self.line.backups):
            client, notes = self._restore(backup, client)
            client.on_poll = self.on_poll
            self.notes += [
                f"An earlier run had left the board changed, and it was restored from {backup.taken}.",
                *notes,
            ]
        disarm(client)
        return client

    def take(self, client: Client, identity: Identity, survey: Callable[[Client], parameters.Parameters]) -> Client:
        client = self.as_its_owner_left_it(client, identity)
        owner = self.owner = survey(client)
        if problem := self.bandwidth_problem():
            raise BenchError(problem)
        if identity.built_for_a_board and "HIL_ACT_FUNC1" not in owner:
            raise BenchError(NO_SIMULATED_OUTPUTS)
        warning = "Take the propellers off"
        if not release_of(identity.version).outputs_locked_in_hitl:
            warning += f" and unpower the ESCs: PX4 {identity.version_text} may drive real motors in HITL"
        if not (identity.emulator or self._bench.board.props_off or self._confirm_props_off(warning)):
            raise InputError(
                f"{warning}, then confirm it at the prompt or with --props-off. The board was not changed."
            )
        if left := traces.bench_traces(owner, identity):
            self.notes.append(f"It was given back as it came. {left}")
        with uninterrupted():
            self._backup = Backup.create(identity, owner, str(self.address), self.line.backups)
        return client

    def write(self, client: Client, changes: parameters.Parameters, earlier: parameters.Parameters) -> None:
        assert self._backup
        self._backup = self._backup.extended(earlier).adding(changes).save()
        self._written |= changes
        super().write(client, changes, earlier)

    def restart_with(self, client: Client, values: parameters.Parameters) -> Client:
        assert self._backup
        first, unsettled = not self.listed, client.armed or self._written
        disarm(client)
        if unsettled:  # the last flight's log must close, and what it changed be saved, before the reboot
            client.pause(max(LOG_CLOSING_S, parameters.AUTOSAVE_S))
        self._backup = counting_a_flight(self._backup, client).save()
        rates_hz = [hz for hz in rates_to_try_hz(self._sensors, self.owner | values) if self.carries(hz)]
        to_measure = self.realtime and not self._held_rate_hz and rates_hz[0] > LINE_RATE_HZ
        # With another SDLOG_MODE a log may be growing now, and would pass for the flight's.
        if to_measure or (first and self.owner.get("SDLOG_MODE") != values.get("SDLOG_MODE")):
            client = super().restart_with(client, values)
        if to_measure:
            self._held_rate_hz = self._measure(rates_hz)
            self._feed_at(LINE_RATE_HZ)
            client = self._wait()
        if self._logs_now is None:  # before the reboot, since PX4 takes no sensor data while it scans its card
            super().mark_logs(client)
            self._logs_now = self._logs_before
        self._feed_at(self._held_rate_hz or rates_hz[0])
        client = super().restart_with(client, values)
        backup, self._written = self._backup.noting(self._written), {}  # they are read back, so earlier ones are gone
        self._backup = (backup.with_hitl(self.listed) if first else backup).save()
        streams.ask_for_outputs(client)
        company.refuse_other_senders(client)
        return client

    def mark_logs(self, client: Client) -> None:
        """A second take-off is only counted, since a listing now would starve the estimator of sensor data."""
        if self._logs_now is None:
            self._take_offs += 1
        else:
            self._logs_before, self._logs_now, self._take_offs = self._logs_now, None, 1

    def fetch_log(self, client: Client, path: Path, progress: Callable[[float], None]) -> None:
        if isinstance(self._logs_before, BenchError):
            raise self._logs_before
        closed_s = client.time_s + LOG_CLOSING_S
        streams.stop_streams(client)
        client.pause(closed_s - client.time_s)
        client.plant.order(Hush())  # with no sensor data there are no outputs either, and the log has the whole line
        with path.open("wb") as file:
            self._logs_now = logs.download_new_log(client, self._logs_before, file, progress, self._take_offs)
        self.spare_logs = self.spare_logs and client.time_s - closed_s < SLOW_LOG_S

    def explain(self, error: LinkLost) -> str:
        suspects = ports.suspects(self.port.path) if self.port and self.realtime else ""
        return f"{super().explain(error)}{suspects} Check the cable and the board's power."

    @property
    def capacity_bytes_s(self) -> float:
        return UART_SHARE * self.address.baud / 10 if self.port and self.port.uart else math.inf

    def bandwidth_problem(self) -> str | None:
        rate_hz = rates_to_try_hz(self._sensors, {})[-1]
        needed = max(streams.to_board_bytes_s(rate_hz, self._bench.mocap.rate_hz), streams.from_board_bytes_s())
        if needed <= self.capacity_bytes_s:
            return None
        remedy = "921600 baud" if rate_hz <= 800 and self.address.baud < DEFAULT_BAUD else "a lower sensors.imu_rate_hz"
        return (
            f"{self.address.baud} baud is too slow: a flight at {rate_hz:g} Hz needs {10 * needed / UART_SHARE:.0f}. "
            f"Use USB, or {remedy}."
        )

    def close(self) -> list[str]:
        with uninterrupted(), self._held, closing(self.line):
            try:
                if backup := self._backup:
                    self._backup = None
                    self._feed_at(LINE_RATE_HZ)
                    self.notes += self._restore(backup, None)[1]
                elif not self._looked_for_backup and self.line.backups is None and pending_uids():
                    self.notes.append(BACKUP_WAITS)
            finally:
                self._hang_up()
        return self.notes

    def carries(self, rate_hz: float) -> bool:
        return streams.to_board_bytes_s(rate_hz, self._bench.mocap.rate_hz) <= self.capacity_bytes_s

    def _measure(self, rates_hz: list[float]) -> float:
        """The highest of these rates that the host and the link hold. The board is in HITL, and is rebooted after."""
        failures = []
        for rate_hz in rates_hz:
            self._feed_at(rate_hz)
            try:
                why = None if rate_hz == LINE_RATE_HZ else pace.shortfall(self._streaming(), rate_hz)
            except (BenchError, LinkLost):
                why = "the controller stopped answering"
            if not why:
                break
            failures.append(f"at {rate_hz:g} Hz {why}")
        else:
            raise BenchError(
                f"The bench file's sensors.imu_rate_hz cannot be held: {failures[0]}. Leave that key out, and the "
                "highest rate that holds will fly."
            )
        if failures:
            self.notes.append(
                f"The sensors were fed at {rate_hz:g} Hz, below the rate that the vehicle flies at ({RATE_LIMIT}): "
                f"{'; '.join(failures)}. See docs/board.md."
            )
        return rate_hz

    def _streaming(self) -> Client:
        client = self._wait()
        streams.ask_for_outputs(client)
        streams.set_streams(client, watched=False)
        return client

    def _restore(self, backup: Backup, found: Client | None) -> tuple[Client, list[str]]:
        """Nothing interrupts it, and whatever goes wrong in it ends in the same warning.

        `found` is the link to a board that an earlier run left, and None for one that this run has held.
        """
        on_poll, self.on_poll = self.on_poll, lambda: None
        if found:
            found.on_poll = self.on_poll

        def attempt(client: Client) -> tuple[Client, list[str]]:
            if (identity := identify(client)).uid != backup.uid:
                raise BenchError("another board is on the port now")
            noted = found and Backup.pending(identity, self.line.backups)  # an attempt adds to its notes
            return restore(client, noted or backup, self.reboot, held=found is None)

        try:
            with uninterrupted():
                with suppress(LinkLost):  # one more try, if the link comes back
                    return attempt(found or self._wait())
                return attempt(self._wait())
        except Exception as error:
            cause = (str(error) or type(error).__name__).partition(". ")[0].rstrip(".")
            raise BenchError(
                f"The board still has the bench's parameters and must not fly ({cause}). "
                f"Connect it and run `hil restore --target {self.address}`. Its backup is {backup.path}."
            ) from error
        finally:
            self.on_poll = on_poll

    def _wait(self, since_s: float | None = None) -> Client:
        self._hang_up()
        line = self.line
        since_s = line.now_s() if since_s is None else since_s
        if line.now_s() < self._reset_by_s:  # or the last heartbeat before the reset would be answered
            line.sleep(self._reset_by_s - line.now_s())
        try:
            client = wait_for_board(
                line, self._open, self._bench.board, self.address.place, expected=self._expected, since_s=since_s
            )
        except BaseException:
            self._hang_up()
            raise
        self._expected = True
        return client

    def _open(self) -> tuple[ports.Port, Client]:
        self._hang_up()
        if self.port is None:
            port = self.line.find()
            self._hold(port.key, port.path)
            self.port = port
        return self.port, self._attach(self.line.open(self.port, self._setup))

    def _hold(self, key: str, what: str) -> None:
        if self.line.backups is None:
            self._held.enter_context(ports.holding(key, what))

    def _hang_up(self) -> None:
        with suppress(Exception):  # a plant that ends badly is no reason to leave a board as it is
            self.disconnect()


def ask_on_terminal(warning: str) -> bool:
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    print(f"\n{warning}. The board will be armed. Are they off? Type yes: ", end="", file=sys.stderr, flush=True)
    ready = select.select([sys.stdin], [], [], 120)[0]
    return bool(ready) and sys.stdin.readline().strip().lower() in ("y", "yes")
