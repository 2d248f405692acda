"""Flies for a run, on a target of its own, and sends all that it produces to the coordinator."""

import inspect
import itertools
import re
import tempfile
import time
import zlib
from collections.abc import Callable
from dataclasses import replace

from hil.errors import BenchError, ControllerDied, InputError
from hil.firmware import profile_name
from hil.flight.cards import Card, standard_card
from hil.flight.digest import digest
from hil.flight.handle import Flight
from hil.flight.runner import CardRunner
from hil.host.own_files import NO_ROOM
from hil.host.scratch import scratch_folder
from hil.judging.flight import ended, limited, spoiled
from hil.judging.pairing import failed_as_a_control
from hil.px4.configuration import finite
from hil.px4.gains import check_observer_gains
from hil.run.keeper import Keeper
from hil.run.result import CannotJudge, FlightResult
from hil.run.settings import Settings
from hil.standard.kinds import FlightId
from hil.targets.factory import make_target
from hil.targets.prepared import PreparedTarget
from hil.targets.serial import ask_on_terminal
from reports import record

PROGRESS_PERIOD_S = 0.25
CHUNK_BYTES = 4 << 20
SLOWEST_LOCKSTEP, SLOWEST_IMAGE = 2.0, 20.0  # wall time over simulated time
OVERHEAD_S, LOG_DOWNLOAD_S = 300.0, 900.0
UNCOMMITTED = {  # by whether a firmware file was given
    False: "This build is no tagged release, so it may hold uncommitted edits that its git hash does not show. "
    "Give --firmware to record its image's digest.",
    True: "This build is no tagged release, so it may hold uncommitted edits. MAVLink cannot tell two builds of one "
    "commit apart, so the recorded digest is the board's only if that very file was flashed.",
}


class Stopped(Exception):
    """The run was stopped from elsewhere."""


