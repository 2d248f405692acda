"""The coordinator's side of `Keeper`: one desk for each worker."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hil.flight.cards import standard_card
from hil.judging.flight import tightened
from hil.run.coordinator import Coordinator
from hil.run.forecast import Forecast
from hil.run.keeper import Claim, Keeper
from hil.run.ledger import Ledger
from hil.run.settings import Settings
from reports.record import FlightRecord, Run


class Desk(Keeper):
    def __init__(self, coordinator: Coordinator, worker: str) -> None:
        self._coordinator, self._worker = coordinator, worker

    def settings(self) -> Settings | None:
        ledger = self._coordinator.ledger
        return ledger.settings if ledger else None

    def plan(self, flights: list[str], tests: dict[str, str], left_out: list[str], /) -> None:
        with self._ledger() as ledger:
            if not self._coordinator.planned:  # every worker has collected the same
                self._coordinator.planned, self._coordinator.wanted, self._coordinator.unrun = True, bool(tests), tests
                ledger.account.planned, ledger.account.left_out = flights, left_out
                settings = ledger.settings
                cards = [
                    standard_card(settings.bench, which, 0) for which in settings.chosen() if which.name in flights
                ]
                self._coordinator.bars.forecast = Forecast({card.name: card.expected_s for card in cards})

    def target(self) -> int | None:
        with self._ledger() as ledger:
            targets, boards = ledger.settings.targets, self._coordinator.boards
            if targets[0].kind != "serial":
                return 0
            for index, address in enumerate(targets):
                if address not in boards.values():
                    boards[self._worker] = address
                    self._coordinator.to_restore.add(address)
                    return index
            self.refuse(f"There are more workers than the {len(targets)} board(s). Use one worker a board.")
        return None

    def claim(self, blank: FlightRecord, /) -> Claim:
        coordinator = self._coordinator
        with self._ledger() as ledger:
            if flight := ledger.account.flights.flown.get(blank.name):
                return Claim("flown", flight.model_copy(deep=True))
            if coordinator.stop_reason:
                return Claim("stopped", reason=coordinator.stop_reason)
            if blank.name in coordinator.claims:
                return Claim("wait")
            coordinator.claims[blank.name] = (self._worker, blank)
            return Claim("yours")

    def progress(self, name: str, phase: str, share: float, /) -> str | None:
        with self._ledger():
            if name in self._coordinator.claims:
                self._coordinator.bars.update(name, phase, share)
        return self._coordinator.stop_reason

    def pause_bars(self) -> None:
        with self._ledger():
            self._coordinator.bars.close()

    def identified(self, facts: Run, /) -> None:
        with self._ledger() as ledger:
            run = ledger.run
            ledger.warn(facts.warnings)
            if not run.parameters:
                run.target, run.parameters, run.gain_checks = facts.target, facts.parameters, facts.gain_checks
                run.overrides, run.tuning = facts.overrides, facts.tuning
                return
            mine, theirs = (
                (t.firmware_version, t.git_hash, t.binary_sha256, t.image_sha256) for t in (run.target, facts.target)
            )
            if facts.parameters and mine != theirs:
                self._coordinator.stop("The workers do not all fly the same firmware. Give each the same build.")
            elif facts.parameters and facts.target.uid != run.target.uid:
                run.target.hardware = False  # no one board flew the whole sweep, so none is cleared by it
                shared = f"Several boards shared this run, and the parameters recorded are those of {run.target.uid}."
                ledger.warn([shared])

    def write(self, name: str, offset: int, data: bytes, /) -> None:
        with self._ledger() as ledger, self._coordinator.using_the_folder():
            ledger.write(name, offset, data)

    def read(self, name: str, /) -> bytes:
        with self._ledger() as ledger, self._coordinator.using_the_folder():
            return (ledger.folder / Path(name).name).read_bytes()
        return b""

    def flown(self, flight: FlightRecord, stop_reason: str | None, /) -> None:
        self._coordinator.enter(flight.model_copy(deep=True), stop_reason)

    def tighten(self, name: str, limits: dict[str, float], /) -> None:
        with self._ledger() as ledger:
            ledger.account.flights.add(tightened(ledger.account.flights.flown[name], limits))

    def refuse(self, message: str, /) -> None:
        self._coordinator.refuse(message)

    def closed(self, notes: list[str], trouble: str | None, /) -> None:
        with self._ledger():
            self._coordinator.to_restore.discard(self._coordinator.boards.get(self._worker))
            self._coordinator.given_back(notes, trouble)

    @contextmanager
    def _ledger(self) -> Iterator[Ledger]:
        with self._coordinator.lock:
            assert self._coordinator.ledger, "a worker that got no settings asks nothing more"
            yield self._coordinator.ledger
