"""A comparison's folder: its plan, a run for each variant and seed, and its results. It overwrites only its own."""

import hashlib
import itertools
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, JsonValue

from hil.bench.file import dump_bench
from hil.errors import InputError
from hil.host.own_files import alone_in
from hil.tools.compare.plan import Plan
from reports.history.archive import PLAN_NAME
from reports.storage import RECORD_NAME, write_atomically

MAX_STATE_BYTES = 16 << 20
RUNS = Path("runs")


class State(BaseModel):
    format: Literal[1] = 1
    plan: dict[str, JsonValue]
    finished: bool = False
    written: dict[str, list[str]] = {}  # by file name, the SHA-256 of what was written there


class Folder:
    def __init__(self, path: Path, plan: Plan, state: State, lock: int) -> None:
        self.path, self.lock = path, lock
        self._plan, self._state = plan, state

    def attempts(self, index: int, part: str) -> tuple[list[Path], Path]:
        """The folders of earlier tries at one of a variant's runs, and a free one for the next."""
        stem = re.sub(r"[^A-Za-z0-9_.=-]+", "-", f"{index + 1}-{self._plan.recipes[index].name}")[:80].rstrip("-.")
        taken = []
        for path in _numbered(self.path / stem / part):
            if not os.path.lexists(path):
                break
            taken.append(path)
        return taken, path

    def write(self, name: str, data: bytes) -> Path:
        """Under a numbered name, if the file of that name is someone else's or has been edited."""
        path = next(path for path in _numbered(self.path / name) if not os.path.lexists(path) or self._is_ours(path))
        known, digest = self._state.written.setdefault(path.name, []), hashlib.sha256(data).hexdigest()
        if digest not in known:
            known.append(digest)
            self.save()
        write_atomically(path, data)
        return path

    def withdraw(self, name: str) -> None:
        """Delete an earlier result that no longer holds."""
        for path in itertools.islice(_numbered(self.path / name), len(self._state.written)):
            if self._is_ours(path):
                path.unlink()

    def save(self, *, finished: bool | None = None) -> None:
        self._state.finished = self._state.finished if finished is None else finished
        write_atomically(self.path / PLAN_NAME, self._state.model_dump_json(indent=1).encode() + b"\n")

    def discard_if_unused(self) -> None:
        """So that a corrected command can have the same --out."""
        if not any(self.path.glob(f"*/*/{RECORD_NAME}")):
            for path in self.path.iterdir():
                with suppress(OSError):
                    path.unlink() if self._is_ours(path) or path.name == PLAN_NAME else path.rmdir()
            with suppress(OSError):
                self.path.rmdir()

    def _is_ours(self, path: Path) -> bool:
        known = self._state.written.get(path.name)
        if not known or path.is_symlink() or not path.is_file():
            return False
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() in known


def bench_text(plan: Plan) -> str:
    """A confirmation that the propellers are off is never stored."""
    return dump_bench(plan.bench.model_copy(update={"board": plan.bench.board.model_copy(update={"props_off": False})}))


@contextmanager
def open_folder(plan: Plan, out: Path | None) -> Iterator[Folder]:
    """With no `out`, it is the latest unfinished comparison of this plan under runs/, or else a new folder there."""
    recipes = [asdict(recipe) | {"target": str(recipe.target)} for recipe in plan.recipes]
    fresh = State(plan={"variants": recipes, "bench": bench_text(plan), "seed": plan.first_seed})
    path = out or _unfinished(fresh) or next(p for p in _numbered(_stamped()) if not os.path.lexists(p))
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}. Choose another with --out.") from error
    with alone_in(path) as lock:
        state = _read(path) if os.path.lexists(path / PLAN_NAME) else fresh
        if state is None:
            raise InputError(f"{path / PLAN_NAME} is damaged, or not from `hil compare`. Choose another --out.")
        if others := [key for key, value in fresh.plan.items() if state.plan.get(key) != value]:
            what = {"variants": "other variants or builds", "bench": "another bench or hover", "seed": "another --seed"}
            raise InputError(f"{path} holds a comparison with {what[others[0]]}. Choose another --out.")
        if state is fresh and any(path.glob(f"**/{RECORD_NAME}")):
            raise InputError(f"{path} holds runs that are no part of this comparison. Choose another --out.")
        folder = Folder(path, plan, state, lock)
        folder.save(finished=False)
        yield folder


def _stamped() -> Path:
    return RUNS / time.strftime("compare-%Y%m%d-%H%M%S")


def _unfinished(fresh: State) -> Path | None:
    for path in sorted(RUNS.glob("compare-*"), reverse=True):
        if (state := _read(path)) and state.plan == fresh.plan and not state.finished:
            return path
    return None


def _read(folder: Path) -> State | None:
    path = folder / PLAN_NAME
    with suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size <= MAX_STATE_BYTES:
            return State.model_validate_json(path.read_bytes())
    return None


def _numbered(path: Path) -> Iterator[Path]:
    yield path
    for number in itertools.count(2):
        yield path.with_name(f"{path.stem}_{number}{path.suffix}")
