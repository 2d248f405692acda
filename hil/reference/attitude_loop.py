"""From attitude and thrust to motor commands: PX4's attitude and rate loops, less the torque observer's estimate."""

import math

from hil.firmware import ESO
from hil.mavlink.parameters import Parameters
from hil.observers import TorqueObserver
from hil.px4.gains import observer_gains
from hil.reference.estimator import Estimator
from hil.reference.position_loop import clamp
from plant_server.rotation import ZERO, Quaternion, conjugate, multiply

# An S500's inertia over the torque of a unit output, so that the observer works in the mixer's own units.
NORMALISED_INERTIA_S2 = (0.005, 0.005, 0.085)
MAX_RATE_RAD_S, MAX_INTEGRAL = 3.8, 0.3
ARM_SHARE = math.sqrt(0.5)
AXES = ("ROLL", "PITCH", "YAW")


class AttitudeLoop:
    def __init__(self, parameters: Parameters, state: Estimator) -> None:
        self.rate_setpoint_frd_rad_s = self.integral = self.output = self.estimate = ZERO
        gains = observer_gains(parameters, "torque") if parameters.get(ESO.torque.switch) else None
        self.observer = gains and TorqueObserver(gains, NORMALISED_INERTIA_S2, state.attitude, state.rate_frd_rad_s)
        self.tune(parameters)
        self.rate_frd_rad_s = self._slow_rate = state.rate_frd_rad_s
        self._flown_s = 0.0

    def tune(self, parameters: Parameters) -> None:
        self._attitude_p = tuple(parameters[f"MC_{axis}_P"] for axis in AXES)
        self._rate_pid = tuple(
            parameters[f"MC_{axis}RATE_K"] * parameters[f"MC_{axis}RATE_{term}"] for term in "PID" for axis in AXES
        )
        self._curve = min(max(parameters["THR_MDL_FAC"], 0.0), 1.0)
        self._lags_s = [1 / (math.tau * max(parameters[f"IMU_{name}_CUTOFF"], 0.1)) for name in ("GYRO", "DGYRO")]

    def step(
        self, state: Estimator, setpoint: Quaternion, thrust: float, dt_s: float
    ) -> tuple[float, float, float, float]:
        self._flown_s += dt_s
        w, x, y, z = multiply(conjugate(state.attitude), setpoint)
        sign, (kx, ky, kz) = (2.0 if w >= 0 else -2.0), self._attitude_p
        sx, sy, sz = self.rate_setpoint_frd_rad_s = (
            clamp(sign * kx * x, MAX_RATE_RAD_S),
            clamp(sign * ky * y, MAX_RATE_RAD_S),
            clamp(sign * kz * z, MAX_RATE_RAD_S),
        )
        (p, q, r), (raw_p, raw_q, raw_r), share = (
            self.rate_frd_rad_s,
            state.rate_frd_rad_s,
            dt_s / (dt_s + self._lags_s[0]),
        )
        p, q, r = self.rate_frd_rad_s = (p + share * (raw_p - p), q + share * (raw_q - q), r + share * (raw_r - r))
        (slow_p, slow_q, slow_r), rate = self._slow_rate, 1 / (dt_s + self._lags_s[1])
        dp, dq, dr = (p - slow_p) * rate, (q - slow_q) * rate, (r - slow_r) * rate
        self._slow_rate = (slow_p + dp * dt_s, slow_q + dq * dt_s, slow_r + dr * dt_s)

        px, py, pz, ix, iy, iz, dx, dy, dz = self._rate_pid
        (sum_x, sum_y, sum_z), (tx, ty, tz) = self.integral, self.estimate
        ex, ey, ez = sx - p, sy - q, sz - r
        roll, pitch, yaw = self.output = (
            px * ex + sum_x - dx * dp - tx,
            py * ey + sum_y - dy * dq - ty,
            pz * ez + sum_z - dz * dr - tz,
        )
        self.integral = (
            clamp(sum_x + ix * ex * dt_s, MAX_INTEGRAL),
            clamp(sum_y + iy * ey * dt_s, MAX_INTEGRAL),
            clamp(sum_z + iz * ez * dt_s, MAX_INTEGRAL),
        )
        if self.observer:
            estimate = self.observer.step(state.attitude, self.rate_frd_rad_s, self.output, dt_s)
            if self._flown_s > ESO.torque.feedback_from_s:
                self.estimate = estimate
        roll, pitch, yaw = ARM_SHARE * clamp(roll, 1.0), ARM_SHARE * clamp(pitch, 1.0), clamp(yaw, 0.2)
        a, b, c, d = (
            thrust - roll + pitch + yaw,
            thrust + roll - pitch + yaw,
            thrust + roll + pitch - yaw,
            thrust - roll - pitch - yaw,
        )
        return (self._command(a), self._command(b), self._command(c), self._command(d)) if self._curve else (a, b, c, d)

    def _command(self, thrust: float) -> float:
        """The motor command that gives this share of the thrust, by THR_MDL_FAC."""
        linear = 1 - self._curve
        return (math.sqrt(linear**2 + 4 * self._curve * max(thrust, 0.0)) - linear) / (2 * self._curve)
