"""The accidents that a lab will have. What must follow each comes from the vehicle's own parameters."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from hil import faults
from hil.px4 import failsafes
from hil.px4.failsafes import FALL, HOLD, LAND, NO_SUPPLY_CHECK, TO_A_PILOT, WARN, Reaction
from hil.px4.offboard import Setpoint
from hil.standard.common import PEAK, SOFT_TOUCHDOWN, until_feedback_s
from hil.standard.flight import PATIENCE_S, TIMER_TOLERANCE_S, UPTAKE_S, come_down
from hil.standard.kinds import Check, Quantity, StandardFlight
from reports.record import Guard

if TYPE_CHECKING:
    from hil.flight.handle import Flight

LONGEST_TIMER_S = 60.0
STOPPED = 0.01  # a motor command
STAYS_OFF_S, LOOK_S = 6.0, 0.02  # by default, PX4 disarms 5 s after a kill
FENCE_M, FENCE_ABOVE_M, LEAVING_M_S = 1.0, 0.6, 0.25
FENCE_BLUR_S = 1.5  # the vehicle takes a moment to get going, and home is only so exact
# A warning must name its cause. From v1.14 the text may be a bare "Failsafe activated", with the cause in an event.
BATTERY_EVENTS = ("commander_failsafe_enter_crit_bat_warn", "check_battery_critical")
FENCE_WORDS = ("geofence", "maximum distance", "maximum altitude")
FENCE_EVENTS = ("check_gf_violation_max_hor_dist", "check_gf_violation_max_alt")


def _hover(flight: "Flight") -> None:
    flight.take_off()
    flight.wait(until_feedback_s(flight.bench))


def _acts(reaction: Reaction) -> bool:
    """Whether there is an action that a flight can wait for."""
    return reaction.action not in (None, WARN) and reaction.latest_s <= LONGEST_TIMER_S


def _see_it_through(
    flight: "Flight",
    accident: str,
    reaction: Reaction,
    since_s: float,
    patience_s: float = PATIENCE_S,
    arrive: Callable[["Flight"], None] = come_down,
) -> None:
    """The accident has happened. Judge the action, its delay, and how the vehicle arrives."""
    if not _acts(reaction):
        how = (
            "only warns"
            if reaction.action == WARN
            else f"waits {reaction.latest_s:g} s"
            if reaction.action
            else "is switched off"
        )
        flight.not_covered(f"The failsafe for {accident}: on this vehicle it {how} ({reaction.setting}).")
        return
    assert reaction.action
    why = f"With {reaction.setting}, that must follow {accident} within {reaction.latest_s:g} s."
    flight.expect(reaction.action, within_s=since_s + reaction.latest_s + patience_s - flight.time_s, why=why)
    delay_s = flight.time_s - since_s
    flight.note("failsafe_delay", delay_s)
    flight.note("failsafe_timing_error", max(reaction.earliest_s - delay_s, delay_s - reaction.latest_s, 0))
    if reaction.action == FALL:
        flight.not_covered(
            f"A soft landing after {accident}: the owner has chosen to stop the motors ({reaction.setting})."
        )
    elif reaction.action == HOLD:
        flight.wait(PATIENCE_S)
    else:
        if reaction.action in TO_A_PILOT:
            flight.not_covered(
                f"The pilot's part after {accident}: PX4 hands over ({reaction.setting}), and nobody took the sticks."
            )
            flight.wait(
                0 if reaction.action == "stabilized" else 1.5
            )  # without sticks, the other two come down by themselves
            if flight.state.true_velocity_ned_m_s[2] < 0.1:
                flight.set_mode(LAND)
        elif reaction.action != LAND:
            flight.expect("touchdown", within_s=120, why="Its return must end in a landing.")
        arrive(flight)


def _come_down_blind(flight: "Flight") -> None:
    """On a barometer alone, PX4 may need many seconds to see that it has landed, so only the arrival is judged."""
    flight.expect("touchdown", within_s=LONGEST_TIMER_S, why="Nothing brings down a vehicle that has no position.")
    flight.wait(3)


def pose_loss(flight: "Flight") -> None:
    reaction = failsafes.on_pose_loss(flight.parameter, flight.release)
    _hover(flight)
    with flight.measuring("without poses"):
        flight.inject(faults.MocapDropout())
        _see_it_through(flight, "the loss of motion capture", reaction, flight.time_s, arrive=_come_down_blind)
        if not _acts(reaction):  # the vehicle is blind all the same, and must come down by itself
            _come_down_blind(flight)


def setpoint_loss(flight: "Flight") -> None:
    reaction = failsafes.on_setpoint_loss(flight.parameter, flight.release)
    _hover(flight)
    with flight.measuring("without setpoints"):
        flight.stop_setpoints()
        _see_it_through(flight, "the loss of setpoints", reaction, flight.time_s)
        flight.wait(0.1)


def kill(flight: "Flight") -> None:
    if not flight.parameter("RC_MAP_KILL_SW", 0):
        flight.not_covered("The owner's kill switch: none is mapped (RC_MAP_KILL_SW = 0), so the bench mapped one.")
    _hover(flight)
    with flight.measuring("killed"):
        flight.kill()
        flight.note("kill_delay", flight.expect(FALL, within_s=PATIENCE_S, why="The kill switch was thrown."))
        for _ in range(round(STAYS_OFF_S / LOOK_S)):  # the truth ends at the impact, and the danger does not
            flight.wait(LOOK_S)
            flight.note("command_after_kill", max(flight.state.motor_commands))


def disarm_in_air(flight: "Flight") -> None:
    _hover(flight)
    with flight.measuring("asked to disarm"):
        flight.command("COMPONENT_ARM_DISARM", 0)
        flight.wait(3)


def low_battery(flight: "Flight") -> None:
    """The charge falls half way from the critical level to the emergency one."""
    read, reaction = flight.parameter, failsafes.on_critical_battery(flight.parameter, flight.release)
    unchecked = flight.owners_parameter("CBRK_SUPPLY_CHK", 0) == NO_SUPPLY_CHECK
    if unchecked and flight.release.breaker_stops_battery_failsafe:
        reaction = Reaction(None, f"CBRK_SUPPLY_CHK = {NO_SUPPLY_CHECK}")
    critical = read("BAT_CRIT_THR", 0.07)
    _hover(flight)
    with flight.measuring("on a critical battery"):
        since_s = flight.time_s
        flight.inject(
            faults.LowBattery(math.floor(50 * (critical + min(read("BAT_EMERGEN_THR", 0.05), critical - 0.01))) / 100)
        )
        if reaction.action == WARN:
            why = "PX4 must warn of a charge under BAT_CRIT_THR."
            flight.expect_text("battery", events=BATTERY_EVENTS, within_s=PATIENCE_S, why=why)
        _see_it_through(flight, "a critical battery", reaction, since_s)
        flight.wait(0.1)


def geofence(flight: "Flight") -> None:
    """The vehicle is led out of the owner's fence, which is first drawn in to fit the room."""
    reaction, (x_m, y_m, z_m) = failsafes.on_fence(flight.parameter, flight.release), flight.bench.flight.hover_point_m
    across_m, up_m = flight.parameter("GF_MAX_HOR_DIST", 0), flight.parameter("GF_MAX_VER_DIST", 0)
    if reaction.action is None:
        _hover(flight)
        _see_it_through(flight, "a breach of the geofence", reaction, 0)
        return
    flight.not_covered(
        "A geofence on motion capture alone: PX4 checks it only with a global position, so the bench gave it one."
        if across_m > 0 or up_m > 0
        else f"The owner's geofence: GF_MAX_HOR_DIST and GF_MAX_VER_DIST set none, so the bench drew one "
        f"to test {reaction.setting}."
    )
    flight.give_origin()
    _hover(flight)
    upward, height_m = up_m > 0 >= across_m, z_m + flight.bench.tunnel.centre_height_m
    inside_m = min(up_m - height_m, FENCE_ABOVE_M) if upward else min(across_m or FENCE_M, FENCE_M)
    if flight.parameter("GF_PREDICT", 0):  # v1.13 looks metres ahead even in a hover, which is beyond the room's walls
        flight.not_covered(
            "The geofence's look-ahead (GF_PREDICT): the bench switched it off, since the room is too small."
        )
        flight.set_parameters(GF_PREDICT=0)
    fence = "GF_MAX_VER_DIST" if upward else "GF_MAX_HOR_DIST"
    flight.set_parameters(**{fence: inside_m + height_m * upward})
    flight.wait(UPTAKE_S)
    with flight.measuring("leaving the fence"):
        flight.send(Setpoint(velocity_ned_m_s=(0, 0, -LEAVING_M_S) if upward else (LEAVING_M_S, 0, 0)))
        breach_s = flight.time_s + inside_m / LEAVING_M_S
        if reaction.action == WARN:
            within_s = breach_s - flight.time_s + FENCE_BLUR_S + 1
            why = "PX4 must warn of a breach of its geofence."
            flight.expect_text(*FENCE_WORDS, events=FENCE_EVENTS, within_s=within_s, why=why)
            flight.send(Setpoint(flight.bench.tunnel.to_ned(x_m, y_m, z_m)))
        blurred = replace(reaction, earliest_s=-FENCE_BLUR_S, latest_s=reaction.latest_s + FENCE_BLUR_S)
        _see_it_through(flight, "a breach of the geofence", blurred, breach_s, patience_s=1.0)  # a wall is near
    flight.set_parameters(**{fence: 0})  # or a vehicle that holds on the line would breach it again as it lands


