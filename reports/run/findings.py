"""Why a run did not pass, the worst harm first, with all that has one cause told as one reason."""

from dataclasses import dataclass

from reports.record import Cause, Event, FlightRecord, Guard, Reason, Run, Verdict
from reports.wording import ENDINGS, figure

TOUCHDOWN = "touchdown_speed"
MAX_NAMED = 6
_NO_ACCIDENTS = ("phase", "fans", "command", "parameter", "mode", "met", "Push")


@dataclass(frozen=True)
class Finding:
    """The first of `flights` came to the most harm, and `text` is its reason. A reason of the run's has no flight."""

    text: str
    flights: tuple[FlightRecord, ...] = ()

    @property
    def headline(self) -> str:
        if not self.flights:
            return self.text
        first = self.flights[0]
        return f"{first.name}{' (the control, with the observers off)' * first.baseline}: {self.text}"

    @property
    def rest(self) -> str:
        """What came with it in the first flight, the other flights, and any limit that only those missed."""
        if not self.flights:
            return ""
        first, *others = self.flights
        causes = by_harm(first)
        parts = [r.text for r in causes[1:] if not _missed(r, first)]
        if figures := [text for r in causes[1:] if (text := _missed(r, first))]:
            parts.append(f"With it: {'; '.join(figures)}.")
        landed = [f for f in others if f.whole and not first.whole]  # "likewise" would say that they crashed too
        for words, flights in (
            ("Likewise in {}.", [f for f in others if f not in landed]),
            ("It flew on in {}, but failed there for the same cause.", landed),
        ):
            names = [f.name if f.whole else f"{f.name} ({ENDINGS[f.ending]})" for f in flights]
            more = f" and {len(names) - MAX_NAMED} more" * (len(names) > MAX_NAMED)
            parts += [words.format(", ".join(names[:MAX_NAMED]) + more)] * bool(names)
        told = {r.measurement for r in causes}
        if untold := {r.measurement: t for f in others[::-1] for r in by_harm(f) if (t := _missed(r, f))}:
            figures = [text for key, text in untold.items() if key not in told]
            parts += [f"There also: {'; '.join(figures)}."] * bool(figures)
        return " ".join(parts)

    def __str__(self) -> str:
        return f"{self.headline} {self.rest}".strip()


def findings(run: Run) -> list[Finding]:
    """Failures of flights, then the run's own reasons, then flights that gave no verdict."""
    alike: dict[tuple[object, ...], list[FlightRecord]] = {}
    for flight in sorted(run.flights, key=lambda flight: (flight.harm, flight.baseline, -_speed_m_s(flight))):
        if flight.verdict is not Verdict.PASS and flight.reasons and not flight.accepted:
            alike.setdefault((flight.verdict, *_root(flight)), []).append(flight)
    found = [Finding(by_harm(flights[0])[0].text, tuple(flights)) for flights in alike.values()]
    told = tuple(text for flight in run.flights for text in flight.reasons)
    own = [Finding(text) for text in run.reasons if not text.endswith(told)]
    failed = [finding for finding in found if finding.flights[0].verdict is Verdict.FAIL]
    return failed + own + found[len(failed) :]


def by_harm(flight: FlightRecord) -> list[Reason]:
    """The record's order, except that in a whole flight the missed safety limits go first."""

    def typed(text: str) -> Reason:
        """A reason is the text of its cause, and may go on to name an oscillation."""
        cause = next((cause for cause in flight.causes if cause.text and text.startswith(cause.text)), None)
        return cause.model_copy(update={"text": text}) if cause else Reason(cause=Cause.BENCH, text=text)

    causes = [typed(text) for text in flight.reasons]

    def harmless(reason: Reason) -> bool:
        m = flight.measurements.get(reason.measurement or "")
        return not (m and m.verdict is Verdict.FAIL and m.guards is Guard.SAFETY)

    return sorted(causes, key=harmless) if flight.whole and not flight.oscillation else causes


def accidents(flight: FlightRecord) -> list[Event]:
    """The faults that its card injected. A push is a test signal, and no accident."""
    return [event for event in flight.events if event.kind not in _NO_ACCIDENTS]


def _root(flight: FlightRecord) -> tuple[object, ...]:
    """Equal for flights that failed of one cause. Each accident tries another part of the firmware."""
    causes = by_harm(flight)
    lead = causes[0]
    if flight.spoiled or (lead.cause is not Cause.LIMIT and flight.verdict is Verdict.INVALID):
        return lead.cause, lead.cause is Cause.TIMING or lead.text
    if flight.oscillation:
        return ("oscillation",)
    if accidents(flight) or lead.cause is Cause.UNMET:
        return flight.group, lead.cause, lead.measurement
    pointer = next((r.measurement for r in causes if r.measurement and (r is lead or r.measurement != TOUCHDOWN)), None)
    return (pointer or lead.cause,)


def _speed_m_s(flight: FlightRecord) -> float:
    m = flight.measurements.get(TOUCHDOWN)
    return m.value or 0.0 if m and flight.crashed else 0.0


def _missed(reason: Reason, flight: FlightRecord) -> str:
    """A missed limit in a few words. Empty for any other reason."""
    m = flight.measurements.get(reason.measurement or "")
    if reason.cause is not Cause.LIMIT or not m:
        return ""
    if m.value is None or m.verdict is not Verdict.FAIL:
        return f"{m.title}, {'no value' if m.verdict is Verdict.FAIL else 'not judged'}"
    return f"{m.title}, {figure(m.value, m.unit)}" + ("" if m.limit is None else f" (limit {figure(m.limit)})")
