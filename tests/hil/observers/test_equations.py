import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.observers import FLIGHT_FORCE_GAINS, STUDY_TORQUE_GAINS, Gains, TorqueObserver
from hil.observers.bounds import lyapunov_bounds
from hil.observers.feedback import SMOOTHING, Feedback
from hil.observers.torque import ATTITUDE_WEIGHTS, attitude_error
from plant_server.rotation import LEVEL, ZERO, conjugate, rotate, turn

vectors = st.tuples(*[st.floats(-3, 3)] * 3)
errors = vectors.filter(lambda e: math.hypot(*e) > 0.01)
gains = st.builds(Gains, *[st.floats(0.6, 10)] * 4, st.floats(1.05, 1.95))


def derivative(function, step=1e-6):
    return (np.array(function(step)) - function(-step)) / (2 * step)


@given(gains, errors)
def test_phi1_is_the_published_one(gains, e):
    w = np.dot(e, e) ** ((1 - gains.p) / (3 * gains.p - 2))
    assert Feedback(gains).phi1(e) == pytest.approx((gains.k3 + w) * np.array(e))


@given(gains, errors)
def test_phi2_is_the_jacobian_of_phi1_times_phi1(gains, e):
    feedback = Feedback(gains)
    jacobian = np.column_stack([derivative(lambda h, axis=axis: feedback.phi1(e + h * axis)) for axis in np.eye(3)])
    assert feedback.phi2(e) == pytest.approx(jacobian @ feedback.phi1(e), rel=1e-5, abs=1e-6)


@given(gains, errors, vectors)
def test_the_surface_has_the_published_u_and_h(gains, e, rate):
    u = np.dot(e, e) ** ((1 - gains.p) / gains.p)
    h = np.eye(3) - 2 * (gains.p - 1) / gains.p * np.outer(e, e) / np.dot(e, e)
    value, slope = Feedback(gains).surface(e, rate)
    assert value == pytest.approx(gains.kappa * (1 + u) * np.array(e))
    assert slope == pytest.approx(gains.kappa * (u * h @ rate + rate), rel=1e-5, abs=1e-4)


@given(gains, errors, vectors, st.sampled_from([1.0, SMOOTHING]))
def test_h_matches_a_numerical_derivative_even_where_it_is_smoothed(gains, e, rate, scale):
    feedback, e = Feedback(gains), scale * np.array(e)
    expected = derivative(lambda h: feedback.surface(e + h * np.array(rate), ZERO)[0], 1e-6 * scale)
    assert math.dist(feedback.surface(e, rate)[1], expected) <= 1e-5 * np.linalg.norm(expected) + 1e-2


@given(vectors)
def test_e_r_is_the_published_sum(angles):
    error = turn(LEVEL, *angles)
    terms = [
        k * np.cross(rotate(conjugate(error), tuple(axis)), axis)
        for k, axis in zip(ATTITUDE_WEIGHTS, np.eye(3), strict=True)
    ]
    assert attitude_error(error, ZERO)[0] == pytest.approx(sum(terms), abs=1e-12)


@given(vectors, vectors)
def test_e_w_matches_a_numerical_derivative_of_e_r(angles, rate):
    error = turn(LEVEL, *angles)
    expected = derivative(lambda h: attitude_error(turn(error, *(h * np.array(rate))), ZERO)[0])
    assert attitude_error(error, rate)[1] == pytest.approx(expected, abs=1e-7)


def test_the_feedback_is_finite_at_zero_error():
    feedback = Feedback(FLIGHT_FORCE_GAINS)
    assert feedback.phi1(ZERO) == feedback.phi2(ZERO) == ZERO
    assert feedback.corrections(ZERO, ZERO, ZERO) == (ZERO, ZERO)
    assert np.isfinite(feedback.corrections(ZERO, (1.0, 2.0, 3.0), (1.0, 2.0, 3.0))).all()


@given(gains, st.floats(0.1, 10))
def test_the_bounds_match_a_numerical_solution_of_the_lyapunov_equation(gains, step):
    a, p = np.array([[-gains.k1, 1], [-gains.k2, 0]]), gains.p
    matrix = np.linalg.solve(np.kron(a.T, np.eye(2)) + np.kron(np.eye(2), a.T), -np.eye(2).ravel()).reshape(2, 2)
    smallest, largest = np.linalg.eigvalsh(matrix)
    gamma1, gamma2 = gains.k3 / largest, smallest ** ((p - 1) / p) * p / (largest * (3 * p - 2))
    settling_s = math.log(1 + gamma1 / gamma2 * (matrix[1, 1] * step**2) ** (1 - 1 / p)) / (gamma1 * (1 - 1 / p))
    bounds = lyapunov_bounds(gains)
    assert (bounds.gamma1, bounds.gamma2, bounds.condition_number, bounds.settling_s(step)) == pytest.approx(
        (gamma1, gamma2, largest / smallest, settling_s)
    )


@pytest.mark.parametrize("kind", [list, np.array, np.float32])
def test_the_torque_observer_takes_lists_and_arrays(kind):
    def estimate(kind):
        attitude, rate = kind((0.5, 0.5, 0.5, 0.5)), kind((0.25, 0, 1))
        observer = TorqueObserver(STUDY_TORQUE_GAINS, kind((1, 1, 2)), attitude, rate)
        return [observer.step(attitude, rate, kind((1, 0, 0)), 0.01) for _ in range(5)][-1]

    assert estimate(kind) == pytest.approx(estimate(tuple), rel=1e-4)


@pytest.mark.parametrize("attitude", [(1, 0, 0), (1, 0, 0, 0, 0)])
def test_an_attitude_of_the_wrong_length_is_refused(attitude):
    with pytest.raises(ValueError, match="values to unpack"):
        TorqueObserver(STUDY_TORQUE_GAINS, (1, 1, 2), LEVEL, ZERO).step(attitude, ZERO, ZERO, 0.01)
