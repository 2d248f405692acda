"""How hard the fans may run, and how late motion capture may come, before the hover of `hil run` fails."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from hil.bench.description import Bench
from hil.bench.fitted import AUTHORITIES, MAX_THRUST, quantities, with_quantities
from hil.errors import BenchError
from hil.flight.batch import fly_on, side_by_side
from hil.flight.cards import standard_hover
from hil.judging.pairing import paired
from hil.run.settings import Settings
from hil.run.worker import describe
from hil.targets.factory import make_target
from hil.targets.prepared import PreparedTarget
from plant_server.uncertainty import PLAUSIBLE
from reports.envelope.page import Envelope, Sample, Search, Trial
from reports.record import Target, Verdict

DUTIES = tuple(range(10, 101, 5))
GUESSED_AUTHORITY = 1.5  # either way
EXTRA_LATENCIES_S = tuple(round(0.02 * step, 2) for step in range(16))
LONGEST_LATENCY_S = 0.3  # that a bench file may state
SIZED = ("vehicle.body_drag_area_m2", "vehicle.flapping_n_m_s_m")


@dataclass(frozen=True)
class Question:
    settings: Settings
    bound_m: float | None  # on the peak position error, in place of the bench's limit
    latency_duty: float


def uncertain(bench: Bench) -> dict[str, tuple[float, float]]:
    """A fitted value's interval, and a plausible range about each guess and each default that the user has not set."""
    ours, default, fit = quantities(bench), quantities(Bench()), bench.fit
    ranges = {}
    for name, (low, high) in PLAUSIBLE.items():
        if name in fit.guesses:
            scale = ours[name] / default[name] if name in SIZED else 1.0  # to the vehicle's size, as the guess was
            ranges[name] = (low * scale, high * scale)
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


def bisect(candidates: Sequence[float], attempt: Callable[[float], Trial], confirm: Callable[[float], Trial]) -> Search:
    """The last candidate that holds. `attempt` finds it cheaply, supposing that none holds beyond one that does not.
    From there the search steps down until `confirm` holds too."""
    held, lost, trials = -1, len(candidates), []
    while lost - held > 1:
        middle = (held + lost) // 2
        trials.append(attempt(candidates[middle]))
        held, lost = (middle, lost) if trials[-1].held else (held, middle)
    while held >= 0:
        trials.append(confirm(candidates[held]))
        if trials[-1].held:
            break
        held -= 1
    return Search(
        highest=candidates[held] if held >= 0 else None, open_ended=held == len(candidates) - 1, trials=trials
    )


def search_plant(question: Question, prepared: PreparedTarget, plant: dict[str, float], seed: int) -> Sample:
    """Each trial is the hover of `hil run`, under all of its limits. The estimator is told only the usual latency."""
    usual = bench_with(question.settings.bench, plant)
    usual = usual.changed({"limits.position_error_peak": question.bound_m}) if question.bound_m else usual

    def fly(value: float, duty: float, latency_s: float, *, whole: bool) -> Trial:
        bench = usual if whole else usual.model_copy(update={"flight": usual.flight.quick()})
        bench = prepared.bench = bench.changed({"mocap.latency_s": latency_s})
        flights = []
        for baseline in (False, True) if whole and question.settings.baseline else (False,):
            flights.append(fly_on(prepared, standard_hover(bench, duty, seed, baseline=baseline)))
            if flights[-1].ending == "bench":
                raise BenchError(" ".join(flights[-1].reasons))
        flights = paired(flights, bench)
        peak = flights[0].measurements.get("position_error_peak")
        return Trial(
            value=value,
            held=all(flight.verdict is Verdict.PASS for flight in flights),
            peak_m=peak.value if peak and flights[0].ending == "landed" else None,
            incidents=flights[0].incidents,
            reasons=[reason for flight in flights for reason in flight.reasons],
        )

    def search_over(candidates: Sequence[float], trial: Callable[..., Trial]) -> Search:
        return bisect(candidates, partial(trial, whole=False), partial(trial, whole=True))

    usual_s = usual.mocap.latency_s
    latencies_s = [
        round(usual_s + extra_s, 4) for extra_s in EXTRA_LATENCIES_S if usual_s + extra_s <= LONGEST_LATENCY_S
    ]
    return Sample(
        seed=seed,
        plant=plant,
        duty=search_over(DUTIES, lambda duty, whole: fly(duty, duty, usual_s, whole=whole)),
        latency_s=search_over(
            latencies_s, lambda late_s, whole: fly(late_s, question.latency_duty, late_s, whole=whole)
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
                bound_m=question.bound_m or settings.bench.limits.at(question.latency_duty)["position_error_peak"],
                latency_duty=question.latency_duty,
                measured_duties=(table[0].duty, table[-1].duty),
                max_speed_m_s=settings.bench.tunnel.max_speed_m_s,
            )
