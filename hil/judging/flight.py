"""From a flight's evidence to its record and verdict."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from hil.bench import paper
from hil.bench.description import Timing
from hil.judging.reasons import complaint, reason
from hil.judging.timing import judge_timing
from hil.measuring.evidence import Absent
from hil.measuring.health import Health
from hil.measuring.intervals import AtLeast, Bounded
from hil.measuring.measure import Measurer
from hil.measuring.oscillation import oscillation_in
from hil.measuring.schedule import Schedule
from hil.signals.signals import Window
from hil.standard import CHECKS, FLIGHTS, QUANTITIES
from hil.standard.common import ALWAYS_TAKEN, INNERMOST_FIRST
from hil.standard.kinds import Quantity, Role
from plant_server.truth import Truth
from reports.record import Cause, Ending, FlightRecord, Measurement, Reason, Verdict, worst

LAST_MOMENTS_S = 3.0
ENDINGS = {
    Cause.CRASH: Ending.CRASHED,
    Cause.FALL: Ending.CRASHED,
    Cause.TIMING: Ending.BENCH,
    Cause.BENCH: Ending.BENCH,
}


def ended(record: FlightRecord, incident: Reason) -> FlightRecord:
    ending = ENDINGS.get(incident.cause, Ending.FIRMWARE)
    causes = [incident, *record.causes] if ending is Ending.CRASHED else [*record.causes, incident]  # the harm leads
    return concluded(record.model_copy(update={"ending": ending, "causes": causes}))


def spoiled(record: FlightRecord, why: str) -> FlightRecord:
    return ended(record, reason(Cause.BENCH, text=why))


def timed(
    record: FlightRecord, truth: Truth, armed: Window, lateness_s: Sequence[float], limits: Timing
) -> FlightRecord:
    """A bench that did not keep time answers for whatever else went wrong."""
    figures, problems = judge_timing(truth, armed, lateness_s, limits)
    record = record.model_copy(update={"timing": figures})
    if problems and not record.spoiled:
        record.ending, record.causes = Ending.BENCH, [reason(Cause.TIMING, text=text) for text in problems]
        record.causes += [reason(Cause.BENCH, text=f"Not judged: {text}") for text in record.incidents]
    return concluded(record)


def as_asked(record: FlightRecord, schedule: Schedule) -> FlightRecord:
    """A fault or a wind that never came leaves the flight without a verdict, unless it failed all the same."""
    if not record.whole or "armed" not in record.windows_s:
        return record
    missed = schedule.missed(
        (record.windows_s["armed"][0], record.windows_s.get("hover", record.windows_s["armed"])[1])
    )
    causes = [*record.causes, *(reason(Cause.NEVER_HAPPENED, thing=thing) for thing in missed)]
    return concluded(record.model_copy(update={"causes": causes}))


def measured(
    record: FlightRecord, limits: Mapping[str, float], informs: Iterable[Quantity], measurer: Measurer, *, died: bool
) -> FlightRecord:
    """The record's ending is already known. `died` says that the controller rebooted or stopped its outputs."""
    record, judged = record.model_copy(deep=True), [QUANTITIES[name] for name in limits]
    published, spans = paper.figures(record.duty, record.baseline), measurer.each_span()
    for q in dict.fromkeys([*judged, *ALWAYS_TAKEN, *(other for one in judged for other in one.beside), *informs]):
        values = {name: q.take(one) for name, one in spans.items()} or {"": q.take(measurer)}
        numbers = {name: value for name, value in values.items() if not isinstance(value, Absent)}
        absent = [value for value in values.values() if isinstance(value, Absent)]
        value = absent[0] if absent else q.worst(numbers.values())
        excused = absent and record.not_covered and record.standard and q.name in CHECKS and CHECKS[q.name].optional
        m = record.measurements[q.name] = _judged(record, q, value, None if excused else limits.get(q.name))
        m.paper = published.get(q.name)
        m.spans = numbers if len(set(numbers.values())) > 1 and all(map(math.isfinite, numbers.values())) else {}
    explained = any(m.verdict is Verdict.FAIL and not m.note for m in record.measurements.values())
    if not (record.whole or record.spoiled or explained or died):
        record.causes += _last_moments(measurer, limits)
    if (standard := FLIGHTS.get(record.card or "")) and standard.annotate and not record.spoiled:
        standard.annotate(record, measurer)
    evidence = measurer.evidence
    if found := oscillation_in(evidence.truth, measurer.window("armed"), evidence.setpoint_ned_m):
        record.oscillation, record.oscillation_axis, record.oscillation_hz = str(found), found.axis, found.hz
    return concluded(record)


