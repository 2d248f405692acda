"""The maths under every measurement, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import judge

from hil.signals.signals import NotTaken, Signal, attitude_error_rad
from hil.signals.telemetry import Clock
from plant_server.rotation import LEVEL, turn

seeds = st.integers(0, 2**32 - 1)


def uneven_s(rng, count=500):
    return np.cumsum(rng.uniform(0.005, 0.05, count))


@given(seeds, st.floats(-9, 9), st.floats(-9, 9))
def test_a_line_keeps_its_mean_and_shape_however_it_is_sampled(seed, offset, slope):
    time_s = uneven_s(np.random.default_rng(seed))
    line = Signal(time_s, (offset + slope * time_s)[:, None])
    assert line.mean()[0] == pytest.approx(offset + slope * (time_s[0] + time_s[-1]) / 2, abs=1e-9)
    inner = (time_s[0] + 0.5, time_s[-1] - 0.5)
    assert line.smoothed().within(inner).values == pytest.approx(line.within(inner).values, abs=0.005)


@given(st.floats(0.1, 5))
def test_smoothing_is_a_one_second_average(frequency_hz):
    time_s = np.arange(0, 10, 0.002)
    smoothed = Signal(time_s, np.sin(2 * np.pi * frequency_hz * time_s)[:, None]).smoothed().within((1, 9))
    expected = np.sinc(frequency_hz) * np.sin(2 * np.pi * frequency_hz * smoothed.time_s)
    assert smoothed.values[:, 0] == pytest.approx(expected, abs=1e-3)


@given(st.floats(0, 8.9), st.sampled_from([np.nan, np.inf, -np.inf]))
def test_a_hole_of_over_a_second_anywhere_is_refused(start_s, spoiled):
    time_s = np.arange(0, 10.01, 0.02)

    def covering(length_s):
        values = np.where((time_s >= start_s) & (time_s <= start_s + length_s), spoiled, 1.0)
        return Signal(time_s, values[:, None]).covering((0, 10), "it")

    assert covering(0.9).mean() == pytest.approx([1])
    with pytest.raises(NotTaken):
        covering(1.1)


@given(seeds, st.floats(0, 3.1))
def test_attitude_error_is_the_principal_angle_whatever_the_quaternions_signs(seed, angle_rad):
    rng, time_s = np.random.default_rng(seed), np.arange(10.0)
    axis, start = rng.standard_normal(3), turn(LEVEL, *rng.standard_normal(3))
    end = turn(start, *(axis * angle_rad / np.linalg.norm(axis)))
    attitude, setpoint = (Signal(time_s, rng.choice([-1, 1], (10, 1)) * q) for q in (start, end))
    between = Signal(time_s[1:] - 0.5, setpoint.values[1:])
    assert attitude_error_rad(attitude, between).values == pytest.approx(angle_rad, abs=1e-6)


@given(seeds, st.floats(-1000, 1000), st.floats(-1e-3, 1e-3))
def test_the_clock_is_found_through_jitter_and_drift(seed, offset_s, drift):
    controller_s = np.arange(0, 200, 0.02)
    true_s = offset_s + controller_s * (1 + drift)
    arrival_s = true_s + np.random.default_rng(seed).exponential(0.01, len(true_s))
    assert np.abs(Clock.fit(controller_s, arrival_s).to_plant(controller_s) - true_s).max() < 0.005


@given(st.floats(), st.floats(0.001, 10))
def test_only_a_finite_value_within_its_limit_passes(value, limit):
    assert (judge("position_error_mean", value, limit).verdict == "PASS") == (-np.inf < value <= limit)
    assert (judge("improvement", value, limit).verdict == "PASS") == (limit <= value < np.inf)
