import tomllib
from pathlib import Path

import pytest

from plant_server.config import PlantConfig
from plant_server.rotation import from_euler
from plant_server.uncertainty import PLAUSIBLE
from plant_server.world.possible import impossibilities
from plant_server.world.quadrotor import Quadrotor

ROOT = Path(__file__).parents[3]
MEASURED = ROOT / "examples/benches/auckland-quadrotor.toml"


def plant_of(path):
    return PlantConfig(**{k: v for k, v in tomllib.loads(path.read_text()).items() if k in PlantConfig.model_fields})


@pytest.mark.parametrize(
    ("values", "starts"),
    [
        ({}, []),
        ({"vehicle": {"inertia_kg_m2": (0.06, 0.06, 0.123)}}, []),
        ({"vehicle": {"inertia_kg_m2": (0.015, 0.015, 0.09)}}, ["vehicle.inertia_kg_m2 has 0.09, but no rigid body"]),
        ({"vehicle": {"inertia_kg_m2": (0.015, 0.05, 0.03)}}, ["vehicle.inertia_kg_m2 has 0.05, but no rigid body"]),
        ({"vehicle": {"inertia_kg_m2": (5, 5, 10)}}, ["vehicle.inertia_kg_m2 has 10, but all of mass_kg"]),
        ({"tunnel": {"width_m": 0.2, "height_m": 0.2}}, ["tunnel.width_m is 0.2", "tunnel.height_m is 0.2"]),
        ({"vehicle": {"arm_m": 0.9}}, ["tunnel.width_m is 1.44", "tunnel.height_m is 0.72"]),
    ],
)
def test_each_impossibility_is_named_by_its_key(values, starts):
    found = impossibilities(PlantConfig(**values))
    assert [sentence[: len(start)] for sentence, start in zip(found, starts, strict=True)] == starts


@pytest.mark.parametrize("path", [ROOT / "tests/formats/1/bench.toml", MEASURED])
def test_the_first_releases_bench_and_the_measured_one_are_possible(path):
    assert impossibilities(plant_of(path)) == []


@pytest.mark.parametrize("plant", [PlantConfig(), plant_of(MEASURED)])
def test_the_plausible_ranges_hold_both_vehicles(plant):
    values = {name: plant.model_dump()[name.split(".")[0]][name.split(".")[1]] for name in PLAUSIBLE}
    del values["vehicle.mass_kg"]  # that range is for one frame
    assert [name for name, value in values.items() if not PLAUSIBLE[name][0] <= value <= PLAUSIBLE[name][1]] == []


@pytest.mark.parametrize(
    ("wind_m_s", "lean_rad", "speed", "drag_n", "lift_n", "moment_n_m"),
    [(5.0, 0.174, 0.986, 1.70, 9.66, 0.377), (8.0, 0.318, 1.048, 3.07, 9.32, 0.401)],
)
def test_the_measured_bench_gives_what_the_published_model_does(wind_m_s, lean_rad, speed, drag_n, lift_n, moment_n_m):
    vehicle = Quadrotor(plant_of(MEASURED).vehicle.model_copy(update={"centre_of_mass_m": (0, 0)}), (0.0, 0.0, -100.0))
    vehicle.attitude, vehicle.rotor_speeds = from_euler(0, -lean_rad, 0), (speed * vehicle.hover_speed,) * 4
    vehicle.step(vehicle.rotor_speeds, [(-wind_m_s, 0.0, 0.0)] * 4, 0.004)
    assert vehicle.specific_force_frd_m_s2 == pytest.approx((-drag_n, 0, -lift_n), abs=0.15)
    assert vehicle.disturbance_torque_frd_n_m[1] == pytest.approx(moment_n_m, abs=0.06)
