import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.observers import (
    FLIGHT_FORCE_GAINS,
    FLIGHT_TORQUE_GAINS,
    STUDY_FORCE_GAINS,
    STUDY_TORQUE_GAINS,
    Differentiator,
    ForceObserver,
    Gains,
    TorqueObserver,
)
from hil.observers.bounds import lyapunov_bounds
from hil.observers.settling import settling_time_s
from plant_server.rotation import GRAVITY_M_S2, LEVEL, ZERO, conjugate, multiply, turn

INERTIA = (0.03, 0.04, 0.06)
DT_S = 0.004
vectors = st.tuples(*[st.floats(-3, 3)] * 3)
directions = vectors.filter(lambda v: math.hypot(*v) > 0.1)
few = settings(max_examples=15)


def angle_between(a, b):
    return 2 * math.asin(min(1, math.hypot(*multiply(conjugate(a), b)[1:])))


@few
@given(st.sampled_from([FLIGHT_FORCE_GAINS, STUDY_FORCE_GAINS]), vectors, vectors, vectors)
def test_the_force_observer_converges_from_any_error(gains, position, velocity, force):
    observer = ForceObserver(gains, 2.0, position, velocity)
    thrust = (-force[0], -force[1], -force[2] - 2.0 * GRAVITY_M_S2)
    for index in range(3000):
        true_position = (index * DT_S, 0.0, 0.0)
        estimate = observer.step(true_position, (1.0, 0.0, 0.0), thrust, DT_S)
    assert estimate == observer.force_ned_n == pytest.approx(force, abs=1e-3)
    assert observer.state[0] == pytest.approx((3000 * DT_S, 0, 0), abs=1e-3)


def spin_past(observer, rate, disturbance, steps=4000):
    """Hold a body at a constant rate against `disturbance`, and return its last attitude."""
    control = tuple((-np.cross(np.multiply(INERTIA, rate), rate) - disturbance).tolist())
    attitude = LEVEL
    for _ in range(steps):
        observer.step(attitude, rate, control, DT_S)
        attitude = turn(attitude, rate[0] * DT_S, rate[1] * DT_S, rate[2] * DT_S)
    return attitude


@few
@given(st.sampled_from([FLIGHT_TORQUE_GAINS, STUDY_TORQUE_GAINS]), vectors, vectors, vectors, vectors)
def test_the_torque_observer_converges_on_a_spinning_body_and_stays_a_rotation(gains, angles, guess, rate, torque):
    observer = TorqueObserver(gains, INERTIA, turn(LEVEL, *angles), guess)
    attitude = spin_past(observer, rate, torque)
    assert observer.torque_frd_n_m == pytest.approx(torque, abs=1e-3)
    assert angle_between(observer.state[0], attitude) < 1e-3
    assert math.hypot(*observer.state[0]) == pytest.approx(1, abs=1e-12)


@few
@given(st.sampled_from([(1, 0, 0), (0, 1, 0), (0, 0, 1)]) | directions, st.floats(1e-6, 0.1))
def test_the_torque_observer_converges_from_near_a_half_turn(axis, short_rad):
    angles = np.array(axis) / math.hypot(*axis) * (math.pi - short_rad)
    observer = TorqueObserver(FLIGHT_TORQUE_GAINS, INERTIA, turn(LEVEL, *angles.tolist()), ZERO)
    attitude = spin_past(observer, ZERO, (0.02, -0.01, 0.03))
    assert observer.torque_frd_n_m == pytest.approx((0.02, -0.01, 0.03), abs=1e-4)
    assert angle_between(observer.state[0], attitude) < 1e-3


@few
@given(st.builds(Gains, st.floats(2, 8), st.floats(2, 5), st.floats(1, 8), st.floats(0.55, 1)), directions)
def test_both_observers_settle_within_the_bound(gains, step):
    size = math.hypot(*step)
    bound_s = lyapunov_bounds(gains).settling_s(size)
    force, torque = ForceObserver(gains, 1.0, ZERO, ZERO), TorqueObserver(gains, (1.0, 1.0, 1.0), LEVEL, ZERO)
    control = (-step[0], -step[1], -step[2])
    thrust = (-step[0], -step[1], -step[2] - GRAVITY_M_S2)
    for advance in (lambda: force.step(ZERO, ZERO, thrust, DT_S), lambda: torque.step(LEVEL, ZERO, control, DT_S)):
        errors = [math.dist(advance(), step) for _ in range(round((bound_s + 1) / DT_S))]
        assert 0 < settling_time_s(errors, 0.005 * size, DT_S, hold_s=0.5) <= bound_s


@few
@given(vectors, vectors)
def test_the_differentiator_finds_the_slope_of_a_ramp(start, slope):
    differentiator = Differentiator(STUDY_FORCE_GAINS, start)
    for index in range(1500):
        rate = differentiator.step(tuple(index * DT_S * s for s in slope), DT_S)
    assert rate == pytest.approx(slope, abs=1e-4)


def test_observers_at_zero_error_stay_there():
    force = ForceObserver(FLIGHT_FORCE_GAINS, 1.0, ZERO, ZERO)
    torque = TorqueObserver(FLIGHT_TORQUE_GAINS, INERTIA, LEVEL, ZERO)
    differentiator = Differentiator(FLIGHT_FORCE_GAINS, ZERO)
    for _ in range(3):
        assert force.step(ZERO, ZERO, (0.0, 0.0, -GRAVITY_M_S2), DT_S) == ZERO
        assert torque.step(LEVEL, ZERO, ZERO, DT_S) == ZERO
        assert differentiator.step(ZERO, DT_S) == ZERO


@pytest.mark.parametrize(
    "gains",
    [
        Gains(-50, 3, 20, 0.6),
        Gains(6, 1e9, 1, 0.6),
        Gains(1e300, 1e300, 1e300, 1e300),
        Gains(math.nan, 3, 1, 0.6),
        Gains(6, 3, math.inf, 0.6),
        *(Gains(6, 3, 1, 0.6, p) for p in (0.0, 2 / 3, 0.6667, -1.0, math.inf, math.nan)),
    ],
)
def test_hopeless_gains_diverge_without_raising(gains):
    force, torque = ForceObserver(gains, 1.0, ZERO, ZERO), TorqueObserver(gains, INERTIA, LEVEL, ZERO)
    differentiator = Differentiator(gains, ZERO)
    for _ in range(2000):
        estimates = (
            force.step(ZERO, ZERO, ZERO, DT_S),
            torque.step(LEVEL, ZERO, (0.1, 0.1, 0.1), DT_S),
            differentiator.step((1.0, 1.0, 1.0), DT_S),
        )
    assert not any(math.hypot(*estimate) < 1e6 for estimate in estimates)


def test_a_body_without_mass_or_inertia_is_refused():
    with pytest.raises(ValueError, match="mass"):
        ForceObserver(FLIGHT_FORCE_GAINS, 0.0, ZERO, ZERO)
    with pytest.raises(ValueError, match="inertia"):
        TorqueObserver(FLIGHT_TORQUE_GAINS, (0.03, 0.0, 0.06), LEVEL, ZERO)


@pytest.mark.parametrize(
    ("errors", "expected_s"),
    [([2, 0, 2, 0, 0], 3), ([0, 0], 0), ([0, math.nan, 0, 0], 2), ([0, 0, 2], None), ([2, 2, 0], None), ([], None)],
)
def test_settling_counts_from_the_last_excursion_and_must_hold(errors, expected_s):
    assert settling_time_s(errors, 1.0, dt_s=1.0, hold_s=1.0) == expected_s
