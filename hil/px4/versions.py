"""The one table of what differs between PX4 releases."""

from dataclasses import dataclass, replace
from typing import Literal

from hil.errors import BenchError


@dataclass(frozen=True)
class Release:
    motion_capture: dict[str, int]  # makes EKF2 fly on an external pose alone
    # The bits that must be as above for it to take position, height and heading from that pose. v1.13 would fuse
    # the velocity that our poses lack as zero, and with GPS switched on it takes them only as odometry, and drifts.
    decisive_bits: dict[str, int]
    other_sensors: tuple[str, ...]  # zero keeps a real range finder or flow sensor, which HITL starts, out of EKF2
    needs_two_samples: bool  # EKF2 divides by its buffers' length less one, which may be zero
    prearm_command: bool  # has MAV_CMD_RUN_PREARM_CHECKS, and gives some reasons only as events
    torque_output: tuple[str, str]  # the rate controller's output in a log: topic and array field
    anti_windup: Literal["always", "when_short"]  # when the velocity integrator is fed the thrust's shortfall
    outputs_locked_in_hitl: bool  # keeps real motors off while armed in HITL
    origin_from_gps: bool  # only a GPS fix, fused or not, gives it a global position
    failsafe_framework: bool = False  # the failsafes were rewritten, and their parameters with them
    breaker_stops_battery_failsafe: bool = False  # CBRK_SUPPLY_CHK, which the bench sets in order to arm


_V1_13 = Release(
    motion_capture={"EKF2_AID_MASK": 24, "EKF2_HGT_MODE": 3},
    decisive_bits={"EKF2_AID_MASK": 1 | 8 | 16 | 256, "EKF2_HGT_MODE": -1},
    other_sensors=(),
    needs_two_samples=True,
    prearm_command=False,
    torque_output=("actuator_controls_0", "control"),
    anti_windup="always",
    outputs_locked_in_hitl=True,
    origin_from_gps=True,
)
_V1_14 = Release(
    motion_capture={"EKF2_EV_CTRL": 11, "EKF2_HGT_REF": 3, "EKF2_GPS_CTRL": 0},
    decisive_bits={"EKF2_EV_CTRL": 11, "EKF2_HGT_REF": -1},
    other_sensors=("EKF2_RNG_CTRL", "EKF2_OF_CTRL"),
    needs_two_samples=False,
    prearm_command=True,
    torque_output=("vehicle_torque_setpoint", "xyz"),
    anti_windup="when_short",
    outputs_locked_in_hitl=True,
    origin_from_gps=False,
    failsafe_framework=True,
)
RELEASES = {
    (1, 13): _V1_13,
    (1, 14): _V1_14,
    (1, 15): _V1_14,
    (1, 16): replace(_V1_14, breaker_stops_battery_failsafe=True),
    (1, 17): replace(_V1_14, outputs_locked_in_hitl=False, breaker_stops_battery_failsafe=True),
}


def nearest_release(version: tuple[int, ...]) -> Release:
    """For reading a log, which can do no harm."""
    return RELEASES[min(max((version[0], version[1]), min(RELEASES)), max(RELEASES))]


def release_of(version: tuple[int, ...]) -> Release:
    if (version[0], version[1]) not in RELEASES:
        raise BenchError(
            f"The controller runs PX4 {version[0]}.{version[1]}, and the harness knows v1.13 to v1.17. Flash one of "
            "those. A build from a clone without PX4's tags reports 0.0: fetch the tags and build again."
        )
    return nearest_release(version)
