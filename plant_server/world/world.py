"""The vehicle in the tunnel: a step function with no clock and no I/O."""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from plant_server import faults
from plant_server.config import STEP_S as STEP_S
from plant_server.config import PlantConfig
from plant_server.rotation import GRAVITY_M_S2, ZERO, add, conjugate, rotate, vector
from plant_server.world.floor import TOUCHING_M
from plant_server.world.injection import Injection
from plant_server.world.quadrotor import PerRotor, Quadrotor
from plant_server.world.sensors import CompassAndBarometer, Imu, MotionCapture
from plant_server.world.wake import RotorWake
from plant_server.world.wind import FanArray

WIND_BLOCK_STEPS: Final = 25  # the wind is worked out this many steps ahead, for where the rotors then are
AIRBORNE_M: Final = 0.3
HARD_LANDING_M_S: Final = 2.0
HOP_M: Final = 0.01  # a vehicle whose feet have all been this high has left the floor
MAX_TOUCHDOWNS: Final = 64
TIPPED_RAD: Final = math.radians(45)  # about where a rotor meets the floor
TUNNEL_TO_NED: Final = np.array([1.0, -1.0, -1.0])


class World:
    def __init__(self, config: PlantConfig, start_ned_m: Sequence[float], seed: int) -> None:
        wind, imu, slow, mocap, wake = np.random.default_rng(seed).spawn(5)
        self.time_s = 0.0
        self.vehicle = Quadrotor(config.vehicle, vector(start_ned_m))
        self.fans = FanArray(config.tunnel, wind)
        self.imu = Imu(config.sensors, imu)
        self.compass_and_barometer = CompassAndBarometer(config.sensors, slow)
        self.mocap = MotionCapture(config.mocap, mocap)
        self.winds_ned_m_s: Sequence[Sequence[float]] = [ZERO] * 4
        self.active_faults: list[faults.Fault] = []
        self.landing_allowed = False
        self.crash: str | None = None
        self.touchdowns: tuple[tuple[float, float], ...] = ()
        self.battery_remaining = 1.0
        self.applied: PerRotor = (0.0, 0.0, 0.0, 0.0)  # the commands as the motors got them
        self.injection = Injection(config.vehicle.hover_command)
        self._tunnel = config.tunnel
        self._reach_m = config.vehicle.reach_m
        self._has_flown = False
        self._aloft = self.vehicle.clearance_m > HOP_M
        self._struck = False  # the floor, since the last check, and not as a landing
        self._wind_block: list[list[list[float]]] = []
        self._wind_block_s = -WIND_BLOCK_STEPS * STEP_S
        self._wake = RotorWake(config.vehicle, wake, WIND_BLOCK_STEPS, STEP_S)
        self._thrust_block: list[list[float]] = []
        self._faults: list[tuple[float, float, faults.Fault]] = []
        self._next_change_s = math.inf
        self._motor_shares: list[float] = []  # empty while all are healthy

    @property
    def on_floor(self) -> bool:
        return self.vehicle.clearance_m < TOUCHING_M or self._struck

    def allow_landing(self, allowed: bool) -> None:
        self.landing_allowed, self._has_flown = allowed, self._has_flown and allowed

    def schedule(self, fault: faults.Fault) -> None:
        start_s = self.time_s + fault.after_s
        self._faults.append((start_s, start_s + fault.duration_s, fault))
        self._next_change_s = min(self._next_change_s, start_s)

    def step(self, commands: PerRotor, dt_s: float) -> None:
        """Advance by at most about STEP_S. A crashed vehicle stays where it struck."""
        index = int((self.time_s - self._wind_block_s) / STEP_S + 1e-6)
        if index >= WIND_BLOCK_STEPS:
            self._next_wind_block()
            index = min(index - WIND_BLOCK_STEPS, WIND_BLOCK_STEPS - 1)
        self.winds_ned_m_s = self._wind_block[index]
        self.vehicle.thrust_shares = self._thrust_block[index]
        if self.time_s >= self._next_change_s:
            self._change_faults()
        if self._motor_shares:
            self.vehicle.thrust_shares = [
                a * b for a, b in zip(self._thrust_block[index], self._motor_shares, strict=True)
            ]
        self.applied = commands if self.injection.idle else self.injection.applied(commands, self.time_s, dt_s)
        if self.crash is None and dt_s > 0.0:
            sink_m_s = self.vehicle.velocity_ned_m_s[2]
            self.vehicle.step(self.applied, self.winds_ned_m_s, dt_s)
            if self.vehicle.clearance_m > HOP_M:
                self._aloft = True
            elif self.vehicle.clearance_m < TOUCHING_M:
                self._touch(sink_m_s)
        self.time_s += dt_s

    def _touch(self, sink_m_s: float) -> None:
        if self._aloft:
            self._aloft, self.touchdowns = False, (*self.touchdowns[1 - MAX_TOUCHDOWNS :], (self.time_s, sink_m_s))
        if self._has_flown and (not self.landing_allowed or sink_m_s > HARD_LANDING_M_S):
            self._struck = True

    def check_contact(self) -> None:
        """Set `crash` if the vehicle touches something that it must not."""
        vehicle, tunnel, reach_m = self.vehicle, self._tunnel, self._reach_m
        north, east, down = vehicle.position_ned_m
        self._has_flown = self._has_flown or -down > AIRBORNE_M
        if self.crash is not None:
            return
        if (
            north < reach_m
            and abs(east) < tunnel.width_m / 2 + reach_m
            and abs(down + tunnel.centre_height_m) < tunnel.height_m / 2 + 0.1
        ):
            self.crash = "touched the fan array"
        elif not (
            0 < north < tunnel.room_length_m and abs(east) < tunnel.room_width_m / 2 and -down < tunnel.room_height_m
        ):
            self.crash = "left the test volume"
        elif self._struck:
            self.crash = "hit the floor"
        elif self.on_floor and rotate(vehicle.attitude, (0.0, 0.0, 1.0))[2] < math.cos(TIPPED_RAD):
            self.crash = "tipped over on the floor"
        if self.crash is not None:
            vehicle.velocity_ned_m_s = vehicle.rate_frd_rad_s = vehicle.acceleration_frd_rad_s2 = ZERO
            vehicle.specific_force_frd_m_s2 = rotate(conjugate(vehicle.attitude), (0.0, 0.0, -GRAVITY_M_S2))

    def _next_wind_block(self) -> None:
        vehicle, span_s = self.vehicle, WIND_BLOCK_STEPS * STEP_S
        self._wind_block_s += span_s
        self._thrust_block = self._wake.next_block().tolist()
        vn, ve, vd = vehicle.velocity_ned_m_s
        north, east, down = add(vehicle.position_ned_m, (vn * span_s / 2, ve * span_s / 2, vd * span_s / 2))
        down += self._tunnel.centre_height_m
        arms = [rotate(vehicle.attitude, (forward, right, 0.0)) for forward, right, _ in vehicle.rotors]
        points_m = np.array([(north + n, -east - e, -down - d) for n, e, d in arms])
        self._wind_block = (self.fans.blow(points_m, WIND_BLOCK_STEPS, STEP_S) * TUNNEL_TO_NED).tolist()

    def _change_faults(self) -> None:
        now_s = self.time_s
        active = self.active_faults = [fault for start_s, end_s, fault in self._faults if start_s <= now_s < end_s]
        self._next_change_s = min([s for *span_s, _ in self._faults for s in span_s if s > now_s], default=math.inf)
        force_n = torque_n_m = ZERO
        for push in [fault for fault in active if isinstance(fault, faults.Push)]:
            force_n, torque_n_m = add(force_n, push.force_ned_n), add(torque_n_m, push.torque_frd_n_m)
        self.vehicle.push_force_ned_n, self.vehicle.push_torque_frd_n_m = force_n, torque_n_m
        self.vehicle.payload_kg = sum(fault.mass_kg for fault in active if isinstance(fault, faults.Payload))
        self.battery_remaining = min([float(f.remaining) for f in active if isinstance(f, faults.LowBattery)] + [1.0])
        self.injection.set(active)
        weak = [fault for fault in active if isinstance(fault, faults.WeakMotor)]
        self._motor_shares = [math.prod([f.share for f in weak if f.motor == motor]) for motor in (1, 2, 3, 4) if weak]
