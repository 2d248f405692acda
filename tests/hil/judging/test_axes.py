"""Defects on one axis of the reference controller's observers: each must FAIL, and name that axis."""

import dataclasses
import math

import pytest
from support import failed, fly, short_bench

from hil import faults
from hil.flight.cards import standard_axes
from hil.judging.pairing import paired
from hil.observers import ForceObserver, TorqueObserver
from hil.reference.pilot import Pilot
from hil.reference.position_loop import PositionLoop
from hil.reference.telemetry import Telemetry
from hil.standard.axes import PUSH_S, push_sizes
from reports.record import AXES

BENCH = short_bench()
KINDS = {
    "flipped": lambda estimate, index: -estimate[index],
    "left out": lambda estimate, index: 0.0,
    "halved": lambda estimate, index: 0.5 * estimate[index],
    "one-sided": lambda estimate, index: max(estimate[index], 0.0),
    "leaking": lambda estimate, index: estimate[index] + 0.6 * estimate[(index + 1) % 3],
}


def pushed(*axes, heading_rad=0.0, baseline=False):
    """The axes flight cut down to some of its pushes, with the limits that those bear on."""

    def card(flight):
        flight.take_off()
        flight.turn_to(heading_rad)
        flight.wait(16)
        with flight.measuring():
            for axis in map(AXES.index, axes):
                for sign in (-1, 1):
                    size = [sign * size * (index == axis) for index, size in enumerate(push_sizes(BENCH.vehicle))]
                    flight.inject(faults.Push(size[:3], size[3:], duration_s=PUSH_S))
                    flight.wait(PUSH_S)

    whole = standard_axes(BENCH, 1, baseline=baseline)
    limits = {name: limit for name, limit in whole.limits.items() if name.split("_")[0] in (*axes, "baseline")}
    return dataclasses.replace(whole, fly=card, limits=limits)


def spoil(monkeypatch, axis, kind):
    """Returns where the sound estimate is kept."""
    observer, index = (ForceObserver, TorqueObserver)[AXES.index(axis) // 3], AXES.index(axis) % 3
    step, sound = observer.step, [(0.0, 0.0, 0.0)]

    def spoilt(*arguments):
        estimate = sound[0] = step(*arguments)
        return (*estimate[:index], KINDS[kind](estimate, index), *estimate[index + 1 :])

    monkeypatch.setattr(observer, "step", spoilt)
    return sound


@pytest.mark.parametrize(
    ("axis", "kind", "publish"),
    [
        ("north", "one-sided", 0),
        ("east", "flipped", 0),
        ("down", "left out", 0),
        ("down", "flipped", 1),
        ("roll", "left out", 0),
        ("pitch", "halved", 1),
        ("yaw", "halved", 0),
    ],
)
def test_a_defect_on_one_axis_fails_and_names_it(monkeypatch, axis, kind, publish):
    spoil(monkeypatch, axis, kind)
    flight = fly(pushed(axis), parameters={"REF_ESO_PUBLISH": publish})
    assert flight.verdict == "FAIL"
    assert (flight.ending, flight.causes[0].measurement.partition("_")[0]) == ("landed", axis)
    assert f"{axis}_estimate_error" in failed(flight)


def test_a_leak_is_blamed_on_the_axis_that_it_spoils(monkeypatch):
    spoil(monkeypatch, "roll", "leaking")
    assert failed(fly(pushed("roll", "pitch"))) == {"roll_estimate_error"}


@pytest.mark.parametrize("axis", ["down", "roll"])
def test_an_estimate_that_is_published_right_and_not_applied_fails_on_tracking(monkeypatch, axis):
    sound, publish = spoil(monkeypatch, axis, "left out"), Telemetry._estimate

    def honest(self, time_ms):
        pilot = self._pilot
        loop, name = (pilot.position_loop, "estimate_ned_m_s2") if axis == "down" else (pilot.attitude_loop, "estimate")
        with monkeypatch.context() as during:
            during.setattr(loop, name, sound[0])
            return publish(self, time_ms)

    monkeypatch.setattr(Telemetry, "_estimate", honest)
    assert failed(fly(pushed(axis), parameters={"REF_ESO_PUBLISH": 1})) == {f"{axis}_tracking_error"}


def test_an_estimate_in_body_axes_fails_at_the_second_heading(monkeypatch):
    step, (cosine, sine) = ForceObserver.step, (math.cos(1.0), math.sin(1.0))

    def in_body_axes(*arguments):
        north, east, down = step(*arguments)
        return (cosine * north + sine * east, cosine * east - sine * north, down)

    assert fly(pushed("north", heading_rad=1.0)).reasons == []
    monkeypatch.setattr(ForceObserver, "step", in_body_axes)
    flight = fly(pushed("north", heading_rad=1.0))
    assert (flight.verdict, "north_estimate_error" in failed(flight)) == ("FAIL", True)


def test_a_heading_that_is_ignored_fails(monkeypatch):
    aim = Pilot.aim
    monkeypatch.setattr(Pilot, "aim", lambda self, demand: aim(self, demand._replace(yaw_rad=0.0)))
    assert "did not reach its new heading" in fly(pushed("yaw", heading_rad=1.0)).reasons[0]


def test_an_axis_that_nothing_pushed_is_not_passed():
    card = dataclasses.replace(pushed("yaw"), limits={"yaw_estimate_error": 0.25, "roll_tracking_error": 1.0})
    flight = fly(card)
    assert (flight.verdict, flight.measurements["yaw_estimate_error"].verdict) == ("INVALID", "PASS")
    assert "nothing pushed the roll axis" in flight.reasons[0]


def test_a_baseline_that_follows_a_push_voids_the_estimates(monkeypatch):
    make = PositionLoop.__init__
    monkeypatch.setattr(PositionLoop, "__init__", lambda self, p, state: make(self, p | {"MPC_Z_VEL_I_ACC": 4}, state))
    observer, baseline = paired([fly(pushed("down", baseline=off)) for off in (False, True)], BENCH)
    assert (baseline.verdict, observer.measurements["down_estimate_error"].verdict) == ("INVALID", "INVALID")
