"""Whether EKF2 is set up for motion capture, the bench's set-up for when it is not, and set-ups that cannot work."""

from hil.errors import InputError
from hil.mavlink.parameters import Parameters
from hil.px4.versions import RELEASES, Release
from plant_server.rotation import Vector, vector

DELAY, SPARE_DELAY = "EKF2_EV_DELAY", "EKF2_AVEL_DELAY"  # the second is of a sensor that nobody has
NO_COMPASS = 5
WITHOUT_GPS_OR_COMPASS: Parameters = {"SYS_HAS_GPS": 0, "SYS_HAS_MAG": 0, "EKF2_MAG_TYPE": NO_COMPASS}
SET_UP = {*(n for r in RELEASES.values() for n in r.motion_capture), *WITHOUT_GPS_OR_COMPASS, DELAY, SPARE_DELAY}
LEVER_ARMS = [f"EKF2_{sensor}_POS_{axis}" for sensor in ("EV", "IMU") for axis in "XYZ"]
LONGEST_ARM_M = 1.0
SHORTEST_HORIZON_MS = 10.0
DELAY_TOLERANCE_MS = 10.0


def on_motion_capture(values: Parameters, release: Release) -> bool:
    return all(
        name in values and int(values[name]) & bits == release.motion_capture[name]
        for name, bits in release.decisive_bits.items()
    )


def bench_set_up(values: Parameters, release: Release, latency_s: float) -> Parameters:
    set_up: Parameters = {**release.motion_capture, **WITHOUT_GPS_OR_COMPASS, DELAY: latency_s * 1000}
    if step_ms := _fatal_step_ms(values | set_up, release):
        set_up[SPARE_DELAY] = 2 * step_ms  # lengthens the buffers, and leaves the pose's delay as it is
    return set_up


def lever_arms_frd_m(values: Parameters) -> tuple[Vector, Vector]:
    """Where the point that motion capture tracks and the IMU are said to sit. The plant puts them there."""
    arms_m = [float(values.get(name, 0)) for name in LEVER_ARMS]
    return vector(arms_m[:3]), vector(arms_m[3:])


def check_delay(values: Parameters, release: Release, latency_s: float) -> list[str]:
    """Returns any warning. Raises InputError for a delay that PX4 would die of."""
    delay_ms = values.get(DELAY, latency_s * 1000)
    if step_ms := _fatal_step_ms(values, release):
        raise InputError(
            f"{DELAY} is {delay_ms:g} ms, and no sensor's delay is over one filter step of {step_ms:g} ms "
            f"(EKF2_PREDICT_US), so EKF2 would divide by zero. Set {DELAY} to {step_ms + 1:g} or more, or keep it "
            f"and set {SPARE_DELAY} to {2 * step_ms:g}."
        )
    if abs(delay_ms - latency_s * 1000) <= DELAY_TOLERANCE_MS:
        return []
    return [
        f"{DELAY} is {delay_ms:g} ms, and the plant's poses come {latency_s * 1000:g} ms late. Both it and the bench "
        "file's mocap.latency_s should be your system's latency."
    ]


def check_start(values: Parameters, release: Release) -> None:
    """Raises InputError for a set-up with which EKF2 would give no sound position, and no reason."""
    v1_13 = release.needs_two_samples  # its filter waits for a first sample of these sensors, fused or not
    if values.get("SYS_MC_EST_GROUP", 2) != 2 or values.get("EKF2_EN") == 0:
        name, value = ("EKF2_EN", 1) if values.get("EKF2_EN") == 0 else ("SYS_MC_EST_GROUP", 2)
        raise InputError(f"{name} is {values[name]}, so EKF2 does not run, and the bench needs it. Set it to {value}.")
    for name in LEVER_ARMS:
        if not abs(values.get(name, 0)) <= LONGEST_ARM_M:
            raise InputError(f"{name} is {values[name]:g} m from the centre of mass. Give it in metres, up to 1.")
    if v1_13 and values.get("SYS_HAS_MAG") == 0 and values.get("EKF2_MAG_TYPE", NO_COMPASS) <= 2:
        raise InputError(
            f"EKF2_MAG_TYPE is {values['EKF2_MAG_TYPE']} and SYS_HAS_MAG is 0, so EKF2 would wait for a compass for "
            f"ever. Set EKF2_MAG_TYPE to {NO_COMPASS}."
        )
    if v1_13 and values.get("SYS_HAS_BARO") == 0:
        raise InputError("SYS_HAS_BARO is 0, so this release's EKF2 would wait for a barometer for ever. Set it to 1.")


def _fatal_step_ms(values: Parameters, release: Release) -> float | None:
    """The filter's step, if no delay is longer. It follows EstimatorInterface::initialise_interface of v1.13."""
    if not release.needs_two_samples or "EKF2_PREDICT_US" not in values:
        return None
    aiding, height = int(values.get("EKF2_AID_MASK", 0)), values.get("EKF2_HGT_MODE")
    in_use = {
        "AVEL": True,
        "BARO": height == 0,
        "ASP": values.get("EKF2_ARSP_THR", 0) > 0,
        "MAG": values.get("EKF2_MAG_TYPE") != 5,
        "RNG": height == 2 or values.get("EKF2_RNG_AID"),
        "GPS": aiding & 1,
        "OF": aiding & 2,
        "EV": aiding & (8 | 16 | 256),
    }
    delays_ms = [values.get(f"EKF2_{sensor}_DELAY", 0) for sensor, used in in_use.items() if used]
    rates_hz = [values.get(f"SENS_{sensor}_RATE", 0) for sensor in ("BARO", "MAG") if in_use[sensor]]
    step_ms = values["EKF2_PREDICT_US"] / 1000
    horizon_ms = max(SHORTEST_HORIZON_MS, *delays_ms, *(1000 / rate_hz for rate_hz in rates_hz if rate_hz > 0))
    return step_ms if horizon_ms <= step_ms else None
