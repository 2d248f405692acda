"""The bench description: the plant, the flight, the limits and the boards. docs/bench.md lists every key."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hil.bench import paper
from hil.bench.fitted import Fit
from plant_server.config import Duty, PlantConfig, Section
from plant_server.rotation import Vector

STANDARD_HOVER_S = 210.0
AXES = ("north", "east", "down", "roll", "pitch", "yaw")  # forces in world axes, then torques in body axes
TRANSIENT_SHARE = 1 / 3  # of a healthy standard hover's position error; docs/verdicts.md has the reasoning

Positive = Annotated[float, Field(gt=0)]
ByDuty = Annotated[dict[Duty, Positive], Field(min_length=1)]


class FlightPlan(Section):
    hover_point_m: tuple[float, float, float] = (1.5, 0.0, 0.0)  # tunnel axes
    duties: tuple[Annotated[float, Field(ge=10, le=100)], ...] = Field(paper.DUTIES, min_length=1)
    settle_s: float = Field(10.0, ge=1, le=3600)
    calm_before_s: float = Field(30.0, ge=1, le=3600)
    wind_s: float = Field(150.0, ge=15, le=7200)
    calm_after_s: float = Field(30.0, ge=1, le=3600)
    check_vehicle: bool = True

    @property
    def hover_s(self) -> float:
        return self.calm_before_s + self.wind_s + self.calm_after_s

    def quick(self) -> Self:
        return self.model_copy(
            update={"duties": (30, 50, 70), "calm_before_s": 25.0, "wind_s": 30.0, "calm_after_s": 10.0}
        )


class Limits(Section):
    """Each is one number, or a table by duty that is interpolated, and held level beyond its ends."""

    position_error_mean: Positive | ByDuty = {float(d): round(1.5 * v, 6) for d, v in paper.POSITION_ERROR_M.items()}
    position_error_peak: Positive | ByDuty = 0.75
    attitude_error_mean: Positive | ByDuty = {float(d): round(1.5 * v, 6) for d, v in paper.ATTITUDE_ERROR_RAD.items()}
    force_estimate_error: Positive | ByDuty = 0.10
    force_settling_time: Positive | ByDuty = 10.0
    torque_estimate_error: Positive | ByDuty = 0.15
    body_rate_rms: Positive | ByDuty = 0.3
    motor_saturation: Positive | ByDuty = 0.01
    motor_chatter: Positive | ByDuty = 0.1
    estimator_error: Positive | ByDuty = 0.01
    improvement: Positive | ByDuty = 1.0
    baseline_estimate: Positive | ByDuty = 0.05
    baseline_push_estimate: Positive = 0.125
    north_estimate_error: Positive = 0.25
    east_estimate_error: Positive = 0.25
    down_estimate_error: Positive = 0.25
    roll_estimate_error: Positive = 0.25
    pitch_estimate_error: Positive = 0.25
    yaw_estimate_error: Positive = 0.25
    # Half of what PX4's stock PID alone leaves under the same pushes, by a linear model.
    north_tracking_error: Positive = 0.245
    east_tracking_error: Positive = 0.245
    down_tracking_error: Positive = 0.0537
    roll_tracking_error: Positive = 0.00845
    pitch_tracking_error: Positive = 0.00845
    yaw_tracking_error: Positive = 0.0432

    def at(self, duty: float, hover_s: float = STANDARD_HOVER_S) -> dict[str, float]:
        limits = {}
        for name, limit in self:
            if isinstance(limit, dict):
                duties = sorted(limit)
                limit = np.interp(duty, duties, [limit[key] for key in duties])
            limits[name] = round(float(limit), 6)
        # The fans start and stop once however short the hover is, so their share of the mean grows as it shrinks.
        stretch = 1 + TRANSIENT_SHARE * max(STANDARD_HOVER_S / hover_s - 1, 0)
        limits["position_error_mean"] = round(limits["position_error_mean"] * stretch, 6)
        return limits


class Timing(Section):
    max_gap_s: float = Field(0.05, ge=0.01, le=5)
    max_rms_gap_s: float = Field(0.008, ge=0.005, le=5)
    min_actuator_rate_hz: float = Field(100.0, ge=1, le=250)


class Observer(Section):
    expected: bool = True
    switches: tuple[str, ...] = ("MPC_FTSESO_EN", "MC_FTSESO_EN")


class Board(Section):
    ports: tuple[str, ...] = ()
    props_off: bool = False
    boot_timeout_s: float = Field(30.0, ge=1, le=600)
    bootloader_s: float = Field(5.0, ge=0, le=60)


class Bench(PlantConfig):
    format: Literal[1] = 1
    flight: FlightPlan = FlightPlan()
    limits: Limits = Limits()
    timing: Timing = Timing()
    observer: Observer = Observer()
    board: Board = Board()
    fit: Fit = Fit()

    @model_validator(mode="after")
    def _hover_point_is_free(self) -> Self:
        if problem := self.obstacle_at(*self.flight.hover_point_m):
            raise ValueError(f"flight.hover_point_m {problem}")
        return self

    def changed(self, values: Mapping[str, object]) -> Self:
        """A checked copy, with other values for keys such as "vehicle.mass_kg"."""
        data = self.model_dump()
        for key, value in values.items():
            section, name = key.split(".")
            data[section][name] = value
        return self.model_validate(data)

    def obstacle_at(self, x_m: float, y_m: float, z_m: float) -> str | None:
        tunnel, nearest_m = self.tunnel, self.vehicle.arm_m + self.vehicle.rotor_radius_m
        if not (
            nearest_m < x_m < tunnel.room_length_m
            and abs(y_m) < tunnel.room_width_m / 2
            and 0.4 < z_m + tunnel.centre_height_m < tunnel.room_height_m
        ):
            return f"must lie inside the room, over 0.4 m above the floor and over {nearest_m:.2f} m from the fans"
        return None

    @property
    def start_ned_m(self) -> Vector:
        north, east, _ = self.tunnel.to_ned(*self.flight.hover_point_m)
        return (north, east, 0.0)

    @property
    def plant(self) -> PlantConfig:
        return PlantConfig(vehicle=self.vehicle, tunnel=self.tunnel, sensors=self.sensors, mocap=self.mocap)
