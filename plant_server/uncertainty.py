"""The physically plausible range of each default that was fitted or guessed. docs/plant.md gives the reasons."""

PLAUSIBLE = {
    "vehicle.mass_kg": (1.3, 1.8),
    "vehicle.motor_lag_s": (0.0125, 0.07),
    "vehicle.rotor_drag_per_s": (0.05, 0.4),
    "vehicle.body_drag_area_m2": (0.02, 0.06),
    "vehicle.inflow_damping_per_s": (0.3, 0.9),
    "vehicle.flapping_n_m_s_m": (0.005, 0.14),
    "vehicle.flapping_saturation_s_m": (0.0, 0.4),
    "vehicle.axial_drag_area_m2": (0.0, 0.07),
    "vehicle.thrust_fluctuation": (0.01, 0.06),
    "tunnel.fan_lag_s": (0.3, 2.0),
    "tunnel.eddy_length_m": (0.04, 0.72),
}
