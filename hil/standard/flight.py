"""The rest of a flight: take-off, PX4's own landing, and moving setpoints. docs/verdicts.md has each limit's rule."""

import math
from functools import partial
from typing import TYPE_CHECKING

from hil.measuring import ground, moves
from hil.px4.offboard import Setpoint, State
from hil.standard.common import SOFT_TOUCHDOWN, TOLERANCE_M, until_feedback_s
from hil.standard.kinds import Check, Quantity, StandardFlight
from plant_server.rotation import GRAVITY_M_S2
from reports.record import Guard

if TYPE_CHECKING:
    from hil.flight.handle import Flight

LANDING_DUTY = 30.0  # the paper's lowest: no observer acts during a take-off, so a lab starts in its gentlest wind
PATIENCE_S = 5.0  # beyond a limit, so that a reason can say how late a thing was
DETECTION_S, TIMER_TOLERANCE_S = 5.0, 0.5
CIRCLE_M, CIRCLE_RAD_S, CIRCLE_S, SPIN_UP_S = 0.8, 1.5, 12.0, 3.0
STEP_M, CLIMB_M, STEP_S = 2.0, 1.0, 6.0
SPEED_SHARE = TILT_SHARE = 0.75  # each limit is set to this share of what the step would ask for without it
THRUST_SHARE = 0.5
UPTAKE_S, TILT_SLEW_RAD_S = 1.2, 0.2  # PX4 reads its parameters once a second, and moves its tilt limit this slowly
HEADING_RAD = math.radians(160)
# PX4 cuts these down to their limit and saves them, so they are changed with it and restored with it.
FOLLOWERS = {
    "MPC_XY_VEL_MAX": ("MPC_VEL_MAN_BACK", "MPC_VEL_MAN_SIDE", "MPC_XY_CRUISE", "MPC_VEL_MANUAL"),
    "MPC_TILTMAX_AIR": ("MPC_TILTMAX_LND",),
    "MPC_Z_VEL_MAX_UP": ("MPC_Z_V_AUTO_UP",),
    "MPC_Z_VEL_MAX_DN": ("MPC_Z_V_AUTO_DN",),
    "MPC_THR_MAX": ("MPC_THR_HOVER",),
}


def come_down(flight: "Flight") -> None:
    """The firmware is landing. It must notice the floor, and disarm by itself."""
    flight.expect("touchdown", within_s=30)
    flight.expect("landed", within_s=DETECTION_S + PATIENCE_S, why="Look at the land detector.")
    if (timer_s := flight.parameter("COM_DISARM_LAND", 0)) <= 0:
        flight.not_covered(f"Disarming after a landing: the owner has switched it off (COM_DISARM_LAND = {timer_s:g}).")
        flight.command("COMPONENT_ARM_DISARM", 0)  # as the pilot would, and not by force
    taken_s = flight.expect(
        "disarmed", within_s=max(timer_s, 0) + PATIENCE_S, why="Look at the timer of COM_DISARM_LAND."
    )
    flight.note("disarm_lateness", max(taken_s - max(timer_s, 0), 0))


def landing(flight: "Flight") -> None:
    """The wind comes first, so that the second take-off meets whatever the firmware has kept of it."""
    for duty in (min(LANDING_DUTY, max(flight.bench.flight.duties)), 0):
        flight.fans(duty)
        flight.take_off()
        with flight.measuring("in wind" if duty else "in still air"):
            flight.wait(until_feedback_s(flight.bench) + 5)
        flight.set_mode("land")
        come_down(flight)


