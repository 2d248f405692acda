"""Gathers the plant's steps into the rows that truth.py reads."""

import math
from array import array
from typing import Final

from plant_server.rotation import ZERO, Vector, add
from plant_server.truth import SLICE_WIDTH, SLICES
from plant_server.world.quadrotor import PerRotor
from plant_server.world.world import World

SHORTEST_SLICE_S: Final = 0.0035


def _plus(total: PerRotor, commands: PerRotor, dt_s: float) -> PerRotor:
    a, b, c, d = commands
    return (total[0] + a * dt_s, total[1] + b * dt_s, total[2] + c * dt_s, total[3] + d * dt_s)


class Row:
    """Means, extremes and counts since the last row."""

    def __init__(self) -> None:
        self.actuator_count = self._steps = 0
        self._force_ned_n = self._torque_frd_n_m = self._longest_gaps_s = ZERO
        self._commands: PerRotor = (0.0, 0.0, 0.0, 0.0)
        self._lowest: PerRotor = (math.inf, math.inf, math.inf, math.inf)
        self._highest: PerRotor = (0.0, 0.0, 0.0, 0.0)
        self._slices: list[float] = []
        self._slice_s = 0.0
        self._given: PerRotor = (0.0, 0.0, 0.0, 0.0)
        self._applied: PerRotor = (0.0, 0.0, 0.0, 0.0)

    def add(self, world: World, commands: PerRotor, gaps_s: Vector, dt_s: float) -> None:
        vehicle = world.vehicle
        self._steps += 1
        if self._slice_s > SHORTEST_SLICE_S and len(self._slices) < (SLICES - 1) * SLICE_WIDTH:
            self._end_slice()
        self._slice_s += dt_s
        self._given, self._applied = _plus(self._given, commands, dt_s), _plus(self._applied, world.applied, dt_s)
        self._force_ned_n = add(self._force_ned_n, vehicle.disturbance_force_ned_n)
        self._torque_frd_n_m = add(self._torque_frd_n_m, vehicle.disturbance_torque_frd_n_m)
        a, b, c, d = commands
        total, low, high = self._commands, self._lowest, self._highest
        self._commands = (total[0] + a, total[1] + b, total[2] + c, total[3] + d)
        self._lowest = (min(low[0], a), min(low[1], b), min(low[2], c), min(low[3], d))
        self._highest = (max(high[0], a), max(high[1], b), max(high[2], c), max(high[3], d))
        longest_s = self._longest_gaps_s
        self._longest_gaps_s = (
            max(longest_s[0], gaps_s[0]),
            max(longest_s[1], gaps_s[1]),
            max(longest_s[2], gaps_s[2]),
        )

    def _end_slice(self) -> None:
        self._slices += [self._slice_s, *self._given, *self._applied]
        self._slice_s, self._given, self._applied = 0.0, (0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)

    def write(self, rows: "array[float]", world: World, loss: float) -> None:
        vehicle, winds, low, high = world.vehicle, world.winds_ned_m_s, self._lowest, self._highest
        totals = [*self._force_ned_n, *self._torque_frd_n_m, *self._commands]
        rows.fromlist(
            [
                world.time_s,
                *vehicle.position_ned_m,
                *vehicle.velocity_ned_m_s,
                *vehicle.attitude,
                *vehicle.rate_frd_rad_s,
                *[total / self._steps for total in totals],
                0.25 * (winds[0][0] + winds[1][0] + winds[2][0] + winds[3][0]),
                *self._longest_gaps_s,
                float(self.actuator_count),
                loss,
                max(max(high[0] - low[0], high[1] - low[1]), max(high[2] - low[2], high[3] - low[3])),
                *world.injection.tones,
            ]
        )
        self._end_slice()
        rows.fromlist(self._slices + [0.0] * (SLICES * SLICE_WIDTH - len(self._slices)))
