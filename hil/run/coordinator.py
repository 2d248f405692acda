"""The one keeper of a run. Workers, here or on other machines, each reach it through a `Desk`."""

import io
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console

from hil.errors import BenchError, InputError
from hil.host.own_files import check_drawable, check_free
from hil.judging import readiness
from hil.judging.flight import spoiled
from hil.px4.configuration import some
from hil.px4.qgc import qgc_file
from hil.run.ledger import Ledger
from hil.run.progress import ProgressBars
from hil.targets.address import Address
from hil.targets.rescue import restore_board
from reports.record import Check, FlightRecord, Run, Verdict
from reports.run.console import print_run
from reports.run.outputs import write_outputs
from reports.storage import save_run, write_atomically
from reports.wording import printable

INTERRUPTED = "The run was interrupted."


class Coordinator:
    def __init__(self, open_ledger: Callable[[], Ledger], *, show_progress: bool = False) -> None:
        self.usage_error: str | None = None
        self.no_room: str | None = None  # why not even the run's folder could be begun
        self.unwritten: list[str] = []  # what could not be kept of a run that has its verdict
        self.stop_reason: str | None = None
        self.bars = ProgressBars(enabled=show_progress)
        self.ledger: Ledger | None = None
        self.lock = threading.RLock()  # each worker's calls arrive on a thread of its own
        self.claims: dict[str, tuple[str, FlightRecord]] = {}  # flights in the air: who has each, and its record so far
        self.boards: dict[str, Address] = {}
        self.wanted, self.planned = True, False
        self.unrun: dict[str, str] = {}  # flight tests that have not yet reported, by their ids
        self.to_restore: set[Address] = set()
        self.board_notes: list[str] = []
        self.board_troubles: list[str] = []
        try:
            self.ledger = open_ledger()
        except InputError as error:
            self.usage_error = self.stop_reason = str(error)
        except BenchError as error:
            self.no_room = self.stop_reason = str(error)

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

    def did_not_run(self, name: str, why: str) -> None:
        self.test_finished(name, Verdict.INVALID, why, False)

    def leave_out(self, name: str) -> None:
        with self.lock:
            if self.ledger:
                self.ledger.account.left_out.append(name)

    def summary(self, run: Run | None, *, all_values: bool = False) -> str:
        """The closing lines, as plain text."""
        if self.no_room:
            return f"\nINVALID: {self.no_room}\n"
        if run is None or self.ledger is None:
            return f"\nError: {self.usage_error}\n" if self.usage_error else ""
        text = io.StringIO()
        print_run(run, Console(file=text, width=100), self.ledger.folder, all_values=all_values)
        return text.getvalue() + self.last_words(run)

    exit_code = staticmethod(readiness.exit_code)

    def last_words(self, run: Run) -> str:
        unmet = self.exit_code(run) != run.verdict.exit_code
        lines = [f"--require-ready is not met. {' '.join(run.not_ready)}"] * unmet + self.unwritten
        return printable("".join(f"{line}\n" for line in lines))

    def interrupt(self) -> None:
        self.stop(INTERRUPTED)

    def finish(self, *, flew: bool, clean: bool) -> Run | None:
        """None for a usage error, and where no flight test was to be run. `clean` is pytest's own outcome."""
        with self.lock:
            if (ledger := self.ledger) is None:
                self.bars.close()
                return None
            self._restore_boards(ledger)
            try:
                return self._conclude(ledger, flew=flew, clean=clean)
            except BaseException:
                with suppress(OSError):  # there will be no report to say it
                    print(*self.board_troubles, sep="\n", file=sys.stderr)
                raise

    def _restore_boards(self, ledger: Ledger) -> None:
        """Those whose worker died, or was ended before it could give its board back."""
        for address in self.to_restore:
            try:
                self.given_back(restore_board(address, ledger.settings.bench)[1], None)
            except Exception as error:
                self.given_back([], f"{error} The board must not fly until `hil restore --target {address}` succeeds.")

    def given_back(self, notes: list[str], trouble: str | None) -> None:
        assert self.ledger
        troubles = [trouble] if trouble else []
        self.ledger.warn(notes)
        self.ledger.account.troubles += troubles
        self.board_notes += notes
        self.board_troubles += troubles

    def _conclude(self, ledger: Ledger, *, flew: bool, clean: bool) -> Run | None:
        self._abandon(self.stop_reason or INTERRUPTED)
        self.bars.close()
        refused = self.usage_error and not any(flight.measurements for flight in ledger.account.flights.flown.values())
        if refused or not (flew and self.wanted):
            if self.usage_error:  # no record will say what happened to the board
                self.usage_error = " ".join([self.usage_error, *self.board_notes, *self.board_troubles])
            ledger.discard()
            return None
        if self.unrun and ledger.judge(finished=True).verdict is Verdict.PASS:
            ledger.account.troubles.append(f"These tests did not run: {some(list(self.unrun.values()))}.")
        if not clean and ledger.judge(finished=True).verdict is Verdict.PASS:
            ledger.account.troubles.append("pytest met an error outside the flights, so some tests may not have run.")
        run, folder = ledger.judge(finished=True), ledger.folder
        with self._keeping("The record, run.json,"):
            save_run(run, folder)
        if set_up := readiness.missing_set_up(run):
            title = "EKF2 on motion capture, as the bench flew it. EKF2_EV_DELAY is the bench file's mocap.latency_s."
            with self._keeping(readiness.SET_UP_FILE):
                check_free([folder / readiness.SET_UP_FILE], "hil run")
                write_atomically(folder / readiness.SET_UP_FILE, qgc_file(set_up, title))
        with self._keeping("The report, which `hil report` draws from the record,"):
            check_drawable(folder, "hil run", "Move it.")
            write_outputs(run, folder)
        return run

    @contextmanager
    def _keeping(self, what: str) -> Iterator[None]:
        """Once there is a verdict, no trouble with a file changes it."""
        try:
            yield
        except Exception as error:
            cause = error.strerror if isinstance(error, OSError) else str(error) or type(error).__name__
            self.unwritten.append(f"{what} could not be written: {str(cause).rstrip('.')}. The verdict stands.")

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
            flight.series, flight.log = (
                None if name in self.ledger.lost else name for name in (flight.series, flight.log)
            )
            self.ledger.account.flights.add(flight)
            self.bars.finish(self.ledger.account.flights.judged[flight.name])
            if stop_reason:
                self.stop(stop_reason)
            self.ledger.save(finished=False)

    @contextmanager
    def using_the_folder(self) -> Iterator[None]:
        """A folder that takes no more stops the run."""
        try:
            yield
        except FileExistsError as error:
            self.stop(f"{error.filename} is there already, and this run did not write it. Give another --out.")
        except OSError as error:
            self.stop(f"Cannot write to {self.ledger and self.ledger.folder}: {error.strerror}. Make room there.")

    def _abandon(self, reason: str, worker: str | None = None) -> None:
        for owner, blank in list(self.claims.values()):
            if worker in (None, owner):
                self.enter(spoiled(blank, reason))
