"""The one keeper of a run. Workers, here or on other machines, reach it through `call`, with plain data only."""

import io
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rich.console import Console

from hil.errors import BenchError, InputError
from hil.run.ledger import Ledger
from hil.run.progress import ProgressBars
from hil.run.rescue import restore_board
from hil.targets.address import Address
from reports.console import print_run
from reports.outputs import write_outputs
from reports.record import Check, Flight, Run, Verdict

INTERRUPTED = "The run was interrupted."


class Coordinator:
    def __init__(self, open_ledger: Callable[[], Ledger], *, show_progress: bool = False) -> None:
        self.usage_error: str | None = None
        self.stop_reason: str | None = None
        self.bars = ProgressBars(enabled=show_progress)
        self.ledger: Ledger | None = None
        self._lock = threading.RLock()  # each worker's calls arrive on a thread of its own
        self._claims: dict[str, tuple[str, Flight]] = {}  # flights in the air: who has each, and its record so far
        self._boards: dict[str, Address] = {}
        self._wanted = True
        self._to_restore: set[Address] = set()
        try:
            self.ledger = open_ledger()
        except InputError as error:
            self.usage_error = self.stop_reason = str(error)

    def call(self, worker: str, method: str, *arguments: Any) -> Any:
        with self._lock:
            if self.ledger is None:
                return None
            try:
                return getattr(self, f"_on_{method}")(self.ledger, worker, *arguments)
            except OSError as error:
                self._stop(self.ledger, f"Cannot write to {self.ledger.folder}: {error.strerror}. Make room there.")
                return None

    def worker_lost(self, worker: str) -> None:
        with self._lock:
            self._abandon("The worker that flew it died.", worker)
            self._boards.pop(worker, None)

    def test_finished(self, name: str, outcome: str, message: str, already_recorded: bool) -> None:
        """`already_recorded` says that the test only echoes a flight's verdict, which may since have been revised."""
        with self._lock:
            if self.ledger is None or already_recorded:
                return
            verdict = Verdict(outcome)
            self.ledger.run.tests.append(Check(name=name, verdict=verdict, message=message))
            if verdict is not Verdict.PASS:
                (self.ledger.failures if verdict is Verdict.FAIL else self.ledger.troubles).append(f"{name}: {message}")

    def other_failure(self, name: str) -> None:
        self.test_finished(name, Verdict.INVALID, "the test failed outside a flight, or its worker died.", False)

    def summary(self, run: Run | None) -> str:
        """The closing table, as plain text."""
        if run is None or self.ledger is None:
            return f"\nError: {self.usage_error}\n" if self.usage_error else ""
        text = io.StringIO()
        print_run(run, Console(file=text, width=100), self.ledger.folder)
        return text.getvalue()

    def interrupt(self) -> None:
        with self._lock:
            if self.ledger and not self.stop_reason:
                self._stop(self.ledger, INTERRUPTED)

    def finish(self, *, flew: bool, clean: bool) -> Run | None:
        """None for a usage error, and where no flight test was to be run. `clean` is pytest's own outcome."""
        with self._lock:
            ledger = self.ledger
            self._abandon(self.stop_reason or INTERRUPTED)
            self.bars.close()
            if ledger is None:
                return None
            for address in self._to_restore:  # its worker died, or was ended before it could give the board back
                try:
                    ledger.warn(restore_board(address, ledger.settings.bench)[1])
                except (BenchError, InputError) as error:
                    ledger.troubles.append(f"{error} Run `hil restore --target {address}` before the board flies.")
            refused = self.usage_error and not any(flight.measurements for flight in ledger.flights.values())
            if refused or not (flew and self._wanted):
                ledger.discard()
                return None
            if not clean and ledger.judge(finished=True).verdict is Verdict.PASS:
                ledger.troubles.append("pytest met an error outside the flights, so some tests may not have run.")
            run = ledger.save(finished=True)
            write_outputs(run, ledger.folder)
            return run

    def _stop(self, ledger: Ledger, reason: str) -> None:
        if not self.stop_reason:
            self.stop_reason = reason
            ledger.troubles.append(reason)

    def _abandon(self, reason: str, worker: str | None = None) -> None:
        for owner, flight in list(self._claims.values()):
            if self.ledger and worker in (None, owner):
                flight.ending, flight.incidents, flight.reasons = "bench", [reason], [reason]
                self._on_flown(self.ledger, owner, flight.model_dump_json())

    def _on_settings(self, ledger: Ledger, worker: str) -> str:
        return ledger.settings.model_dump_json()

    def _on_plan(self, ledger: Ledger, worker: str, flights: list[str], deselected: list[str], wanted: bool) -> None:
        ledger.planned, ledger.deselected, self._wanted = flights, deselected, wanted

    def _on_target(self, ledger: Ledger, worker: str) -> int | None:
        """The index of a target for this worker. A board goes to one worker only."""
        targets = ledger.settings.targets
        if targets[0].kind != "serial":
            return 0
        for index, address in enumerate(targets):
            if address not in self._boards.values():
                self._boards[worker] = address
                self._to_restore.add(address)
                return index
        self._on_refuse(
            ledger, worker, f"There are more workers than the {len(targets)} board(s). Use one worker a board."
        )
        return None

    def _on_claim(self, ledger: Ledger, worker: str, blank_json: str) -> tuple[str, str]:
        """Each flight is flown once, by whoever asks first."""
        blank = Flight.model_validate_json(blank_json)
        if blank.name in ledger.flights:
            return "flown", ledger.flights[blank.name].model_dump_json()
        if self.stop_reason:
            return "stopped", self.stop_reason
        if blank.name in self._claims:
            return "wait", ""
        self._claims[blank.name] = (worker, blank)
        return "yours", ""

    def _on_progress(self, ledger: Ledger, worker: str, name: str, phase: str, share: float) -> str | None:
        if name in self._claims:
            self.bars.update(name, phase, share)
        return self.stop_reason

    def _on_pause_bars(self, ledger: Ledger, worker: str) -> None:
        self.bars.close()

    def _on_identified(self, ledger: Ledger, worker: str, facts_json: str) -> None:
        facts, run = Run.model_validate_json(facts_json), ledger.run
        ledger.warn(facts.warnings)
        if not run.parameters:
            run.target, run.parameters, run.gain_checks = facts.target, facts.parameters, facts.gain_checks
            run.overrides, run.tuning = facts.overrides, facts.tuning
            return
        mine, theirs = ((t.firmware_version, t.git_hash, t.binary_sha256) for t in (run.target, facts.target))
        if facts.parameters and mine != theirs:
            self._stop(ledger, "The workers do not all fly the same firmware. Give each the same build.")
        elif facts.parameters and facts.target.uid != run.target.uid:
            run.target.hardware = False  # no one board flew the whole sweep, so none is cleared by it
            ledger.warn([f"Several boards shared this run, and the parameters recorded are those of {run.target.uid}."])

    def _on_write(self, ledger: Ledger, worker: str, name: str, offset: int, data: bytes) -> None:
        with (ledger.folder / Path(name).name).open("ab" if offset else "wb") as file:
            file.write(data)

    def _on_read(self, ledger: Ledger, worker: str, name: str) -> bytes:
        return (ledger.folder / Path(name).name).read_bytes()

    def _on_flown(self, ledger: Ledger, worker: str, flight_json: str, stop_reason: str | None = None) -> None:
        flight = Flight.model_validate_json(flight_json)
        self._claims.pop(flight.name, None)
        ledger.flights[flight.name] = flight
        self.bars.finish(flight.name, flight.verdict)
        if stop_reason:
            self._stop(ledger, stop_reason)
        ledger.save(finished=False)

    def _on_refuse(self, ledger: Ledger, worker: str, message: str) -> None:
        self.usage_error = self.usage_error or message
        self.bars.close()
        self.bars = ProgressBars(enabled=False)
        self._stop(ledger, message)

    def _on_closed(self, ledger: Ledger, worker: str, notes: list[str], trouble: str | None) -> None:
        self._to_restore.discard(self._boards.get(worker))
        ledger.warn(notes)
        ledger.troubles += [trouble] if trouble else []
