"""What the simulated world is made of. docs/plant.md says which defaults are measured, fitted or guessed."""

import math
from itertools import pairwise
from typing import Annotated, Final, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from plant_server.rotation import GRAVITY_M_S2

STEP_S: Final = 0.004  # the longest step, and the sample that the IMU's noise and vibration are stated for

Duty = Annotated[float, Field(ge=0, le=100)]
Inertia = Annotated[float, Field(ge=1e-4, le=10)]
Offset = Annotated[float, Field(ge=-0.5, le=0.5)]
AccelVibration = Annotated[float, Field(ge=0, le=20)]
GyroVibration = Annotated[float, Field(ge=0, le=2)]


class Section(BaseModel):
    """A table of the bench file: immutable, finite, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Vehicle(Section):
    """A quadrotor in X form."""

    mass_kg: float = Field(1.5, ge=0.02, le=50)
    inertia_kg_m2: tuple[Inertia, Inertia, Inertia] = (0.015, 0.015, 0.03)
    arm_m: float = Field(0.25, ge=0.02, le=2)
    rotor_radius_m: float = Field(0.127, ge=0.01, le=1)
    max_thrust_n: float = Field(11.0, gt=0, le=1000)
    thrust_curve: float = Field(1.0, ge=0, le=1)  # as PX4's THR_MDL_FAC: 1 is quadratic in the command, 0 linear
    torque_per_thrust_m: float = Field(0.014, gt=0, le=0.2)
    centre_of_mass_m: tuple[Offset, Offset] = (0.005, 0.002)  # forward and right of the rotors' centre
    yaw_imbalance: float = Field(0.1, ge=-0.9, le=0.9)  # motors 1 and 2 react by this share more than 3 and 4
    motor_lag_s: float = Field(0.022, ge=0.001, le=1)
    rotor_spin_up_s: float = Field(0.0, ge=0, le=0.5)  # the yaw torque of accelerating the rotors, as a lead
    thrust_fluctuation: float = Field(0.06, ge=0, le=0.2)
    thrust_fluctuation_time_s: float = Field(0.05, ge=0.004, le=1)
    rotor_drag_per_s: float = Field(0.05, ge=0, le=2)
    inflow_damping_per_s: float = Field(0.5, ge=0, le=3)
    body_drag_area_m2: float = Field(0.042, ge=0, le=2)
    flapping_n_m_s_m: float = Field(0.01, ge=0, le=1)
    flapping_saturation_s_m: float = Field(0.0, ge=0, le=2)  # one over the wind at which that moment levels off
    axial_drag_area_m2: float = Field(0.0, ge=0, le=5)  # along the thrust axis, on top of the body's
    ground_effect: float = Field(1.0, ge=0, le=5)  # times what the rotors' mirror images give
    foot_span_arms: float = Field(1.1, ge=0, le=4)  # in units of arm_m; 0 is a floor that holds it still and level
    leg_height_arms: float = Field(0.7, ge=0.05, le=2)  # of the centre of mass and the rotors, when it stands
    leg_damping_ratio: float = Field(0.6, ge=0.1, le=1.5)
    foot_friction: float = Field(0.6, ge=0, le=2)

    @model_validator(mode="after")
    def _can_hover(self) -> Self:
        if 4 * self.max_thrust_n < 1.1 * 9.81 * self.mass_kg:
            raise ValueError(
                f"four rotors of max_thrust_n = {self.max_thrust_n:g} cannot lift mass_kg = {self.mass_kg:g}; "
                f"each needs {1.1 * 9.81 * self.mass_kg / 4:.1f} N or more"
            )
        if max(map(abs, self.centre_of_mass_m)) > self.arm_m / 4:
            raise ValueError(f"centre_of_mass_m must lie within a quarter of arm_m, {self.arm_m / 4:g} m, each way")
        return self

    @property
    def reach_m(self) -> float:
        """From the centre to the rotors' edge, straight ahead or to the side."""
        return self.arm_m * math.sqrt(0.5) + self.rotor_radius_m

    @property
    def hover_command(self) -> float:
        """The motor command, from 0 to 1, at which the four rotors carry the weight."""
        share, linear = self.mass_kg * GRAVITY_M_S2 / (4 * self.max_thrust_n), 1 - self.thrust_curve
        return 2 * share / (linear + math.sqrt(linear**2 + 4 * self.thrust_curve * share))


class HotWireRow(Section):
    duty: Duty
    mean_m_s: float = Field(gt=0, le=60)
    variance_m2_s2: float = Field(ge=0, le=100)


PAPER_HOT_WIRE = tuple(
    HotWireRow(duty=duty, mean_m_s=mean, variance_m2_s2=variance)
    for duty, mean, variance in (
        (30, 5.472, 0.061),
        (40, 6.876, 0.082),
        (50, 8.213, 0.116),
        (60, 9.590, 0.168),
        (70, 10.920, 0.237),
    )
)


