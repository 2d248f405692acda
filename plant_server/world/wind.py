"""The fan array as a field in space: lagging fans, a spreading jet with turbulent edges, and eddies carried along."""

import math

import numpy as np

from plant_server.config import Tunnel
from plant_server.patterns import Array, Pattern, Uniform
from plant_server.world.turbulence import Turbulence

TEN_TO_NINETY = 2 * math.atanh(0.8)  # a tanh profile rises from 10 to 90% over this many of its own units


class FanArray:
    def __init__(self, tunnel: Tunnel, rng: np.random.Generator) -> None:
        self._tunnel = tunnel
        self._turbulence = Turbulence(tunnel.eddy_length_m, rng)
        self._y_edges_m = np.linspace(-0.5, 0.5, tunnel.fan_columns + 1) * tunnel.width_m
        self._z_edges_m = np.linspace(-0.5, 0.5, tunnel.fan_rows + 1) * tunnel.height_m
        self._exit_m_s = np.zeros((tunnel.fan_rows, tunnel.fan_columns))
        self._pattern: Pattern = Uniform(0)
        self._elapsed_s = 0.0
        self._carried_m = 0.0

        # Work back from what the hot wire read to what must leave the fans, so that the wire reads it again.
        duty, mean, variance = np.array(
            [(0, 0, 0), *((r.duty, r.mean_m_s, r.variance_m2_s2) for r in tunnel.hot_wire)]
        ).T
        rows, columns = self._shares(np.array([[tunnel.hot_wire_x_m, 0.0, 0.0]]))
        reach = float(rows.sum() * columns.sum())
        edge_variance = (2 * tunnel.edge_turbulence * mean / reach) ** 2 * reach * (1 - reach)
        at_full_duty = mean[-1] + (100 - duty[-1]) * (mean[-1] - mean[-2]) / (duty[-1] - duty[-2])
        self._duty_table = np.append(duty, 100.0)
        self._exit_table_m_s = np.append(mean, at_full_duty) / reach
        self._max_exit_m_s = tunnel.max_speed_m_s / reach
        self._mean_table_m_s = mean[1:]
        self._core_intensity2 = np.maximum(variance - edge_variance, 0)[1:] / mean[1:] ** 2

    def command(self, pattern: Pattern) -> None:
        self._pattern, self._elapsed_s = pattern, 0.0

    def blow(self, points_m: Array, steps: int, step_s: float) -> Array:
        """Advance by `steps`, and return the wind (steps, P, 3) at points (P, 3), both in tunnel axes."""
        tunnel, span_s = self._tunnel, steps * step_s
        duties = self._pattern.duties(self._elapsed_s + span_s / 2, tunnel.fan_rows, tunnel.fan_columns)
        self._elapsed_s += span_s
        wanted_m_s = np.minimum(np.interp(duties, self._duty_table, self._exit_table_m_s), self._max_exit_m_s)
        before_m_s = self._exit_m_s
        after_m_s = wanted_m_s + (before_m_s - wanted_m_s) * math.exp(-span_s / tunnel.fan_lag_s)
        if after_m_s.max() < 1e-3 and not wanted_m_s.any():
            return np.zeros((steps, len(points_m), 3))
        self._exit_m_s = after_m_s

        rows, columns = self._shares(points_m)
        start, end, square = (rows @ np.array([before_m_s, after_m_s, after_m_s**2]) * columns).sum(axis=2)
        # Where streams of different speeds mix, the spread of those speeds drives the turbulence. At the middle
        # of a plain jet edge the spread is half the jet's speed, so this gives `edge_turbulence` there.
        variance = (2 * tunnel.edge_turbulence) ** 2 * np.maximum(square - end**2, 0)
        variance += np.interp(end, self._mean_table_m_s, self._core_intensity2) * end**2

        progress = np.arange(1, steps + 1) / steps
        carried_m = self._carried_m + progress * (span_s * float(end.sum()) / len(end))
        self._carried_m = float(carried_m[-1])
        wind_m_s = self._turbulence.sample(points_m, carried_m) * np.sqrt(variance)[:, None]
        wind_m_s[:, :, 0] += start + progress[:, None] * (end - start)
        result: Array = wind_m_s
        return result

    def _shares(self, points_m: Array) -> tuple[Array, Array]:
        """How much of each point's air comes from each row, and from each column, of fans."""
        sharpness = (TEN_TO_NINETY / self._tunnel.shear_layer_growth) / np.maximum(points_m[:, :1], 0.05)
        rows = 0.5 * np.tanh((self._z_edges_m - points_m[:, 2:]) * sharpness)
        columns = 0.5 * np.tanh((self._y_edges_m - points_m[:, 1:2]) * sharpness)
        return rows[:, 1:] - rows[:, :-1], columns[:, 1:] - columns[:, :-1]
