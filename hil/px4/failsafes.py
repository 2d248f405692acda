"""What each failsafe should do, by the vehicle's own parameters, as its PX4 release reads them.

On the bench there is no transmitter and, except for the geofence, no global position. PX4 then cannot hold or return,
and lands in their place. Before v1.14 it does not hand over to a pilot either.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from hil.px4.versions import Release

Read = Callable[[str, float], float]  # a parameter's value, or this default where the firmware has no such parameter
LAND, HOLD, RETURN, FALL, WARN = "land", "hold", "return", "motors off", "warn"
TO_A_PILOT = ("position", "altitude", "stabilized")
POSE_TIMEOUT_S = 1.0  # EKF2 waits this long for a pose before it starts to count its time without aiding
NO_SUPPLY_CHECK = 894281  # the value of CBRK_SUPPLY_CHK that switches the check off
FENCE_CHECK_S = 0.2  # the navigator looks at the fence this often


@dataclass(frozen=True)
class Reaction:
    action: str | None  # None or WARN: the owner has switched it off
    setting: str  # the parameter that says so, with its value
    earliest_s: float = 0.0
    latest_s: float = 0.0


def _by(name: str, read: Read, actions: dict[int, str | None], usual: str | None) -> Reaction:
    value = int(read(name, 0))
    return Reaction(actions.get(value, usual), f"{name} = {value}")


def on_setpoint_loss(read: Read, release: Release) -> Reaction:
    if release.failsafe_framework:
        reaction = _by("COM_OBL_RC_ACT", read, {0: "position", 1: "altitude", 2: "stabilized", 6: FALL, 7: FALL}, LAND)
    else:
        reaction = _by("COM_OBL_ACT", read, {-1: None, 3: FALL, 4: FALL}, LAND)
    timer_s = read("COM_OF_LOSS_T", 1.0)
    return replace(reaction, earliest_s=timer_s, latest_s=timer_s)


def on_pose_loss(read: Read, release: Release) -> Reaction:
    """A lost position ends Offboard mode as lost setpoints do. An estimate that grows vague is lost sooner."""
    reaction = on_setpoint_loss(read, release)
    reaction = replace(reaction, action="altitude") if reaction.action == "position" else reaction
    coasting_s = POSE_TIMEOUT_S + read("EKF2_NOAID_TOUT", 5e6) / 1e6
    return replace(
        reaction, earliest_s=0.0, latest_s=coasting_s + (0 if release.failsafe_framework else reaction.latest_s)
    )


def on_critical_battery(read: Read, release: Release) -> Reaction:
    """PX4 may first hold for a while, so that a pilot can take over."""
    reaction = _by("COM_LOW_BAT_ACT", read, {0: WARN}, LAND)
    return replace(reaction, latest_s=read("COM_FAIL_ACT_T" if release.failsafe_framework else "COM_BAT_ACT_T", 0.0))


def on_fence(read: Read, release: Release) -> Reaction:
    reaction = _by("GF_ACTION", read, {0: None, 2: HOLD, 3: RETURN, 4: FALL, 5: LAND}, WARN)
    held_s = read("COM_FAIL_ACT_T", 0.0) if release.failsafe_framework and reaction.action in (RETURN, LAND) else 0.0
    return replace(reaction, latest_s=FENCE_CHECK_S + held_s)