def manoeuvre(flight: "Flight") -> None:
    tunnel, (x_m, y_m, z_m) = flight.bench.tunnel, flight.bench.flight.hover_point_m
    north, east, down = home = tunnel.to_ned(x_m, y_m, z_m)
    ahead_m, above_m = (
        max(room_m, 0.3) for room_m in (tunnel.room_length_m - x_m - 1.2, tunnel.room_height_m + down - 0.8)
    )
    radius_m = max(min(CIRCLE_M, ahead_m / 2, tunnel.room_width_m / 2 - abs(y_m) - 1.0), 0.15)

    def hold(point: tuple[float, float, float], duration_s: float, heading_rad: float = 0.0) -> None:
        flight.follow(lambda state: Setpoint(point, heading_rad=heading_rad), duration_s)

    flight.take_off()
    flight.wait(until_feedback_s(flight.bench))
    with flight.measuring("path"):
        start_s = flight.time_s
        flight.follow(lambda state: _on_the_circle(state, start_s, home, radius_m), CIRCLE_S + SPIN_UP_S)
    flight.move_to(x_m, y_m, z_m, speed_m_s=1.0)
    flight.wait(3)
    with flight.measuring("turn"):
        hold(home, 4, HEADING_RAD)
    with flight.measuring("crossing"):
        hold(home, 3, -HEADING_RAD)
    flight.turn_to(0, rate_rad_s=1.5)

    step_m, climb_m = min(STEP_M, ahead_m), min(CLIMB_M, above_m)
    speed_m_s = _tighten(flight, "MPC_XY_VEL_MAX", SPEED_SHARE * flight.parameter("MPC_XY_P") * step_m)
    lean_m_s2 = TILT_SHARE * flight.parameter("MPC_XY_VEL_P_ACC") * speed_m_s
    lowered_deg = flight.parameter("MPC_TILTMAX_AIR")
    lowered_deg -= _tighten(flight, "MPC_TILTMAX_AIR", math.degrees(math.atan2(lean_m_s2, GRAVITY_M_S2)))
    flight.wait(UPTAKE_S + math.radians(lowered_deg) / TILT_SLEW_RAD_S)
    with flight.measuring("steps"):
        hold((north + step_m, east, down), STEP_S)
        hold(home, STEP_S)

    thrusts = []
    for _ in range(20):
        flight.wait(0.05)
        thrusts.append(flight.message("ATTITUDE_TARGET").thrust)
    climb_m_s = SPEED_SHARE * flight.parameter("MPC_Z_P") * climb_m
    _tighten(flight, "MPC_Z_VEL_MAX_DN", climb_m_s)
    lift_m_s2 = THRUST_SHARE * flight.parameter("MPC_Z_VEL_P_ACC") * _tighten(flight, "MPC_Z_VEL_MAX_UP", climb_m_s)
    _tighten(flight, "MPC_THR_MAX", sum(thrusts) / len(thrusts) * (1 + lift_m_s2 / GRAVITY_M_S2))
    flight.wait(UPTAKE_S)
    with flight.measuring("climb"):
        hold((north, east, down - climb_m), STEP_S)
        hold(home, STEP_S)
    flight.land()


def _on_the_circle(state: State, start_s: float, home: tuple[float, float, float], radius_m: float) -> Setpoint:
    """Downstream of the hover point, which lies on it. The pace rises evenly, and at the end falls again."""
    up_s, down_s = (min(max(state.time_s - start_s - at_s, 0), CIRCLE_S + SPIN_UP_S) for at_s in (0, CIRCLE_S))
    angle, rate, change = (
        CIRCLE_RAD_S * (rising - falling) for rising, falling in zip(_ramp(up_s), _ramp(down_s), strict=True)
    )
    cos, sin = radius_m * math.cos(angle), radius_m * math.sin(angle)
    return Setpoint(
        (home[0] + radius_m - cos, home[1] + sin, home[2]),
        (rate * sin, rate * cos, 0),
        (change * sin + rate**2 * cos, change * cos - rate**2 * sin, 0),
    )


def _ramp(time_s: float) -> tuple[float, float, float]:
    """A pace that rises from 0 to 1, between its integral and its derivative."""
    rising_s = min(time_s, SPIN_UP_S)
    return rising_s**2 / (2 * SPIN_UP_S) + time_s - rising_s, rising_s / SPIN_UP_S, (0 < time_s < SPIN_UP_S) / SPIN_UP_S


def _tighten(flight: "Flight", name: str, reachable: float) -> float:
    """No room is large enough for PX4's usual limits, so the mechanism is tested at a lower one."""
    limit = min(flight.parameter(name), round(reachable, 3))
    flight.set_parameters(**{n: limit for n in (*FOLLOWERS[name], name) if flight.parameter(n, 0) > limit})
    return limit


