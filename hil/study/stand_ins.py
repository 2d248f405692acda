"""Textbook stand-ins for the paper's two rival observers, whose equations and gains it does not give.

Both know the whole rigid-body model. Each has one free gain a channel, set by one rule: without noise, at hover, it
takes as long as the FFTS-ESO to come within 10% of the step.
"""

import math

import numpy as np

from hil.study.flight import Flight
from hil.study.scenario import INERTIA_KG_M2, MASS_KG, STEP_S, Array, Disturbance, Scenario
from plant_server.rotation import GRAVITY_M_S2, Vector, quaternion, to_euler

# The FFTS-ESO's times with the study's gains, which the stand-ins are tuned to.
FORCE_TUNING_S = 0.379
TORQUE_TUNING_S = 0.521
_TRIPLE_POLE_SETTLING = 5.3223  # The x at which exp(-x) (1 + x + x²/2), a triple pole's step error, is 0.1.
_INERTIA = np.array(INERTIA_KG_M2)


def linear_eso(flight: Flight, scenario: Scenario) -> tuple[Array, Array]:
    """A third-order linear ESO on each position axis and each Euler angle. Returns force (N) and torque (N m)."""
    motion = flight.sampled
    force_ned_n = MASS_KG * _linear_eso(
        _TRIPLE_POLE_SETTLING / FORCE_TUNING_S,
        motion.position_ned_m,
        _known_acceleration(flight),
        motion.velocity_ned_m_s[0],
        np.array(scenario.force_ned_n.before) / MASS_KG,
    )

    # With η' = W Ω, the angles obey η'' = W' Ω + W Ω', and the extended state is W J⁻¹ τ_D.
    angles = np.unwrap([to_euler(quaternion(q)) for q in motion.attitude.tolist()], axis=0)
    to_angle_rates, drift = _euler_kinematics(angles, motion.rate_frd_rad_s)
    start, end = _known_angular_acceleration(flight)
    extended = _linear_eso(
        _TRIPLE_POLE_SETTLING / TORQUE_TUNING_S,
        angles,
        (drift[:-1] + _times(to_angle_rates[:-1], start), drift[1:] + _times(to_angle_rates[1:], end)),
        to_angle_rates[0] @ motion.rate_frd_rad_s[0],
        to_angle_rates[0] @ (scenario.torque_frd_n_m.before / _INERTIA),
    )
    return force_ned_n, _INERTIA * np.asarray(np.linalg.solve(to_angle_rates, extended[:, :, None])[:, :, 0], float)


def fixed_time_observer(flight: Flight, scenario: Scenario) -> tuple[Array, Array]:
    """A fixed-time disturbance observer on differenced velocities and body rates. Returns force and torque."""
    motion = flight.sampled
    return (
        _fixed_time(
            motion.velocity_ned_m_s,
            _known_acceleration(flight),
            np.full(3, MASS_KG),
            scenario.force_ned_n,
            FORCE_TUNING_S,
        ),
        _fixed_time(
            motion.rate_frd_rad_s,
            _known_angular_acceleration(flight),
            _INERTIA,
            scenario.torque_frd_n_m,
            TORQUE_TUNING_S,
        ),
    )


def _known_acceleration(flight: Flight) -> tuple[Array, Array]:
    """What the model explains, at the start and at the end of each step."""
    axis, thrust_m_s2 = flight.sampled.thrust_axis_ned(), flight.thrust_n[:, None] / MASS_KG
    gravity = np.array([0.0, 0.0, GRAVITY_M_S2])
    return gravity + thrust_m_s2 * axis[:-1], gravity + thrust_m_s2 * axis[1:]


def _known_angular_acceleration(flight: Flight) -> tuple[Array, Array]:
    rate = flight.sampled.rate_frd_rad_s
    gyroscopic = np.cross(_INERTIA * rate, rate)
    return (gyroscopic[:-1] + flight.torque_frd_n_m) / _INERTIA, (gyroscopic[1:] + flight.torque_frd_n_m) / _INERTIA


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("nij,nj->ni", matrices, vectors))


def _euler_kinematics(angles: Array, rate_frd_rad_s: Array) -> tuple[Array, Array]:
    """W and W' Ω at each sample."""
    roll, pitch, _ = angles.T
    sine, cosine, tangent, secant = np.sin(roll), np.cos(roll), np.tan(pitch), 1.0 / np.cos(pitch)
    zero = np.zeros_like(roll)
    matrices = np.array(
        [[zero + 1.0, sine * tangent, cosine * tangent], [zero, cosine, -sine], [zero, sine * secant, cosine * secant]]
    ).transpose(2, 0, 1)
    roll_rate, pitch_rate, yaw_rate = _times(matrices, rate_frd_rad_s).T
    drift = [
        pitch_rate * (roll_rate * tangent + yaw_rate * secant),
        -roll_rate * yaw_rate / secant,
        pitch_rate * (roll_rate * secant + yaw_rate * tangent),
    ]
    return matrices, np.column_stack(drift)


def _linear_eso(pole_rad_s: float, measured: Array, known: tuple[Array, Array], speed: Array, extended: Array) -> Array:
    """The extended state of y'' = known + unknown on each axis, with all three poles at -`pole_rad_s`."""
    l1, l2, l3 = 3.0 * pole_rad_s, 3.0 * pole_rad_s**2, pole_rad_s**3
    h = STEP_S
    columns = []
    for y, starts, ends, v, d in zip(
        measured.T.tolist(), known[0].T.tolist(), known[1].T.tolist(), speed.tolist(), extended.tolist(), strict=True
    ):
        x, column = y[0], [d]
        for y_start, y_end, start, end in zip(y[:-1], y[1:], starts, ends, strict=True):
            error = y_start - x
            dx, dv, dd = v + l1 * error, start + d + l2 * error, l3 * error
            error = y_end - x - h * dx
            x += 0.5 * h * (dx + v + h * dv + l1 * error)
            v += 0.5 * h * (dv + end + d + h * dd + l2 * error)
            d += 0.5 * h * (dd + l3 * error)
            column.append(d)
        columns.append(column)
    return np.column_stack(columns)


def _fixed_time(
    speed: Array, known: tuple[Array, Array], inertia: Array, disturbance: Disturbance, settling_s: float
) -> Array:
    """d' = k (|e|^(-1/2) + |e|^(1/2)) e, where e is the unexplained acceleration less d. It settles within π/k."""
    step = float(np.linalg.norm(np.subtract(disturbance.after, disturbance.before) / inertia))
    gain = 2.0 * (math.atan(math.sqrt(step)) - math.atan(math.sqrt(0.1 * step))) / settling_s

    def rate(ex: float, ey: float, ez: float) -> Vector:
        root = math.sqrt(math.hypot(ex, ey, ez))
        slope = gain * (1.0 / root + root) if root else 0.0
        return (slope * ex, slope * ey, slope * ez)

    h = STEP_S
    x, y, z = (disturbance.before / inertia).tolist()
    estimates = [(x, y, z)]
    for ax, ay, az in (np.diff(speed, axis=0) / h - 0.5 * (known[0] + known[1])).tolist():
        dx, dy, dz = rate(ax - x, ay - y, az - z)
        gx, gy, gz = rate(ax - x - h * dx, ay - y - h * dy, az - z - h * dz)
        x, y, z = x + 0.5 * h * (dx + gx), y + 0.5 * h * (dy + gy), z + 0.5 * h * (dz + gz)
        estimates.append((x, y, z))
    return np.asarray(inertia * estimates)
