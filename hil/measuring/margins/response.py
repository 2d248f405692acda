"""A loop's frequency response at the plant's input, from one whole period of its commands."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plant_server.patterns import Array

Complex = NDArray[np.complex128]

GRID_S = 0.001  # far finer than the slices, so that their steps do not fold back onto a tone
NEIGHBOURS = 24  # frequencies with no tone, from which the noise beside a tone is read


@dataclass(frozen=True)
class Response:
    """`closed` is minus the command over the tone, L / (1 + L). Noise adds to it, alike in every direction."""

    hz: Array
    closed: Complex
    noise: Array  # the RMS size of its error

    @property
    def loop(self) -> Complex:
        return self.closed / (1 - self.closed)

    @property
    def coherence(self) -> Array:
        """The share of the power that the tone explains: in the command or at the motors, whichever is less."""
        power = np.minimum(np.abs(self.closed), np.abs(1 - self.closed)) ** 2
        coherence: Array = np.clip(1 - self.noise**2 / np.maximum(power, 1e-30), 0, 1) * (power > 1e-12)
        return coherence

    def part(self, tones: slice) -> "Response":
        return Response(self.hz[tones], self.closed[tones], self.noise[tones])


def evenly(slices: Array, start_s: float, span_s: float, step_s: float = GRID_S) -> Array:
    """The truth's motor slices as means over equal steps: four commands as given, then four as applied."""
    ends_s = np.cumsum(slices[:, 0], dtype=np.float64)
    first, last = np.searchsorted(ends_s, [start_s, start_s + span_s])
    sums = np.vstack([np.zeros(slices.shape[1]), np.cumsum(slices[first : last + 1], axis=0, dtype=np.float64)])
    sums[:, 0] += ends_s[first - 1] if first else 0.0
    edges_s, step_s = np.linspace(start_s, start_s + span_s, round(span_s / step_s) + 1, retstep=True)
    means: Array = np.diff([np.interp(edges_s, sums[:, 0], column) for column in sums.T[1:]]).T / step_s
    return means


def response_of(given: Array, applied: Array, period_s: float, cycles: Array, every_cycles: Array) -> Response:
    """From one axis's commands over a period. Its own tones make `cycles`, and those of all axes `every_cycles`."""
    command, tone, lines = np.fft.rfft(given), np.fft.rfft(applied - given), cycles.astype(int)
    # Even counts are left out, since they hold distortion that the tones' own frequencies do not.
    quiet = np.setdiff1d(np.arange(1, len(command), 2), every_cycles)
    nearest = [quiet[np.argpartition(np.abs(quiet - line), NEIGHBOURS)[:NEIGHBOURS]] for line in lines]
    noise = np.sqrt(np.mean(np.abs(command[np.array(nearest)]) ** 2, axis=1))
    return Response(cycles / period_s, -command[lines] / tone[lines], noise / np.abs(tone[lines]))
