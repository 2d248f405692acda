import math
from dataclasses import replace

import numpy as np
import pytest

from hil.study import ffts, stand_ins
from hil.study.cases import score
from hil.study.flight import fly, with_noise
from hil.study.scenario import PAPER, STEP_S, TRAJECTORIES

# The paper's equations, integrated with a step of 0.0002 s and the study's gains.
FORCE_SETTLING_S, TORQUE_SETTLING_S = 0.379, 0.521
SHORT = replace(
    PAPER,
    duration_s=7.0,
    force_ned_n=replace(PAPER.force_ned_n, at_s=4.0),
    torque_frd_n_m=replace(PAPER.torque_frd_n_m, at_s=5.0),
    steady_s=1.0,
)


def settling_s(estimate, flight, scenario):
    force, torque = estimate(flight, scenario)
    return (
        score(force, scenario.force_ned_n, scenario.steady_s).settling_s["10"],
        score(torque, scenario.torque_frd_n_m, scenario.steady_s).settling_s["10"],
    )


@pytest.fixture(scope="module")
def hover():
    return fly(TRAJECTORIES[0], SHORT)


@pytest.mark.parametrize("trajectory", TRAJECTORIES, ids=lambda trajectory: trajectory.name)
def test_each_trajectory_is_flown_and_the_observer_settles_on_time(trajectory):
    flight = fly(trajectory, PAPER)
    assert settling_s(ffts.estimate, flight, PAPER) == pytest.approx((FORCE_SETTLING_S, TORQUE_SETTLING_S), rel=0.03)
    # The controller rejects no disturbance, so the force holds the vehicle about a metre off its path.
    for index in range(15_000, 30_000, 500):
        assert math.dist(flight.sampled.position_ned_m[index], trajectory.at(index * STEP_S)[0]) < 1.5


@pytest.mark.parametrize("estimate", [stand_ins.linear_eso, stand_ins.fixed_time_observer])
def test_the_stand_ins_are_tuned_as_fast_as_the_ffts_observer(estimate, hover):
    assert settling_s(estimate, hover, SHORT) == pytest.approx(settling_s(ffts.estimate, hover, SHORT), rel=0.03)


def test_the_linear_eso_has_the_right_model_of_a_manoeuvre():
    calm = replace(SHORT, torque_frd_n_m=replace(SHORT.torque_frd_n_m, before=(0, 0, 0), after=(0, 0, 0)))
    flight = fly(TRAJECTORIES[3], calm)
    assert np.abs(stand_ins.linear_eso(flight, calm)[1][2000:]).max() < 1e-4


def test_the_noise_has_the_papers_density_and_repeats_with_its_seed(hover):
    noisy, again = (with_noise(hover, np.random.default_rng(1)) for _ in range(2))
    for name, density in (("position_ned_m", 3e-8), ("velocity_ned_m_s", 3e-7), ("rate_frd_rad_s", 3e-7)):
        noise = getattr(noisy.sampled, name) - getattr(hover.sampled, name)
        assert noise.std() == pytest.approx(math.sqrt(density / STEP_S), rel=0.03)
    angles = 2 * np.linalg.norm(noisy.sampled.attitude - hover.sampled.attitude, axis=1)
    assert np.mean(angles**2) == pytest.approx(3 * 3e-8 / STEP_S, rel=0.05)
    assert np.array_equal(noisy.sampled.attitude, again.sampled.attitude)


def test_a_diverged_estimate_scores_nothing():
    result = score(np.full((7001, 3), np.inf), SHORT.force_ned_n, 1.0)
    assert result.steady_share is None
    assert result.settling_s == {"50": None, "10": None, "1": None}
