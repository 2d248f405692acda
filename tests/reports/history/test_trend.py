import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.history.trend import MIN_RUNS, Trend
from reports.statistics import MAIN, Rule, rule_for


def flags(values, measurement=MAIN, limit=0.04, sign=1):
    trend = Trend(rule_for(measurement), limit, sign)
    findings = [trend.observe(value, comparisons=5, passed=True) for value in values]
    return [bool(finding and finding.flagged) for finding in findings]


def healthy(count, seed, scatter=0.02):
    return (0.02 * np.exp(np.random.default_rng(seed).normal(0, scatter, count))).tolist()


def test_the_alarm_is_students_prediction_bound():
    rule = Rule(scatter=0.1, least_change=0, least_share_of_limit=0, false_alarms=0.005)
    trend = Trend(rule, limit=1, sign=1)
    *_, finding = (trend.observe(1.0, comparisons=1, passed=True) for _ in range(7))
    tabled = 3.250  # for 0.005 and 9 degrees of freedom: five from six runs, and the rule's four
    assert math.log(finding.alarm) == pytest.approx(tabled * math.sqrt(4 * 0.1**2 / 9 * (1 + 1 / 6)), rel=1e-3)


@given(st.integers(0, 10_000), st.integers(10, 60))
def test_healthy_runs_pass_and_15_percent_is_flagged_at_once_and_for_good(seed, count):
    values = healthy(count + 60, seed, scatter=0.012)
    assert flags(values[:count] + [1.15 * value for value in values[count:]]) == [False] * count + [True] * 60


def test_at_the_widest_scatter_false_alarms_are_rare_and_most_flights_still_flag():
    results = np.array([flags(np.multiply(healthy(21, seed, 0.04), [1] * 20 + [1.15])) for seed in range(400)])
    assert results[:, MIN_RUNS:20].mean() < 0.006
    assert results[:, 20].mean() > 0.5


def test_identical_runs_do_not_make_a_small_change_an_alarm():
    assert flags([0.02] * 30 + [0.021, 0.023])[-2:] == [False, True]


def test_a_slow_creep_is_not_absorbed():
    assert flags([0.02] * 20 + [0.02 * 1.002**night for night in range(70)])[-1]


def test_losing_an_improvement_is_a_regression():
    assert flags([0.02] * 20 + [0.015] * 20 + [0.018]) == [False] * 40 + [True]


def test_a_flag_clears_only_halfway_back():
    assert flags([0.02] * 20 + [0.023, 0.0214, 0.0202, 0.0214])[20:] == [True, True, False, False]


def test_a_tiny_figure_may_multiply_until_it_matters_beside_its_limit():
    assert flags([0.0, 0.001] * 5 + [0.015, 0.1], "torque_estimate_error", 0.15) == [False] * 11 + [True]


def test_where_less_is_worse_only_a_fall_is_flagged():
    assert flags([2.7] * 10 + [1.5, 5.0], "improvement", 1.0, sign=-1)[10:] == [True, False]


def test_failed_runs_never_become_the_baseline():
    trend = Trend(rule_for(MAIN), 0.04, 1)
    assert [trend.observe(0.05, comparisons=1, passed=False) for _ in range(10)] == [None] * 10


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=6), st.sampled_from([1, -1]))
def test_any_values_give_finite_findings(values, sign):
    trend = Trend(rule_for("other"), 1.0, sign)
    finding = [trend.observe(value, comparisons=3, passed=True) for value in values][-1]
    assert math.isfinite(finding.usual + finding.alarm)
