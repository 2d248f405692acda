"""Contact, friction and ground effect against closed forms."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plant_server.config import PlantConfig, Vehicle
from plant_server.faults import Push
from plant_server.rotation import GRAVITY_M_S2, ZERO, from_euler, to_euler
from plant_server.world.floor import GroundEffect
from plant_server.world.world import MAX_TOUCHDOWNS, World

PLAIN = dict.fromkeys(
    ["rotor_drag_per_s", "inflow_damping_per_s", "body_drag_area_m2", "flapping_n_m_s_m", "ground_effect"], 0
) | {"thrust_fluctuation": 0, "yaw_imbalance": 0, "centre_of_mass_m": (0, 0)}
WEIGHT_N = 1.5 * GRAVITY_M_S2


def make(height_m=0.0, thrust=0.0, **values):
    """`thrust` is a share of the weight."""
    world = World(PlantConfig(vehicle=Vehicle(**PLAIN | values)), (2.0, 0.0, -height_m), 1)
    world.vehicle.rotor_speeds = (world.vehicle.hover_speed * math.sqrt(thrust),) * 4
    world.allow_landing(True)
    return world


def run(world, duration_s, step_s=0.004):
    for _ in range(round(duration_s / step_s)):
        world.step(world.vehicle.rotor_speeds, step_s)
        world.check_contact()
    return world


@pytest.mark.parametrize(("thrust", "push"), [(0, 0.35), (0, 0.5), (0.5, 0.18), (0.5, 0.3)])
def test_it_slides_once_the_push_beats_the_friction_that_its_thrust_leaves(thrust, push):
    world = make(thrust=thrust, foot_friction=0.4)
    world.schedule(Push((0.6 * push * WEIGHT_N, 0.8 * push * WEIGHT_N, 0)))
    speed_m_s = max(push - 0.4 * (1 - thrust), 0) * GRAVITY_M_S2 * 0.5
    assert run(world, 0.5).vehicle.velocity_ned_m_s == pytest.approx((0.6 * speed_m_s, 0.8 * speed_m_s, 0), abs=0.005)
    assert (world.on_floor, world.touchdowns, world.crash) == (True, (), None)


@pytest.mark.parametrize(("share", "crash"), [(0.95, None), (1.05, "tipped over on the floor")])
def test_it_tips_once_the_push_has_more_leverage_than_its_weight(share, crash):
    world = make(foot_friction=2)
    world.schedule(Push((0, share * WEIGHT_N * 0.55 / 0.7, 0)))
    assert run(world, 1.5).crash == crash


@pytest.mark.parametrize("step_s", [0.004, 0.00125])
@pytest.mark.parametrize(("height_m", "crash"), [(0.15, None), (1.0, "hit the floor")])
def test_a_fall_is_timed_at_the_step_and_a_hard_one_bounces(step_s, height_m, crash):
    world = make(height_m, leg_damping_ratio=0.3)
    assert not world.on_floor
    (time_s, speed_m_s), *bounces = run(world, 1.5, step_s).touchdowns
    assert time_s == pytest.approx(math.sqrt(2 * height_m / GRAVITY_M_S2), abs=step_s)
    assert speed_m_s == pytest.approx(GRAVITY_M_S2 * time_s)
    assert (world.crash, world.on_floor, world.vehicle.velocity_ned_m_s) == (crash, True, ZERO)
    assert [speed / speed_m_s for _, speed in bounces] == ([] if crash else [pytest.approx(0.42, abs=0.06)])


def test_only_the_latest_touchdowns_are_kept():
    world = make()
    for _ in range(MAX_TOUCHDOWNS + 2):
        world.vehicle.position_ned_m, world.vehicle.velocity_ned_m_s = (2.0, 0.0, -0.011), (0.0, 0.0, 1.0)
        run(world, 0.016)
    assert len(world.touchdowns) == MAX_TOUCHDOWNS
    assert world.touchdowns[-1][0] > world.time_s - 0.016


@settings(max_examples=12)
@given(st.floats(-0.25, 0.25), st.floats(-0.25, 0.25), st.floats(-3, 3), st.floats(0.004, 0.06))
def test_dropped_askew_it_comes_to_rest_on_all_four_feet(roll_rad, pitch_rad, yaw_rad, inertia):
    world = make(0.07, inertia_kg_m2=(inertia, inertia, 1.8 * inertia))
    world.vehicle.attitude = from_euler(roll_rad, pitch_rad, yaw_rad)
    vehicle = run(world, 1.5).vehicle
    assert (world.crash, vehicle.velocity_ned_m_s, vehicle.rate_frd_rad_s) == (None, ZERO, ZERO)
    assert (vehicle.position_ned_m[2], *to_euler(vehicle.attitude)[:2]) == pytest.approx(ZERO, abs=1e-3)


def test_it_lifts_off_as_if_there_were_no_floor():
    assert run(make(thrust=1.1), 0.5).vehicle.velocity_ned_m_s == pytest.approx((0, 0, -0.05 * GRAVITY_M_S2))


def test_ground_effect_of_rotors_far_apart_is_that_of_one():
    lone = GroundEffect(Vehicle(arm_m=2, leg_height_arms=0.05, rotor_radius_m=0.1))
    assert 1 + lone.gain(0) == pytest.approx(1 / (1 - (1 / 4) ** 2), rel=2e-4)


def test_ground_effect_carries_a_vehicle_that_is_short_of_thrust():
    height_m = 0.05
    thrust = 1 / (1 + GroundEffect(Vehicle()).gain(height_m))
    assert 0.95 < thrust < 0.97
    assert run(make(height_m, thrust, ground_effect=1), 0.5).vehicle.position_ned_m[2] == pytest.approx(-height_m)
    assert run(make(height_m, thrust), 0.6).touchdowns
