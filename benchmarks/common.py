"""What the benchmarks share: the firmware builds, bench variants and tables."""

import os
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import click

from hil.bench.description import Bench
from hil.flight.batch import fly_alone
from hil.flight.cards import standard_hover
from hil.targets.address import Address, parse_address
from reports.record import FlightRecord

HIL = [str(Path(sys.executable).with_name("hil"))]
LOCKSTEP, NO_LOCKSTEP, IMAGE = "HIL_PX4_SITL", "HIL_PX4_NOLOCKSTEP", "HIL_PX4_IMAGE"


def build(variable: str) -> str:
    if not os.environ.get(variable):
        raise click.UsageError(f"Set {variable} to that build of the ESO firmware: see docs/benchmarks.md.")
    return os.environ[variable]


def firmware() -> Address:
    return parse_address(f"sitl:{build(LOCKSTEP)}")


@dataclass(frozen=True)
class Hover:
    """One standard flight on the real firmware."""

    duty: float
    baseline: bool = False
    seed: int = 1
    bench: Mapping[str, object] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    with_log: bool = True
    quick: bool = False

    def fly(self) -> FlightRecord:
        bench = Bench().changed(self.bench)
        bench = bench.model_copy(update={"flight": bench.flight.quick()}) if self.quick else bench
        card = standard_hover(bench, self.duty, self.seed, baseline=self.baseline)
        if not self.with_log:
            card.limits.pop("torque_estimate_error", None)
        return fly_alone(firmware(), bench, card, self.parameters)


@contextmanager
def emulator(*arguments: str) -> Iterator[tuple[subprocess.Popen[str], str]]:
    """The process of `hil emulate`, and its port."""
    with subprocess.Popen(
        [*HIL, "emulate", *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        try:
            assert process.stdout
            yield process, process.stdout.readline().strip()
        finally:
            process.terminate()


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, a row as soon as it is known."""
    print("\n| " + " | ".join(headings) + " |\n|" + "---|" * len(headings))
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else "" if cell is None else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
