"""Vectors and unit quaternions as plain tuples, which beat numpy tenfold at this size.

A quaternion is (w, x, y, z), Hamilton's convention, and turns body axes into world axes.
"""

import math
from collections.abc import Sequence
from typing import Final

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

GRAVITY_M_S2: Final = 9.80665
ZERO: Vector = (0.0, 0.0, 0.0)  # not Final: mypyc 2.5 would call a final tuple of floats unset
LEVEL: Quaternion = (1.0, 0.0, 0.0, 0.0)


def vector(v: Sequence[float]) -> Vector:
    """Compiled, these functions take only tuples of floats. A user's list or array comes in through here."""
    x, y, z = v
    return (float(x), float(y), float(z))


def quaternion(q: Sequence[float]) -> Quaternion:
    w, x, y, z = q
    return (float(w), float(x), float(y), float(z))


def add(a: Vector, b: Vector) -> Vector:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


def cross(a: Vector, b: Vector) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    aw, ax, ay, az = a
    bw, bx, by, bz = b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def conjugate(q: Quaternion) -> Quaternion:
    return (q[0], -q[1], -q[2], -q[3])


def rotate(q: Quaternion, v: Vector) -> Vector:
    """Express a body-axes vector in world axes."""
    w, x, y, z = q
    vx, vy, vz = v
    tx, ty, tz = 2.0 * (y * vz - z * vy), 2.0 * (z * vx - x * vz), 2.0 * (x * vy - y * vx)
    return (vx + w * tx + y * tz - z * ty, vy + w * ty + z * tx - x * tz, vz + w * tz + x * ty - y * tx)


def turn(q: Quaternion, x_rad: float, y_rad: float, z_rad: float) -> Quaternion:
    """Turn `q` by a rotation vector in its own body axes. The result is renormalised."""
    angle = math.sqrt(x_rad * x_rad + y_rad * y_rad + z_rad * z_rad)
    scale = math.sin(0.5 * angle) / angle if angle > 1e-9 else 0.5
    w, x, y, z = multiply(q, (math.cos(0.5 * angle), scale * x_rad, scale * y_rad, scale * z_rad))
    inverse_norm = 1.0 / math.sqrt(w * w + x * x + y * y + z * z)
    return (w * inverse_norm, x * inverse_norm, y * inverse_norm, z * inverse_norm)


def to_euler(q: Quaternion) -> Vector:
    """Roll, pitch and yaw (rad), applied yaw first."""
    w, x, y, z = q
    return (
        math.atan2(2.0 * (w * x + y * z), 1.0 - 2.0 * (x * x + y * y)),
        math.asin(max(-1.0, min(1.0, 2.0 * (w * y - x * z)))),
        math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z)),
    )


def from_euler(roll_rad: float, pitch_rad: float, yaw_rad: float) -> Quaternion:
    cr, sr = math.cos(0.5 * roll_rad), math.sin(0.5 * roll_rad)
    cp, sp = math.cos(0.5 * pitch_rad), math.sin(0.5 * pitch_rad)
    cy, sy = math.cos(0.5 * yaw_rad), math.sin(0.5 * yaw_rad)
    return (
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    )
