"""Modes, arming and landing: what PX4's commander does, over the two control loops."""

from collections.abc import Callable, Sequence

from hil.mavlink.parameters import Parameters
from hil.px4.arming import AUTO, AUTO_LAND, OFFBOARD
from hil.reference.attitude_loop import AttitudeLoop
from hil.reference.estimator import Estimator
from hil.reference.position_loop import PositionLoop
from plant_server.rotation import ZERO, Vector

MANUAL_MODE, OFFBOARD_MODE, LAND_MODE = 1 << 16, OFFBOARD << 16, AUTO << 16 | AUTO_LAND << 24
DISARMED_OUTPUT = (-0.1,) * 4  # as v1.13 sends
POSITION_PERIOD_S = 0.0079
LANDED_AFTER_S = 2.0


class Pilot:
    def __init__(self, parameters: Parameters, say: Callable[[str], None]) -> None:
        self.state = Estimator(parameters["EKF2_EV_DELAY"] / 1000)
        self.position_loop = PositionLoop(parameters, self.state)
        self.attitude_loop = AttitudeLoop(parameters, self.state)
        self.mode = MANUAL_MODE
        self.armed = False
        self.setpoint_ned_m = ZERO
        self._parameters, self._say = parameters, say
        self._offboard: tuple[Vector, float] = (ZERO, 0.0)
        self._yaw_rad = 0.0
        self._setpoint_age_s = 1e9
        self._since_position_s = self._still_s = 0.0

    def aim(self, position_ned_m: Vector, yaw_rad: float) -> None:
        self._offboard, self._setpoint_age_s = (position_ned_m, yaw_rad), 0.0

    def set_mode(self, mode: int) -> bool:
        if mode == OFFBOARD_MODE and not self._can_follow():
            self._say("Switching to Offboard is currently not available")
            return False
        if mode not in (OFFBOARD_MODE, LAND_MODE):
            return False
        self.mode, self.setpoint_ned_m = mode, self.state.position_ned_m
        return True

    def arm(self) -> bool:
        if self.armed:
            return True
        if not self.state.valid:
            self._say("Arming denied: no valid local position")
        elif self.mode != OFFBOARD_MODE:
            self._say("Arming denied: not in Offboard mode")
        elif self._parameters["COM_RC_IN_MODE"] != 4:
            self._say("Arming denied: manual control lost")
        else:
            self.stop()
            self.armed = True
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
            position_loop.step(state, self.setpoint_ned_m, self._yaw_rad, self._since_position_s)
            self._since_position_s = 0.0
        return self.attitude_loop.step(state, position_loop.attitude_setpoint, position_loop.thrust, dt_s)

    def _can_follow(self) -> bool:
        return self.state.valid and self._setpoint_age_s < self._parameters["COM_OF_LOSS_T"]

    def _guide(self, dt_s: float) -> None:
        if self.mode == OFFBOARD_MODE and not self._can_follow():
            self._say("Failsafe enabled: no offboard signal or no position; landing")
            self.set_mode(LAND_MODE)
        if self.mode == OFFBOARD_MODE:
            self.setpoint_ned_m, self._yaw_rad = self._offboard
            return
        below_m = self._parameters["MPC_LAND_SPEED"] / max(self._parameters["MPC_Z_P"], 0.1)
        self.setpoint_ned_m = (*self.setpoint_ned_m[:2], self.state.position_ned_m[2] + below_m)
        self._still_s = self._still_s + dt_s if abs(self.state.velocity_ned_m_s[2]) < 0.1 else 0.0
        self.armed = self._still_s < LANDED_AFTER_S
