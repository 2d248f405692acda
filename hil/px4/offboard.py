"""What an Offboard controller of one's own sees and says, and the MAVLink message for each setpoint."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pymavlink.dialects.v20 import common as mavlink

from plant_server.rotation import Quaternion, Vector, from_euler

IGNORE_YAW_RATE, IGNORE_BODY_RATES = 1 << 11, 0b111
MESSAGES = (mavlink.MAVLINK_MSG_ID_SET_POSITION_TARGET_LOCAL_NED, mavlink.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET)


@dataclass(frozen=True)
class State:
    """The motion is the firmware's own estimate, as a companion computer would get it. North is downstream."""

    time_s: float
    position_ned_m: Vector
    velocity_ned_m_s: Vector
    attitude: Quaternion  # w, x, y, z
    rate_frd_rad_s: Vector
    heading_rad: float
    mode: str
    armed: bool
    true_position_ned_m: Vector
    true_velocity_ned_m_s: Vector
    on_floor: bool
    motor_commands: tuple[float, float, float, float]


@dataclass(frozen=True)
class Setpoint:
    """Any of position, velocity and acceleration, the later ones as feed-forward; or an attitude and a thrust."""

    position_ned_m: Sequence[float] | None = None
    velocity_ned_m_s: Sequence[float] | None = None
    acceleration_ned_m_s2: Sequence[float] | None = None
    heading_rad: float | None = None  # None keeps the last one
    attitude_rad: Sequence[float] | None = None  # roll, pitch and yaw
    thrust: float | None = None  # from 0 to 1

    def __post_init__(self) -> None:
        moves = [part is not None for part in (self.position_ned_m, self.velocity_ned_m_s, self.acceleration_ned_m_s2)]
        if any(moves) == (self.attitude_rad is not None) or (self.attitude_rad is None) != (self.thrust is None):
            raise ValueError("A Setpoint takes a position, velocity or acceleration, or else an attitude and a thrust.")
        for name, value in vars(self).items():
            single = name in ("heading_rad", "thrust")
            parts = [] if value is None else [value] if single else list(value)
            if value is not None and not (
                len(parts) == (1 if single else 3) and all(abs(part) < 1e6 for part in parts)
            ):
                raise ValueError(
                    f"A Setpoint's {name} takes {'a finite number' if single else 'three finite numbers'}."
                )
        if not 0 <= (self.thrust or 0) <= 1:
            raise ValueError(f"A Setpoint's thrust must be from 0 to 1, not {self.thrust}.")

    def message(self, address: tuple[int, int], heading_rad: float) -> mavlink.MAVLink_message:
        if self.attitude_rad is not None:
            attitude = from_euler(*map(float, self.attitude_rad))
            return mavlink.MAVLink_set_attitude_target_message(
                0, *address, IGNORE_BODY_RATES, attitude, 0, 0, 0, self.thrust
            )
        parts = (self.position_ned_m, self.velocity_ned_m_s, self.acceleration_ned_m_s2)
        mask = IGNORE_YAW_RATE + sum(0b111 << 3 * index for index, part in enumerate(parts) if part is None)
        values = [float(value) for part in parts for value in ((0, 0, 0) if part is None else part)]
        return mavlink.MAVLink_set_position_target_local_ned_message(
            0, *address, mavlink.MAV_FRAME_LOCAL_NED, mask, *values, math.remainder(heading_rad, math.tau), 0.0
        )