class Tunnel(Section):
    """The fan array and the room. Tunnel axes: x downstream, y to the left of that, z up, from the array's centre."""

    width_m: float = Field(1.44, ge=0.1, le=20)
    height_m: float = Field(0.72, ge=0.1, le=20)
    fan_columns: int = Field(18, ge=1, le=100)
    fan_rows: int = Field(9, ge=1, le=100)
    centre_height_m: float = Field(1.5, ge=0.5, le=20)
    max_speed_m_s: float = Field(12.0, gt=0, le=60)
    fan_lag_s: float = Field(0.4, ge=0.05, le=10)
    hot_wire: tuple[HotWireRow, ...] = Field(PAPER_HOT_WIRE, min_length=1, max_length=101)
    hot_wire_x_m: float = Field(1.2, gt=0, le=20)
    eddy_length_m: float = Field(0.5, ge=0.02, le=5)
    shear_layer_growth: float = Field(0.19, ge=0.01, le=0.5)
    edge_turbulence: float = Field(0.17, ge=0, le=0.5)
    room_length_m: float = Field(5.0, ge=1, le=100)
    room_width_m: float = Field(4.0, ge=1, le=100)
    room_height_m: float = Field(3.5, ge=1, le=100)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        rows = self.hot_wire
        if rows[0].duty == 0 or any(a.duty >= b.duty or a.mean_m_s >= b.mean_m_s for a, b in pairwise(rows)):
            raise ValueError("the rows of hot_wire must rise in both duty and mean_m_s, from a duty above 0")
        if rows[-1].mean_m_s > self.max_speed_m_s:
            raise ValueError(f"hot_wire reaches {rows[-1].mean_m_s:g} m/s, so raise max_speed_m_s to at least that")
        if self.centre_height_m >= self.room_height_m:
            raise ValueError("centre_height_m must be below room_height_m")
        return self

    def to_ned(self, x_m: float, y_m: float, z_m: float) -> tuple[float, float, float]:
        """A point in tunnel axes as the vehicle knows it: north is downstream, and the origin is on the floor."""
        return (x_m, 0.0 - y_m, -z_m - self.centre_height_m)


class Sensors(Section):
    """Standard deviations. Noise is per 4 ms sample at any rate, and a bias is drawn once per start.

    A floor is the whole level between a hover's motion and its rotors' peaks, in the same measure as noise. What the
    noise leaves of it is the frame's shaking. A vibration is the RMS of those peaks in a hover: one number, or a
    horizontal and a vertical one.
    """

    imu_rate_hz: Annotated[float, Field(ge=250, le=2000)] | Literal["auto"] = "auto"  # auto leaves it to the target
    accel_noise_m_s2: float = Field(0.095, ge=0.001, le=10)
    accel_floor_m_s2: float = Field(0.19, ge=0, le=10)
    accel_bias_m_s2: float = Field(0.03, ge=0, le=2)
    accel_vibration_m_s2: AccelVibration | tuple[AccelVibration, AccelVibration] = (1.1, 1.3)
    gyro_noise_rad_s: float = Field(0.005, ge=0.0001, le=1)
    gyro_floor_rad_s: float = Field(0.01, ge=0, le=1)
    gyro_bias_rad_s: float = Field(0.001, ge=0, le=0.2)
    gyro_vibration_rad_s: GyroVibration | tuple[GyroVibration, GyroVibration] = (0.03, 0.018)
    resting_noise_share: float = Field(1.0, ge=0.01, le=1)  # of the white noise, with the rotors stopped
    baro_noise_pa: float = Field(2.0, ge=0.1, le=100)
    baro_bias_pa: float = Field(10.0, ge=0, le=1000)
    mag_noise_gauss: float = Field(0.003, ge=0.0001, le=0.5)
    mag_bias_gauss: float = Field(0.003, ge=0, le=0.5)

    @property
    def step_s(self) -> float:
        return STEP_S if self.imu_rate_hz == "auto" else round(1 / self.imu_rate_hz, 6)

    @property
    def vibration(self) -> list[float]:
        """For each axis of the accelerometer (m/s²), then of the gyro (rad/s)."""
        pairs = [v if isinstance(v, tuple) else (v, v) for v in (self.accel_vibration_m_s2, self.gyro_vibration_rad_s)]
        return [size for horizontal, vertical in pairs for size in (horizontal, horizontal, vertical)]


class Mocap(Section):
    rate_hz: float = Field(100.0, ge=2, le=250)
    position_noise_m: float = Field(0.0003, ge=0, le=0.5)
    attitude_noise_rad: float = Field(0.002, ge=0, le=0.5)
    latency_s: float = Field(0.025, ge=0, le=0.3)
    latency_jitter_s: float = Field(0.005, ge=0, le=0.1)


class PlantConfig(Section):
    vehicle: Vehicle = Vehicle()
    tunnel: Tunnel = Tunnel()
    sensors: Sensors = Sensors()
    mocap: Mocap = Mocap()
