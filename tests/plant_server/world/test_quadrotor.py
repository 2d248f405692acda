"""The dynamics against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant_server.config import Vehicle
from plant_server.rotation import GRAVITY_M_S2, ZERO, conjugate, from_euler, multiply, rotate, to_euler, turn
from plant_server.world.quadrotor import AIR_DENSITY_KG_M3, Quadrotor, torque_per_share_frd_n_m
from plant_server.world.wake import RotorWake

DT_S = 0.004
BALANCED = {"centre_of_mass_m": (0, 0), "yaw_imbalance": 0, "ground_effect": 0}
NO_AIR = {"rotor_drag_per_s": 0, "inflow_damping_per_s": 0, "body_drag_area_m2": 0, "flapping_n_m_s_m": 0}
angles = st.tuples(st.floats(-3, 3), st.floats(-1.5, 1.5), st.floats(-3, 3))


def aloft(spinning=True, **values):
    vehicle = Quadrotor(Vehicle(**NO_AIR | BALANCED | values), (0.0, 0.0, -1e4))
    vehicle.rotor_speeds = (vehicle.hover_speed * spinning,) * 4
    return vehicle


def run(vehicle, duration_s, commands=None, winds=(ZERO,) * 4):
    commands = tuple(commands or vehicle.rotor_speeds)
    for _ in range(round(duration_s / DT_S)):
        vehicle.step(commands, winds, DT_S)
    return vehicle


def test_free_fall():
    vehicle = run(aloft(spinning=False), 2)
    assert vehicle.position_ned_m[2] + 1e4 == pytest.approx(0.5 * GRAVITY_M_S2 * 4)
    assert vehicle.specific_force_frd_m_s2 == pytest.approx(ZERO, abs=1e-9)


def test_terminal_velocity():
    vehicle = run(aloft(spinning=False, body_drag_area_m2=0.1), 20)
    assert vehicle.velocity_ned_m_s[2] == pytest.approx(math.sqrt(2 * 1.5 * GRAVITY_M_S2 / (AIR_DENSITY_KG_M3 * 0.1)))


def test_hover_is_an_equilibrium_of_the_default_vehicle():
    vehicle = run(aloft(**Vehicle().model_dump() | BALANCED), 2)
    assert vehicle.velocity_ned_m_s == pytest.approx(ZERO, abs=1e-9)
    assert vehicle.specific_force_frd_m_s2 == pytest.approx((0, 0, -GRAVITY_M_S2))


def test_motor_lag():
    vehicle = run(aloft(spinning=False, motor_lag_s=0.04), 0.04, [1.0] * 4)
    assert vehicle.rotor_speeds == pytest.approx([1 - 1 / math.e] * 4)


def test_rotor_drag_carries_it_downwind_exponentially():
    vehicle = run(aloft(rotor_drag_per_s=0.2), 5, winds=[(4.0, 0.0, 0.0)] * 4)
    assert vehicle.velocity_ned_m_s[0] == pytest.approx(4 * (1 - 1 / math.e), rel=1e-3)


def test_true_disturbances_in_a_tail_wind():
    vehicle = aloft(rotor_drag_per_s=0.1, body_drag_area_m2=0.03, flapping_n_m_s_m=0.01)
    run(vehicle, DT_S, winds=[(8.0, 0.0, 0.0)] * 4)
    assert vehicle.disturbance_force_ned_n == pytest.approx((0.15 * 8 + 0.5 * AIR_DENSITY_KG_M3 * 0.03 * 64, 0, 0))
    assert vehicle.disturbance_torque_frd_n_m == pytest.approx((0, -0.08, 0))  # the discs tilt away from the wind


@pytest.mark.parametrize(("wind_m_s", "torque_n_m"), [(0.1, 0.01), (40.0, 0.4)])
def test_the_flapping_moment_starts_at_its_slope_and_levels_off(wind_m_s, torque_n_m):
    vehicle = run(aloft(flapping_n_m_s_m=0.1, flapping_saturation_s_m=0.25), DT_S, winds=[(0.0, wind_m_s, 0.0)] * 4)
    assert vehicle.disturbance_torque_frd_n_m == pytest.approx((torque_n_m, 0, 0), rel=1e-3)


def test_axial_drag_acts_along_the_thrust_axis_alone():
    vehicle = run(aloft(axial_drag_area_m2=0.06), DT_S, winds=[(4.0, 0.0, 3.0)] * 4)
    assert vehicle.disturbance_force_ned_n == pytest.approx((0, 0, 0.5 * AIR_DENSITY_KG_M3 * 0.06 * 5 * 3))


def test_a_climb_is_damped_and_edgewise_wind_adds_lift():
    climbing = aloft(inflow_damping_per_s=0.5)
    climbing.velocity_ned_m_s = (0.0, 0.0, -1.0)
    assert run(climbing, 2).velocity_ned_m_s[2] == pytest.approx(-1 / math.e, rel=2e-3)
    hover_m_s = math.sqrt(1.5 * GRAVITY_M_S2 / 4 / (2 * AIR_DENSITY_KG_M3 * math.pi * 0.127**2))
    blown = run(aloft(inflow_damping_per_s=0.5), DT_S, winds=[(8.0, 0.0, 0.0)] * 4)
    induced_m_s = hover_m_s + blown.velocity_ned_m_s[2] / DT_S / 0.5
    assert induced_m_s * math.hypot(8, induced_m_s) == pytest.approx(hover_m_s**2)  # Glauert's relation


def test_wind_on_the_right_rotors_alone_yaws_it_left():
    ahead = (5.0, 0.0, 0.0)
    vehicle = run(aloft(rotor_drag_per_s=0.1), DT_S, winds=[ahead, ZERO, ZERO, ahead])
    assert vehicle.disturbance_torque_frd_n_m[2] == pytest.approx(-2 * 0.15 / 4 * 5 * 0.25 * math.sqrt(0.5))


@pytest.mark.parametrize(("motor", "signs"), [(0, (-1, 1, 1)), (1, (1, -1, 1)), (2, (1, 1, -1)), (3, (-1, -1, -1))])
def test_motors_are_in_px4s_order(motor, signs):
    vehicle = aloft(spinning=False)
    vehicle.rotor_speeds = tuple(0.5 * (each == motor) for each in range(4))
    torque_n_m = np.multiply(signs, [2.75 * 0.25 * math.sqrt(0.5)] * 2 + [2.75 * 0.014])
    assert np.square(vehicle.rotor_speeds) @ torque_per_share_frd_n_m(Vehicle()) == pytest.approx(torque_n_m)
    assert run(vehicle, DT_S).rate_frd_rad_s == pytest.approx(torque_n_m / Vehicle().inertia_kg_m2 * DT_S)


def test_a_spinning_top_precesses_at_eulers_rate():
    vehicle = aloft(spinning=False)
    vehicle.rate_frd_rad_s = (0.1, 0.0, 1.0)
    assert run(vehicle, 1).rate_frd_rad_s == pytest.approx((0.1 * math.cos(1), 0.1 * math.sin(1), 1.0), abs=5e-4)


@pytest.mark.parametrize("span", [0, 1.1])
def test_it_rests_on_the_floor_and_feels_a_touchdown(span):
    vehicle = Quadrotor(Vehicle(foot_span_arms=span), ZERO)
    assert run(vehicle, 1, winds=[(8.0, 0.0, 0.0)] * 4).position_ned_m == ZERO
    vehicle.velocity_ned_m_s, felt_m_s = (0.0, 0.0, 0.7), 0.0
    for _ in range(100):
        felt_m_s += (run(vehicle, DT_S).specific_force_frd_m_s2[2] + GRAVITY_M_S2) * DT_S
    assert felt_m_s == pytest.approx(-0.7, abs=1e-3)


def test_thrust_fluctuation_has_its_size_and_memory():
    wake = RotorWake(
        Vehicle(thrust_fluctuation=0.05, thrust_fluctuation_time_s=0.04), np.random.default_rng(1), 25, DT_S
    )
    change = np.concatenate([wake.next_block() for _ in range(2000)]) - 1
    assert change.std() == pytest.approx(0.05, rel=0.03)
    assert np.mean(change[10:] * change[:-10]) / change.var() == pytest.approx(1 / math.e, abs=0.02)


@given(angles, angles)
def test_rotations_compose_and_invert(first, second):
    a, b, v = from_euler(*first), from_euler(*second), (1.0, -2.0, 0.5)
    assert to_euler(a) == pytest.approx(first, abs=1e-9)
    assert rotate(multiply(a, b), v) == pytest.approx(rotate(a, rotate(b, v)), abs=1e-9)
    assert rotate(conjugate(a), rotate(a, v)) == pytest.approx(v, abs=1e-9)
    assert turn(a, second[0], 0, 0) == pytest.approx(multiply(a, from_euler(second[0], 0, 0)), abs=1e-9)


@given(st.floats(0, 1))
def test_the_hover_command_hovers_on_any_thrust_curve(curve):
    vehicle = run(aloft(thrust_curve=curve), 0.2, [Vehicle(thrust_curve=curve).hover_command] * 4)
    assert vehicle.velocity_ned_m_s == pytest.approx(ZERO, abs=1e-9)


def test_a_vehicle_tips_towards_its_centre_of_mass():
    vehicle, weight_n = run(aloft(centre_of_mass_m=(0.01, 0.02), yaw_imbalance=0.1), DT_S), 1.5 * GRAVITY_M_S2
    torque_n_m = (0.02 * weight_n, -0.01 * weight_n, 0.05 * 0.014 * weight_n)
    assert vehicle.disturbance_torque_frd_n_m == pytest.approx(torque_n_m)
    assert vehicle.rate_frd_rad_s == pytest.approx(np.divide(torque_n_m, Vehicle().inertia_kg_m2) * DT_S)


@pytest.mark.parametrize(("spin_up_s", "lost_s"), [(0, 0.05), (0.05, 0), (0.08, -0.03)])
def test_the_rotors_spin_up_makes_up_for_their_lag_in_yaw(spin_up_s, lost_s):
    vehicle = aloft(motor_lag_s=0.05, rotor_spin_up_s=spin_up_s)
    commands = [vehicle.hover_speed + 0.001 * sign for sign in (1, 1, -1, -1)]
    run(vehicle, 1, commands)
    assert vehicle.rate_frd_rad_s[2] / vehicle.acceleration_frd_rad_s2[2] == pytest.approx(1 - lost_s, abs=1e-3)
