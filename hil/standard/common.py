"""What every flight measures over its `measuring` span, and the figures that only an emulated board or a log gives."""

from hil.bench.description import Bench
from hil.firmware import ESO
from hil.measuring.ground import touchdown_speed_m_s
from hil.signals.signals import distance
from hil.standard.kinds import Check, Quantity, Role
from reports.record import Guard

POSITION_LOOP, RATE_LOOP = "the position loop and the force observer", "the rate loop and its filters"
ONBOARD = "in the hover, as the controller's state estimate has it"

TOLERANCE_M = 0.3  # how near PX4's own tests want a vehicle to be to an Offboard point


def until_feedback_s(bench: Bench) -> float:
    """How long to wait after `take_off` until both observers act."""
    return max(ESO.force.feedback_from_s + 2 - bench.flight.settle_s, 0)


POSITION_MEAN = Quantity(
    "position_error_mean", "m", "mean position error", "true distance from the setpoint",
    lambda m: m.mean(m.position_error_m), POSITION_LOOP,
)  # fmt: skip
POSITION_PEAK = Quantity(
    "position_error_peak", "m", "peak position error", "largest true distance from the setpoint",
    lambda m: m.peak(m.position_error_m), POSITION_LOOP,
)  # fmt: skip
ATTITUDE_MEAN = Quantity(
    "attitude_error_mean", "rad", "mean attitude error", "true angle from the attitude setpoint",
    lambda m: m.mean(m.attitude_error_rad, "the attitude setpoint"),
    "the attitude and rate loops, the torque observer, or a jumpy position loop",
)  # fmt: skip
BODY_RATE = Quantity(
    "body_rate_rms", "rad/s", "RMS body rate", "shows oscillation", lambda m: m.rms(m.rate_frd_rad_s, "the body rate"),
    "the rate and attitude loops and the torque observer, for oscillation", role=Role.OSCILLATION,
)  # fmt: skip
SATURATION = Quantity(
    "motor_saturation", "", "share of time with a motor at a stop", "", lambda m: m.mean(m.at_a_stop), RATE_LOOP
)
CHATTER = Quantity(
    "motor_chatter", "", "motor chatter", "widest swing of a motor command within 20 ms, on average",
    lambda m: m.mean(m.true("motor_swing")), RATE_LOOP, role=Role.OSCILLATION,
)  # fmt: skip
ESTIMATOR = Quantity(
    "estimator_error", "m", "state estimate's error", "mean distance from the true position",
    lambda m: m.mean(distance(m.signals.position_ned_m, m.true("position_ned_m")), "the position estimate"),
    "the state estimator",
)  # fmt: skip
ONBOARD_POSITION = Quantity(
    "onboard_position_error_mean", "m", "mean onboard position error", ONBOARD,
    lambda m: m.mean(m.onboard_position_error_m, "the position error"),
)  # fmt: skip
ONBOARD_ATTITUDE = Quantity(
    "onboard_attitude_error_mean", "rad", "mean onboard attitude error", ONBOARD,
    lambda m: m.mean(m.onboard_attitude_error_rad, "the attitude error"),
)  # fmt: skip
IMPROVEMENT = Check(
    Quantity(
        "improvement", "", "improvement over the baseline", "the baseline's mean position error over the observer's",
        None, "the force observer", bound="min",
    ),
    1.0,
)  # fmt: skip

TOUCHDOWN = Quantity(
    "touchdown_speed", "m/s", "touchdown speed", "downward, at the hardest arrival on the floor", touchdown_speed_m_s,
    "the descent",
)  # fmt: skip

SOFT_TOUCHDOWN = Check(TOUCHDOWN, 1.05, Guard.SAFETY)
STEADY = (Check(BODY_RATE, 0.3), Check(SATURATION, 0.01), Check(CHATTER, 0.1), Check(ESTIMATOR, 0.01))
PEAK = Check(POSITION_PEAK, 0.75, Guard.SAFETY)
ALWAYS_TAKEN = (
    POSITION_MEAN, POSITION_PEAK, ATTITUDE_MEAN, *(check.quantity for check in STEADY),
    ONBOARD_POSITION, ONBOARD_ATTITUDE, TOUCHDOWN
)  # fmt: skip
INNERMOST_FIRST = (CHATTER, BODY_RATE, ATTITUDE_MEAN, POSITION_PEAK)

HEALTH = (
    Quantity("stack_headroom", "B", "least stack headroom", "the least stack that any task left untouched",
             None, bound="min"),
    Quantity("free_memory", "KiB", "free memory", "heap after landing", None, bound="min"),
    Quantity("instruction_rate", "M/s", "instruction rate", "counted by the emulator, and not a board's load", None),
)  # fmt: skip
IN_THE_AIR, BY_THE_SHADOW = (
    "over the whole flight, by the state estimate",
    "the same, from that observer run over the log",
)
# These need no truth, so a flight log gives them.
OF_A_LOG = (
    Quantity("airborne_position_error_mean", "m", "mean position error in the air", IN_THE_AIR,
             lambda m: m.airborne_mean(m.onboard_position_error_m, "position")),
    Quantity("airborne_attitude_error_mean", "rad", "mean attitude error in the air", IN_THE_AIR,
             lambda m: m.airborne_mean(m.onboard_attitude_error_rad, "attitude")),
    ONBOARD_POSITION,
    Quantity("onboard_position_error_peak", "m", "peak onboard position error", ONBOARD,
             lambda m: m.peak(m.onboard_position_error_m, "the position error")),
    ONBOARD_ATTITUDE,
    BODY_RATE,
    Quantity("force_estimate_mean", "m/s²", "firmware's mean force estimate", "its horizontal size in the hover",
             lambda m: m.mean(m.force_m_s2, "the force estimate")),
    Quantity("force_shadow_mean", "m/s²", "mean force by the paper's observer", BY_THE_SHADOW,
             lambda m: m.mean(m.shadow_force_m_s2, "the shadow")),
    Quantity("force_shadow_distance", "m/s²", "distance between the force estimates",
             "RMS, of the firmware's and the paper's",
             lambda m: m.rms(distance(m.force_m_s2, m.shadow_force_m_s2), "the force estimate")),
    Quantity("torque_estimate_mean", "N m", "firmware's mean torque estimate", "its size in the hover",
             lambda m: m.mean(m.torque, "the torque estimate")),
    Quantity("torque_shadow_mean", "N m", "mean torque by the paper's observer", BY_THE_SHADOW,
             lambda m: m.mean(m.shadow_torque_n_m, "the shadow")),
)  # fmt: skip
INFORMATION = (*ALWAYS_TAKEN, *HEALTH, *OF_A_LOG)
