"""The floor: what it does to four feet, and to the air under four rotors."""

import math
from typing import Final

from plant_server.config import Vehicle
from plant_server.rotation import ZERO, Quaternion, Vector, conjugate, cross, rotate

LEG_RAD_S: Final = 50.0  # soft enough that a normal touchdown does not clip the accelerometer
TOUCHING_M: Final = 0.001
STILL: Final = 1e-3  # m/s and rad/s
PASSES: Final = 12  # over the feet; each step starts from the last one's answer


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


class GroundEffect:
    """The floor as a mirror: each rotor's image is a source that slows the air through all four discs."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._scale_m2 = vehicle.ground_effect * vehicle.rotor_radius_m**2 / 2
        self._leg_m, self._lowest_m = vehicle.leg_height_arms * vehicle.arm_m, vehicle.rotor_radius_m / 2
        self._neighbour_m2 = 2 * vehicle.arm_m**2

    def gain(self, height_m: float) -> float:
        """The thrust that a hovering rotor gains, as a share, with the feet at this height."""
        rotor_m = max(height_m + self._leg_m, self._lowest_m)
        own = 4.0 * rotor_m * rotor_m  # squared distances to the images
        side, across = own + self._neighbour_m2, own + 2.0 * self._neighbour_m2
        images = 1.0 / (own * math.sqrt(own)) + 2.0 / (side * math.sqrt(side)) + 1.0 / (across * math.sqrt(across))
        slowed = min(self._scale_m2 * rotor_m * images, 0.5)
        return slowed / (1.0 - slowed)


class Legs:
    """Four feet in a square, with dry friction. The legs are preloaded springs, so standing does not bend them.

    A vehicle that stands level has a down coordinate of zero.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        half_m, height_m = vehicle.foot_span_arms * vehicle.arm_m / 2, vehicle.leg_height_arms * vehicle.arm_m
        self._half_m, self._height_m = half_m, height_m
        self._feet_frd_m: list[Vector] = [(x * half_m, y * half_m, height_m) for x in (1.0, -1.0) for y in (1.0, -1.0)]
        self._friction, self._damping_per_s = vehicle.foot_friction, 2 * vehicle.leg_damping_ratio * LEG_RAD_S
        self._inertia_kg_m2: Vector = vehicle.inertia_kg_m2
        self._forces_ned_n: list[Vector] = [ZERO] * 4

    def clearance_m(self, down_m: float, attitude: Quaternion) -> float:
        """Of the lowest foot, or of the body if it is lower still."""
        w, x, y, z = attitude
        dip_m = 2.0 * (self._half_m * (abs(x * z - w * y) + abs(y * z + w * x)) - self._height_m * (x * x + y * y))
        return -down_m - max(dip_m, 0.0)

    def hold_still(self, velocity_m_s: Vector, rate_rad_s: Vector, force_ned_n: Vector, torque_frd_n_m: Vector) -> bool:
        """Whether a level vehicle is at rest, and surely stays so under this load. It spares most steps `push`."""
        load_n, sideways_n = force_ned_n[2], abs(force_ned_n[0]) + abs(force_ned_n[1])
        tipping_n_m = abs(torque_frd_n_m[0]) + abs(torque_frd_n_m[1]) + 1.5 * sideways_n * self._height_m
        return (
            _dot(velocity_m_s, velocity_m_s) + _dot(rate_rad_s, rate_rad_s) < STILL * STILL
            and tipping_n_m < load_n * self._half_m
            and sideways_n + abs(torque_frd_n_m[2]) / self._half_m <= load_n * self._friction
        )

    def push(
        self,
        down_m: float,
        attitude: Quaternion,
        before: tuple[Vector, Vector],
        free: tuple[Vector, Vector],
        mass_kg: float,
        dt_s: float,
    ) -> tuple[Vector, Vector]:
        """The velocity (world axes) and rate (body axes) after a step, from those before it and those with no floor.

        Each foot in turn gets the force that makes it move as its spring would and stops its sliding, as far as a
        floor can: it never pulls, and its friction is bounded. This is stable at any mass and inertia.
        """
        to_body, (jx, jy, jz) = conjugate(attitude), self._inertia_kg_m2
        north, east = rotate(to_body, (1.0, 0.0, 0.0)), rotate(to_body, (0.0, 1.0, 0.0))
        down, forces = cross(north, east), self._forces_ned_n
        feet: list[tuple[int, Vector, Vector, Vector, float]] = []
        for index, foot in enumerate(self._feet_frd_m):
            depth_m, lever = down_m + _dot(down, foot) - self._height_m, cross(foot, down)
            if depth_m < -TOUCHING_M:
                forces[index] = ZERO
                continue
            sink_m_s = before[0][2] + _dot(before[1], lever)
            sink_m_s -= dt_s * (LEG_RAD_S * LEG_RAD_S * depth_m + self._damping_per_s * sink_m_s)
            feet.append((index, cross(foot, north), cross(foot, east), lever, sink_m_s))

        (vn, ve, vd), rate = free
        per_n, tx, ty, tz = dt_s / mass_kg, dt_s / jx, dt_s / jy, dt_s / jz
        for turn in range(PASSES + 1):
            for index, a, b, c, sink_m_s in feet:
                dn, de, dd = fn, fe, fd = forces[index]
                if turn:
                    give = per_n + tx * c[0] * c[0] + ty * c[1] * c[1] + tz * c[2] * c[2]
                    fd = min(fd - (vd + _dot(rate, c) - sink_m_s) / give, 0.0)
                    give = per_n + tx * (a[0] * a[0] + b[0] * b[0]) + ty * (a[1] * a[1] + b[1] * b[1])
                    give += tz * (a[2] * a[2] + b[2] * b[2])
                    fn, fe = fn - (vn + _dot(rate, a)) / give, fe - (ve + _dot(rate, b)) / give
                    needed_n, most_n = math.sqrt(fn * fn + fe * fe), -fd * self._friction
                    if needed_n > most_n:
                        fn, fe = fn * most_n / needed_n, fe * most_n / needed_n
                    dn, de, dd, forces[index] = fn - dn, fe - de, fd - dd, (fn, fe, fd)
                vn, ve, vd = vn + per_n * dn, ve + per_n * de, vd + per_n * dd
                rate = (
                    rate[0] + tx * (a[0] * dn + b[0] * de + c[0] * dd),
                    rate[1] + ty * (a[1] * dn + b[1] * de + c[1] * dd),
                    rate[2] + tz * (a[2] * dn + b[2] * de + c[2] * dd),
                )
        return (vn, ve, vd), rate
