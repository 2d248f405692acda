"""From a flight's evidence to its record and verdict."""

from collections.abc import Mapping
from dataclasses import replace

from hil.bench import paper
from hil.bench.description import Timing
from hil.judging.catalogue import AXIS_ESTIMATES, AXIS_TRACKING, CONTROLS, WIND_ESTIMATES, complaint, judge
from hil.judging.timing import judge_timing
from hil.measuring.evidence import Absent, Evidence
from hil.measuring.measure import Measurer
from hil.measuring.schedule import Schedule
from hil.signals.signals import Window
from plant_server.truth import Truth
from reports.record import Ending, FlightRecord, Measurement, Verdict, worst

ALWAYS_TAKEN = (
    "position_error_mean",
    "position_error_peak",
    "attitude_error_mean",
    "body_rate_rms",
    "motor_saturation",
    "motor_chatter",
    "estimator_error",
    "onboard_position_error_mean",
    "onboard_attitude_error_mean",
)
LAST_MOMENTS_S = 3.0
OSCILLATION = ("motor_chatter", "body_rate_rms")
INNERMOST_FIRST = (*OSCILLATION, "attitude_error_mean", "position_error_peak")
SHADOW_GAPS = ("force_shadow_gap", "torque_shadow_gap")


def ended(record: FlightRecord, ending: Ending, incident: str) -> FlightRecord:
    """`ending` says whose doing the incident was."""
    return concluded(record.model_copy(update={"ending": ending, "incidents": [*record.incidents, incident]}))


def timed(record: FlightRecord, truth: Truth, armed: Window, lateness_s: list[float], limits: Timing) -> FlightRecord:
    """A bench that did not keep time answers for whatever else went wrong."""
    figures, problems = judge_timing(truth, armed, lateness_s, limits)
    record = record.model_copy(update={"timing": figures})
    if problems and record.ending != "bench":
        record.ending, record.incidents = "bench", problems + [f"Not judged: {text}" for text in record.incidents]
    return concluded(record)


def as_asked(record: FlightRecord, schedule: Schedule) -> FlightRecord:
    """A fault or a wind that never came leaves the flight without a verdict, unless it failed all the same."""
    if record.ending != "landed" or "hover" not in record.windows_s:
        return record
    missed = [
        f"{thing} did not happen in the air before measuring ended. Ask for it sooner, or measure for longer."
        for thing in schedule.missed((record.windows_s["armed"][0], record.windows_s["hover"][1]))
    ]
    return concluded(record.model_copy(update={"incidents": [*record.incidents, *missed]}))


def measured(record: FlightRecord, limits: Mapping[str, float], measurer: Measurer, *, died: bool) -> FlightRecord:
    """The record's ending is already known. `died` says that the controller rebooted or stopped its outputs."""
    record = record.model_copy(deep=True)
    names = [*limits, *ALWAYS_TAKEN, *(SHADOW_GAPS if set(WIND_ESTIMATES) & set(limits) else ())]
    names += AXIS_TRACKING if record.card == "axes" else ()
    published = paper.figures(record.duty, record.baseline)
    for name, value in measurer.take(dict.fromkeys(names)).items():
        record.measurements[name] = _judged(record, name, value, limits.get(name))
        record.measurements[name].paper = published.get(name)
    explained = any(m.verdict is Verdict.FAIL and not m.note for m in record.measurements.values())
    if record.ending in ("crashed", "firmware") and not (explained or died):
        record.incidents += _last_moments(measurer.evidence, limits)
    return concluded(record)


def limited(record: FlightRecord, limits: Mapping[str, float]) -> FlightRecord:
    """A flight that has been judged already, under another test's limits."""
    record = record.model_copy(deep=True)
    for name, limit in limits.items():
        if (earlier := record.measurements.get(name)) and earlier.limit != limit:
            absent = Absent(earlier.note or "", earlier.verdict or Verdict.INVALID)
            record.measurements[name] = _judged(record, name, absent if earlier.value is None else earlier.value, limit)
    return concluded(record)


def tightened(record: FlightRecord, limits: Mapping[str, float]) -> FlightRecord:
    """Of several tests' limits on one flight, the record keeps the hardest."""
    hardest = dict(limits)
    for name, m in record.measurements.items():
        if name in limits and m.limit is not None:
            hardest[name] = min(m.limit, limits[name]) if m.bound == "max" else max(m.limit, limits[name])
    return limited(record, hardest)


def may_crash(record: FlightRecord) -> bool:
    """Only the sweep's own baselines, whose loss is what the observer is there to prevent."""
    return record.baseline and record.standard and record.ending == "crashed"


def _judged(record: FlightRecord, name: str, value: float | Absent, limit: float | None) -> Measurement:
    measurement = judge(name, value, limit)
    if measurement.verdict is None:
        return measurement
    if record.ending == "bench":
        measurement.verdict, measurement.note = Verdict.INVALID, "the bench was not sound"
    elif name in CONTROLS:
        if measurement.verdict is Verdict.FAIL and not isinstance(value, Absent):
            measurement.verdict = Verdict.INVALID
            measurement.note = (
                f"with the observers off, an estimate of {value:.1%} of the true disturbance shows, over the limit of "
                f"{measurement.limit:.1%}, so the estimates of this firmware cannot be read"
            )
        elif isinstance(value, Absent) and record.ending == "crashed":
            measurement.verdict = None  # a baseline may crash before the wind is steady
    elif record.ending != "landed" and measurement.verdict is not Verdict.FAIL:
        measurement.verdict, measurement.note = None, "the flight was cut short"
    return measurement


def _last_moments(evidence: Evidence, limits: Mapping[str, float]) -> list[str]:
    """Where to look when no measurement says: the innermost loop that was out of its limits at the end."""
    start_s, end_s = evidence.window("armed")
    ending = replace(evidence, windows_s={"hover": (max(start_s, end_s - LAST_MOMENTS_S), end_s)})
    for name, value in Measurer(ending).take(INNERMOST_FIRST).items():
        measurement = judge(name, value, limits.get(name))
        if measurement.verdict is Verdict.FAIL:
            return [f"In its last {LAST_MOMENTS_S:g} s: {complaint(name, measurement)}"]
    return []


def concluded(record: FlightRecord) -> FlightRecord:
    """With the verdict and the reasons that the rest of the record gives."""
    record = record.model_copy()
    if record.ending == "bench":
        record.verdict, record.reasons = Verdict.INVALID, list(record.incidents)
        return record
    verdicts = [m.verdict for m in record.measurements.values()]
    missed = [name for name, m in record.measurements.items() if m.verdict not in (None, Verdict.PASS)]
    missed.sort(key=lambda name: _prominence(name, record.measurements[name]))
    record.reasons = [complaint(name, record.measurements[name]) for name in missed]
    if may_crash(record):
        verdicts.append(Verdict.PASS)
    elif record.ending != "landed":
        verdicts.append(Verdict.FAIL)
        record.reasons[:0] = record.incidents
    elif record.incidents:
        verdicts.append(Verdict.INVALID)
        record.reasons += record.incidents
    record.verdict = worst(verdicts)
    if record.verdict is Verdict.INVALID and not record.reasons:
        record.reasons = ["Nothing was measured against a limit."]
    return record


def _prominence(name: str, measurement: Measurement) -> tuple[bool, float]:
    """Oscillation spoils every other figure, so it is named first. Of the axes, the one furthest out leads."""
    by_axis = name in AXIS_ESTIMATES + AXIS_TRACKING and measurement.value and measurement.limit
    return name not in OSCILLATION, -(measurement.value or 0) / (measurement.limit or 1) if by_axis else 0.0
