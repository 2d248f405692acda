"""How fast the rate loop runs: on the vehicle, and on the bench, where the IMU's messages drive it."""

from collections.abc import Mapping

from plant_server.config import STEP_S, Sensors

RATE_LIMIT = "IMU_GYRO_RATEMAX"
LINE_RATE_HZ = 1 / STEP_S  # what a serial line carries
FASTEST_HZ, IN_PLACE_OF_ZERO_HZ = 2000, 400  # as PX4 corrects the parameter


def flight_rate_hz(parameters: Mapping[str, int | float | None]) -> float | None:
    """None for a controller that does not say. Below the line's rate, PX4 skips samples by itself."""
    if (limit_hz := parameters.get(RATE_LIMIT)) is None:
        return None
    return min(max(limit_hz if limit_hz > 0 else IN_PLACE_OF_ZERO_HZ, LINE_RATE_HZ), FASTEST_HZ)


def flown_rate_hz(sensors: Sensors, target_kind: str, parameters: Mapping[str, int | float | None]) -> float:
    if sensors.imu_rate_hz != "auto":
        return sensors.imu_rate_hz
    return (flight_rate_hz(parameters) if target_kind == "sitl" else None) or LINE_RATE_HZ
