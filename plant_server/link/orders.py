"""What the harness tells a plant, and what the plant says of itself. In real time these cross between processes."""

from collections.abc import Sequence
from dataclasses import dataclass

from plant_server import faults
from plant_server.config import PlantConfig
from plant_server.patterns import Pattern
from plant_server.rotation import LEVEL, ZERO, Quaternion, Vector


@dataclass(frozen=True)
class Setup:
    config: PlantConfig
    start_ned_m: Sequence[float]
    seed: int
    marker_frd_m: Vector = ZERO  # the point that motion capture reports, from the centre of mass
    imu_frd_m: Vector = ZERO


@dataclass(frozen=True)
class Send:
    """Pass a message to the controller: once or, given a period, until another of its id replaces it."""

    message_id: int
    payload: bytes
    period_s: float | None = None


@dataclass(frozen=True)
class Quiet:
    """Stop repeating the message of this id."""

    message_id: int


@dataclass(frozen=True)
class AllowLanding:
    """From now on, a gentle touch of the floor is no crash. Withdrawn, it is one again after the next take-off."""

    allowed: bool = True


@dataclass(frozen=True)
class OpenRelay:
    """From now on, send the controller's other MAVLink to a loopback UDP port. The clock obeys this, as it is I/O."""

    port: int
    commands: bool  # whether whoever listens there may do more than look


@dataclass(frozen=True)
class Hush:
    """From now on, send only what the harness orders once: no sensor data, and nothing that repeats."""


Order = Send | Quiet | AllowLanding | Hush | OpenRelay | Pattern | faults.Fault


@dataclass(frozen=True)
class Status:
    time_s: float = 0.0
    position_ned_m: Vector = (0.0, 0.0, 0.0)
    crash: str | None = None
    actuator_age_s: float = 0.0
    link_age_s: float = 0.0
    armed: bool = False  # by the last actuator message
    attitude: Quaternion = LEVEL
    velocity_ned_m_s: Vector = ZERO
    rate_frd_rad_s: Vector = ZERO
    motor_commands: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)  # the controller's, from 0 to 1
    on_floor: bool = True  # with one foot or more
    battery_remaining: float = 1.0
    touchdowns: tuple[tuple[float, float], ...] = ()  # the latest arrivals at the floor: time (s), downward speed (m/s)
