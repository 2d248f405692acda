"""From a position setpoint to an attitude and a thrust: PX4's cascade, less the force observer's estimate."""

import math

from hil.firmware import ESO
from hil.mavlink.parameters import Parameters
from hil.observers import ForceObserver
from hil.px4.gains import observer_gains
from hil.reference.estimator import Estimator
from plant_server.rotation import GRAVITY_M_S2, LEVEL, ZERO, Quaternion, Vector, from_euler, rotate

MAX_SPEED_M_S, MAX_CLIMB_M_S = 3.0, 1.0
THRUST_RANGE = (0.12, 0.95)
HOVER_THRUST_TIME_CONSTANT_S = 10.0


def clamp(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value


class PositionLoop:
    def __init__(self, parameters: Parameters, state: Estimator) -> None:
        self.velocity_setpoint_ned_m_s = self.acceleration_setpoint_ned_m_s2 = self.estimate_ned_m_s2 = ZERO
        self.attitude_setpoint: Quaternion = LEVEL
        self.thrust = 0.0
        gains = observer_gains(parameters, "force") if parameters.get(ESO.force.switch) else None
        self.observer = gains and ForceObserver(gains, 1.0, state.position_ned_m, state.velocity_ned_m_s)
        names = ("XY_P", "Z_P", "XY_VEL_P_ACC", "XY_VEL_I_ACC", "XY_VEL_D_ACC", "Z_VEL_P_ACC", "Z_VEL_I_ACC", "VELD_LP")
        self._gains = tuple(parameters[f"MPC_{name}"] for name in names)
        self._max_lean_m_s2 = GRAVITY_M_S2 * math.tan(math.radians(clamp(parameters["MPC_TILTMAX_AIR"], 80)))
        self._hover_thrust = min(max(parameters["MPC_THR_HOVER"], THRUST_RANGE[0]), THRUST_RANGE[1])
        self._integral = ZERO
        self._slow_velocity_m_s = state.velocity_ned_m_s[:2]
        self._flown_s = 0.0

    def step(self, state: Estimator, setpoint_ned_m: Vector, yaw_rad: float, dt_s: float) -> None:
        xy_p, z_p, p, i, d, z_vel_p, z_vel_i, cutoff_hz = self._gains
        (north, east, down), (vn, ve, vd) = state.position_ned_m, state.velocity_ned_m_s
        self._flown_s += dt_s
        wanted = self.velocity_setpoint_ned_m_s = (
            clamp(xy_p * (setpoint_ned_m[0] - north), MAX_SPEED_M_S),
            clamp(xy_p * (setpoint_ned_m[1] - east), MAX_SPEED_M_S),
            clamp(z_p * (setpoint_ned_m[2] - down), MAX_CLIMB_M_S),
        )
        en, ee, ed = wanted[0] - vn, wanted[1] - ve, wanted[2] - vd
        slow_n, slow_e = self._slow_velocity_m_s
        rate = 1 / (dt_s + 1 / (math.tau * max(cutoff_hz, 0.01)))
        dn, de = (vn - slow_n) * rate, (ve - slow_e) * rate
        self._slow_velocity_m_s = (slow_n + dn * dt_s, slow_e + de * dt_s)

        (sum_n, sum_e, sum_d), (fn, fe, fd) = self._integral, self.estimate_ned_m_s2
        an, ae, ad = p * en + sum_n - d * dn - fn, p * ee + sum_e - d * de - fe, clamp(z_vel_p * ed + sum_d - fd, 8.0)
        self.acceleration_setpoint_ned_m_s2 = (an, ae, ad)
        lean = math.hypot(an, ae)
        kept = self._max_lean_m_s2 / lean if lean > self._max_lean_m_s2 else 1.0
        cosine, sine = math.cos(yaw_rad), math.sin(yaw_rad)
        forward, right = kept * (an * cosine + ae * sine), kept * (ae * cosine - an * sine)
        pitch_rad, roll_rad = math.atan2(-forward, GRAVITY_M_S2), math.atan2(right, math.hypot(forward, GRAVITY_M_S2))
        self.attitude_setpoint = from_euler(roll_rad, pitch_rad, yaw_rad)
        lift = 1 - ad / GRAVITY_M_S2
        thrust = self._hover_thrust * lift / (math.cos(pitch_rad) * math.cos(roll_rad))
        self.thrust = min(max(thrust, THRUST_RANGE[0]), THRUST_RANGE[1])

        # As in PX4, what the thrust vector does not deliver is fed back to the integrator.
        shortfall = 2 / max(p, 0.01) * (1 - kept * lift)
        sum_d = clamp(sum_d + z_vel_i * ed * dt_s, GRAVITY_M_S2)
        learnt = self._hover_thrust * (1 - ad / GRAVITY_M_S2 * dt_s / HOVER_THRUST_TIME_CONSTANT_S)
        learnt = min(max(learnt, THRUST_RANGE[0]), THRUST_RANGE[1])
        sum_d += (GRAVITY_M_S2 - ad) * (1 - self._hover_thrust / learnt)  # learning must not jolt the thrust
        self._hover_thrust = learnt
        self._integral = (sum_n + i * (en - shortfall * an) * dt_s, sum_e + i * (ee - shortfall * ae) * dt_s, sum_d)

        if self.observer:
            zn, ze, zd = rotate(state.attitude, (0.0, 0.0, 1.0))
            scale = -GRAVITY_M_S2 / max(zd, 0.3)  # near a hover, whatever thrust is commanded carries the weight
            thrust_ned = (scale * zn, scale * ze, ad - GRAVITY_M_S2)
            estimate = self.observer.step(state.position_ned_m, state.velocity_ned_m_s, thrust_ned, dt_s)
            if self._flown_s > ESO.force.feedback_from_s:
                self.estimate_ned_m_s2 = estimate
