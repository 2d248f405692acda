import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.observers import FLIGHT_FORCE_GAINS, FLIGHT_TORQUE_GAINS, STUDY_FORCE_GAINS, STUDY_TORQUE_GAINS, Gains
from hil.observers.gain_check import check_gains


@pytest.mark.parametrize("rate_hz", [100, 125, 250])
@pytest.mark.parametrize("gains", [FLIGHT_FORCE_GAINS, FLIGHT_TORQUE_GAINS, STUDY_FORCE_GAINS, STUDY_TORQUE_GAINS])
def test_the_papers_gains_raise_no_warning_though_they_miss_its_sufficient_condition(gains, rate_hz):
    check = check_gains("Observer", gains, rate_hz)
    assert check.warnings == ()
    assert 0 < check.figures["simulated_settling_s"] < check.figures["settling_bound_s"]
    assert check.figures["gamma1"] < check.figures["gamma1_sufficient"]


def test_a_larger_k3_is_faster_and_raises_no_warning():
    usual, keen = (check_gains("Observer", replace(FLIGHT_FORCE_GAINS, k3=k3), 100) for k3 in (1, 8))
    assert keen.warnings == ()
    assert keen.figures["simulated_settling_s"] < usual.figures["simulated_settling_s"]


@pytest.mark.parametrize(("name", "value"), [("k1", 0), ("k2", -1), ("k3", 0), ("kappa", 0.5), ("p", 2)])
def test_a_broken_condition_is_named_and_voids_the_bound(name, value):
    check = check_gains("Force observer", replace(FLIGHT_FORCE_GAINS, **{name: value}), 100)
    assert check.warnings[0].startswith(f"Force observer: {name} is {value},")
    assert check.figures["settling_bound_s"] is None


@pytest.mark.parametrize(("change", "word"), [({"k3": 40}, "diverges"), ({"k2": 60}, "chatters")])
def test_gains_too_high_for_one_rate_are_fine_at_a_faster_one(change, word):
    gains = replace(FLIGHT_FORCE_GAINS, **change)
    (warning,) = check_gains("Observer", gains, 50).warnings
    assert word in warning
    assert "50 Hz" in warning
    assert check_gains("Observer", gains, 500).warnings == ()


def test_a_slow_approach_is_not_chatter():
    check = check_gains("Observer", replace(FLIGHT_FORCE_GAINS, k2=0.1), 100)
    assert check.warnings == ()
    assert check.figures["simulated_settling_s"] is None


@given(st.builds(Gains, *[st.floats() | st.floats(min_value=0.51)] * 4, st.just(1.2) | st.floats()))
def test_any_gains_give_sentences_and_finite_figures(gains):
    check = check_gains("Label", gains, 20)
    assert all(warning.startswith("Label") and warning.endswith(".") for warning in check.warnings)
    assert all(value is None or math.isfinite(value) for value in check.figures.values())


@pytest.mark.parametrize("rate_hz", [0, -1, math.nan, math.inf])
def test_an_impossible_rate_is_refused(rate_hz):
    with pytest.raises(ValueError, match="rate"):
        check_gains("Observer", FLIGHT_FORCE_GAINS, rate_hz)
