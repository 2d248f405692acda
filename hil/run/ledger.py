"""The run's record as it grows, and its folder."""

import importlib.metadata
import itertools
import os
import platform
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from hil.bench.file import dump_bench
from hil.errors import InputError
from hil.judging import coverage
from hil.judging.pairing import Pairing
from hil.judging.readiness import SET_UP_FILE
from hil.judging.run import Account, judge_run
from hil.run.settings import BENCH_COPY, PARAMS_COPY, Settings
from reports.record import Run, Target, Verdict
from reports.storage import RECORD_NAME, save_run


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
        self.account = Account(Pairing(settings.bench))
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
            options=settings.model_dump(mode="json", exclude={"bench", "targets", "watch_port", "build"}),
            bench=settings.bench.model_dump(mode="json"),
            warnings=[*coverage.extrapolated(settings.bench), *settings.file_notes],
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
            if (path := self.folder / SET_UP_FILE).exists():
                raise InputError(f"The run would overwrite {path}. Choose an empty folder for --out.")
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
        save_run(run := self.judge(finished=finished), self.folder)
        return run

    def judge(self, *, finished: bool) -> Run:
        self.run.duration_s = round(time.monotonic() - self._started_s, 1)
        return judge_run(self.run, self.account, self.settings.bench, finished=finished)
