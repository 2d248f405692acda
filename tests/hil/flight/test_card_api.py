"""What a user's card can do beyond a hover."""

import math
import re
from pathlib import Path

import pytest
from support import fly, read_record, short_bench

from hil import Setpoint, faults
from hil.flight.cards import Card

BENCH = short_bench(flight__settle_s=3)


def flown(act, **limits):
    def card(flight):
        flight.take_off()
        act(flight)

    return fly(Card("card", card, limits, 1), bench=BENCH)


def test_the_manuals_failsafe_test_passes(pytester):
    page = (Path(__file__).parents[3] / "docs/own-tests.md").read_text()
    (source,) = [block for block in re.findall(r"```python\n(.*?)```", page, re.S) if "stop_setpoints" in block]
    pytester.makepyfile(test_manual=source)
    assert pytester.runpytest_subprocess("--hil-out=run", timeout=200).ret == 0
    (flight,) = read_record(pytester.path / "run")["flights"]
    assert (len(source.splitlines()) <= 15, flight["measurements"]["touchdown_speed"]["verdict"]) == (True, "PASS")


def test_each_kind_of_setpoint_moves_the_vehicle_and_the_worst_span_counts():
    speeds_m_s = []

    def act(flight):
        home = flight.state.position_ned_m
        thrust = flight.message("attitude_target").thrust
        for setpoint in (
            Setpoint(velocity_ned_m_s=(0.5, 0, 0)),
            Setpoint(acceleration_ned_m_s2=(1, 0, 0)),
            Setpoint(attitude_rad=(0, -0.1, 0), thrust=thrust),
        ):
            flight.follow(lambda state, setpoint=setpoint: setpoint, 1)
            speeds_m_s.append(flight.state.true_velocity_ned_m_s[0])
            flight.follow(lambda state: Setpoint(home), 4)
        with flight.measuring("still"):
            flight.wait(1)
        with flight.measuring("step"):
            flight.follow(lambda state: Setpoint((home[0] + 1, *home[1:])), 1)

    peak = flown(act, position_error_peak=0.5).measurements["position_error_peak"]
    assert speeds_m_s == pytest.approx([0.45, 0.8, 0.8], abs=0.25)
    assert (peak.spans["still"] < 0.3, peak.value, peak.verdict) == (True, peak.spans["step"], "FAIL")


def test_a_parameter_changed_in_flight_acts_and_met_expectations_are_a_pass():
    def act(flight):
        flight.set_parameters(COM_OF_LOSS_T=3)
        flight.stop_setpoints()
        assert flight.expect("land", within_s=4) == pytest.approx(3, abs=0.15)
        flight.resume_setpoints()
        flight.wait(0.2)
        flight.set_mode("offboard")
        flight.expect(lambda state: state.true_position_ned_m[2] < -1.45, within_s=5)

    assert flown(act).verdict == "PASS"


def test_a_failsafe_that_the_card_did_not_expect_fails_but_plays_out():
    record = flown(lambda flight: (flight.inject(faults.MocapDropout()), flight.wait(5)), touchdown_speed=1)
    assert (record.verdict, [cause.cause for cause in record.causes]) == ("FAIL", ["left_mode"])
    assert record.measurements["touchdown_speed"].value == pytest.approx(0.7, abs=0.1)


def test_a_fault_that_never_came_is_invalid_without_a_measuring_block():
    assert flown(lambda flight: flight.inject(faults.MocapDropout(after_s=500)), touchdown_speed=1).verdict == "INVALID"


@pytest.mark.parametrize("values", [(math.nan, 0.1), (0.1, math.nan), (0.1, -math.inf)])
def test_a_noted_value_that_is_not_a_number_is_never_passed(values):
    record = flown(lambda flight: [flight.note("kill_delay", value) for value in values], kill_delay=0.5)
    assert (record.verdict, record.measurements["kill_delay"].note) == ("INVALID", "its value is not a number")


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda flight: flight.expect("landing", within_s=1), "one of manual"),
        (lambda flight: flight.expect("land", within_s=float("inf")), "finite time"),
        (lambda flight: flight.expect_text("", within_s=1), "one or more words"),
        (lambda flight: flight.command("FLY_AWAY"), "such as 'NAV_LAND'"),
        (lambda flight: flight.command("DO_FLIGHTTERMINATION", 0), "real motors"),
        (lambda flight: flight.message("NO_SUCH"), "no message"),
        (lambda flight: flight.set_parameters(SYS_HITL=0), "SYS_HITL"),
        (lambda flight: flight.note("touchdown_speed", 0), "can note"),
        (lambda flight: flight.send((1, 2, 3)), "hil.Setpoint"),
        (lambda flight: Setpoint((1, 2, float("nan"))), "three finite numbers"),
        (lambda flight: Setpoint((1, 2, 3), thrust=0.5), "or else an attitude and a thrust"),
    ],
)
def test_what_cannot_be_done_is_refused(act, words):
    with pytest.raises(ValueError, match=words):
        fly(Card("card", act, {}, 1))
