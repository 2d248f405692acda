"""The run's record as it grows, and its folder."""

import importlib.metadata
import itertools
import os
import platform
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from hil.bench_file import dump_bench
from hil.errors import InputError
from hil.run import coverage
from hil.run.pairing import paired
from hil.run.settings import BENCH_COPY, PARAMS_COPY, Settings
from reports.record import Flight, Run, Target, Verdict, worst
from reports.storage import RECORD_NAME, save_run

UNFINISHED = "The run did not finish."


def make_folder(out: Path | None) -> Path:
    try:
        if out is None:
            stamp = time.strftime("%Y%m%d-%H%M%S")
            for number in itertools.count(1):
                with suppress(FileExistsError):
                    (out := Path("runs") / (stamp if number == 1 else f"{stamp}-{number}")).parent.mkdir(exist_ok=True)
                    out.mkdir()
                    return out
                if number > 1000:
                    raise InputError("Cannot make a folder under runs/. Choose another place with --out.")
        assert out is not None
        if (out / RECORD_NAME).exists():
            raise InputError(f"{out} already holds a run. Choose another --out, or delete that one.")
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {out}: {error.strerror}. Choose another with --out.") from error
    return out


class Ledger:
    def __init__(self, settings: Settings, out: Path | None, arguments: Sequence[str] = ()) -> None:
        self.settings = settings
        self.flights: dict[str, Flight] = {}
        self.planned: list[str] = []
        self.deselected: list[str] = []
        self.troubles: list[str] = []  # each makes the run INVALID
        self.failures: list[str] = []  # of a test's own assertions
        self.folder = make_folder(out)
        self._started_s = time.monotonic()
        address = settings.targets[0]
        self.run = Run(
            verdict=Verdict.INVALID,
            started=datetime.now().astimezone(),
            command=settings.command(arguments),
            harness_version=importlib.metadata.version("fawt-hil"),
            host={
                "name": platform.node(),
                "system": platform.platform(),
                "python": platform.python_version(),
                "cores": os.cpu_count() or 0,
            },
            target=Target(kind=address.kind, address=str(address)),
            options=settings.model_dump(mode="json", exclude={"bench", "targets", "watch_port"}),
            bench=settings.bench.model_dump(mode="json"),
            warnings=coverage.extrapolated(settings),
        )
        # Whoever flies it again must confirm the propellers again.
        bench = settings.bench.model_copy(
            update={"board": settings.bench.board.model_copy(update={"props_off": False})}
        )
        copies = {
            BENCH_COPY: dump_bench(bench),
            PARAMS_COPY: "".join(f"{n},{v}\n" for n, v in settings.from_file.items()),
        }
        self._created = [self.folder / RECORD_NAME]
        try:
            for name, text in copies.items():
                path = self.folder / name
                if text and path.exists() and path.read_bytes() != text.encode():
                    raise InputError(f"The run would overwrite {path}. Choose an empty folder for --out.")
                if text and not path.exists():
                    self._created.append(path)
                    path.write_text(text, encoding="utf-8")
            self.save(finished=False)
        except OSError as error:
            raise InputError(f"Cannot write to {self.folder}: {error.strerror}. Choose another --out.") from error

    def discard(self) -> None:
        """For a run that turned out to be a usage error."""
        with suppress(OSError):
            for path in self._created:
                path.unlink()
            self.folder.rmdir()

    def warn(self, warnings: Sequence[str]) -> None:
        self.run.warnings = list(dict.fromkeys([*self.run.warnings, *warnings]))

    def save(self, *, finished: bool) -> Run:
        save_run(self.judge(finished=finished), self.folder)
        return self.run

    def judge(self, *, finished: bool) -> Run:
        """Until it is finished, the record can never say PASS."""
        run, order = self.run, {name: index for index, name in enumerate(self.planned)}
        flights = sorted(
            self.flights.values(), key=lambda f: (f.duty is None, f.duty, order.get(f.name, len(order)), f.name)
        )
        run.flights = paired(flights, self.settings.bench)
        troubles = list(dict.fromkeys(self.troubles))
        unflown = [name for name in self.planned if name not in self.flights]
        if not finished:
            troubles.append(UNFINISHED)
        elif not troubles and not any(flight.ending == "bench" for flight in flights) and (unflown or not flights):
            troubles.append(f"These flights were not flown: {', '.join(unflown)}." if unflown else "Nothing was flown.")

        names_by_reason = defaultdict(list)
        for flight in sorted(run.flights, key=lambda flight: flight.verdict is not Verdict.FAIL):
            for reason in flight.reasons:
                names_by_reason[reason].append(flight.name)
        from_flights = [
            f"{', '.join(names)}: {reason}" for reason, names in names_by_reason.items() if reason not in troubles
        ]
        run.reasons = [*self.failures, *from_flights, *troubles]
        run.verdict = worst(
            [
                *(f.verdict for f in run.flights),
                Verdict.FAIL if self.failures else None,
                Verdict.INVALID if troubles else None,
            ]
        )
        gaps = coverage.shortfalls(self.settings, run, self.deselected)
        run.complete, run.not_covered = finished and not gaps and not unflown, gaps + coverage.overridden(run)
        run.duration_s = round(time.monotonic() - self._started_s, 1)
        return run
