import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from reports.statistics import MAIN, Finding, Scale, looks, paired, rule_for, share_of_look

ERROR = Scale(rule_for(MAIN), 0.04, 1)


def estimate(before, after, risk=0.02, scale=ERROR):
    return paired(scale, [*map(scale.level, before)], [*map(scale.level, after)], risk)


def test_the_interval_is_that_of_scipys_paired_t_test():
    before, after = [0.020, 0.031, 0.026, 0.040, 0.022], [0.023, 0.034, 0.031, 0.043, 0.026]
    expected = stats.ttest_rel(np.log(after), np.log(before)).confidence_interval(0.98)
    found = estimate(before, after)
    assert (found.low, found.high) == pytest.approx(np.exp(expected))
    assert found.finding is Finding.WORSE


def test_where_more_is_better_a_rise_is_better_and_the_ratio_is_still_the_plain_one():
    found = estimate([2.0, 2.1, 2.2, 1.9], [3.0, 3.2, 3.3, 2.8], scale=Scale(rule_for("improvement"), 1.0, -1))
    assert (found.finding, found.low < found.ratio < found.high) == (Finding.BETTER, True)
    assert found.ratio == pytest.approx(1.5, rel=0.01)


def test_a_change_of_the_size_that_could_be_seen_is_found_about_four_times_in_five():
    noise = np.random.default_rng(0).normal(0, 0.04, (1500, 6))
    sizes = np.log1p([paired(ERROR, [0.0] * 6, row, 0.01).detectable for row in noise.tolist()])
    size = np.sqrt(np.mean(sizes**2))  # it is the variance that a sample estimates without bias
    found = [paired(ERROR, [0.0] * 6, row, 0.01).finding for row in (noise + size).tolist()]
    assert found.count(Finding.WORSE) / len(found) == pytest.approx(0.8, abs=0.04)


def test_pairs_that_agree_to_the_last_digit_do_not_prove_a_trifle():
    assert estimate([0.02] * 4, [0.02002] * 4).finding is Finding.NONE
    assert estimate([0.0] * 4, [0.0] * 4).ratio == 1


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_pairs_are_held_to_the_expected_scatter(count):
    assert [estimate([0.045] * count, [after] * count).finding for after in (0.024, 0.041, 0.06)] == [
        "better",
        Finding.NONE,
        "worse",
    ]


@pytest.mark.parametrize("most", [2, 4, 5, 6, 20, 200])
def test_the_looks_end_at_the_last_seed_and_spend_the_whole_risk_once(most):
    assert looks(most)[-1] == most
    assert sum(share_of_look(seeds, most) for seeds in looks(most)) == pytest.approx(1)


@given(st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=8))
def test_any_values_give_finite_estimates_that_mirror_each_other(pairs):
    before, after = zip(*pairs, strict=True)
    there, back = estimate(before, after), estimate(after, before)
    assert all(map(math.isfinite, (there.low, there.high, there.detectable)))
    assert {there.finding, back.finding} in ({Finding.NONE}, {Finding.BETTER, Finding.WORSE})
