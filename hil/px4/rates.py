"""How fast the rate loop runs: on the vehicle, and on the bench, where the IMU's messages drive it."""

from collections.abc import Mapping

import numpy as np

from plant_server.config import STEP_S, Sensors
from plant_server.truth import Truth

RATE_LIMIT = "IMU_GYRO_RATEMAX"
LINE_RATE_HZ = 1 / STEP_S  # the slowest, which any usable line carries
FALL_BACKS_HZ = (1000, 800, 500, 400, LINE_RATE_HZ)
FASTEST_HZ, IN_PLACE_OF_ZERO_HZ = 2000, 400  # as PX4 corrects the parameter


def flight_rate_hz(parameters: Mapping[str, int | float | None]) -> float | None:
    """None for a controller that does not say. Below the line's rate, PX4 skips samples by itself."""
    if (limit_hz := parameters.get(RATE_LIMIT)) is None:
        return None
    return min(max(limit_hz if limit_hz > 0 else IN_PLACE_OF_ZERO_HZ, LINE_RATE_HZ), FASTEST_HZ)


def rates_to_try_hz(sensors: Sensors, parameters: Mapping[str, int | float | None]) -> list[float]:
    """The best first. A rate that the bench file states has no substitute."""
    if sensors.imu_rate_hz != "auto":
        return [sensors.imu_rate_hz]
    best_hz = flight_rate_hz(parameters) or LINE_RATE_HZ
    return [best_hz, *(rate_hz for rate_hz in FALL_BACKS_HZ if rate_hz < best_hz)]


def held_rate_hz(rate_hz: float, truth: Truth, window_s: tuple[float, float]) -> float:
    """The rate that was set, unless the host missed samples for most of the flight: then the rate of its usual gap."""
    gaps_s = truth.sensor_gap_s[(truth.time_s > window_s[0]) & (truth.time_s <= window_s[1]) & (truth.link_fault == 0)]
    usual_s = float(np.median(gaps_s)) if gaps_s.size else 0.0
    return round(1 / usual_s) if usual_s > 1.5 / rate_hz else rate_hz
