"""From a position setpoint to an attitude and a thrust: PX4's cascade, less the force observer's estimate."""

import math
from typing import NamedTuple

from hil.firmware import ESO
from hil.mavlink.parameters import Parameters
from hil.observers import ForceObserver
from hil.px4.gains import observer_gains
from hil.reference.estimator import Estimator
from plant_server.rotation import GRAVITY_M_S2, LEVEL, ZERO, Quaternion, Vector, from_euler, rotate

LEAST_THRUST, MOST_HOVER_THRUST = 0.12, 0.95
RAMP_SHARE = 0.45  # of MPC_TKO_RAMP_T, until the thrust carries the weight, as with PX4's default gains
HOVER_THRUST_TIME_CONSTANT_S = 10.0


class Demand(NamedTuple):
    position_ned_m: Vector | None
    velocity_ned_m_s: Vector | None = ZERO  # feed-forward. With neither, the acceleration alone counts
    acceleration_ned_m_s2: Vector = ZERO
    yaw_rad: float = 0.0


def clamp(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value


class PositionLoop:
    def __init__(self, parameters: Parameters, state: Estimator) -> None:
        self.velocity_setpoint_ned_m_s = self.acceleration_setpoint_ned_m_s2 = self.estimate_ned_m_s2 = ZERO
        self.attitude_setpoint: Quaternion = LEVEL
        self.thrust = 0.0
        gains = observer_gains(parameters, "force") if parameters.get(ESO.force.switch) else None
        self.observer = gains and ForceObserver(gains, 1.0, state.position_ned_m, state.velocity_ned_m_s)
        self.tune(parameters)
        self._hover_thrust = min(max(parameters["MPC_THR_HOVER"], LEAST_THRUST), MOST_HOVER_THRUST)
        self._ramp_per_s = self._hover_thrust / max(RAMP_SHARE * parameters["MPC_TKO_RAMP_T"], 0.001)
        self._integral = ZERO
        self._slow_velocity_m_s = state.velocity_ned_m_s[:2]
        self._flown_s = 0.0

    def tune(self, parameters: Parameters) -> None:
        names = ("XY_P", "Z_P", "XY_VEL_P_ACC", "XY_VEL_I_ACC", "XY_VEL_D_ACC", "Z_VEL_P_ACC", "Z_VEL_I_ACC", "VELD_LP")
        self._gains = tuple(parameters[f"MPC_{name}"] for name in names)
        self._limits = tuple(parameters[f"MPC_{n}"] for n in ("XY_VEL_MAX", "Z_VEL_MAX_UP", "Z_VEL_MAX_DN", "THR_MAX"))
        self._max_lean_m_s2 = GRAVITY_M_S2 * math.tan(math.radians(clamp(parameters["MPC_TILTMAX_AIR"], 80)))

    def step(self, state: Estimator, demand: Demand, dt_s: float) -> None:
        xy_p, z_p, p, i, d, z_vel_p, z_vel_i, cutoff_hz = self._gains
        most_m_s, up_m_s, down_m_s, most_thrust = self._limits
        (north, east, down), (vn, ve, vd) = state.position_ned_m, state.velocity_ned_m_s
        goal, feed, (feed_n, feed_e, feed_d), yaw_rad = demand
        self._flown_s += dt_s
        if (ramped := self._flown_s * self._ramp_per_s) < self._hover_thrust:
            self.attitude_setpoint, self.thrust = state.attitude, ramped
            return
        gn, ge, gd = goal or (north, east, down)
        wn, we, wd = feed or (ZERO if goal else (vn, ve, vd))
        wn, we, wd = wn + xy_p * (gn - north), we + xy_p * (ge - east), wd + z_p * (gd - down)
        share = most_m_s / max(math.hypot(wn, we), most_m_s, 1e-9)
        wanted = self.velocity_setpoint_ned_m_s = (share * wn, share * we, min(max(wd, -up_m_s), down_m_s))
        en, ee, ed = wanted[0] - vn, wanted[1] - ve, wanted[2] - vd
        slow_n, slow_e = self._slow_velocity_m_s
        rate = 1 / (dt_s + 1 / (math.tau * max(cutoff_hz, 0.01)))
        dn, de = (vn - slow_n) * rate, (ve - slow_e) * rate
        self._slow_velocity_m_s = (slow_n + dn * dt_s, slow_e + de * dt_s)

        (sum_n, sum_e, sum_d), (fn, fe, fd) = self._integral, self.estimate_ned_m_s2
        an, ae = (
            (p * en + sum_n - d * dn - fn + feed_n, p * ee + sum_e - d * de - fe + feed_e)
            if state.valid
            else (0.0, 0.0)
        )
        ad = clamp(z_vel_p * ed + sum_d - fd + feed_d, 8.0)
        self.acceleration_setpoint_ned_m_s2 = (an, ae, ad)
        lean = math.hypot(an, ae)
        kept = self._max_lean_m_s2 / lean if lean > self._max_lean_m_s2 else 1.0
        cosine, sine = math.cos(yaw_rad), math.sin(yaw_rad)
        forward, right = kept * (an * cosine + ae * sine), kept * (ae * cosine - an * sine)
        pitch_rad, roll_rad = math.atan2(-forward, GRAVITY_M_S2), math.atan2(right, math.hypot(forward, GRAVITY_M_S2))
        self.attitude_setpoint = from_euler(roll_rad, pitch_rad, yaw_rad)
        lift = 1 - ad / GRAVITY_M_S2
        thrust = self._hover_thrust * lift / (math.cos(pitch_rad) * math.cos(roll_rad))
        self.thrust = min(max(thrust, LEAST_THRUST), most_thrust, ramped)

        # As in PX4, what the thrust vector does not deliver is fed back to the integrator.
        shortfall = 2 / max(p, 0.01) * (1 - kept * lift)
        ed = 0.0 if ed < 0 and thrust > self.thrust else ed
        sum_d = clamp(sum_d + z_vel_i * ed * dt_s, GRAVITY_M_S2)
        learnt = self._hover_thrust * (1 - ad / GRAVITY_M_S2 * dt_s / HOVER_THRUST_TIME_CONSTANT_S)
        learnt = min(max(learnt, LEAST_THRUST), MOST_HOVER_THRUST)
        sum_d += (GRAVITY_M_S2 - ad) * (1 - self._hover_thrust / learnt)  # learning must not jolt the thrust
        self._hover_thrust = learnt
        self._integral = (sum_n + i * (en - shortfall * an) * dt_s, sum_e + i * (ee - shortfall * ae) * dt_s, sum_d)

        if self.observer and state.valid:
            zn, ze, zd = rotate(state.attitude, (0.0, 0.0, 1.0))
            scale = -GRAVITY_M_S2 / max(zd, 0.3)  # near a hover, whatever thrust is commanded carries the weight
            thrust_ned = (scale * zn, scale * ze, (ad - GRAVITY_M_S2) * min(self.thrust / thrust, 1.0))
            estimate = self.observer.step(state.position_ned_m, state.velocity_ned_m_s, thrust_ned, dt_s)
            if self._flown_s > ESO.force.feedback_from_s:
                self.estimate_ned_m_s2 = estimate
