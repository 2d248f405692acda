"""Whatever a card asks for either happens and is judged, or the flight is no PASS."""

import contextlib
import functools
import math

import numpy as np
import pytest
from support import fly, short_bench

from hil import faults, patterns
from hil.flight.cards import Card
from hil.flight.digest import digest
from hil.measuring.schedule import Schedule

LOOSE = {"position_error_peak": 9.0}


def flown(act, **options):
    def card(flight):
        flight.take_off()
        with flight.measuring():
            act(flight)
            flight.wait(3)

    return fly(Card("card", card, LOOSE, 1, **options), bench=short_bench(flight__settle_s=1))


def test_a_fault_that_never_comes_is_invalid_and_named():
    flight = flown(lambda flight: flight.inject(faults.WeakMotor(1, 0.05, after_s=500)))
    assert (flight.verdict, flight.reasons[0][:10]) == ("INVALID", "WeakMotor(")


@pytest.mark.parametrize(
    ("asked", "missed"),
    [
        ([(12, faults.MocapDropout(duration_s=0.5))], 0),
        ([(1, faults.Payload(0.1))], 0),
        ([(1, faults.MocapDropout(duration_s=2))], 1),
        ([(12, faults.MocapDropout(duration_s=0))], 1),
        ([(21, faults.MocapDropout())], 1),
        ([(12, patterns.Uniform(50)), (20, patterns.Uniform(0))], 0),
        ([(12, patterns.Uniform(70)), (12, patterns.Uniform(30))], 1),
        ([(20, patterns.Uniform(70))], 1),
        ([(18, patterns.Gust(0, 70, 10))], 1),
        ([(12, patterns.Gust(0, 70, 10))], 0),
    ],
)
def test_what_counts_as_having_happened(asked, missed):
    schedule = Schedule(*([pair for pair in asked if isinstance(pair[1], k)] for k in (faults.Fault, patterns.Pattern)))
    assert len(schedule.missed((10, 20))) == missed


class Broken(patterns.Pattern):
    def duties(self, elapsed_s, rows, columns):
        return np.full((rows, columns), math.nan)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda flight: flight.inject(faults.MocapDropout), "class MocapDropout"),
        (lambda flight: flight.inject(faults.Fault()), "one of hil.faults"),
        (lambda flight: flight.inject(patterns.Uniform(30)), "one of hil.faults"),
        (lambda flight: flight.fans(patterns.Gust), "a duty or a pattern"),
        (lambda flight: flight.fans(Broken()), "Broken must give"),
        (lambda flight: flight.turn_to(1), "a take_off before it"),
    ],
)
def test_what_the_plant_cannot_do_is_refused(act, words):
    with pytest.raises(ValueError, match=words):
        fly(Card("card", act, LOOSE, 1))


@pytest.mark.parametrize(
    "limits", [{"position_error_peak": value} for value in (math.inf, math.nan, None, True, "1")] + [{"improvement": 2}]
)
def test_a_limit_that_cannot_be_judged_is_refused(limits):
    with pytest.raises(ValueError, match=next(iter(limits))):
        Card("card", print, limits, 1)


def test_only_the_sweeps_own_baseline_may_crash():
    flight = flown(lambda flight: flight.inject(faults.WeakMotor(1, 0.05)), baseline=True)
    assert (flight.verdict, flight.ending) == ("FAIL", "crashed")


def test_a_card_cannot_catch_the_firmwares_failure():
    def card(flight):
        flight.take_off()
        with flight.measuring():
            flight.wait(1)
        flight.inject(faults.MocapDropout())
        with contextlib.suppress(Exception):
            flight.wait(3)

    assert "left Offboard" in fly(Card("card", card, LOOSE, 1)).reasons[0]


def test_a_second_take_off_is_measured_and_the_floor_is_a_crash_again():
    def card(fault):
        def steps(flight):
            flight.take_off()
            flight.land()
            flight.take_off()
            with flight.measuring():
                flight.inject(fault)
                flight.wait(3)

        return Card("twice", steps, {"position_error_peak": 0.3}, 1)

    flight = fly(card(faults.Payload(0.01)))
    assert (flight.verdict, [event.text for event in flight.events].count("taking off")) == ("PASS", 2)
    assert "hit the floor at" in fly(card(faults.Payload(3.2))).incidents[0]


def test_cards_are_told_apart_by_what_they_would_do():
    def hover_in(duty):
        return lambda flight: flight.fans(duty)

    class Holder:
        def __init__(self, duty):
            self.duty = duty

        def card(self, flight):
            flight.fans(self.duty)

    for make in (hover_in, lambda duty: functools.partial(hover_in, duty), lambda duty: Holder(duty).card):
        assert digest(make(30)) == digest(make(30)) != digest(make(40))
    assert digest(lambda flight: flight.fans(30)) != digest(lambda flight: flight.wait(30))


def test_the_reference_flies_at_a_stated_imu_rate():
    def card(flight):
        flight.take_off()
        with flight.measuring():
            flight.wait(1)

    flight = fly(Card("card", card, LOOSE, 1), bench=short_bench(sensors__imu_rate_hz=500, flight__settle_s=1))
    assert (flight.verdict, flight.timing["imu_rate_hz"], round(flight.timing["actuator_rate_hz"])) == (
        "PASS",
        500,
        500,
    )
