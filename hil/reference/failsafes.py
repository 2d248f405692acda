"""When the reference controller gives up its mode: lost setpoints, a critical battery, a breached fence."""

import math
from collections.abc import Callable

from hil.mavlink.parameters import Parameters
from plant_server.rotation import ZERO, Vector

TERMINATE = "terminate"
FENCE_ACTIONS = {2: "hold", 3: "return", 4: TERMINATE, 5: "land"}


class Failsafes:
    def __init__(self, parameters: Parameters, say: Callable[[str], None]) -> None:
        self.battery_remaining = 1.0
        self.placed = False  # whether it knows where on the Earth it is
        self.home_ned_m = ZERO
        self._parameters, self._say = parameters, say
        self._critical_s = 0.0
        self._outside = False

    def action(self, position_ned_m: Vector, dt_s: float, *, offboard_lost: bool) -> str | None:
        """The mode to enter now, if any."""
        if offboard_lost and (chosen := self._parameters["COM_OBL_ACT"]) >= 0:
            self._say("Failsafe enabled: no offboard signal or no position")
            return TERMINATE if chosen >= 3 else "land"
        if self.battery_remaining < self._parameters["BAT_CRIT_THR"] and self._battery_is_due(dt_s):
            return "land"
        return self._at_the_fence(position_ned_m) if self.placed else None

    def _battery_is_due(self, dt_s: float) -> bool:
        if not self._critical_s:
            self._say("Critical battery level")
        before_s, self._critical_s = self._critical_s, self._critical_s + dt_s
        return (
            bool(self._parameters["COM_LOW_BAT_ACT"])
            and before_s <= self._parameters["COM_BAT_ACT_T"] < self._critical_s
        )

    def _at_the_fence(self, position_ned_m: Vector) -> str | None:
        values, home = self._parameters, self.home_ned_m
        was_outside, self._outside = (
            self._outside,
            (
                0 < values["GF_MAX_HOR_DIST"] < math.dist(position_ned_m[:2], home[:2])
                or 0 < values["GF_MAX_VER_DIST"] < home[2] - position_ned_m[2]
            ),
        )
        if was_outside or not (self._outside and values["GF_ACTION"]):
            return None
        self._say("Geofence exceeded")
        return FENCE_ACTIONS.get(int(values["GF_ACTION"]))
