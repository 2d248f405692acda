"""A failure that a guessed value of the plant could explain is the bench's, and so INVALID. It is never a PASS."""

from dataclasses import dataclass

from hil.bench.description import Bench
from hil.bench.fitted import AUTHORITIES, CURVE, DRAG, LAG, LATENCY, ROUGHNESS, SPIN_UP
from hil.judging.flight import concluded
from hil.judging.reasons import reason
from hil.standard import QUANTITIES
from hil.standard.kinds import Role
from reports.record import Cause, Ending, FlightRecord, Guard, Measurement, Verdict
from reports.wording import figure

# How far over its limit a guess can put a figure. The least plausible drag is about 1 / 1.75 of the guessed one.
REACH = 1.75
POSITION_LOOP_HZ = 1.0  # a slower swing in roll or pitch is that loop's, whatever the authority
NO_ESTIMATE = (0.8, 1.2)  # an estimate of zero has a relative error of 1
PEAK, CHATTER, TOUCHDOWN = "position_error_peak", "motor_chatter", "touchdown_speed"
UNPROVOKED = (
    "phase",
    "fans",
    "mode",
    "met",
    "command",
    "parameter",
    "Push",
)  # the events of a flight that no fault was injected into
LOST = (Cause.CRASH, Cause.NO_TAKE_OFF, Cause.LAST_MOMENTS)


@dataclass(frozen=True)
class Doubt:
    keys: tuple[str, ...]  # of the bench file's guesses
    flight: str  # that would determine them
    measurements: tuple[str, ...]  # that they can move as far as REACH
    margins: tuple[str, ...] = ()  # the axes whose stability margins they can move by any amount
    needs_wind: bool = False


STEPS = "a minute of sharp steps {} in still air, with SDLOG_PROFILE 19"
RATE_LOOP = Doubt(
    (*AUTHORITIES[:2], LAG),
    STEPS.format("in roll and pitch"),
    ("attitude_error_mean", "roll_tracking_error", "pitch_tracking_error", "motor_saturation"),
    ("roll", "pitch"),
)
YAW_LOOP = Doubt(
    (AUTHORITIES[2], SPIN_UP),
    STEPS.format("in yaw and roll"),
    ("yaw_tracking_error", "heading_error", "turn_position_error", "motor_saturation"),
    ("yaw",),
)
WIND = Doubt(
    (DRAG,), "to and fro at 2 m/s or more in still air", ("position_error_mean", PEAK, "drift_in_wind"), needs_wind=True
)
DOUBTS = (
    RATE_LOOP,
    WIND,
    YAW_LOOP,
    Doubt((CURVE,), STEPS.format("up and down"), ("down_tracking_error", "takeoff_overshoot"), ("thrust",)),
    Doubt((ROUGHNESS,), "a still hover of 20 s", ("attitude_error_mean", "position_error_mean", "body_rate_rms")),
    Doubt(("sensors.gyro_floor_rad_s",), "a hover of 20 s, with an SD card that loses no samples", (CHATTER,)),
    Doubt((LATENCY,), "sharp turns on motion capture, with SDLOG_PROFILE 19", ("estimator_error",)),
)


def excused(record: FlightRecord, bench: Bench) -> FlightRecord:
    """A flight stays FAIL, as it is, if even one thing that went wrong in it is beyond every guess."""
    if record.verdict is not Verdict.FAIL:
        return record
    doubts = [doubt for doubt in DOUBTS if bench.fit.guesses.keys() & doubt.keys]
    failed = {name: m for name, m in record.measurements.items() if m.verdict is Verdict.FAIL}
    lost_to = None if record.whole else _lost_to(record, failed, doubts)
    oscillating = RATE_LOOP if lost_to is RATE_LOOP else _oscillating(record, failed)
    blamed = {}
    for name, measurement in failed.items():
        doubt = next((doubt for doubt in doubts if _moves(doubt, name, measurement, record)), None)
        if oscillating in doubts and _spoiled_by_oscillation(name, failed, crashed=lost_to is RATE_LOOP):
            doubt = oscillating
        if doubt is None:
            return record
        blamed[name] = doubt
    if not (lost_to or (record.whole and blamed)):
        return record

    record = record.model_copy(deep=True)
    for name, doubt in blamed.items():
        m = record.measurements[name]
        missed = m.note or f"it is {figure(m.value, m.unit)} against a limit of {figure(m.limit, m.unit)}"
        m.verdict, m.note = Verdict.INVALID, f"{missed}, but that {_advice(doubt, bench)}"
    if lost_to:
        text = f"{' '.join(record.incidents)} That {_advice(lost_to, bench)}."
        record.ending, record.causes = Ending.BENCH, [reason(Cause.BENCH, text=text)]
    return concluded(record)


def _oscillating(record: FlightRecord, failed: dict[str, Measurement]) -> Doubt | None:
    """The loop that did, if it is one that a guess can upset."""
    if record.oscillation_axis == "yaw":
        return YAW_LOOP
    tilting = record.oscillation_axis in RATE_LOOP.margins and (record.oscillation_hz or 0) > POSITION_LOOP_HZ
    rough = any(QUANTITIES[name].role is Role.OSCILLATION and m.value for name, m in failed.items())
    return RATE_LOOP if tilting or rough else None


def _advice(doubt: Doubt, bench: Bench) -> str:
    keys = ", ".join(key for key in doubt.keys if key in bench.fit.guesses)
    return f"may come of what `hil fit` had to guess ({keys}). Fly {doubt.flight}, and fit that log too"


def _moves(doubt: Doubt, name: str, m: Measurement, record: FlightRecord) -> bool:
    if m.value is None or m.limit is None or (doubt.needs_wind and "wind" not in record.windows_s):
        return False
    if "_margin" in name:
        return name.partition("_")[0] in doubt.margins
    return name in doubt.measurements and m.value <= REACH * m.limit


def _lost_to(record: FlightRecord, failed: dict[str, Measurement], doubts: list[Doubt]) -> Doubt | None:
    """A guess can make the motors chatter until the vehicle is lost, or the fans carry it too far. It cannot make it
    fall, tumble, reboot or ignore a failsafe."""
    incidents = [cause for cause in record.causes if cause.cause is not Cause.LIMIT]
    provoked = record.suite == "failsafes" or any(event.kind not in UNPROVOKED for event in record.events)
    if provoked or any(incident.cause not in LOST for incident in incidents):
        return None
    if RATE_LOOP in doubts and CHATTER in {*failed, *(incident.measurement for incident in incidents)}:
        return RATE_LOOP
    carried = WIND in doubts and record.crashed and PEAK in failed and _moves(WIND, PEAK, failed[PEAK], record)
    return WIND if carried else None


def _spoiled_by_oscillation(name: str, failed: dict[str, Measurement], *, crashed: bool) -> bool:
    """It spoils any figure of performance, but it neither silences an observer nor holds back a safeguard."""
    m = failed[name]
    if name == "force_settling_time":  # it has no value where the estimate is merely too rough to settle
        return m.value is not None or "force_estimate_error" in failed
    if m.value is None or (QUANTITIES[name].role is Role.ESTIMATE and NO_ESTIMATE[0] < m.value < NO_ESTIMATE[1]):
        return False
    return m.guards is not Guard.SAFETY or name == PEAK or (crashed and name == TOUCHDOWN)
