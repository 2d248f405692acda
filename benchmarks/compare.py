"""How often `hil compare` finds a difference that is not there, and one that is, on a pool of real flights."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import numpy as np
from pydantic import TypeAdapter

from benchmarks.common import Hover, print_table
from hil.flight.batch import side_by_side
from reports.comparison.variants import Comparison, Variant, until_clear
from reports.record import FlightRecord, Run, Target
from reports.statistics import MAIN, Finding

DUTY, WORSE = 50, 1.10
DETUNED = {"MPC_FTSESO_K3": 0.7}  # tracks about a tenth worse
Pool = TypeAdapter(list[FlightRecord])


def trial(drawn: Sequence[Sequence[FlightRecord]]) -> Comparison:
    """The command's own rounds, on flights that are handed out in order and take their place as their seed."""
    flown = [0] * len(drawn)

    def variant(index: int) -> Variant:
        flights = [flight.model_copy(update={"seed": seed}) for seed, flight in enumerate(drawn[index][: flown[index]])]
        runs = {Path(str(f.seed)): Run(verdict=f.verdict, target=Target(kind="sitl"), flights=[f]) for f in flights}
        return Variant(str(index), 1, runs)

    def fly(wanted: list[int], seeds: int) -> list[Variant]:
        for index in wanted:
            flown[index] = seeds
        return [variant(index) for index in range(len(drawn))]

    return until_clear(fly, len(drawn), len(drawn[0]))


def errors_m(flights: Sequence[FlightRecord]) -> np.ndarray:
    return np.array([flight.measurements[MAIN].value for flight in flights], dtype=float)


@click.command()
@click.option("--count", default=24, show_default=True, help="Seeds in the pool.")
@click.option("--seeds", default=6, show_default=True, help="As for hil compare.")
@click.option("--trials", default=1000, show_default=True)
@click.option("--jobs", type=int)
@click.option("--pool", type=click.Path(path_type=Path), help="Keeps the flights, to be used again.")
def compare(count: int, seeds: int, trials: int, jobs: int | None, pool: Path | None) -> None:
    """The short hover as it is and detuned, flown once for each seed and then drawn from."""
    if pool and pool.exists():
        flights = Pool.validate_json(pool.read_bytes())
    else:
        hovers = [Hover(DUTY, seed=n + 1, parameters=set_, quick=True) for n in range(count) for set_ in ({}, DETUNED)]
        with side_by_side(jobs) as parallel:
            flights = list(parallel(Hover.fly, hovers))
        if pool:
            pool.write_bytes(Pool.dump_json(flights))
    plain, detuned = flights[::2], flights[1::2]
    steps = np.log(errors_m(detuned) / errors_m(plain))
    print(f"{sum(flight.verdict == 'PASS' for flight in flights)} of {len(flights)} flights PASS.")
    print(f"The error scatters by {np.log(errors_m(plain)).std(ddof=1):.1%} between seeds.")
    print(f"Detuned it is {np.expm1(steps.mean()):.1%} higher, and that ratio scatters by {steps.std(ddof=1):.1%}.")
    for flight, error_m in zip(detuned, errors_m(detuned), strict=True):
        flight.measurements[MAIN].value = float(error_m * WORSE / np.exp(steps.mean()))
    rng = np.random.default_rng(0)

    def draws(pools: list[list[FlightRecord]], *, same_seeds: bool) -> Iterator[Comparison]:
        """No seed is drawn twice in a trial, unless all its variants share it."""
        for _ in range(trials):
            order = rng.permutation(len(plain))
            starts = [0 if same_seeds else place * seeds for place in range(len(pools))]
            yield trial([[one[n] for n in order[at : at + seeds]] for one, at in zip(pools, starts, strict=True)])

    def row(name: str, pools: list[list[FlightRecord]], *, same_seeds: bool) -> list[object]:
        found, flown = [], []
        for result in draws(pools, same_seeds=same_seeds):
            estimates = [e for variant in result.variants for e in result.against_first(variant).values()]
            worse = result.tracking(result.first, result.variants[1]) is Finding.WORSE
            found.append(worse if detuned in pools else any(e.finding is not Finding.NONE for e in estimates))
            flown += [len(variant.hovers) for variant in result.variants]
        return [name, f"{sum(found[:100])}", f"{np.mean(found):.1%}", f"{np.mean(flown):.1f}"]

    cases = [
        ("Itself on other seeds: any finding", [plain] * 2, False),
        ("Four of itself on other seeds: any finding", [plain] * 4, False),
        ("10% worse on the same seeds: found worse", [plain, detuned], True),
        ("The same, among four variants", [plain, detuned, detuned, detuned], True),
        ("10% worse on other seeds: found worse", [plain, detuned], False),
    ]
    print_table(
        ["Case", "Of the first 100 trials", f"Of {trials}", "Mean seeds"],
        (row(name, pools, same_seeds=same) for name, pools, same in cases if same or len(pools) * seeds <= len(plain)),
    )
