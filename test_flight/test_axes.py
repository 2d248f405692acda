"""Pushes of both signs on each of the six axes, at two headings. The tunnel alone moves only two of them."""

import pytest

from hil import FlightResult

each_axis = pytest.mark.parametrize("axis", ["north", "east", "down", "roll", "pitch", "yaw"])


@pytest.mark.needs_observer
@each_axis
def test_estimate_follows_the_push(axes: FlightResult, axis: str) -> None:
    axes.require(f"{axis}_estimate_error")


@each_axis
def test_push_is_rejected(axes: FlightResult, axis: str) -> None:
    axes.require(f"{axis}_tracking_error")


def test_stays_steady_under_pushes(axes: FlightResult) -> None:
    axes.require("body_rate_rms", "motor_saturation", "motor_chatter", "estimator_error")


def test_baseline_follows_no_push(axes_baseline: FlightResult) -> None:
    axes_baseline.require("baseline_push_estimate")


def test_observer_beats_the_pushed_baseline(axes: FlightResult, axes_baseline: FlightResult) -> None:
    axes.require_better_than(axes_baseline)
