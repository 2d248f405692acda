"""How hard the fans may run, and how late motion capture may come, before the firmware loses the hover."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from hil.bench.description import Bench
from hil.bench.fitted import AUTHORITIES, MAX_THRUST, quantities, with_quantities
from hil.errors import BenchError
from hil.flight.batch import fly_on, side_by_side
from hil.flight.cards import Card
from hil.flight.handle import Flight
from hil.run.settings import Settings
from hil.run.worker import describe
from hil.signals.recovery import FEEDBACK_FROM_S
from hil.targets.factory import make_target
from hil.targets.prepared import PreparedTarget
from plant_server.faults import MocapLatency
from plant_server.uncertainty import PLAUSIBLE
from reports.envelope.page import Envelope, Sample, Search, Trial
from reports.record import Target, Verdict

DUTIES = tuple(range(10, 101, 5))
GUESSED_AUTHORITY = 1.5  # either way
EXTRA_LATENCIES_S = tuple(round(0.02 * step, 2) for step in range(21))


@dataclass(frozen=True)
class Question:
    settings: Settings
    bound_m: float  # on the peak position error
    latency_duty: float


def uncertain(bench: Bench) -> dict[str, tuple[float, float]]:
    """A fitted value's interval, and a plausible range about each guess and each default that the user has not set."""
    ours, default, fit = quantities(bench), quantities(Bench()), bench.fit
    ranges = {}
    for name, (low, high) in PLAUSIBLE.items():
        if name in fit.guesses:  # scaled to the vehicle's size, as the guess was
            ranges[name] = (low * ours[name] / default[name], high * ours[name] / default[name])
        elif ours[name] == default[name] and not (fit.values and name.startswith("vehicle.")):
            ranges[name] = (low, high)
    for name in AUTHORITIES:
        if name in fit.guesses:
            ranges[name] = (ours[name] / GUESSED_AUTHORITY, ours[name] * GUESSED_AUTHORITY)
    # The greatest thrust follows from the hover command and the curve, which are known apart from each other.
    return ranges | {name: (one.low, one.high) for name, one in fit.values.items() if name != MAX_THRUST}


def draw_plants(bench: Bench, count: int, seed: int) -> list[dict[str, float]]:
    """The bench as it is, then a Latin hypercube over what is uncertain."""
    rng = np.random.default_rng(seed)
    plants: list[dict[str, float]] = [{} for _ in range(count)]
    for name, (low, high) in uncertain(bench).items():
        for plant, stratum in zip(plants[1:], rng.permutation(count - 1), strict=True):
            share = (stratum + rng.random()) / (count - 1)
            plant[name] = float(f"{low * (high / low) ** share if low > 0 else low + (high - low) * share:.3g}")
    return plants


def bench_with(bench: Bench, plant: dict[str, float]) -> Bench:
    """Whether the tuning suits the vehicle is asked of the bench as it is, and not of each draw."""
    if not plant:
        return bench
    drawn = with_quantities(bench, plant)
    return drawn.model_copy(update={"flight": drawn.flight.model_copy(update={"check_vehicle": False})})


def bisect(candidates: Sequence[float], attempt: Callable[[float], Trial]) -> Search:
    """The last candidate that holds, supposing that none holds beyond one that does not."""
    held, lost, trials = -1, len(candidates), []
    while lost - held > 1:
        middle = (held + lost) // 2
        trials.append(attempt(candidates[middle]))
        held, lost = (middle, lost) if trials[-1].held else (held, middle)
    return Search(highest=candidates[held] if held >= 0 else None, open_ended=lost == len(candidates), trials=trials)


def search_plant(question: Question, prepared: PreparedTarget, plant: dict[str, float], seed: int) -> Sample:
    bench = prepared.bench = bench_with(question.settings.bench, plant)
    plan = bench.flight.quick()

    def attempt(value: float, duty: float, extra_s: float) -> Trial:
        def fly(flight: Flight) -> None:
            flight.take_off()
            flight.inject(MocapLatency(extra_s))
            with flight.measuring():
                flight.wait(max(plan.calm_before_s / 2, FEEDBACK_FROM_S - plan.settle_s))
                flight.fans(duty)
                flight.wait(plan.wind_s)
                flight.fans(0)
                flight.wait(plan.calm_after_s)

        flown = fly_on(prepared, Card("envelope", fly, {"position_error_peak": question.bound_m}, seed))
        if flown.verdict is Verdict.INVALID:
            raise BenchError(" ".join(flown.reasons))
        peak = flown.measurements.get("position_error_peak")
        peak_m = peak.value if peak and flown.ending == "landed" else None
        return Trial(value=value, held=flown.verdict is Verdict.PASS, peak_m=peak_m, incidents=flown.incidents)

    usual_s = bench.mocap.latency_s
    return Sample(
        seed=seed,
        plant=plant,
        duty=bisect(DUTIES, lambda duty: attempt(duty, duty, 0.0)),
        latency_s=bisect(
            [round(usual_s + extra_s, 4) for extra_s in EXTRA_LATENCIES_S],
            lambda total_s: attempt(total_s, question.latency_duty, max(total_s - usual_s, 0.0)),
        ),
    )


def _search_plants(question: Question, work: list[tuple[dict[str, float], int]]) -> tuple[Target, list[Sample]]:
    settings = question.settings
    target = make_target(settings.targets[0], settings.bench)
    with closing(PreparedTarget(target, settings.bench, settings.from_file, settings.from_options)) as prepared:
        samples = [search_plant(question, prepared, plant, seed) for plant, seed in work]
        return describe(prepared).target, samples


def search(question: Question, count: int, jobs: int | None) -> Iterator[Envelope]:
    """The envelope so far, as each plant is done. Each plant has a seed of its own."""
    settings, samples = question.settings, list[Sample]()
    plants = draw_plants(settings.bench, count, settings.seed)
    work = [(plant, settings.seed + index) for index, plant in enumerate(plants)]
    table, on_board = settings.bench.tunnel.hot_wire, settings.targets[0].kind == "serial"
    with side_by_side(jobs) as parallel:
        task = partial(_search_plants, question)
        for target, done in [task(work)] if on_board else parallel(task, [[one] for one in work]):
            samples += done
            yield Envelope.over(
                samples,
                target=target,
                bound_m=question.bound_m,
                latency_duty=question.latency_duty,
                measured_duties=(table[0].duty, table[-1].duty),
                max_speed_m_s=settings.bench.tunnel.max_speed_m_s,
            )
