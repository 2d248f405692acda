"""Whether a flight oscillated, on which axis and how fast."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hil.measuring.margins.response import evenly
from hil.signals.signals import Signal, Window
from plant_server.config import STEP_S
from plant_server.faults import LOOPS
from plant_server.patterns import Array
from plant_server.rotation import quaternion, to_euler
from plant_server.truth import ROW_S, Truth
from plant_server.world.injection import MIX

FAST_SPAN_S, SLOW_SPAN_S = 2.0, 16.0
FEWEST_CYCLES = 4
SPANS_AT_ONCE = 20
PURITY = 0.7  # the share of a span's variance that lies at its one frequency
# The least amplitudes that count: several times what the rotors' noise gives a healthy hover at any one frequency.
LEAST_COMMAND, LEAST_ANGLE_RAD, LEAST_HEIGHT_M = 0.03, 0.05, 0.08


@dataclass(frozen=True)
class Oscillation:
    axis: str  # one of LOOPS
    hz: float
    size: float  # its amplitude, over the least that counts

    def __str__(self) -> str:
        return f"It oscillated in {self.axis} at {self.hz:.2g} Hz."


def oscillation_in(truth: Truth, window: Window, setpoint: Signal | None = None) -> Oscillation | None:
    """The strongest. A fast one shows in the motor commands, and a slow one, which takes little effort, in the motion.

    A motion that was asked for looks the same, so a slow one counts only after the last tone or move of the setpoint.
    """
    start_s, end_s = window[0], min(window[1], float(truth.time_s[-1]))
    if end_s - start_s < FAST_SPAN_S / 2:
        return None
    if fast := _strongest_of(_fast(truth, *part) for part in _parts(start_s, end_s, FAST_SPAN_S)):
        return fast
    if setpoint is not None:
        moved_s = setpoint.time_s[1:][np.diff(setpoint.values, axis=0).any(axis=1)]
        start_s = float(moved_s[moved_s < end_s].max(initial=start_s))
    toned_s = truth.time_s[np.flatnonzero(truth.tones[:, 0])]
    start_s = float(toned_s[toned_s < end_s].max(initial=start_s))
    if end_s - start_s < FAST_SPAN_S:
        return None
    return _strongest_of(_slow(truth, *part) for part in _parts(start_s, end_s, SLOW_SPAN_S))


def _parts(start_s: float, end_s: float, span_s: float) -> Iterator[Window]:
    """From the end backwards, overlapping by a span. A whole flight's spectra at once would fill the memory."""
    while end_s - start_s > (SPANS_AT_ONCE + 1) * span_s:
        yield end_s - (SPANS_AT_ONCE + 1) * span_s, end_s
        end_s -= SPANS_AT_ONCE * span_s
    yield start_s, end_s


def _strongest_of(found: Iterable[Oscillation | None]) -> Oscillation | None:
    return max(filter(None, found), key=lambda one: one.size, default=None)


def _fast(truth: Truth, start_s: float, end_s: float) -> Oscillation | None:
    commands = evenly(truth.motor_slices, start_s, end_s - start_s, STEP_S)[:, :4] @ MIX.T / 4
    return strongest(commands / LEAST_COMMAND, STEP_S, FAST_SPAN_S)


def _slow(truth: Truth, start_s: float, end_s: float) -> Oscillation | None:
    rows = np.searchsorted(truth.time_s, np.arange(start_s, end_s, 2 * ROW_S))
    angles_rad = np.unwrap([to_euler(quaternion(attitude)) for attitude in truth.attitude[rows]], axis=0)
    motion = np.column_stack([angles_rad / LEAST_ANGLE_RAD, truth.position_ned_m[rows, 2] / LEAST_HEIGHT_M])
    return strongest(motion, 2 * ROW_S, SLOW_SPAN_S)


def strongest(signals: Array, step_s: float, span_s: float) -> Oscillation | None:
    """In any span of a column for each of LOOPS, each in units of the least amplitude that counts."""
    length = min(round(span_s / step_s), len(signals))
    spans = np.lib.stride_tricks.sliding_window_view(signals, length, axis=0)[:: -max(length // 4, 1)]
    taper = np.hanning(length)
    spectra = np.fft.rfft((spans - spans.mean(axis=2, keepdims=True)) * taper)
    power = np.abs(spectra) ** 2 * 4 / (length * taper @ taper)  # so that a sine's adds up to its amplitude squared
    cycles, peak = np.arange(power.shape[2]), power.argmax(axis=2)[..., None]
    near = power * (np.abs(cycles - peak) <= np.maximum(2, 0.1 * peak))
    held = near.sum(axis=2)
    sizes = np.sqrt(held) * (held > PURITY * power.sum(axis=2)) * (peak[..., 0] >= FEWEST_CYCLES)
    span, axis = np.unravel_index(sizes.argmax(), sizes.shape)
    if sizes[span, axis] < 1:
        return None
    hz = near[span, axis] @ cycles / held[span, axis] / (length * step_s)
    return Oscillation(LOOPS[axis], float(hz), float(sizes[span, axis]))
