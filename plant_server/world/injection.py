"""What a test puts between the controller's motor commands and the motors."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Final

import numpy as np

from plant_server import faults
from plant_server.patterns import Array
from plant_server.world.quadrotor import ROTOR_SIGNS, PerRotor

# What one unit of each of faults.LOOPS adds to each motor's command. The rows are orthogonal.
MIX: Final = np.array([(-right, forward, spin, 1.0) for forward, right, spin in ROTOR_SIGNS]).T
BANDS_HZ, TONES_AN_AXIS = ((0.4, 45.0), (0.4, 44.0), (0.12, 30.0), (0.15, 36.0)), 19
# Below its crossover a loop cancels most of a tone, and what is left must still stand out from the rotors' noise.
LOUDER_BELOW_HZ, LOUDEST = 3.0, 2.0


def tone_cycles(period_s: float) -> Array:
    """For each axis, how many whole cycles each of its tones makes in a period.

    No two axes share a tone. All counts are odd: what thrust's square law makes of two tones is
    even, and lands on none of them.
    """
    wanted = np.concatenate([np.geomspace(*band_hz, TONES_AN_AXIS) for band_hz in BANDS_HZ]) * period_s
    order, steps, cycles = np.argsort(wanted, kind="stable"), 2 * np.arange(len(wanted)), np.empty(len(wanted))
    cycles[order] = np.maximum.accumulate(wanted[order] // 2 * 2 + 1 - steps) + steps
    return cycles.reshape(len(BANDS_HZ), -1)


class Injection:
    def __init__(self, hover_command: float) -> None:
        self.idle = True
        self.tones = (0.0, 0.0)  # their share and period
        self._hover_command = hover_command
        self._room = min(hover_command, 1.5 * (1 - hover_command))
        self._rad_s: Array = np.zeros(0)
        self._phases_rad: Array = np.zeros(0)
        self._sizes: Array = np.zeros((0, 4))
        self._changes: list[faults.LoopChange] = []
        self._past: deque[tuple[float, Array]] = deque()  # until when each set of the axes' commands was held

    def set(self, active: Sequence[faults.Fault]) -> None:
        self._changes = [fault for fault in active if isinstance(fault, faults.LoopChange)]
        tones = [fault for fault in active if isinstance(fault, faults.Tones)]
        self.idle = not (tones or self._changes)
        self.tones = (float(tones[-1].share), float(tones[-1].period_s)) if tones else (0.0, 0.0)
        self._rad_s, self._phases_rad, self._sizes = np.zeros(0), np.zeros(0), np.zeros((0, 4))
        if not self._changes:
            self._past.clear()
        if tones:
            hz = tone_cycles(tones[-1].period_s).ravel() / tones[-1].period_s
            sizes = tones[-1].share * self._room * np.clip(LOUDER_BELOW_HZ / hz, 1, LOUDEST)
            self._rad_s, self._sizes = math.tau * hz, sizes[:, None] * np.repeat(MIX, TONES_AN_AXIS, axis=0)
            self._phases_rad = np.arange(len(hz), dtype=float) ** 2 * 2**0.5  # scattered, so they never peak together

    def applied(self, commands: PerRotor, time_s: float, dt_s: float) -> PerRotor:
        """What the motors get over a step from `time_s`. Stopped motors stay stopped."""
        if not any(commands):
            return commands
        motors = np.sin(self._rad_s * (time_s + dt_s / 2) + self._phases_rad) @ self._sizes + commands
        if self._changes:
            motors += self._changed(MIX @ commands / 4, time_s + dt_s) @ MIX
        a, b, c, d = (min(max(motor, 0.0), 1.0) for motor in motors.tolist())
        return (a, b, c, d)

    def _changed(self, now: Array, until_s: float) -> Array:
        """What the loop changes add to each axis."""
        gains, delays_s, past = np.ones(4), [0.0] * 4, self._past
        for change in self._changes:
            axis = faults.LOOPS.index(change.axis)
            gains[axis] *= change.gain
            delays_s[axis] += change.delay_s
        past.append((until_s, now))
        while len(past) > 1 and past[1][0] <= until_s - max(delays_s):
            past.popleft()
        times_s, values = [time_s for time_s, _ in past], np.array([axes for _, axes in past])
        late = np.array(
            [np.interp(until_s - delay_s, times_s, values[:, axis]) for axis, delay_s in enumerate(delays_s)]
        )
        trim = np.array([0.0, 0.0, 0.0, self._hover_command])
        added: Array = (late - trim) * gains + trim - now
        return added