class Worker:
    def __init__(self, settings: Settings, keeper: Keeper) -> None:
        self.settings, self._keeper = settings, keeper
        self._prepared: PreparedTarget | None = None
        self._reported_s = 0.0
        self._identified = False
        self._planned: list[str] = []

    def plan(self, flights: list[str], tests: dict[str, str], left_out: list[str]) -> None:
        self._planned = flights
        self._keeper.plan(flights, tests, left_out)

    @staticmethod
    def file_name(name: str) -> str:
        """A flight's name also names its files."""
        plain = re.sub(r"[^A-Za-z0-9_.-]+", "-", name).strip("-.") or "flight"
        return plain if len(plain) <= 100 else f"{plain[:80]}-{zlib.crc32(plain.encode()):08x}"

    def timeout_s(self, flights: int) -> float:
        """A generous bound on the wall time of a test that needs this many flights."""
        plan, realtime = self.settings.bench.flight, self.settings.targets[0].kind == "serial"
        flown_s = max(plan.settle_s + plan.hover_s, 220.0)
        slowest = SLOWEST_IMAGE if self.settings.targets[0].kind == "image" else SLOWEST_LOCKSTEP
        each_s = OVERHEAD_S + (flown_s + LOG_DOWNLOAD_S if realtime else flown_s * slowest)
        return each_s * flights * (1 + self.settings.retries)

    def standard(self, which: FlightId) -> FlightResult:
        card, trusted = standard_card(self.settings.bench, which, self.settings.seed), self.settings.trusted
        given = trusted.limits.get(which.group, {}) if trusted and not which.baseline else {}
        return self.fly(replace(card, limits={name: given.get(name, limit) for name, limit in card.limits.items()}))

    def fly(self, card: Card) -> FlightResult:
        return FlightResult(self._flown(card), self.settings.bench, self._keeper.read)

    def fly_card(
        self, fly: Callable[[Flight], None], name: str, limits: dict[str, float], repeat: int, *, baseline: bool
    ) -> FlightResult:
        """A name is shared only by the same card. Any other flies too, under that name and a number."""
        stem, seed = self.file_name(name), self.settings.seed + repeat
        if re.match(r"(hover|baseline)-\d", stem):
            raise ValueError(f"The name {stem} belongs to the standard sweep. Choose another.")
        if inspect.iscoroutinefunction(fly) or inspect.isgeneratorfunction(fly) or inspect.isasyncgenfunction(fly):
            raise ValueError("A card must be a plain function: one with `async` or `yield` would never fly.")
        identity = digest(fly, name, baseline, seed)
        for number in itertools.count(1):
            which = FlightId(f"{stem}.{number}" if number > 1 else stem, None, baseline, repeat)
            if {which.name, which.card} & {*self._planned, "axes"}:
                continue
            flight = self._flown(Card(which.name, fly, limits, seed, baseline, identity=identity, group=which.group))
            if flight.card == identity and (limits.keys() <= flight.measurements.keys() or not flight.measurements):
                break
        self._keeper.tighten(flight.name, {name: float(limit) for name, limit in limits.items()})
        return FlightResult(limited(flight, limits), self.settings.bench, self._keeper.read)

    def _flown(self, card: Card) -> record.FlightRecord:
        """Fly a card, unless some worker already has."""
        blank, deadline_s = card.blank_record(), time.monotonic() + self.timeout_s(1)
        while True:
            answer, flight, reason = self._keeper.claim(blank)
            if flight:
                return flight
            if answer == "yours":
                return self._fly_claimed(card, blank)
            if answer == "stopped":
                self.close()
                raise CannotJudge(f"{card.name} was not flown. {reason}")
            if time.monotonic() > deadline_s:
                raise BenchError(f"Another worker has been flying {card.name} for too long.")
            time.sleep(0.1)

    def close(self, *, blame_firmware: bool = False) -> None:
        """With `blame_firmware`, raises ControllerDied if that is why the target could not be restored."""
        if self._prepared:
            prepared, self._prepared = self._prepared, None
            try:
                self._keeper.closed(prepared.close(), None)
            except BenchError as error:
                died = blame_firmware and isinstance(error.__cause__, ControllerDied)
                self._keeper.closed(prepared.target.notes, None if died else str(error))
                if died:
                    raise ControllerDied(f"{error.__cause__} That was after the flight, during the restore.") from error

    def _fly_claimed(self, card: Card, flight: record.FlightRecord) -> record.FlightRecord:
        attempts: list[record.Attempt] = []
        stop_reason = None
        try:
            while True:
                flight, stop_reason = self._attempt(card)
                if stop_reason or not self._worth_retrying(flight) or len(attempts) >= self.settings.retries:
                    break
                attempts.append(record.Attempt(reasons=flight.reasons))
        except BaseException as error:
            if isinstance(error, InputError):
                self._keeper.refuse(str(error))
            elif isinstance(error, KeyboardInterrupt):
                stop_reason = "The run was interrupted."
            elif isinstance(error, OSError) and error.errno in NO_ROOM:
                stop_reason = (
                    f"A flight's files do not fit in {tempfile.gettempdir()}: {error}. Make room there, or set TMPDIR."
                )
            ours = isinstance(error, InputError | Stopped) or (isinstance(error, OSError) and bool(stop_reason))
            reason = stop_reason or (
                str(error) if ours else f"The flight was cut off by {type(error).__name__}: {error}"
            )
            flight = spoiled(card.blank_record(), reason)
            if not ours:
                raise
        finally:
            flight.attempts = attempts
            self._keeper.flown(flight, stop_reason)
        return flight

    @staticmethod
    def _worth_retrying(flight: record.FlightRecord) -> bool:
        """Only what the bench spoiled. A failed negative control would fail again, and must not be rolled away."""
        cards_fault = flight.whole and flight.incidents
        return flight.verdict is record.Verdict.INVALID and not (cards_fault or failed_as_a_control(flight))

    def _attempt(self, card: Card) -> tuple[record.FlightRecord, str | None]:
        prepared = self._open_prepared()

        def progress(phase: str, share: float) -> None:
            if prepared.parameters and not self._identified:
                self._identified = True
                self._keeper.identified(describe(prepared))
            if (now_s := time.monotonic()) - self._reported_s > PROGRESS_PERIOD_S:
                self._reported_s = now_s
                if reason := self._keeper.progress(card.name, phase, share):
                    raise Stopped(reason)

        with scratch_folder() as folder:
            runner = CardRunner(prepared, card, folder, progress)
            flight = runner.fly()
            if not self._identified:
                self._keeper.identified(describe(prepared))
            flight.board = prepared.identity.uid if prepared.identity and len(self.settings.targets) > 1 else None
            for name in filter(None, (flight.series, flight.log)):
                with (folder / name).open("rb") as file:
                    while data := file.read(CHUNK_BYTES):
                        self._keeper.write(name, file.tell() - len(data), data)
        if prepared.target.one_flight:
            try:
                self.close(blame_firmware=not flight.spoiled)
            except ControllerDied as error:
                flight = ended(flight, record.Reason(cause=record.Cause.FIRMWARE, text=str(error)))
            self._identified = False  # so that a file which is replaced in mid run is noticed
        return flight, runner.stop_reason

    def _open_prepared(self) -> PreparedTarget:
        if self._prepared is None:
            settings, index = self.settings, self._keeper.target()
            if index is None:
                raise Stopped("No board was free for it.")
            target = make_target(settings.targets[index], settings.bench, self._confirm_props_off)
            self._prepared = PreparedTarget(
                target,
                settings.bench,
                settings.from_file,
                settings.from_options,
                watch_port=settings.watch_port,
                build=settings.build,
            )
        return self._prepared

    def _confirm_props_off(self, warning: str) -> bool:
        self._keeper.pause_bars()
        return ask_on_terminal(warning)


def describe(prepared: PreparedTarget) -> record.Run:
    """What a prepared target knows of its controller, in the record's own form."""
    address, identity = prepared.target.address, prepared.identity
    target = record.Target(kind=address.kind, address=str(address), binary_sha256=prepared.target.binary_sha256)
    if identity:
        target.firmware_version, target.git_hash, target.uid = identity.version_text, identity.git_hash, identity.uid
        target.board, target.hardware, target.emulator = identity.board, identity.hardware, identity.emulator
        target.development = identity.development
    target.image_sha256, target.board = prepared.target.image_sha256, target.board or prepared.target.emulated_board
    target.profile = profile_name(prepared.parameters)
    unpinned = identity and identity.development and address.kind == "serial"
    checks = check_observer_gains(prepared.parameters)
    return record.Run(
        verdict=record.Verdict.INVALID,
        target=target,
        parameters={name: finite(value) for name, value in prepared.parameters.items()},
        overrides=prepared.configuration.overrides,
        tuning=prepared.configuration.tuning,
        warnings=[
            *prepared.configuration.warnings,
            *([UNCOMMITTED[target.image_sha256 is not None]] if unpinned else []),
            *(warning for check in checks.values() for warning in check.warnings),
        ],
        gain_checks={kind: check.figures for kind, check in checks.items()},
    )
