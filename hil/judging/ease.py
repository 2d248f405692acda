"""How a bench makes the trial easier than the standard one. It may be right to: a user's vehicle is what it is."""

from collections.abc import Iterable

import numpy as np

from hil.bench import paper
from hil.bench.description import Bench
from hil.judging.coverage import loosened
from hil.judging.trusted import looser
from plant_server.patterns import Array
from reports.record import Run

NOTICEABLE = 0.05  # a smaller change, as a share, is not worth a reader's attention
# Less of each is easier, or more where a "+" leads.
EASIER = {
    "a quieter IMU": "sensors: accel_noise_m_s2 accel_floor_m_s2 accel_bias_m_s2 accel_vibration_m_s2 "
    "gyro_noise_rad_s gyro_floor_rad_s gyro_bias_rad_s gyro_vibration_rad_s",
    "better motion capture": "mocap: +rate_hz position_noise_m attitude_noise_rad latency_s latency_jitter_s",
    "a vehicle that the wind moves less": "vehicle: rotor_drag_per_s body_drag_area_m2 flapping_n_m_s_m "
    "+flapping_saturation_s_m +inertia_kg_m2",
    "a steadier vehicle": "vehicle: motor_lag_s thrust_fluctuation thrust_fluctuation_time_s centre_of_mass_m "
    "yaw_imbalance +inflow_damping_per_s +rotor_spin_up_s",
    "stronger motors": "vehicle: +max_thrust_n +torque_per_thrust_m",
    "a kinder landing": "vehicle: +foot_span_arms +foot_friction +leg_damping_ratio leg_height_arms ground_effect",
    "a smaller fan array": "tunnel: width_m height_m",
    "a jet that has faded more at the vehicle": "tunnel: +shear_layer_growth hot_wire_x_m",
    "more room": "tunnel: +room_length_m +room_width_m +room_height_m +centre_height_m",
    "gentler fans": "tunnel: +fan_lag_s edge_turbulence eddy_length_m",
    "a longer hover": "flight: +calm_before_s +wind_s +calm_after_s",
    "more distance from the fans": "flight: +hover_point_m",
}


def differences(bench: Bench, other: Bench, tables: Iterable[str]) -> list[str]:
    """The keys that have other values."""
    return [
        f"{table}.{key}"
        for table in tables
        for key, value in getattr(bench, table)
        if value != getattr(getattr(other, table), key)
    ]


def easements(bench: Bench, run: Run) -> list[str]:
    """A phrase for each kind, with the keys that cause it."""
    standard, found = Bench(), []
    for phrase, text in EASIER.items():
        section, *keys = text.replace(":", "").split()
        eased = []
        for key in keys:
            ours, usual = (_size(b, section, key.lstrip("+")) for b in (bench, standard))
            if ours > usual * (1 + NOTICEABLE) if key.startswith("+") else ours < usual * (1 - NOTICEABLE):
                eased.append(f"{section}.{key.lstrip('+')}")
        found += [f"{phrase} ({', '.join(eased)})"] if eased else []
    if (_wind(bench) < _wind(standard) * (1 - NOTICEABLE)).any():
        found.append("weaker or smoother wind (tunnel.hot_wire)")
    if bench.flight.calm_after_s < standard.flight.quick().calm_after_s:
        found.append("little time after the fans stop (flight.calm_after_s)")
    for phrase, names in (
        ("looser limits", loosened(bench, run)),
        ("the trusted run's looser limits", looser(run, bench)),
    ):
        found += [f"{phrase} ({', '.join(names)})"] if names else []
    return found


def _size(bench: Bench, section: str, key: str) -> float:
    """A value that grows with the vehicle counts in proportion to it."""
    vehicle = bench.vehicle
    if key == "foot_span_arms" and not vehicle.foot_span_arms:  # that floor lets nothing tip over
        return np.inf
    scales = {
        "inertia_kg_m2": vehicle.mass_kg * vehicle.arm_m**2,
        "max_thrust_n": vehicle.mass_kg,
        "torque_per_thrust_m": vehicle.arm_m,
        "body_drag_area_m2": vehicle.mass_kg,
        "flapping_n_m_s_m": vehicle.mass_kg * vehicle.arm_m,
        "centre_of_mass_m": vehicle.arm_m,
    }
    return float(np.sqrt(np.mean(np.square(getattr(getattr(bench, section), key))))) / scales.get(key, 1.0)


def _wind(bench: Bench) -> Array:
    duty, *columns = zip(
        (0, 0, 0), *((r.duty, r.mean_m_s, r.variance_m2_s2) for r in bench.tunnel.hot_wire), strict=True
    )
    return np.array([np.interp(paper.DUTIES, duty, column) for column in columns])
