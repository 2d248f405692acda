"""The margins of a stable loop, each with its interval, from its response at some tones."""

import math
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from hil.measuring.margins.response import Complex, Response
from plant_server.patterns import Array

FIGURES = ("gain_margin", "gain_margin_down", "phase_margin", "delay_margin", "crossover", "peak_sensitivity")
COHERENT = 0.9
FEWEST_TONES = 5
DRAWS, POINTS = 400, 400
TAIL = 0.025  # on each side of an interval


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Unmeasured:
    reason: str
    at_least: float | None = None  # of a gain margin whose frequency lies beyond the coherent tones


@dataclass(frozen=True)
class Margins:
    figures: dict[str, Estimate | Unmeasured] = field(default_factory=dict)  # by FIGURES, in dB, degrees, s and Hz
    band_hz: tuple[float, float] | None = None  # of the tones that they rest on

    @classmethod
    def lacking(cls, reason: str) -> "Margins":
        return cls(dict.fromkeys(FIGURES, Unmeasured(reason)))


def margins_of(response: Response) -> Margins:
    """Intervals hold 95% of the loops that the noise could have hidden. They are drawn, with a fixed seed."""
    runs = [list(run) for good, run in groupby(range(len(response.hz)), (response.coherence >= COHERENT).item) if good]
    longest = max(runs, key=len, default=[])
    if len(longest) < FEWEST_TONES:
        return Margins.lacking(f"fewer than {FEWEST_TONES} tones in a row have a coherence of {COHERENT:g}")
    band = response.part(slice(longest[0], longest[-1] + 1))
    scatter = np.random.default_rng(0).standard_normal((DRAWS, len(band.hz), 2)) @ [1, 1j] * math.sqrt(0.5)
    closed = np.vstack([band.closed, band.closed + scatter * band.noise])
    hz, log_loop = _between_tones(band.hz, closed / (1 - closed))
    gain_db, where = log_loop.real * 20 / math.log(10), f"from {band.hz[0]:.2g} to {band.hz[-1]:.2g} Hz"
    found = _figures(hz, log_loop)
    if gain_db[0, -1] >= 0 or _estimate(found["crossover"]) is None:
        return Margins.lacking(f"the loop's gain does not clearly fall through 1 where it is coherent, {where}")
    figures: dict[str, Estimate | Unmeasured] = {}
    for name, values in found.items():
        if estimate := _estimate(values):
            figures[name] = estimate
            continue
        # Only a gain margin can be missing. Beyond the band, the loop's gain is taken to go on as it was heading.
        edge_db = -gain_db[:, -1] if name == "gain_margin" else gain_db[:, 0]
        at_least = max(float(np.quantile(np.fmin(values, edge_db), TAIL)), 0.0)
        figures[name] = Unmeasured(
            f"the phase does not clearly pass -180° where the loop is coherent, {where}", at_least
        )
    return Margins(figures, (float(band.hz[0]), float(band.hz[-1])))


def _between_tones(hz: Array, loops: Complex) -> tuple[Array, Complex]:
    """The logarithm of each loop on a fine grid. Its real part is the gain, and the other the unwrapped phase."""
    from scipy.interpolate import CubicSpline

    fine_hz, logs = np.geomspace(hz[0], hz[-1], POINTS), np.log(np.abs(loops)) + 1j * np.unwrap(np.angle(loops))
    return fine_hz, CubicSpline(np.log(hz), logs, axis=1, bc_type="natural")(np.log(fine_hz))


def _figures(hz: Array, log_loop: Complex) -> dict[str, Array]:
    """For each loop, the worst of its crossings, or NaN if it has none."""
    gain, turns = log_loop.real, log_loop.imag / math.tau + 0.5  # whole at -180°
    lag_deg, crossover_hz = (_at_zero(gain, values) for values in (turns * 360, np.broadcast_to(hz, gain.shape)))
    lag_deg %= 360
    opposed_db = _at_zero(np.sin(math.pi * turns), gain * 20 / math.log(10))
    return {
        "gain_margin": np.fmin.reduce(np.where(opposed_db < 0, -opposed_db, np.nan), axis=1),
        "gain_margin_down": np.fmin.reduce(np.where(opposed_db >= 0, opposed_db, np.nan), axis=1),
        "phase_margin": np.fmin.reduce(np.minimum(lag_deg, 360 - lag_deg), axis=1),
        "delay_margin": np.fmin.reduce(lag_deg / 360 / crossover_hz, axis=1),
        "crossover": np.fmax.reduce(crossover_hz, axis=1),
        "peak_sensitivity": -20 * np.log10(np.abs(1 + np.exp(log_loop)).min(axis=1)),
    }


def _at_zero(level: Array, values: Array) -> Array:
    """The values where `level` changes its sign, and NaN between all other neighbours."""
    before, after = level[:, :-1], level[:, 1:]
    share = before / np.where((before > 0) != (after > 0), before - after, np.nan)
    between: Array = values[:, :-1] + share * np.diff(values)
    return between


def _estimate(values: Array) -> Estimate | None:
    """The first value is the measured loop's, and the rest are the draws'."""
    if np.isnan(values[0]) or np.isnan(values).mean() > TAIL:
        return None
    value, (low, high) = float(values[0]), np.nanquantile(values[1:], [TAIL, 1 - TAIL]).tolist()
    return Estimate(value, min(low, value), max(high, value))
