"""Flies the variants in rounds of seeds until the answer is clear, and takes what an earlier try has flown."""

import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from hil.errors import BenchError, InputError
from hil.host.stops import uninterrupted
from hil.targets.serial import ask_on_terminal
from hil.tools.compare.child import Child
from hil.tools.compare.folder import Folder, bench_text
from hil.tools.compare.plan import Plan
from hil.tools.compare.progress import Display
from reports.comparison.variants import MARGINS, Comparison, Variant, until_clear
from reports.pages.changes import changes
from reports.record import Run, Verdict
from reports.storage import RecordError, load_run

RETRIES = 2
POLL_S = 0.05
DEADLINE_S, SLOWEST = 3600.0, 30.0  # of one run: for all but its hovers, and their wall time over simulated time
PROPS_OFF, RESTORE = "--props-off", "hil restore"


class Job(NamedTuple):
    variant: int
    seed: int | None  # None for the margins, which are flown once

    @property
    def part(self) -> str:
        return MARGINS if self.seed is None else f"seed-{self.seed}"


class Rounds:
    def __init__(self, plan: Plan, folder: Folder, display: Display, jobs: int, most_seeds: int) -> None:
        self._plan, self._folder, self._display = plan, folder, display
        self._jobs, self._most_seeds = jobs, most_seeds
        self._runs: dict[Job, tuple[Path, Run]] = {}
        self._flying: dict[Job, tuple[Path, Child]] = {}
        self._waiting: list[Job] = []
        self._props_off = {recipe.target for recipe in plan.recipes if plan.bench.board.props_off}
        self._inputs: dict[str, Path] = {}

    def fly(self) -> Comparison:
        try:
            return until_clear(self._round, len(self._plan.recipes), self._most_seeds)
        finally:
            self._display.close()
            self._stop()

    def _variant(self, index: int) -> Variant:
        jobs = sorted((job for job in self._runs if job.variant == index), key=lambda job: (job.seed is None, job.seed))
        duties = len(self._plan.bench.flight.duties)
        return Variant(self._plan.recipes[index].name, duties, dict(self._runs[job] for job in jobs))

    def _round(self, wanted: list[int], count: int) -> list[Variant]:
        """Seed by seed, so that whatever drifts, such as a board's warmth, reaches all variants alike."""
        seeds: list[int | None] = [self._plan.first_seed + n for n in range(count)]
        seeds[1:1] = [None]
        due = [job for seed in seeds for index in wanted if (job := Job(index, seed)) not in self._runs]
        self._waiting = [job for job in due if not self._recall(job)]
        if recalled := len(due) - len(self._waiting):
            self._display.say(f"Taking {recalled} of this round's {len(due)} runs from {self._folder.path}.")
        later = len(wanted) * (self._most_seeds - count)
        self._drop_grounded()
        while self._waiting or self._flying:
            while self._waiting and len(self._flying) < self._jobs:
                self._start(self._waiting.pop(0))
            time.sleep(POLL_S)
            self._display.tick(self._left(later))
            for job, (_, child) in list(self._flying.items()):
                if child.code is not None:
                    self._collect(job, later)
                elif time.monotonic() - child.started_s > self._deadline_s:
                    raise BenchError(f"{self._label(job)} has run for {self._deadline_s / 60:.0f} minutes with no end.")
        return [self._variant(index) for index in range(len(self._plan.recipes))]

    def _recall(self, job: Job) -> bool:
        """A FAIL stands even if its run was cut short, or stopping and resuming would roll it away."""
        for path in self._folder.attempts(job.variant, job.part)[0]:
            with suppress(RecordError):
                if (run := load_run(path)).verdict is not Verdict.INVALID:
                    self._enter(job, path, run)
                    return True
        return False

    def _start(self, job: Job) -> None:
        recipe, out = self._plan.recipes[job.variant], self._folder.attempts(job.variant, job.part)[1]
        # In lockstep, margins that could not be measured would come out the same again.
        retries = 0 if job.seed is None and recipe.target.kind != "serial" else RETRIES
        words = [
            f"--suite={MARGINS if job.seed is None else 'hover'}",
            f"--target={recipe.target}",
            f"--bench={self._input('bench.toml', bench_text(self._plan))}",
            f"--seed={self._plan.first_seed if job.seed is None else job.seed}",
            f"--out={out}",
            *("--no-baseline", "--jobs=1", f"--retries={retries}"),
            *(f"--set={name}={value}" for name, value in recipe.from_options.items()),
            *([PROPS_OFF] if recipe.target in self._props_off else []),
        ]
        if text := "".join(f"{name},{value}\n" for name, value in recipe.from_file.items()):
            words.append(f"--params={self._input(f'variant-{job.variant + 1}.csv', text)}")
        self._flying[job] = out, Child(words, self._folder.lock)

    def _input(self, name: str, text: str) -> Path:
        """The runs read copies, so that a file which is edited meanwhile changes nothing."""
        if name not in self._inputs:
            self._inputs[name] = self._folder.write(name, text.encode())
        return self._inputs[name]

    def _collect(self, job: Job, later: int) -> None:
        path, child = self._flying.pop(job)
        said = child.finish().removeprefix("Error: ").removeprefix("INVALID: ")
        if child.code == 2:
            self._refused(job, said)
            return
        try:
            run = load_run(path)
        except RecordError as error:
            raise BenchError(f"{self._label(job)} left no record. {said or error}") from error
        on_a_board = self._plan.recipes[job.variant].target.kind == "serial"
        troubles = [reason for reason in run.reasons if RESTORE in reason]
        if child.code != run.verdict.exit_code:
            troubles += [f"Its run ended with code {child.code}.", said, *run.reasons[:1]]
        elif run.verdict is Verdict.INVALID and (not run.parameters and (on_a_board or job.variant == 0)):
            troubles += run.reasons[:1]  # with no board, or with nothing to compare with, there is no going on
        if troubles:
            raise BenchError(f"{self._label(job)}: {' '.join(dict.fromkeys(filter(None, troubles)))}")
        self._enter(job, path, run)
        self._drop_grounded()
        self._display.ended(
            f"{self._label(job)}: {run.verdict}.", time.monotonic() - child.started_s, self._left(later)
        )

    def _refused(self, job: Job, message: str) -> None:
        """A run cannot ask about the propellers itself, and only the run knows whether the board is a real one."""
        recipe = self._plan.recipes[job.variant]
        if PROPS_OFF in message and recipe.target not in self._props_off:
            self._display.close()
            if ask_on_terminal(message.partition(", then confirm")[0]):
                self._props_off.add(recipe.target)
                self._waiting.insert(0, job)
                return
            raise InputError(message)
        for name in recipe.from_options:
            if len({other.from_options[name] for other in self._plan.recipes}) > 1:
                message = message.replace(f"--set {name}", f"--vary {name}")
        raise InputError(f"{recipe.name}: {message}")

    def _enter(self, job: Job, path: Path, run: Run) -> None:
        """A build may have been made again, or a board flashed or tuned, since the variant's other runs."""
        others = (other for known, (_, other) in self._runs.items() if known.variant == job.variant)
        if run.parameters and (earlier := next((other for other in others if other.parameters), None)):
            found = changes(earlier, run)
            changed = found.get("Firmware and target", []) + found.get("Parameters", [])
            if moved := [str(change) for change in changed if not change.one_sided]:
                raise InputError(
                    f"{self._plan.recipes[job.variant].name} is no longer what flew its earlier seeds: "
                    f"{'; '.join(moved[:3])}. Start again with another --out."
                )
        self._runs[job] = path, run

    def _drop_grounded(self) -> None:
        grounded = {index for index in {job.variant for job in self._waiting} if self._variant(index).grounded}
        self._waiting = [job for job in self._waiting if job.variant not in grounded]

    def _stop(self) -> None:
        with uninterrupted():
            for _, child in self._flying.values():
                child.ask_to_stop()
            if self._flying and self._plan.on_a_board:
                self._display.say("Giving the board its parameters back. Leave it connected.")
            for path, child in self._flying.values():
                said = [child.finish()]
                with suppress(RecordError):
                    said = load_run(path).reasons
                for line in said:
                    if RESTORE in line:
                        self._display.say(line)
            self._flying.clear()

    def _left(self, later: int) -> tuple[int, int]:
        return (now := len(self._waiting) + len(self._flying)), now + later

    def _label(self, job: Job) -> str:
        return f"{self._plan.recipes[job.variant].name}, {job.part.replace('-', ' ')}"

    @property
    def _deadline_s(self) -> float:
        plan = self._plan.bench.flight
        return (1 + RETRIES) * len(plan.duties) * (DEADLINE_S + SLOWEST * (plan.settle_s + plan.hover_s))
