"""Modes, arming and landing: what PX4's commander does, over the two control loops."""

import math
from collections.abc import Callable, Sequence

from hil.mavlink.parameters import Parameters
from hil.px4.modes import MODES
from hil.reference.attitude_loop import AttitudeLoop
from hil.reference.estimator import Estimator
from hil.reference.failsafes import TERMINATE, Failsafes
from hil.reference.position_loop import Demand, PositionLoop
from plant_server.rotation import ZERO, Quaternion, Vector

DISARMED_OUTPUT = (-0.1,) * 4  # as v1.13 sends
POSITION_PERIOD_S = 0.0079
STILL_M_S, LANDED_AFTER_S = 0.15, 1.0
HOME_M = 0.2


class Pilot:
    def __init__(self, parameters: Parameters, say: Callable[[str], None]) -> None:
        self.state = Estimator(parameters["EKF2_EV_DELAY"] / 1000)
        self.failsafes = Failsafes(parameters, say)
        self.mode = "manual"
        self.demand = Demand(ZERO)
        self.killed = self.armed = False
        self._parameters, self._say = parameters, say
        self._offboard: Demand | tuple[Quaternion, float] = self.demand  # or an attitude and a thrust
        self._setpoint_age_s = 1e9
        self._since_position_s = 0.0
        self.stop()

    @property
    def custom_mode(self) -> int:
        main, sub = MODES[self.mode]
        return main << 16 | sub << 24

    @property
    def setpoint_ned_m(self) -> Vector:
        return self.demand.position_ned_m or (math.nan, math.nan, math.nan)

    @property
    def landed(self) -> bool:
        return not self.armed or self._still_s >= LANDED_AFTER_S

    def aim(self, setpoint: Demand | tuple[Quaternion, float]) -> None:
        self._offboard, self._setpoint_age_s = setpoint, 0.0

    def tune(self) -> None:
        self.position_loop.tune(self._parameters)
        self.attitude_loop.tune(self._parameters)

    def set_mode(self, mode: str) -> bool:
        if mode == "offboard" and not self._can_follow():
            self._say("Switching to Offboard is currently not available")
            return False
        if mode not in ("offboard", "land") and not (mode in ("hold", "return") and self.failsafes.placed):
            return False
        north, east, down = self.state.position_ned_m
        north, east, _ = self.failsafes.home_ned_m if mode == "return" else (north, east, down)
        self.mode, self.demand = mode, Demand((north, east, down), yaw_rad=self.demand.yaw_rad)
        return True

    def arm(self) -> bool:
        if self.armed:
            return True
        if not self.state.valid:
            self._say("Arming denied: no valid local position")
        elif self.mode != "offboard":
            self._say("Arming denied: not in Offboard mode")
        elif self._parameters["COM_RC_IN_MODE"] != 4:
            self._say("Arming denied: manual control lost")
        else:
            self.stop()
            self.armed, self.failsafes.home_ned_m = True, self.state.position_ned_m
        return self.armed

    def stop(self) -> None:
        """Disarm, and forget all that the loops had integrated."""
        self.position_loop = PositionLoop(self._parameters, self.state)
        self.attitude_loop = AttitudeLoop(self._parameters, self.state)
        self.armed, self._still_s = False, 0.0

    def step(self, imu: Sequence[float], dt_s: float) -> Sequence[float]:
        state, position_loop = self.state, self.position_loop
        state.predict(imu, dt_s)
        self._setpoint_age_s += dt_s
        if not self.armed:
            return DISARMED_OUTPUT
        self._since_position_s += dt_s
        if self._since_position_s > POSITION_PERIOD_S:
            self._guide(self._since_position_s)
            self._since_position_s = 0.0
        if self.killed or self._still_s >= LANDED_AFTER_S:
            return DISARMED_OUTPUT
        return self.attitude_loop.step(state, position_loop.attitude_setpoint, position_loop.thrust, dt_s)

    def _can_follow(self) -> bool:
        return self.state.valid and self._setpoint_age_s < self._parameters["COM_OF_LOSS_T"]

    def _guide(self, dt_s: float) -> None:
        state, loop = self.state, self.position_loop
        lost = self.mode == "offboard" and not self._can_follow()
        if action := self.failsafes.action(state.position_ned_m, dt_s, offboard_lost=lost):
            self.killed = self.killed or action == TERMINATE
            _ = self.set_mode(action) or self.set_mode("land")
        if self.mode == "offboard" and state.valid:
            if not isinstance(self._offboard, Demand):
                loop.attitude_setpoint, loop.thrust = self._offboard
                return
            self.demand = self._offboard
        elif self.mode == "land" or not state.valid:
            self._descend(dt_s)
        elif self.mode == "return" and math.dist(state.position_ned_m[:2], self.failsafes.home_ned_m[:2]) < HOME_M:
            self.mode = "land"
        loop.step(state, self.demand, dt_s)

    def _descend(self, dt_s: float) -> None:
        """Without a position it stays level, and its IMU alone tells how fast it sinks."""
        (north, east, down), goal = self.state.position_ned_m, self.demand.position_ned_m
        north, east, _ = goal or (north, east, down)
        self.demand = Demand(
            (north, east, down), (0.0, 0.0, self._parameters["MPC_LAND_SPEED"]), ZERO, self.demand.yaw_rad
        )
        still = self.landed or abs(self.state.velocity_ned_m_s[2]) < STILL_M_S
        self._still_s = self._still_s + dt_s if still else 0.0
        if 0 < self._parameters["COM_DISARM_LAND"] <= self._still_s - LANDED_AFTER_S:
            self.armed = False
