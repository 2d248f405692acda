"""Runs every observer over every flight of the study, and scores its errors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hil.observers.settling import settling_time_s
from hil.study import ffts, stand_ins
from hil.study.flight import fly, peak_pitch_deg, with_noise
from hil.study.scenario import STEP_S, TRAJECTORIES, Array, Disturbance, Scenario

OBSERVERS = {"ffts": ffts.estimate, "leso": stand_ins.linear_eso, "fxtsdo": stand_ins.fixed_time_observer}
CASE_COUNT = len(TRAJECTORIES) * 2 * len(OBSERVERS)
SETTLING_PERCENTS = (50, 10, 1)


@dataclass(frozen=True)
class Score:
    """How well one disturbance was estimated. A share is of its step; None means never, or not finite."""

    error: Array  # The Euclidean norm at each sample, in N or N m.
    settling_s: dict[str, float | None]
    steady_share: float | None
    peak_before_step_share: float | None


@dataclass(frozen=True)
class Case:
    observer: str
    trajectory: str
    noise: bool
    peak_pitch_deg: float
    force: Score
    torque: Score


def run_cases(scenario: Scenario, seed: int) -> Iterator[Case]:
    for number, trajectory in enumerate(TRAJECTORIES):
        flight = fly(trajectory, scenario)
        pitch_deg = peak_pitch_deg(flight)
        for noise, measured in ((False, flight), (True, with_noise(flight, np.random.default_rng([seed, number])))):
            for observer, estimate in OBSERVERS.items():
                force, torque = estimate(measured, scenario)
                yield Case(
                    observer,
                    trajectory.name,
                    noise,
                    pitch_deg,
                    score(force, scenario.force_ned_n, scenario.steady_s),
                    score(torque, scenario.torque_frd_n_m, scenario.steady_s),
                )


def score(estimates: Array, truth: Disturbance, steady_s: float) -> Score:
    with np.errstate(over="ignore", invalid="ignore"):
        error = np.linalg.norm(estimates - truth.samples(len(estimates)), axis=1)
        share = error / truth.size
        steady = np.sqrt(np.mean(np.square(share[-round(steady_s / STEP_S) :])))
    after = share[truth.index :]
    return Score(
        error,
        {str(percent): settling_time_s(after, percent / 100, STEP_S, steady_s) for percent in SETTLING_PERCENTS},
        _finite(steady),
        _finite(share[: truth.index].max()),
    )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
