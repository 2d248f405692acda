"""What the owner's estimator will use in the tunnel, and the plant does not give it."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from hil.px4.estimator import NO_COMPASS
from reports.record import Override

RANGE_FINDERS = re.compile(
    r"SENS_EN_(HXSRX0X|LL40LS|MB12XX|PGA460|SF\dX+|SR05|TF02PRO|TRANGER|VL53L\dX)|"
    r"SENS_(CM8JL65|LEDDAR1|SF0X|TFMINI|ULAND)_CFG|UAVCAN_SUB_RNG|SYS_HAS_NUM_DIST"
)
FLOW_SENSORS = re.compile(r"SENS_EN_(PAA3905|PAW3902|PMW3901|PX4FLOW)|SENS_TFLOW_CFG|UAVCAN_SUB_FLOW|SYS_HAS_NUM_OF")
VISION_VELOCITY, V1_13_FLOW = 4, 2  # bits of EKF2_EV_CTRL and of EKF2_AID_MASK


class Gap(NamedTuple):
    text: str
    remedy: str | None = None  # given for one that would matter in the tunnel, and so bars readiness

    @property
    def bar(self) -> str:
        return f"Not flown, and it would matter in the tunnel: {self.text} {self.remedy}"


def gaps(flown: Mapping[str, int | float | None], overrides: Sequence[Override]) -> list[Gap]:
    """From a run's record. Sensors that the bench's own set-up switches off are that set-up's to name."""
    known = {name: value for name, value in flown.items() if value is not None and math.isfinite(value)}
    owner = known | {o.name: o.owner for o in overrides if o.owner is not None}
    return [*_other_sensors(owner), *_ideal_sensors(known)]


def _other_sensors(owner: Mapping[str, float]) -> Iterator[Gap]:
    fusing_flow = "EKF2_OF_CTRL" if "EKF2_OF_CTRL" in owner else "EKF2_AID_MASK"
    for what, switch, bits, drivers in (
        ("range finder", "EKF2_RNG_CTRL", -1, RANGE_FINDERS),
        ("optical flow", fusing_flow, -1 if fusing_flow == "EKF2_OF_CTRL" else V1_13_FLOW, FLOW_SENSORS),
    ):
        fitted = [name for name, value in owner.items() if value > 0 and drivers.fullmatch(name)]
        if fitted and (value := int(owner.get(switch, 0))) & bits:
            yield Gap(
                f"The {what} that EKF2 fuses ({switch} = {value}, {', '.join(fitted)}), since the plant has none.",
                f"Set {switch} to {value & ~bits}.",
            )


def _ideal_sensors(flown: Mapping[str, float]) -> Iterator[Gap]:
    if (vision := int(flown.get("EKF2_EV_CTRL", 0))) & VISION_VELOCITY:
        yield Gap(
            f"A velocity from motion capture (EKF2_EV_CTRL = {vision}), since the plant sends poses alone.",
            f"Set EKF2_EV_CTRL to {vision & ~VISION_VELOCITY}.",
        )
    if flown.get("EKF2_GPS_CTRL") and flown.get("SYS_HAS_GPS"):
        yield Gap(f"GPS (EKF2_GPS_CTRL = {flown['EKF2_GPS_CTRL']}), since the plant has no fix, as in a closed room.")
    if flown.get("SYS_HAS_MAG") and flown.get("EKF2_MAG_TYPE", NO_COMPASS) != NO_COMPASS:
        yield Gap(f"Steel and currents near the compass (EKF2_MAG_TYPE = {flown['EKF2_MAG_TYPE']}).")
    if flown.get("EKF2_BARO_CTRL") and flown.get("SYS_HAS_BARO", 1):
        yield Gap("The wind's pressure on the barometer (EKF2_BARO_CTRL = 1).")
    if flown.get("EKF2_EV_NOISE_MD") == 0:
        yield Gap("Any variances that your motion capture sends (EKF2_EV_NOISE_MD = 0), since the plant sends none.")
    if flown.get("EKF2_MULTI_IMU", 0) > 1:
        yield Gap(f"The choice among several IMUs' estimators (EKF2_MULTI_IMU = {flown['EKF2_MULTI_IMU']}).")
