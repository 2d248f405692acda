"""The plain name of every measurement, for reasons, pages and the console. Each fits after "the" in a sentence."""

AXES = ("north", "east", "down", "roll", "pitch", "yaw")
ONBOARD = "in the hover, as the controller's state estimate has it"

# By key: the name, and what more a reader of a table needs.
NAMES = {
    "position_error_mean": ("mean position error", "true distance from the setpoint"),
    "position_error_peak": ("peak position error", "largest true distance from the setpoint"),
    "attitude_error_mean": ("mean attitude error", "true angle from the attitude setpoint"),
    "force_estimate_error": ("force estimate's relative error", "as a share of the true force"),
    "force_settling_time": (
        "force estimate's settling time",
        "from fans on to the start of the first 5 s with an RMS error within 10%",
    ),
    "torque_estimate_error": ("torque estimate's relative error", "as a share of the true torque"),
    "improvement": ("improvement over the baseline", "the baseline's mean position error over the observer's"),
    "baseline_estimate": ("force estimate with the observers off", "as a share of the true force"),
    "baseline_push_estimate": ("push estimate with the observers off", "on the worst axis, as a share of the push"),
    "body_rate_rms": ("RMS body rate", "shows oscillation"),
    "motor_saturation": ("share of time with a motor at a stop", ""),
    "motor_chatter": ("motor chatter", "widest swing of a motor command within 20 ms, on average"),
    "estimator_error": ("state estimate's error", "mean distance from the true position"),
    "onboard_position_error_mean": ("mean onboard position error", ONBOARD),
    "onboard_position_error_peak": ("peak onboard position error", ONBOARD),
    "onboard_attitude_error_mean": ("mean onboard attitude error", ONBOARD),
    "airborne_position_error_mean": ("mean position error in the air", "over the whole flight, by the state estimate"),
    "airborne_attitude_error_mean": ("mean attitude error in the air", "over the whole flight, by the state estimate"),
    "force_estimate_mean": ("firmware's mean force estimate", "its horizontal size in the hover"),
    "force_shadow_mean": ("mean force by the paper's observer", "the same, from that observer run over the log"),
    "force_shadow_distance": ("distance between the force estimates", "RMS, of the firmware's and the paper's"),
    "torque_estimate_mean": ("firmware's mean torque estimate", "its size in the hover"),
    "torque_shadow_mean": ("mean torque by the paper's observer", "the same, from that observer run over the log"),
    "force_shadow_gap": ("force estimate's gap to the paper's observer", "RMS, as a share of the true force"),
    "torque_shadow_gap": ("torque estimate's gap to the paper's observer", "mean, as a share of the true torque"),
    "stack_headroom": ("least stack headroom", "the least stack that any task left untouched"),
    "free_memory": ("free memory", "heap after landing"),
    "instruction_rate": ("instruction rate", "counted by the emulator, and not a board's load"),
    **{
        f"{axis}_estimate_error": (f"{axis} estimate's relative error", "at worst, as a share of the push")
        for axis in AXES
    },
    **{f"{axis}_tracking_error": (f"{axis} tracking error", "mean over the worst push") for axis in AXES},
}


def plain_name(key: str) -> str:
    """A key that this release does not know stands for itself."""
    return NAMES[key][0] if key in NAMES else key


def heading(key: str) -> str:
    name = plain_name(key)
    return name[0].upper() + name[1:] if key in NAMES else key


def explanation(key: str) -> str:
    return NAMES[key][1] if key in NAMES else ""
