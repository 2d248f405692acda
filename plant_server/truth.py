"""What really happened, 50 rows a second."""

from dataclasses import dataclass, field
from typing import Final

import numpy as np

from plant_server.patterns import Array

ROW_S: Final = 0.02
SLICES: Final = 5  # of each row, for the motor commands
SLICE_WIDTH: Final = 9
WIDTH = 33 + SLICES * SLICE_WIDTH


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
        table = np.frombuffer(rows, dtype=np.float64).reshape(-1, WIDTH)
        time_s, *blocks, last, tones, slices = np.split(table, np.cumsum([1, 3, 3, 4, 3, 3, 3, 4, 7, 2]), axis=1)
        slices = slices.reshape(-1, SLICE_WIDTH)
        columns: list[Array] = [time_s[:, 0], *blocks, *last.T, tones, slices[slices[:, 0] > 0]]
        return cls(*columns)
