"""Each axis's margins in a flight, from the spells of tones that its truth shows."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hil.measuring.margins.loop import COHERENT, Estimate, Margins, Unmeasured, margins_of
from hil.measuring.margins.response import Response, evenly, response_of
from plant_server.faults import LOOPS
from plant_server.truth import Truth
from plant_server.world.injection import MIX, tone_cycles

LEAD_IN_S = 4.0  # for the loop to forget the tones' start
STOPS, MOST_AT_A_STOP = (0.01, 0.99), 0.005
MARGINS = ("gain_margin", "gain_margin_down", "phase_margin", "delay_margin")


@dataclass(frozen=True)
class Trial:
    """One axis under one size of tones."""

    share: float
    margins: Margins
    response: Response | None = None
    command_period_s: float = 0.0  # the mean time between the controller's commands


def trials_of(truth: Truth) -> dict[str, list[Trial]]:
    """By axis, with the largest tones first."""
    trials: dict[str, list[Trial]] = {axis: [] for axis in LOOPS}
    changes = np.flatnonzero(np.diff(truth.tones, axis=0).any(axis=1)) + 1
    for first, end in pairwise([0, *changes, len(truth.tones)] if len(truth.tones) else []):
        (share, period_s), end_s = truth.tones[first].tolist(), truth.time_s[end - 1]
        if not share or end_s - truth.time_s[first] < period_s + LEAD_IN_S:
            continue
        motors, cycles = evenly(truth.motor_slices, end_s - period_s, period_s), tone_cycles(period_s)
        stopped = ((motors < STOPS[0]) | (motors > STOPS[1])).any(axis=1).mean()
        command_period_s = float((end_s - truth.time_s[first]) / max(truth.actuator_count[first + 1 : end].sum(), 1))
        for axis, mix, own in zip(LOOPS, MIX / 4, cycles, strict=True):
            if stopped > MOST_AT_A_STOP:
                trials[axis].append(Trial(share, Margins.lacking(f"a motor was at a stop {stopped:.1%} of the time")))
            else:
                response = response_of(motors[:, :4] @ mix, motors[:, 4:] @ mix, period_s, own, cycles)
                trials[axis].append(Trial(share, margins_of(response), response, command_period_s))
    none = [Trial(0.0, Margins.lacking("no tones lasted for a whole period"))]
    return {axis: sorted(found, key=lambda trial: -trial.share) or none for axis, found in trials.items()}


def measurable(trials: list[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.margins.band_hz]


def differing(trials: list[Trial]) -> list[str]:
    """The margins whose intervals at two sizes of tone do not meet, as they would in a linear loop."""
    found = {name: [t.margins.figures[name] for t in trials] for name in MARGINS}
    known = {name: [one for one in figures if isinstance(one, Estimate)] for name, figures in found.items()}
    return [name for name, some in known.items() if some and max(e.low for e in some) > min(e.high for e in some)]


def deciding(trials: list[Trial], name: str) -> Trial:
    """The largest tones that give this figure, since they give it best, unless others give a clearly smaller margin."""
    known = [(trial, one) for trial in trials if isinstance(one := trial.margins.figures[name], Estimate)]
    if name in differing(trials):
        return min(known, key=lambda pair: pair[1].value)[0]
    return known[0][0] if known else (measurable(trials) or trials)[0]


def with_less_delay(trial: Trial, name: str, delay_s: float) -> Estimate | Unmeasured:
    """What the figure would be in the same loop, were it this much quicker."""
    assert trial.response
    hz, closed = trial.response.hz, trial.response.closed
    loop = trial.response.loop * np.exp(2j * np.pi * hz * delay_s)
    quicker = loop / (1 + loop)
    noise = trial.response.noise * np.abs((1 - quicker) / (1 - closed)) ** 2  # as much of it in the loop as before
    return margins_of(Response(hz, quicker, noise)).figures[name]


def curves(trial: Trial) -> dict[str, list[float | None]]:
    """For a Bode plot. An incoherent tone has no gain or phase."""
    if not (response := trial.response):
        return {}
    good = response.coherence >= COHERENT
    gain_db, phase_deg = np.full((2, len(good)), np.nan)
    if good.any():
        gain_db[good] = 20 * np.log10(np.abs(response.loop[good]))
        phase_deg[good] = np.degrees(np.unwrap(np.angle(response.loop[good])))
        phase_deg -= 360 * np.ceil(phase_deg[np.nanargmin(np.abs(gain_db))] / 360)  # a lag, at the crossover
    columns = {"hz": response.hz, "gain_db": gain_db, "phase_deg": phase_deg, "coherence": response.coherence}
    return {key: [None if np.isnan(v) else round(v, 4) for v in values.tolist()] for key, values in columns.items()}
