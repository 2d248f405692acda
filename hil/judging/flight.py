"""From a flight's evidence to its record and verdict."""

from collections.abc import Mapping
from dataclasses import replace

from hil.bench import paper
from hil.bench.description import Timing
from hil.judging.catalogue import ESTIMATES, complaint, judge
from hil.judging.timing import judge_timing
from hil.measuring.evidence import Absent, Evidence
from hil.measuring.measure import Measurer
from hil.signals.signals import Window
from plant_server.truth import Truth
from reports.record import Ending, FlightRecord, Verdict, worst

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


def measured(record: FlightRecord, limits: Mapping[str, float], measurer: Measurer, *, died: bool) -> FlightRecord:
    """The record's ending is already known. `died` says that the controller rebooted or stopped its outputs."""
    record = record.model_copy(deep=True)
    names = [*limits, *ALWAYS_TAKEN, *(SHADOW_GAPS if set(ESTIMATES) & set(limits) else ())]
    published = paper.figures(record.duty, record.baseline)
    for name, value in measurer.take(dict.fromkeys(names)).items():
        measurement = record.measurements[name] = judge(name, value, limits.get(name))
        measurement.paper = published.get(name)
        if measurement.verdict is None:
            continue
        if record.ending == "bench":
            measurement.verdict, measurement.note = Verdict.INVALID, "the bench was not sound"
        elif name == "baseline_estimate":
            if measurement.verdict is Verdict.FAIL and not isinstance(value, Absent):
                measurement.verdict = Verdict.INVALID
                measurement.note = (
                    f"with the observers off, an estimate of {value:.1%} of the true force shows, over the limit of "
                    f"{measurement.limit:.0%}, so the estimates of this firmware cannot be read"
                )
            elif isinstance(value, Absent) and record.ending == "crashed":
                measurement.verdict = None  # a baseline may crash before the wind is steady
        elif record.ending != "landed" and measurement.verdict is not Verdict.FAIL:
            measurement.verdict, measurement.note = None, "the flight was cut short"
    explained = any(m.verdict is Verdict.FAIL and not m.note for m in record.measurements.values())
    if record.ending in ("crashed", "firmware") and not (explained or died):
        record.incidents += _last_moments(measurer.evidence, limits)
    return concluded(record)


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
    missed.sort(key=lambda name: name not in OSCILLATION)  # it spoils every other figure, so it is named first
    record.reasons = [complaint(name, record.measurements[name]) for name in missed]
    if record.baseline and record.ending == "crashed":
        verdicts.append(Verdict.PASS)
    elif record.ending != "landed":
        verdicts.append(Verdict.FAIL)
        record.reasons[:0] = record.incidents
    record.verdict = worst(verdicts)
    if record.verdict is Verdict.INVALID and not record.reasons:
        record.reasons = ["Nothing was measured against a limit."]
    return record
