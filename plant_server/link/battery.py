"""Tells the controller its battery's charge, as a smart battery on the vehicle would.

PX4 takes BATTERY_STATUS from another component of its own system. It reads no time remaining from it, and takes that
as none, which a vehicle with a global position acts on. So nothing is sent until a test has drained the battery.
"""

import math
from typing import Final

from pymavlink.dialects.v20 import common as mavlink

from plant_server.config import STEP_S
from plant_server.link import wire

PERIOD_S: Final = 0.2
CELLS, EMPTY_MV, FULL_MV = 4, 3600, 4200
GOLDEN: Final = (math.sqrt(5) - 1) / 2


class BatteryReports:
    def __init__(self) -> None:
        self._sender = wire.Sender(0, 0)
        self._said = (0, 100)  # to which system, and how many percent
        self._payload = b""
        self._due_s = math.inf
        self._phase = 0.0

    def periodic(self, now_s: float, system: int, remaining: float) -> bytes:
        """A frame at each change, and five times a second from then on."""
        percent = round(100 * remaining)
        if percent == self._said[1] and now_s < self._due_s:
            return b""
        self._due_s = now_s + PERIOD_S
        return self._frame(system, percent)

    def after_sample(self, dt_s: float, system: int, remaining: float) -> bytes:
        """In HITL, PX4 overwrites its battery with a healthy one at every HIL_SENSOR, so ours must follow that.

        Its commander looks now and then, and keeps the worst that it has seen while armed. To fit a serial line there
        are at most 250 frames a second, in a pattern that never repeats, so that no steady looking can miss them all.
        """
        self._phase = (self._phase + GOLDEN) % 1.0
        return self._frame(system, round(100 * remaining)) if self._phase < dt_s / STEP_S else b""

    def _frame(self, system: int, percent: int) -> bytes:
        if (system, percent) != self._said:
            if system != self._said[0]:
                self._sender = wire.Sender(system, mavlink.MAV_COMP_ID_BATTERY)
            cells_mv = [EMPTY_MV + (FULL_MV - EMPTY_MV) * percent // 100] * CELLS + [0xFFFF] * (10 - CELLS)
            message = mavlink.MAVLink_battery_status_message(
                0,
                mavlink.MAV_BATTERY_FUNCTION_ALL,
                mavlink.MAV_BATTERY_TYPE_LIPO,
                0x7FFF,
                cells_mv,
                -1,
                -1,
                -1,
                percent,
            )
            self._said, self._payload = (system, percent), wire.encode(message)[1]
        return self._sender.frame(mavlink.MAVLINK_MSG_ID_BATTERY_STATUS, self._payload)
