"""The set-up of the paper's simulation study: vehicle, trajectories, disturbances and noise."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plant_server.rotation import Vector

Array = NDArray[np.float64]

MASS_KG = 4.34
INERTIA_KG_M2: Vector = (0.0820, 0.0845, 0.1377)
START_POSITION_NED_M: Vector = (0.01, 0.0, 0.0)
START_VELOCITY_NED_M_S: Vector = (5.0 * math.pi, 0.0, 0.0)
STEP_S = 0.001
POSE_NOISE_DENSITY = 3e-8  # Power spectral density on position (m² s) and attitude (rad² s).
SPEED_NOISE_DENSITY = 3e-7  # On velocity (m²/s) and body rate (rad²/s).


@dataclass(frozen=True)
class Disturbance:
    """Constant, but for one step."""

    before: Vector
    after: Vector
    at_s: float

    @property
    def size(self) -> float:
        return math.dist(self.before, self.after)

    @property
    def index(self) -> int:
        """The first sample at which `after` holds."""
        return round(self.at_s / STEP_S)

    def samples(self, count: int) -> Array:
        return np.where(np.arange(count)[:, None] < self.index, self.before, self.after)


@dataclass(frozen=True)
class Scenario:
    duration_s: float
    force_ned_n: Disturbance
    torque_frd_n_m: Disturbance
    steady_s: float  # Steady errors are taken over this much of the end.


PAPER = Scenario(
    duration_s=30.0,
    force_ned_n=Disturbance((5.0, 10.0, 0.0), (9.0, 15.0, 5.0), at_s=10.0),
    torque_frd_n_m=Disturbance((-0.1, 0.1, 0.1), (0.0, 0.0, 0.2), at_s=20.0),
    steady_s=5.0,
)


@dataclass(frozen=True)
class Trajectory:
    """A sine northward and a cosine eastward, 3 m up."""

    name: str
    north_m: float
    east_m: float
    frequency_rad_s: float

    def at(self, time_s: float) -> tuple[Vector, Vector, Vector]:
        """Position, velocity and acceleration in north-east-down axes."""
        w = self.frequency_rad_s
        sine, cosine = math.sin(w * time_s), math.cos(w * time_s)
        north, east = self.north_m * sine, self.east_m * cosine
        return (
            (north, east, -3.0),
            (w * self.north_m * cosine, -w * self.east_m * sine, 0.0),
            (-w * w * north, -w * w * east, 0.0),
        )


TRAJECTORIES = (
    Trajectory("hover", 0.0, 0.0, 0.0),
    Trajectory("slow_swing", 10.0, 0.0, 0.1 * math.pi),
    Trajectory("fast_swing", 5.0, 0.0, 0.5 * math.pi),
    Trajectory("high_pitch", 10.0, 10.0, 0.5 * math.pi),
)