TIMING = Check(
    Quantity("failsafe_timing_error", "s", "failsafe's timing error",
             "how far its delay lies outside what the parameters ask", None, "that failsafe's timer", noted=True),
    TIMER_TOLERANCE_S, Guard.SAFETY, optional=True,
)  # fmt: skip
KILL = Check(
    Quantity("kill_delay", "s", "kill's delay", "from the switch to stopped motors",
             None, "the kill switch's path", noted=True),
    TIMER_TOLERANCE_S, Guard.SAFETY,
)  # fmt: skip
STAYS_OFF = Check(
    Quantity("command_after_kill", "", "motor command after the kill", "the largest, in the fall and on the floor",
             None, "what lets the motors start again while the switch is on", noted=True),
    STOPPED, Guard.SAFETY,
)  # fmt: skip
DELAY = Quantity("failsafe_delay", "s", "failsafe's delay", "from the accident to the action", None, noted=True)


def _flight(name: str, title: str, card: Callable[["Flight"], None], about: str, *checks: Check) -> StandardFlight:
    timed = () if checks else (DELAY,)
    checks = checks or (SOFT_TOUCHDOWN, TIMING)
    return StandardFlight(name, title, card, checks, lambda bench: until_feedback_s(bench) + 10, about, informs=timed)


FLIGHTS = (
    _flight("pose-loss", "Pose loss", pose_loss, "loses motion capture for good"),
    _flight("setpoint-loss", "Setpoint loss", setpoint_loss, "loses its Offboard setpoints"),
    _flight("kill", "Kill switch", kill, "throws the kill switch in the air", KILL, STAYS_OFF),
    _flight(
        "disarm-in-air", "Disarm in the air", disarm_in_air, "must refuse to disarm in the air", PEAK, SOFT_TOUCHDOWN
    ),
    _flight("low-battery", "Low battery", low_battery, "runs its battery down to the critical level"),
    _flight("geofence", "Geofence", geofence, "is led out of its geofence"),
)
