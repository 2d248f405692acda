"""Faults that a test can schedule. Each starts `after_s` from when it is injected, and lasts `duration_s`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from plant_server.rotation import ZERO, Vector, vector


@dataclass(frozen=True, kw_only=True)
class Fault:
    after_s: float = 0.0
    duration_s: float = math.inf

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name in ("axes", "axis"):
                continue
            low, high = RANGES.get(name, (0, 1e6))
            parts = value if isinstance(value, tuple | list) else [value]
            if len(parts) != (3 if name in VECTORS else 1):
                raise ValueError(
                    f"{type(self).__name__}: {name} takes {'three numbers' if name in VECTORS else 'one'}."
                )
            if not all(low <= part <= high for part in parts):
                raise ValueError(f"{type(self).__name__}: {name} must be from {low:g} to {high:g}, not {value}.")
            if name in VECTORS:  # the compiled plant takes a type at its word
                object.__setattr__(self, name, vector(value))


VECTORS = ("offset_ned_m", "accel_frd_m_s2", "gyro_frd_rad_s", "force_ned_n", "torque_frd_n_m")
RANGES = {
    "duration_s": (0, math.inf),
    "share": (0, 1),
    "remaining": (0, 1),
    "period_s": (20, 1000),
    "gain": (0, 100),
    "delay_s": (0, 1),
    "angle_rad": (-math.tau, math.tau),
    **dict.fromkeys(VECTORS, (-1e3, 1e3)),
}
LOOPS = ("roll", "pitch", "yaw", "thrust")
DIRECTIONS = {"n": (0, 1), "s": (0, -1), "e": (1, 1), "w": (1, -1), "d": (2, 1), "u": (2, -1)}


@dataclass(frozen=True)
class MocapDropout(Fault):
    """No poses are sent."""


@dataclass(frozen=True)
class MocapFreeze(Fault):
    """The last pose is sent again and again."""


@dataclass(frozen=True)
class MocapLatency(Fault):
    """Poses arrive later than the estimator was told."""

    extra_s: float


@dataclass(frozen=True)
class MocapJump(Fault):
    offset_ned_m: Vector


@dataclass(frozen=True)
class MocapYawJump(Fault):
    """The heading is reported turned, as when symmetric markers are matched the wrong way round."""

    angle_rad: float = math.pi


@dataclass(frozen=True)
class MocapAxes(Fault):
    """The position's three numbers point these ways and not "ned". The letters are n, s, e, w, d and u."""

    axes: str

    def __post_init__(self) -> None:
        super().__post_init__()
        if sorted(DIRECTIONS.get(letter, (-1, 0))[0] for letter in str(self.axes).lower()) != [0, 1, 2]:
            raise ValueError(f"MocapAxes: give one letter each of n or s, e or w, and d or u, not {self.axes!r}.")

    def mixed(self, position_ned_m: Sequence[float]) -> list[float]:
        return [sign * position_ned_m[axis] for axis, sign in map(DIRECTIONS.__getitem__, self.axes.lower())]


@dataclass(frozen=True)
class ImuBias(Fault):
    accel_frd_m_s2: Vector = ZERO
    gyro_frd_rad_s: Vector = ZERO


@dataclass(frozen=True)
class ImuNoise(Fault):
    """More white noise, as a standard deviation per sample."""

    accel_m_s2: float = 0.0
    gyro_rad_s: float = 0.0


@dataclass(frozen=True)
class ImuClipping(Fault):
    """Each axis saturates at this magnitude."""

    accel_m_s2: float = 1e6
    gyro_rad_s: float = 1e6


@dataclass(frozen=True)
class WeakMotor(Fault):
    """Motor 1 to 4, in PX4's order, gives only this share of its thrust."""

    motor: int
    share: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.motor not in (1, 2, 3, 4):
            raise ValueError(f"WeakMotor: motor must be 1, 2, 3 or 4, not {self.motor}.")
        object.__setattr__(self, "motor", int(self.motor))


@dataclass(frozen=True)
class Payload(Fault):
    """Mass added at the centre of gravity."""

    mass_kg: float


@dataclass(frozen=True)
class Push(Fault):
    """A force on the centre of mass in world axes, and a torque in body axes."""

    force_ned_n: Vector = ZERO
    torque_frd_n_m: Vector = ZERO


@dataclass(frozen=True)
class LinkLoss(Fault):
    """This share of the sensor, pose and actuator frames is lost."""

    share: float


@dataclass(frozen=True)
class LowBattery(Fault):
    """The battery reports this share of its charge, to the nearest percent. The motors keep their thrust."""

    remaining: float


@dataclass(frozen=True)
class Tones(Fault):
    """Sines on each axis of the motor commands, each this share of the hover command, which repeat after `period_s`."""

    share: float
    period_s: float = 80.0


@dataclass(frozen=True)
class LoopChange(Fault):
    """The roll, pitch, yaw or thrust part of the motor commands acts this much more strongly, and this much later."""

    axis: str
    gain: float = 1.0
    delay_s: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.axis not in LOOPS:
            raise ValueError(f"LoopChange: axis must be one of {', '.join(LOOPS)}, not {self.axis!r}.")


KINDS = tuple(Fault.__subclasses__())  # all that the plant acts on
