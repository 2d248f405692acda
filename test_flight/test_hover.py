"""The wind-tunnel hover, at every fan duty: 30 s calm, 150 s of wind, 30 s calm. The limits are in the bench file."""

import pytest

from hil import FlightResult


def test_holds_its_position(hover: FlightResult) -> None:
    hover.require("position_error_mean", "position_error_peak")


def test_holds_its_attitude(hover: FlightResult) -> None:
    hover.require("attitude_error_mean")


def test_does_not_oscillate(hover: FlightResult) -> None:
    hover.require("body_rate_rms", "motor_saturation", "motor_chatter")


def test_knows_where_it_is(hover: FlightResult) -> None:
    hover.require("estimator_error")


@pytest.mark.needs_observer
def test_force_estimate_converges(hover: FlightResult) -> None:
    hover.require("force_estimate_error", "force_settling_time")


@pytest.mark.needs_observer
def test_torque_estimate_converges(hover: FlightResult) -> None:
    hover.require("torque_estimate_error")


def test_baseline_shows_no_estimate(baseline: FlightResult) -> None:
    baseline.require("baseline_estimate")


def test_observer_beats_the_baseline(hover: FlightResult, baseline: FlightResult) -> None:
    hover.require_better_than(baseline)
