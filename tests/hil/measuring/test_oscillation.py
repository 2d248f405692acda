import math
from dataclasses import replace

import numpy as np
import pytest

from hil.measuring.oscillation import oscillation_in
from hil.signals.signals import Signal
from plant_server.rotation import from_euler
from plant_server.truth import WIDTH, Truth
from plant_server.world.injection import MIX

STEPS_S, ROWS_S = np.arange(10_000) * 0.004, np.arange(1, 2001) * 0.02


def flown(commands=(0, 0, 0, 0), angles=(0, 0, 0), down=0):
    """40 s of a noisy hover, with these added to each axis."""
    noise = np.random.default_rng(1).normal(0, 0.02, (len(STEPS_S), 4))
    motors = 0.58 + noise + np.column_stack(np.broadcast_arrays(*commands, STEPS_S)[:4]) @ MIX
    return replace(
        Truth.from_rows(np.zeros((len(ROWS_S), WIDTH)).tobytes()),
        time_s=ROWS_S,
        attitude=np.array([from_euler(*row[:3]) for row in np.broadcast(*angles, ROWS_S)]),
        position_ned_m=np.outer(down + 0 * ROWS_S, [0, 0, 1]),
        motor_slices=np.column_stack([np.ones_like(STEPS_S), motors, motors]) * 0.004,
    )


def sine(size, hz, time_s=STEPS_S):
    return size * np.sin(math.tau * hz * time_s)


@pytest.mark.parametrize(
    ("parts", "sentence"),
    [
        (
            {"commands": (0, sine(0.1, 31), 0, sine(0.05, 62))},
            "It oscillated in pitch at 31 Hz.",
        ),  # past the rows' reach
        ({"commands": (sine(0.3, 4.3) * np.exp(STEPS_S - 40), 0, 0, 0)}, "It oscillated in roll at 4.3 Hz."),
        ({"angles": (0, 0, math.pi + sine(0.2, 0.9, ROWS_S))}, "It oscillated in yaw at 0.9 Hz."),
        ({"down": sine(0.2, 0.45, ROWS_S)}, "It oscillated in thrust at 0.45 Hz."),
    ],
)
def test_the_axis_and_the_frequency_are_named(parts, sentence):
    assert str(oscillation_in(flown(**parts), (0, 41))) == sentence


@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"commands": (sine(0.01, 85), 0, 0, 0)},  # the rotors' vibration
        {"commands": (0, 0, 0, 0.3 * (STEPS_S > 20)), "angles": (0, 0.4 * (ROWS_S > 20), 0)},
        {"down": 5 * np.maximum(ROWS_S - 39, 0) ** 2},
    ],
)
def test_noise_a_step_and_a_fall_are_none(parts):
    assert oscillation_in(flown(**parts), (0, 40)) is None


def test_a_slow_motion_that_was_asked_for_is_none():
    down = sine(0.2, 0.45, ROWS_S) * (ROWS_S < 30)
    assert oscillation_in(flown(down=down), (0, 40), Signal(ROWS_S, np.outer(down, [0, 0, 1]))) is None


def test_a_slow_motion_under_the_benchs_own_tones_is_none():
    truth = flown(angles=(0, 0, sine(0.2, 0.45, ROWS_S) * (ROWS_S < 30)))
    assert oscillation_in(truth, (0, 40)).axis == "yaw"
    assert oscillation_in(replace(truth, tones=np.outer(ROWS_S < 30, [0.01, 80])), (0, 40)) is None


def test_only_the_window_counts():
    truth = flown(commands=(sine(0.1, 20) * (STEPS_S < 10), 0, 0, 0))
    assert [oscillation_in(truth, window) for window in ((11, 40), (5, 5.2), (50, 60))] == [None] * 3


@pytest.mark.parametrize("start_s", [0, 7.3, 18.9, 27, 37.8])
def test_a_burst_is_found_alike_wherever_the_parts_of_a_long_flight_meet(start_s, monkeypatch):
    truth = flown(commands=(sine(0.1, 20) * (np.abs(STEPS_S - start_s - 1.1) < 1.1), 0, 0, 0))
    whole = oscillation_in(truth, (0, 40))
    monkeypatch.setattr("hil.measuring.oscillation.SPANS_AT_ONCE", 2)
    in_parts = oscillation_in(truth, (0, 40))
    assert (in_parts.axis, in_parts.hz, in_parts.size) == ("roll", pytest.approx(whole.hz), pytest.approx(whole.size))
