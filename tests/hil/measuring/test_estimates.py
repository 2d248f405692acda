"""Convergence and attitude, on made-up signals whose right answers are known."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ulog_writer import START_US, ulog_bytes

from hil.bench.description import Bench
from hil.measuring.attitude import attitude_error_frd_rad, turn_rad
from hil.measuring.estimates import Estimates
from hil.measuring.evidence import Evidence
from hil.measuring.onboard import NoEstimate
from hil.signals.signals import NO_VECTOR, NotTaken, Signal, Signals
from hil.signals.telemetry import Clock
from plant_server.rotation import GRAVITY_M_S2, LEVEL, from_euler, turn
from plant_server.truth import Truth

TIME_S = np.arange(0, 200, 0.02)
SINCE_S = np.maximum(TIME_S - 40, 0)
WINDOWS = {"airborne": (0, 200), "hover": (10, 199), "wind": (40, 190), "steady": (50, 189.5)}
MASS_KG = Bench().vehicle.mass_kg


def evidence(estimate_m_s2=SINCE_S * 0, pitch_rad=0.0):
    """A force of 1 m/s² from 40 s. The controller believes itself level, and is pitched."""

    def north(values):
        return np.outer(values, (1, 0, 0))

    columns = dict.fromkeys(field.name for field in dataclasses.fields(Truth))
    attitude = np.tile(from_euler(0, pitch_rad, 0), (len(TIME_S), 1))
    force_n = north(MASS_KG * (SINCE_S > 0))
    truth = Truth(
        **columns | {"time_s": TIME_S, "force_ned_n": force_n, "torque_frd_n_m": force_n, "attitude": attitude}
    )
    level = Signal(TIME_S, np.tile(LEVEL, (len(TIME_S), 1)))
    signals = Signals(
        attitude=level, attitude_setpoint=level, published={"ESO_F_ACC": Signal(TIME_S, north(estimate_m_s2))}
    )
    return Evidence(Bench(), None, {}, False, truth, NO_VECTOR, WINDOWS, signals, None, "")


def rising(time_constant_s):
    return 1 - np.exp(-SINCE_S / time_constant_s)


@given(st.floats(60, 180))
def test_one_late_excursion_does_not_change_the_settling_time(when_s):
    excursion = 0.5 * (np.abs(TIME_S - when_s) < 1)
    assert (
        Estimates(evidence(rising(1) + excursion)).force_settling_s()
        == Estimates(evidence(rising(1))).force_settling_s()
        < 2
    )


def test_a_slow_estimate_settles_late():
    # The RMS of exp(-t / 8) over 5 s is 0.756 of its first value.
    assert Estimates(evidence(rising(8))).force_settling_s() == pytest.approx(8 * np.log(7.56), abs=0.1)


@pytest.mark.parametrize(
    "estimate",
    [0 * SINCE_S, np.minimum(rising(1), 0.7), rising(1) + 0.001 * SINCE_S],
    ids=["none", "frozen", "drifting"],
)
def test_an_estimate_that_does_not_arrive_or_stay_has_not_settled(estimate):
    with pytest.raises(NoEstimate):
        Estimates(evidence(estimate)).force_settling_s()


def test_the_force_of_a_tilted_attitude_estimate_is_rightly_estimated_and_any_other_offset_is_not():
    estimate = rising(1) - GRAVITY_M_S2 * 0.015
    assert Estimates(evidence(estimate, pitch_rad=0.015)).force_error() < 0.001
    assert Estimates(evidence(estimate)).force_error() == pytest.approx(0.147, abs=0.001)


@pytest.mark.parametrize(("pitch_rad", "left_rad"), [(0.01, 0.0), (0.05, 0.03)])
def test_only_a_tilt_that_a_bias_explains_is_left_out_of_the_attitude_error(pitch_rad, left_rad):
    assert attitude_error_frd_rad(evidence(pitch_rad=pitch_rad)).mean() == pytest.approx((0, left_rad, 0), abs=1e-6)


@given(st.tuples(*[st.floats(-1.5, 1.5)] * 3), st.tuples(*[st.floats(-1.5, 1.5)] * 3), st.sampled_from([1, -1]))
def test_a_turn_is_found_again(angles, vector, sign):
    start = from_euler(*angles)
    assert turn_rad(np.array([start]), sign * np.array([turn(start, *vector)]))[0] == pytest.approx(vector, abs=1e-6)


def own(tmp_path, vector, *, baseline=False, switch=1, **described):
    """The vehicle faces east, and its own observer gives this vector both as a debug vector and in the log."""
    values = np.outer(rising(1), vector)
    (log := tmp_path / "a.ulg").write_bytes(ulog_bytes({"my_observer": (TIME_S[::5], {"f": values[::5]})}))
    bench = Bench().changed({"observer.switches": ["my_en"], "observer.force": described})
    east = np.tile(from_euler(0, 0, np.pi / 2), (len(TIME_S), 1))
    signals = Signals(attitude=Signal(TIME_S, east), published={"MINE": Signal(TIME_S, values)})
    flown = {"parameters": {"MY_EN": switch}, "clock": Clock(-START_US / 1e6), "log": log, "baseline": baseline}
    return Estimates(dataclasses.replace(evidence(), bench=bench, signals=signals, **flown))


IN_THE_LOG = {"topic": "my_observer", "fields": ["f[0]", "f[1]", "f[2]"]}


@pytest.mark.parametrize(
    ("vector", "described"),
    [
        ((1, 0, 0), {"topic": "debug_vect:MINE", "frame": "ned", "scale": MASS_KG}),
        ((0, 0, MASS_KG), {"topic": "debug_vect:MINE", "frame": "ned", "fields": ["z", "y", "x"]}),
        ((0, -1, 0), IN_THE_LOG | {"frame": "enu", "scale": -MASS_KG}),
        ((0, -MASS_KG, 0), IN_THE_LOG | {"frame": "frd"}),
        ((0, MASS_KG, 0), IN_THE_LOG | {"frame": "flu"}),
    ],
)
def test_an_observer_that_the_bench_file_describes_is_judged(tmp_path, vector, described):
    assert own(tmp_path, vector, **described).force_error() < 0.001
    assert own(tmp_path, -np.array(vector), **described).force_error() == pytest.approx(2, abs=0.001)


def test_a_described_estimate_that_is_missing_is_the_firmwares_fault_unless_it_may_be_the_loggers(tmp_path):
    with pytest.raises(NoEstimate, match="nothing on debug_vect:OTHER"):
        own(tmp_path, (1, 0, 0), topic="debug_vect:OTHER", frame="ned").force_error()
    with pytest.raises(NoEstimate, match="nothing on other"):
        own(tmp_path, (1, 0, 0), topic="other", frame="ned", switch=0).force_error()
    with pytest.raises(NotTaken, match="logger_topics"):
        own(tmp_path, (1, 0, 0), topic="other", frame="ned").force_error()
    with pytest.raises(NotTaken, match="has no field x"):
        own(tmp_path, (1, 0, 0), topic="my_observer", frame="ned").force_error()
    assert own(tmp_path, (1, 0, 0), topic="other", frame="ned", baseline=True).force_share() == 0
