"""The bench description: the plant, the flight, the limits and the boards. docs/bench.md lists every key."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, RootModel, field_validator, model_validator

from hil.bench import paper
from hil.bench.fitted import Fit
from hil.firmware import ESO, recognise
from plant_server.config import Duty, PlantConfig, Section
from plant_server.rotation import Vector

STANDARD_HOVER_S = 210.0
MAX_REASON = 500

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


class Limits(RootModel[dict[str, Positive | ByDuty]]):
    """One for each check: a number, or a table by duty that is interpolated, and held level beyond its ends."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)
    root: dict[str, Positive | ByDuty] = Field({}, validate_default=True)

    @field_validator("root")
    @classmethod
    def _with_defaults(cls, stated: dict[str, Positive | ByDuty]) -> dict[str, Positive | ByDuty]:
        from hil.standard import CHECKS  # they are declared with their flights, which in turn need a bench

        if unknown := [name for name in stated if name not in CHECKS]:
            nearest = difflib.get_close_matches(unknown[0][:80], CHECKS, n=1, cutoff=0)[0]
            raise ValueError(f"there is no limit {unknown[0][:80]}; the nearest known one is limits.{nearest}")
        return {name: check.limit for name, check in CHECKS.items()} | stated

    def at(self, duty: float) -> dict[str, float]:
        tables = {name: sorted(v.items()) if isinstance(v, dict) else [(0, v)] for name, v in self.root.items()}
        return {name: round(float(np.interp(duty, *np.transpose(rows))), 6) for name, rows in tables.items()}


class Timing(Section):
    max_gap_s: float = Field(0.05, ge=0.01, le=5)
    max_rms_gap_s: float = Field(0.008, ge=0.005, le=5)
    min_actuator_rate_hz: float = Field(100.0, ge=1, le=250)


class Estimate(Section):
    """Where a user's own observer puts one of its estimates."""

    topic: str = Field(pattern=r"^([a-z][a-z0-9_]{0,79}|debug_vect:[ -~]{1,10})$")  # in the log, or a DEBUG_VECT name
    fields: tuple[str, str, str] = ("x", "y", "z")
    frame: Literal["ned", "enu", "frd", "flu"]
    scale: float = 1.0  # to the disturbance in N or N m, so negative for a correction

    @field_validator("frame", mode="before")
    @classmethod
    def _any_case(cls, frame: object) -> object:
        return frame.lower() if isinstance(frame, str) else frame

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.scale or len(set(self.fields)) < len(self.fields):
            raise ValueError("an estimate needs three different fields, and a scale other than 0")
        if self.debug_name and set(self.fields) != set("xyz"):
            raise ValueError("the fields of debug_vect are x, y and z")
        return self

    @property
    def debug_name(self) -> str:
        """Empty for a topic of the log."""
        return self.topic.partition(":")[2]


class Observer(Section):
    expected: bool = True
    switches: tuple[str, ...] = ESO.switches
    force: Estimate | None = None
    torque: Estimate | None = None

    @property
    def needs_log(self) -> bool:
        return any(estimate and not estimate.debug_name for estimate in (self.force, self.torque))

    def switches_of(self, parameters: Mapping[str, object]) -> tuple[str, ...]:
        """Those that a firmware has. Unless the bench file names its own, they are those of the firmware's profile."""
        profile = recognise(parameters) if self.switches == ESO.switches else None
        return tuple(
            name for name in map(str.upper, profile.switches if profile else self.switches) if name in parameters
        )


class Board(Section):
    ports: tuple[str, ...] = ()
    props_off: bool = False
    boot_timeout_s: float = Field(30.0, ge=1, le=600)
    bootloader_s: float = Field(5.0, ge=0, le=60)


class Bench(PlantConfig):
    format: Literal[1] = 1
    flight: FlightPlan = FlightPlan()
    limits: Limits = Field(default_factory=Limits)
    timing: Timing = Timing()
    observer: Observer = Observer()
    board: Board = Board()
    fit: Fit = Fit()
    accept: dict[str, str] = {}  # by flight, why its failure is accepted

    @field_validator("accept")
    @classmethod
    def _acceptable(cls, reasons: dict[str, str]) -> dict[str, str]:
        from hil.standard import FLIGHTS

        acceptable = [name for name, flight in FLIGHTS.items() if not flight.by_duty]
        for name, reason in reasons.items():
            if name not in acceptable:
                why = (
                    "a hover cannot be accepted"
                    if name.startswith(("hover", "baseline"))
                    else f"{name[:80]} is no flight"
                )
                raise ValueError(f"{why}; these can be: {', '.join(acceptable)}")
            if not 0 < len(reason.strip()) <= MAX_REASON:
                raise ValueError(
                    f'{name} needs a reason of up to {MAX_REASON} characters, such as "the vehicle is tethered"'
                )
        return reasons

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
