"""Six-degree-of-freedom quadrotor dynamics, in plain floats because this is the hot loop of every flight."""

import math
from collections.abc import Sequence
from typing import Final

from plant_server.config import Vehicle
from plant_server.rotation import GRAVITY_M_S2, LEVEL, ZERO, Quaternion, Vector, conjugate, rotate, turn
from plant_server.world.floor import TOUCHING_M, GroundEffect, Legs

AIR_DENSITY_KG_M3: Final = 1.225  # International Standard Atmosphere at sea level
# Thrust over density, revolutions a second squared and diameter to the fourth, as is usual in a hover.
THRUST_COEFFICIENT: Final = 0.1
DISTURBANCE_HELD_S: Final = 0.0029  # the wind comes 250 times a second, so a faster IMU need not pay for it more often
LEG_TIME_CONSTANT_S: Final = 0.02  # in which the floor stops a vehicle that has no feet

PerRotor = tuple[float, float, float, float]

# PX4's order: front right, rear left, front left, rear right. Each is (forward, right, yaw reaction).
ROTOR_SIGNS = ((1.0, 1.0, 1.0), (-1.0, -1.0, 1.0), (1.0, -1.0, -1.0), (-1.0, 1.0, -1.0))


def torque_per_share_frd_n_m(vehicle: Vehicle) -> list[Vector]:
    """For each motor, its torque at full thrust on a balanced vehicle in still air."""
    lever_n_m = vehicle.max_thrust_n * (vehicle.arm_m * math.sqrt(0.5))
    reaction_n_m = vehicle.max_thrust_n * vehicle.torque_per_thrust_m
    return [(-lever_n_m * right, lever_n_m * forward, reaction_n_m * spin) for forward, right, spin in ROTOR_SIGNS]


