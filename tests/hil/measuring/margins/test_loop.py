"""The estimator against linear loops whose margins are known in closed form."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from hil.measuring.margins.loop import FIGURES, Estimate, Unmeasured, margins_of
from hil.measuring.margins.response import Response, evenly, response_of
from plant_server.world.injection import tone_cycles

PERIOD_S = 80.0
CYCLES = tone_cycles(PERIOD_S)
HZ = CYCLES[0] / PERIOD_S


def exact(loop, noise=1e-6):
    values = loop(2j * np.pi * HZ)
    return Response(HZ, values / (1 + values), np.full(len(HZ), noise))


def delayed_integrator(crossover_hz, delay_s):
    """The loop, then its gain, phase and delay margins."""
    rad_s = math.tau * crossover_hz
    phase_rad = math.pi / 2 - rad_s * delay_s
    known = (20 * math.log10(math.pi / 2 / delay_s / rad_s), math.degrees(phase_rad), phase_rad / rad_s)
    return (lambda s: rad_s / s * np.exp(-s * delay_s)), known


def values(margins, *names):
    return [margins.figures[name].value for name in names]


@pytest.mark.parametrize("step_s", [0.004, 0.00125])
def test_a_noisy_loop_flown_step_by_step_gives_its_margins(step_s):
    """Each step's command answers the last ones' sum, so that the loop is an integrator with 12 ms or so of delay."""
    late, gain = round(0.012 / step_s), math.tau * 5 * step_s
    time_s, rng = np.arange(round(83 / step_s)) * step_s, np.random.default_rng(1)
    tones = 0.006 * sum(np.sin(math.tau * hz * time_s + index**2) for index, hz in enumerate(HZ))
    noise = rng.standard_normal(len(time_s)) * 0.005 * math.sqrt(0.004 / step_s)
    given = signal.lfilter([*[0] * late, -gain], [1, -1, *[0] * (late - 2), gain], tones + noise)
    slices = np.column_stack([np.ones_like(given), given, given + tones]) * step_s
    margins = margins_of(response_of(*evenly(slices, 2.5, PERIOD_S).T, PERIOD_S, CYCLES[0], CYCLES))
    _, (gain_db, phase_deg, delay_s) = delayed_integrator(5, (late - 0.5) * step_s)
    assert values(margins, "gain_margin", "phase_margin", "delay_margin", "crossover") == [
        pytest.approx(gain_db, abs=0.5),
        pytest.approx(phase_deg, abs=3),
        pytest.approx(delay_s, rel=0.05),
        pytest.approx(5, rel=0.05),
    ]


@settings(max_examples=8)
@given(st.floats(1, 10), st.floats(0.007, 0.02))
def test_tones_this_far_apart_lose_nothing_of_a_smooth_loop(crossover_hz, delay_s):
    loop, known = delayed_integrator(crossover_hz, delay_s)
    margins = margins_of(exact(loop))
    assert values(margins, "gain_margin", "phase_margin", "delay_margin") == pytest.approx(known, rel=0.02, abs=1e-4)
    nearest = np.abs(1 + loop(2j * np.pi * np.geomspace(HZ[0], HZ[-1], 5000))).min()
    assert values(margins, "peak_sensitivity") == pytest.approx([-20 * math.log10(nearest)], abs=0.2)


def test_a_loop_that_is_unstable_at_low_gain_has_a_margin_downwards():
    margins = margins_of(exact(lambda s: 30 * (s + 6) ** 2 / s**3))  # at 6 rad/s its gain is -10
    assert values(margins, "gain_margin_down") == pytest.approx([20], abs=0.1)
    beyond = margins.figures["gain_margin"]
    assert (type(beyond), beyond.at_least) == (Unmeasured, pytest.approx(20 * math.log10(math.tau * 45 / 30), abs=0.1))


def test_of_several_crossovers_the_worst_counts():
    def loop(s):  # a broad resonance lifts the gain over 1 again
        return 12 / s * (s**2 + 6 * 90 * s + 90**2) / (s**2 + 0.6 * 90 * s + 90**2) * np.exp(-0.003 * s)

    rad_s = np.geomspace(60, 250, 20000)
    last = rad_s[np.abs(loop(1j * rad_s)) > 1][-1]
    delay_s = (np.angle(loop(1j * last)) + math.pi) / last
    assert values(margins_of(exact(loop)), "crossover", "delay_margin") == pytest.approx(
        [last / math.tau, delay_s], 0.1
    )


def test_the_intervals_hold_the_truth_about_19_times_in_20():
    (loop, known), rng, held = delayed_integrator(5, 0.012), np.random.default_rng(2), []
    for _ in range(25):
        clean = exact(loop, 0.03)
        noisy = clean.closed + 0.03 * math.sqrt(0.5) * (rng.standard_normal((len(HZ), 2)) @ [1, 1j])
        figures = margins_of(Response(HZ, noisy, clean.noise)).figures
        for name, true in zip(("gain_margin", "phase_margin", "delay_margin"), known, strict=True):
            held.append(figures[name].low <= true <= figures[name].high)
        assert figures["phase_margin"].high - figures["phase_margin"].low < 10
    assert np.mean(held) >= 0.88


def test_the_noise_beside_a_tone_is_the_scatter_of_its_response():
    rng, time_s = np.random.default_rng(3), np.arange(8000) / 100
    tones, given = sum(np.sin(math.tau * hz * time_s) for hz in HZ), rng.standard_normal(8000)
    response = response_of(given, given + tones, PERIOD_S, CYCLES[0], CYCLES)
    assert np.sqrt(np.mean(response.noise**2)) == pytest.approx(2 / math.sqrt(8000), rel=0.1)


@pytest.mark.parametrize(
    ("response", "reason"),
    [
        (exact(delayed_integrator(5, 0.012)[0], noise=0.3), "coherence"),
        (exact(lambda s: 0 * s, noise=0), "coherence"),  # a controller that does not answer
        (exact(lambda s: 0.5 / s), "does not clearly fall through 1"),
        (exact(lambda s: 600 / s), "does not clearly fall through 1"),
    ],
)
def test_what_the_tones_do_not_show_gets_no_number(response, reason):
    figures = margins_of(response).figures
    assert tuple(figures) == FIGURES
    assert not any(isinstance(figure, Estimate) or figure.at_least for figure in figures.values())
    assert reason in figures["phase_margin"].reason
