"""Flies the study's rigid body by Heun's method, and measures it with or without noise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hil.study import scenario as setup
from hil.study.controller import TrackingController
from hil.study.scenario import INERTIA_KG_M2, MASS_KG, STEP_S, Array, Scenario, Trajectory
from plant_server.rotation import GRAVITY_M_S2, LEVEL, ZERO, Quaternion, Vector, quaternion, rotate, turn

_State = tuple[Vector, Vector, Quaternion, Vector]
_Rates = tuple[Vector, Vector, Vector, Vector]


@dataclass(frozen=True)
class Motion:
    """One row a sample."""

    position_ned_m: Array
    velocity_ned_m_s: Array
    attitude: Array
    rate_frd_rad_s: Array

    def thrust_axis_ned(self) -> Array:
        """-R e3."""
        w, x, y, z = self.attitude.T
        return -np.column_stack([2.0 * (x * z + w * y), 2.0 * (y * z - w * x), 1.0 - 2.0 * (x * x + y * y)])


@dataclass(frozen=True)
class Flight:
    """N steps. `predicted` holds Heun's inner stage, so an observer can be integrated as one system with the body."""

    sampled: Motion  # N + 1 rows.
    predicted: Motion  # N rows: the Euler guess at the end of each step.
    thrust_n: Array  # N rows, held through each step, as is the torque.
    torque_frd_n_m: Array


def fly(trajectory: Trajectory, scenario: Scenario) -> Flight:
    count = round(scenario.duration_s / STEP_S)
    controller = TrackingController(trajectory)
    state: _State = (setup.START_POSITION_NED_M, setup.START_VELOCITY_NED_M_S, LEVEL, ZERO)
    sampled, predicted, thrusts, torques = [state], [], [], []
    disturbances = (scenario.force_ned_n.samples(count).tolist(), scenario.torque_frd_n_m.samples(count).tolist())
    for index, (force, torque) in enumerate(zip(*disturbances, strict=True)):
        thrust_n, control = controller.step(index * STEP_S, *state)
        total_torque = _plus(control, torque, 1.0)
        first = _rates(state, thrust_n, force, total_torque)
        guess = _advanced(state, first, STEP_S)
        second = _rates(guess, thrust_n, force, total_torque)
        state = _advanced(_advanced(state, first, 0.5 * STEP_S), second, 0.5 * STEP_S)
        sampled.append(state)
        predicted.append(guess)
        thrusts.append(thrust_n)
        torques.append(control)
    return Flight(_motion(sampled), _motion(predicted), np.array(thrusts), np.array(torques))


def with_noise(flight: Flight, random: np.random.Generator) -> Flight:
    """The flight as noisy sensors see it. There is one draw an instant, shared by its sample and its inner stage."""
    densities = np.array([setup.POSE_NOISE_DENSITY, setup.SPEED_NOISE_DENSITY] * 2)
    noise = random.normal(size=(4, len(flight.thrust_n) + 1, 3)) * np.sqrt(densities / STEP_S)[:, None, None]
    return replace(flight, sampled=_noisy(flight.sampled, noise), predicted=_noisy(flight.predicted, noise[:, 1:]))


def peak_pitch_deg(flight: Flight) -> float:
    """How near the flight comes to 90 degrees, where Euler angles are singular."""
    w, x, y, z = flight.sampled.attitude.T
    return math.degrees(math.asin(min(1.0, np.abs(2.0 * (w * y - x * z)).max())))


def _noisy(motion: Motion, noise: Array) -> Motion:
    attitude = [
        turn(quaternion(q), *angles) for q, angles in zip(motion.attitude.tolist(), noise[2].tolist(), strict=True)
    ]
    return Motion(
        motion.position_ned_m + noise[0],
        motion.velocity_ned_m_s + noise[1],
        np.array(attitude),
        motion.rate_frd_rad_s + noise[3],
    )


def _motion(states: list[_State]) -> Motion:
    return Motion(*(np.array(column) for column in zip(*states, strict=True)))


def _rates(state: _State, thrust_n: float, force_ned_n: Vector, torque_frd_n_m: Vector) -> _Rates:
    _, velocity, attitude, rate = state
    total_ned_n = _plus(rotate(attitude, (0.0, 0.0, -thrust_n)), force_ned_n, 1.0)
    (jx, jy, jz), (p, q, r), (tx, ty, tz) = INERTIA_KG_M2, rate, torque_frd_n_m
    angular = (((jy - jz) * q * r + tx) / jx, ((jz - jx) * r * p + ty) / jy, ((jx - jy) * p * q + tz) / jz)
    return velocity, _plus((0.0, 0.0, GRAVITY_M_S2), total_ned_n, 1.0 / MASS_KG), rate, angular


def _advanced(state: _State, rates: _Rates, dt_s: float) -> _State:
    p, q, r = rates[2]
    return (
        _plus(state[0], rates[0], dt_s),
        _plus(state[1], rates[1], dt_s),
        turn(state[2], p * dt_s, q * dt_s, r * dt_s),
        _plus(state[3], rates[3], dt_s),
    )


def _plus(a: Vector, b: Vector, scale: float) -> Vector:
    return (a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2])
