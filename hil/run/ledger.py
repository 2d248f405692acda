"""The run's record as it grows, and its folder."""

import importlib.metadata
import os
import platform
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from hil.bench.file import dump_bench
from hil.errors import InputError
from hil.host.own_files import alone_in, cannot_write, check_drawable, check_free
from hil.judging import coverage
from hil.judging.pairing import Pairing
from hil.judging.readiness import SET_UP_FILE
from hil.judging.run import UNFINISHED, Account, judge_run
from hil.run.settings import BENCH_COPY, PARAMS_COPY, Settings
from reports.record import Run, Target, Verdict
from reports.storage import RECORD_NAME, RecordError, load_run, save_run
from reports.wording import printable


def make_folder(out: Path | None) -> tuple[Path, bool]:
    """The folder, and whether it is new. Raises OSError."""
    if out is not None:
        new = not out.exists()
        out.mkdir(parents=True, exist_ok=True)
        return out, new
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for number in range(1, 1000):
        with suppress(FileExistsError):
            (out := Path("runs") / (stamp if number == 1 else f"{stamp}-{number}")).parent.mkdir(exist_ok=True)
            out.mkdir()
            return out, True
    raise InputError("Cannot make a folder under runs/. Choose another place with --out.")


def _refuse_a_second_run(folder: Path) -> None:
    if os.path.lexists(folder / RECORD_NAME):
        which = ""
        with suppress(RecordError):
            first = load_run(folder)
            which = f", begun {first.started:%Y-%m-%d at %H:%M:%S}" if first.started else ""
            which += f" on {first.host['name']}" if "name" in first.host else ""
            which += " and not finished" * (UNFINISHED in first.reasons) + f" ({first.command})" * bool(first.command)
        raise InputError(printable(f"{folder} already holds a run{which}. Choose another --out, or delete that one."))


class Ledger:
    def __init__(self, settings: Settings, out: Path | None, arguments: Sequence[str] = ()) -> None:
        self.settings = settings
        self.account = Account(Pairing(settings.bench))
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
            options=settings.model_dump(mode="json", exclude={"bench", "targets", "watch_port", "build", "trusted"}),
            trusted=settings.trusted,
            bench=settings.bench.model_dump(mode="json"),
            warnings=[*coverage.extrapolated(settings.bench), *settings.file_notes, *settings.untrusted()],
        )
        self.folder, self._new_folder = out or Path("runs"), False
        self._created: set[Path] = set()
        self.lost: set[str] = set()  # flights' files that could not be written
        try:
            self.folder, self._new_folder = make_folder(out)
            with alone_in(self.folder):  # from then on the record keeps others out
                self._move_in()
        except OSError as error:
            self.discard()
            raise cannot_write(self.folder, error) from error

    def _move_in(self) -> None:
        settings = self.settings
        board = settings.bench.board.model_copy(update={"props_off": False})  # whoever flies it again must confirm that
        copies = {
            self.folder / BENCH_COPY: dump_bench(settings.bench.model_copy(update={"board": board})),
            self.folder / PARAMS_COPY: "".join(f"{n},{v}\n" for n, v in settings.from_file.items()),
        }
        copies = {
            path: text
            for path, text in copies.items()
            if text and not (path.is_file() and path.read_bytes() == text.encode())
        }
        flown = [which.name + suffix for which in settings.chosen() for suffix in (".npz", ".ulg")]
        _refuse_a_second_run(self.folder)
        check_free([*copies, *(self.folder / name for name in (SET_UP_FILE, *flown))], "hil run")
        check_drawable(self.folder, "hil run")
        self._created = {*copies, self.folder / RECORD_NAME}
        for path, text in copies.items():
            path.write_text(text, encoding="utf-8")
        self.save(finished=False)

    def write(self, name: str, offset: int, data: bytes) -> None:
        """A part of a flight's file. Raises OSError, also where a file of that name is not this run's."""
        path = self.folder / Path(name).name
        if offset and path.name in self.lost:
            return
        self.lost.add(path.name)
        try:
            with path.open("ab" if offset else "wb" if path in self._created else "xb") as file:
                self._created.add(path)
                file.write(data)
        except OSError:
            if path in self._created:  # half a file is of no use, and its room may save the record
                path.unlink(missing_ok=True)
            raise
        self.lost.remove(path.name)

    def discard(self) -> None:
        """For a run that turned out to be a usage error."""
        with suppress(OSError):
            for path in self._created:
                path.unlink(missing_ok=True)
            if self._new_folder:
                self.folder.rmdir()

    def warn(self, warnings: Sequence[str]) -> None:
        self.run.warnings = list(dict.fromkeys([*self.run.warnings, *warnings]))

    def save(self, *, finished: bool) -> Run:
        save_run(run := self.judge(finished=finished), self.folder)
        return run

    def judge(self, *, finished: bool) -> Run:
        self.run.duration_s = round(time.monotonic() - self._started_s, 1)
        return judge_run(self.run, self.account, self.settings.bench, finished=finished)
