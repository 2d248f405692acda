"""What lies between the commands and the motors, as the truth records it."""

import numpy as np
import pytest

from plant_server.config import PlantConfig, Vehicle
from plant_server.faults import LoopChange, Tones
from plant_server.link.orders import Setup
from plant_server.link.server import Server
from plant_server.truth import Truth
from plant_server.world.injection import MIX, Injection, tone_cycles

HOVER = 0.5


def applied(faults, axes, step_s=0.004):
    injection = Injection(HOVER)
    injection.set(faults)
    motors = [injection.applied(tuple(row), n * step_s, step_s) for n, row in enumerate((axes @ MIX).tolist())]
    return np.array(motors) @ MIX.T / 4


@pytest.mark.parametrize("period_s", [20, 80, 333.3])
def test_no_two_tones_share_a_frequency_and_none_is_even(period_s):
    cycles = tone_cycles(period_s)
    assert (len(set(cycles.flat)), set(cycles.flat % np.array(2))) == (cycles.size, {1})


def test_each_axis_gets_its_own_tones_at_the_stated_size():
    added = applied([Tones(0.01, 20)], np.tile([0, 0, 0, HOVER], (2000, 1)), 0.01) - [0, 0, 0, HOVER]
    for sizes, cycles in zip(np.abs(np.fft.rfft(added.T)) / 1000, tone_cycles(20), strict=True):
        assert np.flatnonzero(sizes > 1e-9).tolist() == cycles.tolist()
        assert sizes[cycles[[0, -1]].astype(int)] == pytest.approx([0.02 * HOVER, 0.01 * HOVER])


def test_stopped_motors_stay_stopped():
    assert not applied([Tones(0.5)], np.zeros((10, 4))).any()


def test_a_loop_change_acts_on_its_axis_alone():
    ramp = np.arange(20)[:, None] * 0.001 + [0, 0, 0, HOVER]
    changed = applied([LoopChange("pitch", 2, 0.01), LoopChange("thrust", 3)], ramp)
    assert changed[-1] == pytest.approx([0.019, 2 * 0.0165, 0.019, HOVER + 3 * 0.019])


def test_an_unknown_axis_is_refused():
    with pytest.raises(ValueError, match="axis must be one of roll, pitch, yaw, thrust"):
        LoopChange("north")


@pytest.mark.parametrize("steps_s", [[0.004], [0.00125], [0.0005], [0.003, 0.0052, 0.031]])
def test_the_slices_lie_end_to_end_on_any_clock(steps_s):
    server = Server(Setup(PlantConfig(vehicle=Vehicle()), (1.5, 0, 0), 1), wait_for_hitl=False)
    server.actuate(bytes(16) + np.full(16, 0.25, "<f4").tobytes() + b"\x80")
    server.obey(LoopChange("thrust", 0.5))
    for step_s in steps_s * round(0.2 / sum(steps_s)):
        server.advance(step_s)
    truth = Truth.from_rows(server.rows.tobytes())
    halfway = (0.25 + Vehicle().hover_command) / 2
    assert truth.motor_slices.sum(axis=0) / truth.time_s[-1] == pytest.approx([1, *[0.25] * 4, *[halfway] * 4])
    assert truth.motor_slices[:, 0].max() < max(*steps_s, 0.005) + 1e-9
