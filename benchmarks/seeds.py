"""How often the healthy firmware passes its hardest hover, by IMU."""

import click

from benchmarks.common import Hover, print_table
from hil.flight.batch import side_by_side

# The rough one is the worst public vehicle on every count, with all of its floor taken as white.
KEYS = ("accel_noise_m_s2", "accel_vibration_m_s2", "accel_bias_m_s2", "gyro_noise_rad_s", "gyro_vibration_rad_s")
IMUS = {
    "default": (),
    "typical": (0.10, 0.5, 0.03, 0.005, 0.05),
    "rough": (0.34, (2.5, 4.8), 0.07, 0.046, (0.21, 0.07)),
}
SHOWN = (
    "position_error_mean",
    "attitude_error_mean",
    "force_estimate_error",
    "force_settling_time",
    "torque_estimate_error",
    "estimator_error",
)


@click.command()
@click.option("--imu", type=click.Choice(list(IMUS)), default="default", show_default=True)
@click.option("--count", default=20, show_default=True)
@click.option("--duty", default=30.0, show_default=True)
def seeds(imu: str, count: int, duty: float) -> None:
    """The standard hover, with seeds from 1 up."""
    bench = {f"sensors.{key}": value for key, value in zip(KEYS, IMUS[imu], strict=False)}
    with side_by_side() as parallel:
        flights = parallel(Hover.fly, [Hover(duty, seed=seed + 1, bench=bench) for seed in range(count)])
        print_table(
            ["Seed", "Verdict", *SHOWN, "Why"],
            ([f.seed, f.verdict, *(f.measurements[n].value for n in SHOWN), " ".join(f.reasons)] for f in flights),
        )
