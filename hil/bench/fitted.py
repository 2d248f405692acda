"""The bench file's `[fit]` table: which of the plant's values came from flight logs, and how sure each is.

A log shows how a vehicle behaves, and not always what it is made of: it gives an axis's authority, and not the inertia
and the arm apart. So beside the plant's own keys there are quantities that stand for several, and a part of a key
that has several numbers is named after a third dot.
"""

from collections.abc import Mapping
from typing import Any, Self, TypeVar

from pydantic import JsonValue, model_validator

from plant_server.config import PlantConfig, Section, Vehicle
from plant_server.rotation import GRAVITY_M_S2

Plant = TypeVar("Plant", bound=PlantConfig)

AXES = ("roll", "pitch", "yaw")
HOVER_COMMAND, MAX_THRUST = "vehicle.hover_command", "vehicle.max_thrust_n"
CURVE, LAG, DRAG = "vehicle.thrust_curve", "vehicle.motor_lag_s", "vehicle.rotor_drag_per_s"
ROUGHNESS, ROUGHNESS_TIME = "vehicle.thrust_fluctuation", "vehicle.thrust_fluctuation_time_s"
LATENCY, SPIN_UP, RESTING_NOISE = "mocap.latency_s", "vehicle.rotor_spin_up_s", "sensors.resting_noise_share"
AUTHORITIES = tuple(f"vehicle.authority_rad_s2.{axis}" for axis in AXES)
OFF_CENTRE = ("vehicle.centre_of_mass_arms.forward", "vehicle.centre_of_mass_arms.right")
VIBRATIONS = tuple(
    f"sensors.{key}.{part}"
    for key in ("accel_vibration_m_s2", "gyro_vibration_rad_s")
    for part in ("horizontal", "vertical")
)
STILL_THE_SAME = 0.005  # as a share: more than rounding in the file can do


class Interval(Section):
    value: float
    low: float
    high: float

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.low <= self.value <= self.high:
            raise ValueError("an interval needs low <= value <= high")
        return self


class Derived(Section):
    """A limit, or another setting of the trial, that follows from the logs."""

    value: JsonValue
    rule: str


class Fit(Section):
    logs: tuple[str, ...] = ()
    values: dict[str, Interval] = {}
    guesses: dict[str, float] = {}
    derived: dict[str, Derived] = {}  # by the bench file's key

    @model_validator(mode="after")
    def _known(self) -> Self:
        names = [*self.values, *self.guesses]
        if unknown := names and sorted(set(names) - set(quantities(PlantConfig()))):
            raise ValueError(f"{unknown[0][:80]} is no value of the plant")
        return self

    def still_true_of(self, plant: PlantConfig) -> Self:
        """Without the values that have since been changed by hand."""
        now = quantities(plant)

        def same(name: str, value: float) -> bool:
            return name in now and abs(now[name] - value) <= STILL_THE_SAME * abs(value) + 1e-6

        values = {name: interval for name, interval in self.values.items() if same(name, interval.value)}
        guesses = {name: value for name, value in self.guesses.items() if same(name, value)}
        derived = {key: one for key, one in self.derived.items() if setting(plant, key) == one.value is not None}
        return self.model_copy(update={"values": values, "guesses": guesses, "derived": derived})


def setting(plant: PlantConfig, key: str) -> JsonValue:
    """The value of a key such as "flight.duties" as a file holds it, or None if there is no such key."""
    section, _, name = key.partition(".")
    table = plant.model_dump(mode="json", include={section}).get(section)
    return table.get(name) if isinstance(table, dict) else None


def authority_rad_s2(vehicle: Vehicle) -> list[float]:
    """The angular acceleration in a hover, for a unit of roll, pitch or yaw mixed into the motors' commands."""
    slope_n = vehicle.max_thrust_n * (2 * vehicle.thrust_curve * vehicle.hover_command + 1 - vehicle.thrust_curve)
    levers_m = (2 * vehicle.arm_m, 2 * vehicle.arm_m, 4 * vehicle.torque_per_thrust_m)
    return [slope_n * lever_m / inertia for lever_m, inertia in zip(levers_m, vehicle.inertia_kg_m2, strict=True)]


def max_thrust_n(mass_kg: float, hover_command: float, curve: float) -> float:
    return mass_kg * GRAVITY_M_S2 / 4 / (hover_command * (curve * hover_command + 1 - curve))


def quantities(plant: PlantConfig) -> dict[str, float]:
    vehicle, vibration = plant.vehicle, plant.sensors.vibration
    return {
        **{
            f"{section}.{key}": value
            for section in PlantConfig.model_fields
            for key, value in getattr(plant, section)
            if isinstance(value, float) and "vibration" not in key
        },
        HOVER_COMMAND: vehicle.hover_command,
        **dict(zip(AUTHORITIES, authority_rad_s2(vehicle), strict=True)),
        **{name: at_m / vehicle.arm_m for name, at_m in zip(OFF_CENTRE, vehicle.centre_of_mass_m, strict=True)},
        **dict(zip(VIBRATIONS, (vibration[at] for at in (0, 2, 3, 5)), strict=True)),
    }


def with_quantities(plant: Plant, values: Mapping[str, float]) -> Plant:
    """A checked copy. The hover command sets the greatest thrust, and an authority an inertia or the rotors' torque."""
    data: dict[str, Any] = plant.model_dump()
    vehicle, wanted = data["vehicle"], quantities(plant) | dict(values)
    for name, value in values.items():
        section, key, *part = name.split(".")
        if name in VIBRATIONS:
            data[section][key] = (wanted[f"{section}.{key}.horizontal"], wanted[f"{section}.{key}.vertical"])
        elif not part and name != HOVER_COMMAND:
            data[section][key] = value
    if HOVER_COMMAND in values:
        vehicle["max_thrust_n"] = max_thrust_n(vehicle["mass_kg"], values[HOVER_COMMAND], vehicle["thrust_curve"])
    if values.keys() & OFF_CENTRE:
        vehicle["centre_of_mass_m"] = tuple(wanted[name] * vehicle["arm_m"] for name in OFF_CENTRE)
    now = authority_rad_s2(Vehicle.model_construct(**vehicle))
    roll, pitch, yaw = (values.get(name, has) / has for name, has in zip(AUTHORITIES, now, strict=True))
    jx, jy, jz = vehicle["inertia_kg_m2"]
    growth = (jx / roll + jy / pitch) / (jx + jy)  # a flat body's yaw inertia is the sum of the other two
    vehicle["inertia_kg_m2"] = (jx / roll, jy / pitch, jz * growth)
    vehicle["torque_per_thrust_m"] *= yaw * growth
    return plant.model_validate(data)