_safety = partial(Check, guards=Guard.SAFETY)
TAKE_OFF, LAND = "the take-off's ramp and the vertical position loop", "the landing and the land detector"
DRIFT = "the horizontal setpoint near the floor, and what the position loop keeps from an earlier flight"
OF_LIMIT = "the largest setpoint over the limit in force"
DISARMS = _safety(
    Quantity("disarm_lateness", "s", "lateness of the disarming", "beyond COM_DISARM_LAND",
             None, "the timer of COM_DISARM_LAND", noted=True),
    TIMER_TOLERANCE_S,
)  # fmt: skip
LANDING_CHECKS = (
    SOFT_TOUCHDOWN,
    _safety(Quantity("takeoff_overshoot", "m", "take-off's overshoot", "above the hover point",
                     ground.worst(ground.overshoot_m), TAKE_OFF), TOLERANCE_M),
    _safety(Quantity("takeoff_ramp", "", "take-off's ramp", "50 to 90% of the hover command, over MPC_TKO_RAMP_T",
                     ground.worst(ground.ramp_share, least=True), TAKE_OFF, bound="min"), 0.06),
    _safety(Quantity("drift_in_still_air", "m", "sideways drift in still air", "while taking off or landing",
                     ground.worst(ground.drift_m, windy=False), DRIFT), TOLERANCE_M),
    _safety(Quantity("drift_in_wind", "m", "sideways drift in wind", "while taking off or landing",
                     ground.worst(ground.drift_m, windy=True), DRIFT), 0.75),
    _safety(Quantity("landing_bounce", "m", "bounce", "greatest height after the first touch",
                     ground.worst(ground.bounce_m), LAND), 0.05),
    _safety(Quantity("landing_detection_time", "s", "time to detect the landing", "from the first touch",
                     ground.worst(ground.detection_s), LAND), DETECTION_S),
    _safety(Quantity("thrust_after_landing", "", "thrust after the landing", "largest, as a share of the hover command",
                     ground.worst(ground.thrust_share), "the thrust cut on the ground"), 0.5),
    DISARMS,
)  # fmt: skip
MANOEUVRE_CHECKS = (
    Check(Quantity("path_error", "m", "mean error on the path", "a circle, with velocity and acceleration fed forward",
                   lambda m: m.mean(m.position_error_m, span="path"),
                   "the feed-forward, and whether the observer takes it for a disturbance"), 0.35),
    _safety(Quantity("turn_position_error", "m", "position error in a fast turn", "largest, at saturated yaw",
                     lambda m: m.peak(m.position_error_m, span="turn"), "how the mixer gives way"), TOLERANCE_M),
    _safety(Quantity("heading_swing", "rad", "swing across ±180°", "the short way is 0.7 rad, and the long way 5.6",
                     moves.heading_swing_rad, "the wrapping of the heading error"), 3.14),
    Check(Quantity("heading_error", "rad", "heading error after a turn", "at the end of the step and of the crossing",
                   lambda m: moves.heading_error_rad(m, {"turn": HEADING_RAD, "crossing": -HEADING_RAD}),
                   "the yaw loop and the wrapping of its error"), 0.35),
    _safety(Quantity("speed_of_limit", "", "speed against its limit", OF_LIMIT, moves.speed_of_limit,
                     "the speed limits of the position loop"), 1.05),
    _safety(Quantity("tilt_of_limit", "", "tilt against its limit", OF_LIMIT, moves.tilt_of_limit,
                     "the tilt limit of the position loop"), 1.05),
    _safety(Quantity("thrust_of_limit", "", "thrust against its limit", OF_LIMIT, moves.thrust_of_limit,
                     "the thrust limit of the position loop"), 1.05),
    _safety(Quantity("step_overshoot", "m", "overshoot after saturation", "beyond either end of a step",
                     moves.overshoot_m, "the position loop's damping, and wind-up at a limit"), TOLERANCE_M),
    Check(Quantity("step_remaining_error", "m", "error left after a step", "in the sixth second",
                   moves.remaining_error_m, "the recovery from saturation"), TOLERANCE_M),
    SOFT_TOUCHDOWN,
)  # fmt: skip

FLIGHTS = (
    StandardFlight(
        "landing",
        "Take-off and landing",
        landing,
        LANDING_CHECKS,
        lambda bench: 2 * until_feedback_s(bench) + bench.flight.settle_s + 40,
        "takes off and lands by itself, in wind and then in still air",
    ),
    StandardFlight(
        "manoeuvre",
        "Manoeuvres",
        manoeuvre,
        MANOEUVRE_CHECKS,
        lambda bench: until_feedback_s(bench) + CIRCLE_S + 4 * STEP_S + 20,
        "follows a circle, turns through ±180°, and steps into the speed, tilt and thrust limits",
    ),
)