class Quadrotor:
    """The vehicle's true state. The floor is at a down coordinate of zero."""

    def __init__(self, vehicle: Vehicle, position_ned_m: Vector) -> None:
        self.position_ned_m = position_ned_m
        self.velocity_ned_m_s = ZERO
        self.attitude: Quaternion = LEVEL
        self.rate_frd_rad_s = ZERO
        self.acceleration_frd_rad_s2 = ZERO
        self.rotor_speeds: PerRotor = (0.0, 0.0, 0.0, 0.0)  # as shares of full speed
        self.specific_force_frd_m_s2: Vector = (0.0, 0.0, -GRAVITY_M_S2)
        self.disturbance_force_ned_n = ZERO  # pushes, and all that the air does except along the rotors' axes
        self.disturbance_torque_frd_n_m = ZERO  # all torque but that of a balanced, healthy vehicle in still air
        self.clearance_m = -position_ned_m[2]  # of its lowest point, as the last step began
        self.payload_kg = 0.0
        self.push_force_ned_n = self.push_torque_frd_n_m = ZERO
        self.thrust_shares: Sequence[float] = [1.0] * 4  # of what each rotor would give if healthy and steady

        hover_thrust_n = vehicle.mass_kg * GRAVITY_M_S2 / 4
        self.hover_speed = math.sqrt(hover_thrust_n / vehicle.max_thrust_n)
        offset_m = vehicle.arm_m * math.sqrt(0.5)
        self.rotors = [(forward * offset_m, right * offset_m, spin) for forward, right, spin in ROTOR_SIGNS]
        self.hover_rotor_hz = (
            math.sqrt(hover_thrust_n / (THRUST_COEFFICIENT * AIR_DENSITY_KG_M3)) / (2 * vehicle.rotor_radius_m) ** 2
        )
        per_rotor = 0.25 / self.hover_speed  # coefficients are given for the whole vehicle in a hover
        self._air_constants = (
            vehicle.rotor_drag_per_s * vehicle.mass_kg * per_rotor,
            vehicle.inflow_damping_per_s * vehicle.mass_kg * per_rotor,
            vehicle.flapping_n_m_s_m * per_rotor,
            0.5 * AIR_DENSITY_KG_M3 * vehicle.body_drag_area_m2,
            math.sqrt(hover_thrust_n / (2 * AIR_DENSITY_KG_M3 * math.pi * vehicle.rotor_radius_m**2)),
        )
        self._saturation_s_m = vehicle.flapping_saturation_s_m
        self._axial_drag = 0.5 * AIR_DENSITY_KG_M3 * vehicle.axial_drag_area_m2
        self._imbalance = (vehicle.centre_of_mass_m, vehicle.yaw_imbalance)
        self._constants = (
            vehicle.mass_kg,
            vehicle.inertia_kg_m2,
            vehicle.max_thrust_n,
            offset_m,
            vehicle.torque_per_thrust_m,
            vehicle.motor_lag_s,
            vehicle.thrust_curve,
        )
        # For a unit of speed: the slope of a hovering rotor's drag torque, times the lead.
        self._rotor_momentum_n_m_s = (
            2 * vehicle.max_thrust_n * self.hover_speed * vehicle.torque_per_thrust_m * vehicle.rotor_spin_up_s
        )
        self._legs, self._has_feet = Legs(vehicle), vehicle.foot_span_arms > 0
        self._ground_effect = GroundEffect(vehicle)
        self._force_frd_n = ZERO  # the disturbance force again
        self._extra_thrust_n = 0.0
        self._disturbance_age_s = math.inf

    def step(self, commands: PerRotor, winds_ned_m_s: Sequence[Sequence[float]], dt_s: float) -> None:
        """Advance by a few milliseconds, given each motor's command (0 to 1) and the wind at each rotor."""
        mass, inertia, max_thrust, lever, reaction, lag, curve = self._constants
        jx, jy, jz = inertia  # one tuple a line: unpacking nested ones makes the compiled code box every float
        s1, s2, s3, s4 = self.rotor_speeds
        c1, c2, c3, c4 = commands
        if curve < 1.0:
            c1, c2, c3, c4 = [math.sqrt(command * (curve * command + 1.0 - curve)) for command in commands]
        response = 0.5 - 0.5 * math.exp(-dt_s / lag)  # over half of the step
        c1, c2, c3, c4 = (c1 - s1) * response, (c2 - s2) * response, (c3 - s3) * response, (c4 - s4) * response
        s1, s2, s3, s4 = s1 + c1, s2 + c2, s3 + c3, s4 + c4
        self.rotor_speeds = (s1 + c1, s2 + c2, s3 + c3, s4 + c4)
        self._disturbance_age_s += dt_s
        if self._disturbance_age_s > DISTURBANCE_HELD_S:
            self._disturb([s1, s2, s3, s4], winds_ned_m_s)
        t1, t2, t3, t4 = max_thrust * s1 * s1, max_thrust * s2 * s2, max_thrust * s3 * s3, max_thrust * s4 * s4

        mass += self.payload_kg
        thrust = t1 + t2 + t3 + t4 + self._extra_thrust_n
        w, x, y, z = attitude = self.attitude
        fn, fe, fd = self.disturbance_force_ned_n
        an, ae = (fn - 2.0 * (x * z + w * y) * thrust) / mass, (fe - 2.0 * (y * z - w * x) * thrust) / mass
        ad = (fd - (1.0 - 2.0 * (x * x + y * y)) * thrust) / mass + GRAVITY_M_S2
        north, east, down = self.position_ned_m
        vn, ve, vd = self.velocity_ned_m_s
        p, q, r = self.rate_frd_rad_s
        self.clearance_m = clearance_m = self._legs.clearance_m(down, attitude)
        if not self._has_feet and down >= 0.0 and ad > -vd / LEG_TIME_CONSTANT_S:
            an, ae, ad = -vn / LEG_TIME_CONSTANT_S, -ve / LEG_TIME_CONSTANT_S, -vd / LEG_TIME_CONSTANT_S
            p1, q1, r1 = -20.0 * (y * z + w * x), 20.0 * (x * z - w * y), 0.0  # the legs bring it level
            self.specific_force_frd_m_s2 = rotate(conjugate(attitude), (an, ae, ad - GRAVITY_M_S2))
        else:
            fx, fy, fz = self._force_frd_n
            extra_x, extra_y, extra_z = self.disturbance_torque_frd_n_m
            p1 = p + dt_s * (lever * (t2 + t3 - t1 - t4) + extra_x + (jy - jz) * q * r) / jx
            q1 = q + dt_s * (lever * (t1 + t3 - t2 - t4) + extra_y + (jz - jx) * r * p) / jy
            r1 = r + dt_s * (reaction * (t1 + t2 - t3 - t4) + extra_z + (jx - jy) * p * q) / jz
            r1 += self._rotor_momentum_n_m_s * 2.0 * (c1 + c2 - c3 - c4) / jz
            self.specific_force_frd_m_s2 = (fx / mass, fy / mass, (fz - thrust) / mass)
            if self._has_feet and clearance_m < TOUCHING_M:
                (an, ae, ad), (p1, q1, r1) = self._on_feet((an, ae, ad), (p1, q1, r1), mass, dt_s)
                self.specific_force_frd_m_s2 = rotate(conjugate(attitude), (an, ae, ad - GRAVITY_M_S2))

        half = 0.5 * dt_s
        vn1, ve1, vd1 = self.velocity_ned_m_s = (vn + an * dt_s, ve + ae * dt_s, vd + ad * dt_s)
        self.position_ned_m = (north + (vn + vn1) * half, east + (ve + ve1) * half, down + (vd + vd1) * half)
        self.rate_frd_rad_s = (p1, q1, r1)
        self.acceleration_frd_rad_s2 = ((p1 - p) / dt_s, (q1 - q) / dt_s, (r1 - r) / dt_s)
        self.attitude = turn(attitude, (p + p1) * half, (q + q1) * half, (r + r1) * half)

    def _on_feet(self, free_m_s2: Vector, free_rad_s: Vector, mass_kg: float, dt_s: float) -> tuple[Vector, Vector]:
        """The step's acceleration and final rate, from what they would be with no floor."""
        (an, ae, ad), (vn, ve, vd), (p, q, r) = free_m_s2, self.velocity_ned_m_s, self.rate_frd_rad_s
        (jx, jy, jz), (_, x, y, _), down_m = self._constants[1], self.attitude, self.position_ned_m[2]
        torque = ((free_rad_s[0] - p) * jx / dt_s, (free_rad_s[1] - q) * jy / dt_s, (free_rad_s[2] - r) * jz / dt_s)
        settled = abs(down_m) + abs(x) + abs(y) < 0.1 * TOUCHING_M
        if settled and self._legs.hold_still(
            (vn, ve, vd), (p, q, r), (an * mass_kg, ae * mass_kg, ad * mass_kg), torque
        ):
            velocity, rate = ZERO, ZERO
        else:
            free = ((vn + an * dt_s, ve + ae * dt_s, vd + ad * dt_s), free_rad_s)
            velocity, rate = self._legs.push(down_m, self.attitude, ((vn, ve, vd), (p, q, r)), free, mass_kg, dt_s)
        return ((velocity[0] - vn) / dt_s, (velocity[1] - ve) / dt_s, (velocity[2] - vd) / dt_s), rate

    def _disturb(self, speeds: list[float], winds_ned_m_s: Sequence[Sequence[float]]) -> None:
        """Work out all that acts on the vehicle beyond its weight and balanced, healthy motors in still air."""
        self._disturbance_age_s = 0.0
        drag, inflow, flap, body_drag, induced = self._air_constants
        _, _, max_thrust, _, reaction, _, _ = self._constants
        induced4 = math.pow(induced, 4)
        cushion = self._ground_effect.gain(-self.position_ned_m[2]) / (induced * induced)
        vn, ve, vd = self.velocity_ned_m_s
        p, q, r = self.rate_frd_rad_s
        w, x, y, z = self.attitude
        x2, y2, z2 = x + x, y + y, z + z
        xx, yy, zz, xy, xz, yz, wx, wy, wz = x * x2, y * y2, z * z2, x * y2, x * z2, y * z2, w * x2, w * y2, w * z2
        r11, r12, r13 = 1.0 - yy - zz, xy - wz, xz + wy
        r21, r22, r23 = xy + wz, 1.0 - xx - zz, yz - wx
        r31, r32, r33 = xz - wy, yz + wx, 1.0 - xx - yy

        fx = fy = thrust = extra_thrust = air_x = air_y = air_z = 0.0
        push_n, push_e, push_d = self.push_force_ned_n
        extra_x, extra_y, extra_z = self.push_torque_frd_n_m
        for rotor in range(4):
            rx, ry, spin = self.rotors[rotor]
            speed, share, wind = speeds[rotor], self.thrust_shares[rotor], winds_ned_m_s[rotor]
            wn, we, wd = wind[0] - vn, wind[1] - ve, wind[2] - vd
            ax = r11 * wn + r21 * we + r31 * wd + r * ry
            ay = r12 * wn + r22 * we + r32 * wd - r * rx
            az = r13 * wn + r23 * we + r33 * wd - p * ry + q * rx
            air_x, air_y, air_z = air_x + ax, air_y + ay, air_z + az
            nominal = max_thrust * speed * speed
            offset = nominal * (share - 1.0)
            # Momentum theory: edgewise flow lowers the induced velocity, and flow down through the disc adds to it.
            edgewise = 0.5 * (ax * ax + ay * ay)
            induced_now = math.sqrt(math.sqrt(edgewise * edgewise + induced4) - edgewise)
            extra = offset + inflow * speed * (induced - induced_now - az)
            extra += nominal * share * cushion * induced_now * induced_now  # wind blows the cushion away
            thrust, extra_thrust = thrust + nominal + extra, extra_thrust + extra
            ax, ay = ax * speed, ay * speed
            fx, fy = fx + ax, fy + ay
            extra_x, extra_y = extra_x - ry * extra, extra_y + rx * extra
            extra_z += drag * (rx * ay - ry * ax) + reaction * spin * offset
        if saturated := 0.25 * self._saturation_s_m * math.sqrt(air_x * air_x + air_y * air_y):
            flap *= math.tanh(saturated) / saturated
        self._extra_thrust_n, ((forward_m, right_m), yaw_imbalance) = extra_thrust, self._imbalance
        self.disturbance_torque_frd_n_m = (
            extra_x + flap * fy + right_m * thrust,
            extra_y - flap * fx - forward_m * thrust,
            extra_z + 0.5 * yaw_imbalance * reaction * thrust,
        )
        airspeed = math.sqrt(air_x * air_x + air_y * air_y + air_z * air_z) / 16.0  # both sums are of four
        body, axial = body_drag * airspeed, (body_drag + self._axial_drag) * airspeed
        fx, fy, fz = self._force_frd_n = (
            drag * fx + body * air_x + r11 * push_n + r21 * push_e + r31 * push_d,
            drag * fy + body * air_y + r12 * push_n + r22 * push_e + r32 * push_d,
            axial * air_z + r13 * push_n + r23 * push_e + r33 * push_d,
        )
        self.disturbance_force_ned_n = (
            r11 * fx + r12 * fy + r13 * fz,
            r21 * fx + r22 * fy + r23 * fz,
            r31 * fx + r32 * fy + r33 * fz,
        )