def examined(record: FlightRecord, health: Health) -> FlightRecord:
    """The firmware's health is information, except that an overflowed stack fails."""
    figures = {name: QUANTITIES[name].judged(value) for name, value in health.figures().items()}
    if stacks := health.stack_headroom_bytes:
        figures["stack_headroom"].note = f"the least is that of the task {min(stacks, key=stacks.__getitem__)}"
    record = record.model_copy(update={"measurements": record.measurements | figures})
    for task in (task for task, headroom in stacks.items() if headroom <= 0):
        record = ended(record, reason(Cause.STACK, task=task))
    return record


def limited(record: FlightRecord, limits: Mapping[str, float]) -> FlightRecord:
    """A flight that has been judged already, under another test's limits."""
    record = record.model_copy(deep=True)
    for name, limit in limits.items():
        if (m := record.measurements.get(name)) and m.limit != limit:
            value = Absent(m.note or "", m.verdict or Verdict.INVALID) if m.value is None else m.value
            if m.low is not None:
                unknown = AtLeast(m.note or "", low=m.low)
                value = unknown if m.value is None or m.high is None else Bounded(m.value, m.low, m.high)
            record.measurements[name] = _judged(record, QUANTITIES[name], value, limit)
            record.measurements[name].spans = m.spans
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
    alone = all(ENDINGS.get(r.cause) or r.cause in (Cause.LIMIT, Cause.LAST_MOMENTS) for r in record.causes)
    return record.baseline and record.standard and record.crashed and alone


def _judged(record: FlightRecord, quantity: Quantity, value: float | Absent, limit: float | None) -> Measurement:
    measurement = quantity.judged(value, limit)
    if measurement.verdict is None:
        return measurement
    measurement.guards = CHECKS[quantity.name].guards if quantity.name in CHECKS else None
    if record.spoiled:
        measurement.verdict, measurement.note = Verdict.INVALID, "the bench was not sound"
    elif quantity.role is Role.CONTROL:
        if measurement.verdict is Verdict.FAIL and not isinstance(value, Absent):
            measurement.verdict = Verdict.INVALID
            measurement.note = (
                f"with the observers off, an estimate of {value:.1%} of the true disturbance shows, over the limit of "
                f"{measurement.limit:.1%}, so the estimates of this firmware cannot be read"
            )
        elif isinstance(value, Absent) and record.crashed:
            measurement.verdict = None  # a baseline may crash before the wind is steady
    elif not record.whole and measurement.verdict is not Verdict.FAIL:
        measurement.verdict, measurement.note = None, "the flight was cut short"
    return measurement


def _last_moments(measurer: Measurer, limits: Mapping[str, float]) -> list[Reason]:
    """Where to look when no measurement says: the innermost loop that was out of its limits at the end."""
    start_s, end_s = measurer.window("armed")
    ending = Measurer(replace(measurer.evidence, windows_s={"hover": (max(start_s, end_s - LAST_MOMENTS_S), end_s)}))
    for q in INNERMOST_FIRST:
        if (m := q.judged(q.take(ending), limits.get(q.name))).verdict is Verdict.FAIL:
            return [reason(Cause.LAST_MOMENTS, end_s, q.name, span_s=LAST_MOMENTS_S, complaint=complaint(q.name, m))]
    return []


def concluded(record: FlightRecord) -> FlightRecord:
    """With the verdict and the reasons that the rest of the record gives."""
    record, taken = record.model_copy(), {} if record.spoiled else record.measurements
    incidents = [cause for cause in record.causes if cause.cause is not Cause.LIMIT]
    names = [name for name, m in taken.items() if m.verdict not in (None, Verdict.PASS)]
    names.sort(key=lambda name: _prominence(QUANTITIES[name], taken[name]))
    missed = [reason(Cause.LIMIT, None, name, text=complaint(name, taken[name])) for name in names]
    record.incidents = [incident.text for incident in incidents]
    record.causes = missed + incidents if record.whole or may_crash(record) else incidents + missed
    record.reasons = [cause.text for cause in (missed if may_crash(record) else record.causes)]
    of_incidents = (
        Verdict.PASS if may_crash(record) else Verdict.INVALID if record.whole or record.spoiled else Verdict.FAIL
    )
    met = Verdict.PASS if any(event.kind == "met" for event in record.events) else None
    record.verdict = worst([*(m.verdict for m in taken.values()), met, of_incidents if incidents else None])
    if record.verdict is Verdict.FAIL and record.oscillation:
        record.reasons[0] += f" {record.oscillation}"
    if record.verdict is Verdict.INVALID and not record.reasons:
        record.reasons = ["Nothing was measured against a limit."]
    return record


def _prominence(quantity: Quantity, m: Measurement) -> tuple[bool, float]:
    """Of the axes, the one furthest out leads."""
    return quantity.role is not Role.OSCILLATION, -m.value / m.limit if quantity.axis and m.value and m.limit else 0.0
