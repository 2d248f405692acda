"""What really happened, 50 rows a second."""

from dataclasses import dataclass, field
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from plant_server.patterns import Array

ROW_S: Final = 0.02
SLICES: Final = 5  # of each row, for the motor commands
SLICE_WIDTH: Final = 9
STATE_WIDTH = 33
WIDTH = STATE_WIDTH + SLICES * SLICE_WIDTH


@dataclass(frozen=True)
class Truth:
    """Force, torque and motor commands are means since the previous row; gaps are the longest since then."""

    time_s: Array
    position_ned_m: Array
    velocity_ned_m_s: Array
    attitude: Array
    rate_frd_rad_s: Array
    force_ned_n: Array
    torque_frd_n_m: Array
    motor_commands: Array
    wind_m_s: Array  # downstream, averaged over the rotors
    sensor_gap_s: Array
    actuator_gap_s: Array
    link_gap_s: Array  # with no frame of any kind from the controller
    actuator_count: Array
    link_fault: Array  # the share of frames that the test asked to lose
    motor_swing: Array  # the widest range that one motor's command covered since the previous row
    tones: Array = field(default_factory=lambda: np.zeros((0, 2)))  # their share and period, or zeros with none
    # About 250 a second, end to end from time 0: a duration, then the sums over it of command times time, for the four
    # commands as the controller gave them and the four as the motors got them.
    motor_slices: Array = field(default_factory=lambda: np.zeros((0, SLICE_WIDTH)))

    @classmethod
    def from_rows(cls, rows: bytes) -> "Truth":
        history = History()
        history.add(rows)
        return history.truth()


class History:
    """Holds a flight's rows with no padding, and gives their truth with no copy, since a long flight has many."""

    def __init__(self) -> None:
        self._states = _Table(STATE_WIDTH, np.float64)
        self._slices = _Table(SLICE_WIDTH, np.float32)  # as fine as the commands that they sum

    def add(self, rows: bytes) -> None:
        table = np.frombuffer(rows, dtype=np.float64).reshape(-1, WIDTH)
        slices = table[:, STATE_WIDTH:].reshape(-1, SLICE_WIDTH)
        self._states.add(table[:, :STATE_WIDTH])
        self._slices.add(slices[slices[:, 0] > 0])

    def truth(self) -> Truth:
        time_s, *blocks, last, tones = np.split(self._states.filled, np.cumsum([1, 3, 3, 4, 3, 3, 3, 4, 7]), axis=1)
        columns: list[Array] = [time_s[:, 0], *blocks, *last.T, tones, self._slices.filled]
        return Truth(*columns)


class _Table:
    def __init__(self, width: int, kind: type) -> None:
        self._room: NDArray[Any] = np.empty((0, width), kind)
        self.filled = self._room

    def add(self, rows: Array) -> None:
        start, end = len(self.filled), len(self.filled) + len(rows)
        if end > len(self._room):  # room that is not yet written to takes no memory
            self._room = np.empty((4 * end, rows.shape[1]), self._room.dtype)
            self._room[:start] = self.filled
        self._room[start:end] = rows
        self.filled = self._room[:end]
