"""From a truth's spells of tones to each axis's figures."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hil.measuring.margins.flight import Trial, curves, deciding, differing, trials_of, with_less_delay
from hil.measuring.margins.loop import FIGURES, Estimate, Margins
from plant_server.truth import WIDTH, Truth
from plant_server.world.injection import MIX, tone_cycles

CROSSOVERS_HZ, DELAY_S, PERIOD_S = (6, 5, 2, 3), 0.015, 20


def flown(share=0.01, spell_s=25):
    """Each axis's loop is a delayed integrator, in its steady state."""
    time_s, hz = np.arange(spell_s * 250) * 0.004, tone_cycles(PERIOD_S) / PERIOD_S
    loop = np.array(CROSSOVERS_HZ)[:, None] / (1j * hz) * np.exp(-1j * math.tau * hz * DELAY_S)
    tones = share * np.exp(1j * (math.tau * hz * time_s[:, None, None] + hz**2))
    given, applied = (0.5 + (tones * part / (1 + loop)).sum(axis=2).real @ MIX for part in (-loop, 1))
    rows = np.zeros((spell_s * 50, WIDTH))
    return replace(
        Truth.from_rows(rows.tobytes()),
        time_s=np.arange(1, len(rows) + 1) * 0.02,
        actuator_count=np.full(len(rows), 4),
        tones=np.tile([share, PERIOD_S], (len(rows), 1)),
        motor_slices=np.column_stack([np.ones_like(time_s), given, applied]) * 0.004,
    )


def test_each_axis_gets_its_own_loop():
    trials = [trial for (trial,) in trials_of(flown()).values()]
    assert [t.margins.figures["crossover"].value for t in trials] == pytest.approx(CROSSOVERS_HZ, rel=0.01)
    assert trials[0].command_period_s == pytest.approx(0.005)
    assert with_less_delay(trials[0], "phase_margin", 0.005).value == pytest.approx(90 - 360 * 6 * 0.01, abs=0.5)
    drawn = curves(trials[0])
    assert drawn["phase_deg"] == pytest.approx([-90 - 360 * hz * DELAY_S for hz in drawn["hz"]], abs=0.5)


@pytest.mark.parametrize(("changes", "reason"), [({"share": 0.06}, "at a stop"), ({"spell_s": 23}, "whole period")])
def test_saturation_or_too_short_a_spell_gives_no_number(changes, reason):
    for (trial,) in trials_of(flown(**changes)).values():
        assert all(reason in figure.reason for figure in trial.margins.figures.values())
        assert curves(trial) == {}


def test_the_larger_tones_decide_unless_the_smaller_give_clearly_less_or_alone_give_a_figure():
    def trial(value):
        return Trial(0, Margins(dict.fromkeys(FIGURES, Estimate(value, value - 1, value + 1)), (1, 9)))

    large, near, less, more, none = trial(10), trial(9), trial(7), trial(13), Trial(0, Margins.lacking("noise"))
    pairs = ([large, near], [large, less], [large, more], [none, near], [large, none])
    assert [deciding(pair, "phase_margin") for pair in pairs] == [large, less, large, near, large]
    assert ["phase_margin" in differing(pair) for pair in pairs] == [False, True, True, False, False]
