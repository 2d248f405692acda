"""The one keeper of a run. Workers, here or on other machines, each reach it through a `Desk`."""

import io
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

from hil.errors import BenchError, InputError
from hil.judging.flight import ended
from hil.run.ledger import Ledger
from hil.run.progress import ProgressBars
from hil.targets.address import Address
from hil.targets.rescue import restore_board
from reports.record import Check, FlightRecord, Run, Verdict
from reports.run.console import print_run
from reports.run.outputs import write_outputs

INTERRUPTED = "The run was interrupted."


class Coordinator:
    def __init__(self, open_ledger: Callable[[], Ledger], *, show_progress: bool = False) -> None:
        self.usage_error: str | None = None
        self.stop_reason: str | None = None
        self.bars = ProgressBars(enabled=show_progress)
        self.ledger: Ledger | None = None
        self.lock = threading.RLock()  # each worker's calls arrive on a thread of its own
        self.claims: dict[str, tuple[str, FlightRecord]] = {}  # flights in the air: who has each, and its record so far
        self.boards: dict[str, Address] = {}
        self.wanted = True
        self.to_restore: set[Address] = set()
        try:
            self.ledger = open_ledger()
        except InputError as error:
            self.usage_error = self.stop_reason = str(error)

    def worker_lost(self, worker: str) -> None:
        with self.lock:
            self._abandon("The worker that flew it died.", worker)
            self.boards.pop(worker, None)

    def test_finished(self, name: str, outcome: str, message: str, already_recorded: bool) -> None:
        """`already_recorded` says that the test only echoes a flight's verdict, which may since have been revised."""
        with self.lock:
            if self.ledger is None or already_recorded:
                return
            verdict = Verdict(outcome)
            self.ledger.run.tests.append(Check(name=name, verdict=verdict, message=message))
            if verdict is not Verdict.PASS:
                (self.ledger.account.failures if verdict is Verdict.FAIL else self.ledger.account.troubles).append(
                    f"{name}: {message}"
                )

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
        self.stop(INTERRUPTED)

    def finish(self, *, flew: bool, clean: bool) -> Run | None:
        """None for a usage error, and where no flight test was to be run. `clean` is pytest's own outcome."""
        with self.lock:
            ledger = self.ledger
            self._abandon(self.stop_reason or INTERRUPTED)
            self.bars.close()
            if ledger is None:
                return None
            for address in self.to_restore:  # its worker died, or was ended before it could give the board back
                try:
                    ledger.warn(restore_board(address, ledger.settings.bench)[1])
                except (BenchError, InputError) as error:
                    ledger.account.troubles.append(
                        f"{error} Run `hil restore --target {address}` before the board flies."
                    )
            refused = self.usage_error and not any(flight.measurements for flight in ledger.account.flights.values())
            if refused or not (flew and self.wanted):
                ledger.discard()
                return None
            if not clean and ledger.judge(finished=True).verdict is Verdict.PASS:
                ledger.account.troubles.append(
                    "pytest met an error outside the flights, so some tests may not have run."
                )
            run = ledger.save(finished=True)
            write_outputs(run, ledger.folder)
            return run

    def stop(self, reason: str) -> None:
        with self.lock:
            if self.ledger and not self.stop_reason:
                self.stop_reason = reason
                self.ledger.account.troubles.append(reason)

    def refuse(self, message: str) -> None:
        with self.lock:
            self.usage_error = self.usage_error or message
            self.bars.close()
            self.bars = ProgressBars(enabled=False)
            self.stop(message)

    def enter(self, flight: FlightRecord, stop_reason: str | None = None) -> None:
        with self.lock, self.using_the_folder():
            assert self.ledger
            self.claims.pop(flight.name, None)
            self.ledger.account.flights[flight.name] = flight
            self.bars.finish(flight.name, flight.verdict)
            if stop_reason:
                self.stop(stop_reason)
            self.ledger.save(finished=False)

    @contextmanager
    def using_the_folder(self) -> Iterator[None]:
        """A folder that takes no more stops the run."""
        try:
            yield
        except OSError as error:
            self.stop(f"Cannot write to {self.ledger and self.ledger.folder}: {error.strerror}. Make room there.")

    def _abandon(self, reason: str, worker: str | None = None) -> None:
        for owner, blank in list(self.claims.values()):
            if worker in (None, owner):
                self.enter(ended(blank, "bench", reason))
