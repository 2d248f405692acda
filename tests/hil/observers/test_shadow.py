from dataclasses import replace

import numpy as np
import pytest

from hil.observers import FLIGHT_FORCE_GAINS, FLIGHT_TORQUE_GAINS
from hil.observers.shadow import shadow_force, shadow_torque
from plant_server.rotation import GRAVITY_M_S2

FORCE = np.array([2.0, -0.5, 0.3])
TORQUE = np.array([0.02, -0.03, 0.01])
INERTIA = (0.03, 0.03, 0.06)


def uneven_times(rate_hz):
    return np.cumsum(np.random.default_rng(1).uniform(0.7, 1.3, 20 * rate_hz)) / rate_hz


def sway(time_s):
    north = np.array([0.3, 0.0, 0.0])
    sine, cosine = np.outer(np.sin(time_s), north), np.outer(np.cos(time_s), north)
    return sine, cosine, -sine - FORCE - [0, 0, GRAVITY_M_S2]


def yaw(time_s):
    angle, zero = time_s + 0.3 * np.sin(time_s), 0 * time_s
    attitude = np.column_stack([np.cos(angle / 2), zero, zero, np.sin(angle / 2)])
    rate = np.column_stack([zero, zero, 1 + 0.3 * np.cos(time_s)])
    return attitude, rate, np.column_stack([zero, zero, -0.3 * INERTIA[2] * np.sin(time_s)]) - TORQUE


@pytest.mark.parametrize("rate_hz", [10, 50])
@pytest.mark.parametrize("k3", [1, 40])
def test_the_force_is_found_on_an_uneven_clock_even_with_stiff_gains(rate_hz, k3):
    time_s = uneven_times(rate_hz)
    estimate = shadow_force(replace(FLIGHT_FORCE_GAINS, k3=k3), time_s, *sway(time_s))
    assert np.abs(estimate[time_s > 8] - FORCE).max() < 0.05


@pytest.mark.parametrize("rate_hz", [10, 50])
def test_the_torque_is_found_whatever_the_quaternions_signs(rate_hz):
    time_s = uneven_times(rate_hz)
    attitude, rate, control = yaw(time_s)
    attitude *= np.random.default_rng(2).choice([-1, 1], (len(time_s), 1))
    estimate = shadow_torque(FLIGHT_TORQUE_GAINS, INERTIA, time_s, attitude, rate, control)
    assert np.abs(estimate[time_s > 8] - TORQUE).max() < 0.002


def test_missing_rows_give_nan_and_the_estimate_survives_a_gap():
    time_s = np.arange(1000) / 50
    position, velocity, thrust = sway(time_s)
    thrust[:10] = position[400, 1] = velocity[600:700] = np.nan
    position[700:] += 5.0
    estimate = shadow_force(FLIGHT_FORCE_GAINS, time_s, position, velocity, thrust)
    assert np.flatnonzero(np.isnan(estimate).all(axis=1)).tolist() == [*range(11), 400, *range(600, 701)]
    assert np.nanmax(np.abs(estimate[390:] - FORCE)) < 0.05


def test_a_repeated_or_backward_time_and_a_zero_quaternion_do_no_harm():
    time_s = np.arange(1000) / 50
    time_s[500] = time_s[499]
    attitude, rate, control = yaw(time_s)
    time_s[700:] -= 10
    attitude[600] = 0
    estimate = shadow_torque(FLIGHT_TORQUE_GAINS, INERTIA, time_s, attitude, rate, control)
    assert np.flatnonzero(np.isnan(estimate[:, 0])).tolist() == [0, 600, 700]
    assert np.nanmax(np.abs(estimate[400:] - TORQUE)) < 0.002


@pytest.mark.parametrize("count", [0, 1])
def test_too_little_input_gives_no_estimate(count):
    time_s = np.arange(count)
    estimate = shadow_force(FLIGHT_FORCE_GAINS, time_s, *sway(time_s))
    assert estimate.shape == (count, 3)
    assert np.isnan(estimate).all()


def test_a_diverged_shadow_ends_in_nan():
    time_s = uneven_times(10)
    assert np.isnan(shadow_force(replace(FLIGHT_FORCE_GAINS, k1=-100), time_s, *sway(time_s))[-1]).all()


def test_arrays_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="position_ned_m"):
        shadow_force(FLIGHT_FORCE_GAINS, np.arange(4), *sway(np.arange(5)))
