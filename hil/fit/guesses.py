"""Values that the logs do not determine, guessed so that they agree with what the logs do show."""

import numpy as np

from hil.bench.fitted import AUTHORITIES, CURVE, LAG, RESTING_NOISE, SPIN_UP, quantities
from hil.fit.gains import AXES, STOCK, Gains
from hil.fit.recording import Recording
from plant_server.config import PlantConfig, Sensors

# The rate gain times the authority (1/s), about the rate loop's bandwidth, on the vehicles that could be fitted.
BANDWIDTHS_PER_S = ((17.0, 30.0), (17.0, 30.0), (2.0, 7.0))
FASTEST_D_LOOP_PER_S = 30.0  # the D gain times the authority, over the lag; at about twice this the loop oscillates
USUAL_ROUGHNESS = 0.025  # gives the calm hovers of public logs
NORMAL_MEDIAN = 0.6745  # of the size of a unit normal number


def guess_curve(gains: Gains) -> dict[str, float]:
    """An owner who has set a thrust curve knows more of it than our default does."""
    return {CURVE: min(gains["THR_MDL_FAC"], 1.0)} if gains["THR_MDL_FAC"] else {}


def guess_dynamics(
    gains: Gains, known: dict[str, float], rough_rad_s2: list[float], hover_command: float, usual_lag_s: float
) -> dict[str, float]:
    """Of the authorities that suit the gains, each is the nearest to what a plain regression gives."""
    guesses, per_output, least_lag_s = {}, gains.command_per_output(hover_command), 0.0
    for axis, name in enumerate(AUTHORITIES):
        if f"MC_{AXES[axis]}RATE_P" not in gains.parameters:
            continue
        p, _, d = (gain * per_output for gain in gains.rate_pid(axis))
        low, high = (bandwidth / p for bandwidth in BANDWIDTHS_PER_S[axis])
        outer = f"MC_{AXES[axis]}_P"  # a quicker attitude loop is as well damped only on a quicker rate loop
        low = min(low * max(gains[outer] / STOCK[outer], 1), high)
        if LAG in known and d:
            high = max(min(high, FASTEST_D_LOOP_PER_S * known[LAG] / d), low)
        if name not in known:
            guesses[name] = min(max(rough_rad_s2[axis], low), high)
        least_lag_s = max(least_lag_s, d * (known | guesses)[name] / FASTEST_D_LOOP_PER_S)
    lag_s = known.get(LAG, min(max(usual_lag_s, least_lag_s), 0.1))
    # In the public logs that show it, the rotors' spin-up makes up for their lag, so that yaw answers at once.
    return guesses | {name: min(lag_s, 0.5) for name in (LAG, SPIN_UP) if name not in known}


def guess_resting_noise(sensors: Sensors) -> dict[str, float]:
    """A log's white noise is partly vibration, folded down. With that at rest, PX4 would never find its attitude."""
    usual = Sensors()
    shares = (usual.gyro_noise_rad_s / sensors.gyro_noise_rad_s, usual.accel_noise_m_s2 / sensors.accel_noise_m_s2)
    return {RESTING_NOISE: max(round(min(1.0, *shares), 2), 0.01)}


def guess_imu(recordings: list[Recording]) -> dict[str, float]:
    """For logs with too many holes for a spectrum: the default IMU, scaled to how much neighbouring samples differ."""
    default, bends, guesses = quantities(PlantConfig()), [np.empty((0, 6))], dict[str, float]()
    for one in recordings:
        whole = np.convolve(one.flying & one.sampled, np.ones(3), "valid") == 3
        bends.append(np.diff(np.hstack([one.accel_m_s2, one.gyro_rad_s]), 2, axis=0)[whole] / 6**0.5)
    sizes = np.abs(np.concatenate(bends))
    for first, sensor, unit in ((0, "accel", "m_s2"), (3, "gyro", "rad_s")) if len(sizes) >= 100 else ():
        usual = np.hypot(
            default[f"sensors.{sensor}_floor_{unit}"], default[f"sensors.{sensor}_vibration_{unit}.horizontal"]
        )
        scale = float(np.clip(np.median(sizes[:, first : first + 2]) / NORMAL_MEDIAN / usual, 0.05, 5))
        kinds = tuple(f"sensors.{sensor}_{kind}" for kind in ("noise", "floor", "vibration"))
        guesses |= {name: float(f"{value * scale:.3g}") for name, value in default.items() if name.startswith(kinds)}
    return guesses
