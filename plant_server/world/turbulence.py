"""Frozen turbulence: a fixed random field in space, which the mean wind carries past the vehicle (Taylor)."""

import numpy as np

from plant_server.patterns import Array

MODES = 128
LONGEST_RAD_M, SHORTEST_RAD_M = 0.01, 60.0  # the short end is what 250 samples a second resolve at 12 m/s


class Turbulence:
    """Three components of unit variance, each correlated as exp(-distance / eddy length).

    It is a sum of Fourier modes. Their wavenumbers are a fixed, even sample of the spectrum and only their phases are
    random, so that every seed has the same spectrum and seeds can be compared.
    """

    def __init__(self, eddy_length_m: float, rng: np.random.Generator) -> None:
        edges = np.geomspace(LONGEST_RAD_M, SHORTEST_RAD_M, MODES + 1)
        along = np.sqrt(edges[1:] * edges[:-1])
        below = np.arctan(edges * eddy_length_m) * 2 / np.pi  # the share of the variance below each edge
        below[0], below[-1] = 0.0, 1.0
        self._amplitudes = np.sqrt(2 * np.diff(below)).astype(np.float32)[:, None, None]
        # The cross-stream wavenumber, given the streamwise one, for a spectrum of (1 + (k L)^2)^-2.
        index = np.arange(MODES) + 0.5
        quantile, bearing = index * 0.7548776662 % 1, index * 0.5698402910 % 1 * 2 * np.pi  # low-discrepancy pairs
        across = np.sqrt((along**2 + eddy_length_m**-2) * quantile / (1 - quantile))
        self._wavenumbers_rad_m = np.stack([along, across * np.cos(bearing), across * np.sin(bearing)], axis=1)
        self._along_rad_m = along.astype(np.float32)
        self._phases = rng.uniform(0, 2 * np.pi, (MODES, 1, 3)).astype(np.float32)

    def sample(self, points_m: Array, carried_m: Array) -> Array:
        """The field at fixed points (P, 3) as it is carried downstream by each distance (T,). Returns (T, P, 3)."""
        # Single precision is several times faster, and exact enough once the large part of the phase is wrapped.
        start = self._wavenumbers_rad_m @ points_m.T - self._wavenumbers_rad_m[:, :1] * carried_m[0]
        start -= np.rint(start / (2 * np.pi)) * (2 * np.pi)
        phase = start.astype(np.float32)[:, :, None] + self._phases
        travel = (carried_m - carried_m[0]).astype(np.float32)[:, None] * self._along_rad_m
        field = np.cos(travel) @ (self._amplitudes * np.cos(phase)).reshape(MODES, -1)
        field += np.sin(travel) @ (self._amplitudes * np.sin(phase)).reshape(MODES, -1)
        result: Array = field.reshape(len(carried_m), -1, 3).astype(np.float64)
        return result
