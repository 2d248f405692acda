"""report.html: a run's verdict, measurements, plots and provenance in one file."""

from dataclasses import dataclass
from pathlib import Path

from markupsafe import Markup

from reports.pages import facts
from reports.pages.grouping import SEVERITY, Group, group_flights
from reports.pages.page import render_page
from reports.pages.traces import Trace
from reports.provenance import plant_sentences
from reports.record import FlightRecord, Run
from reports.run import overview
from reports.run.culprit import find_culprit
from reports.run.duty_chart import duty_chart
from reports.run.flight_plots import FlightPlots, event_text
from reports.run.log_plots import log_plots
from reports.run.tables import health, six_axes, tables
from reports.wording import figure, limit_text

MAX_PLOTTED = 16  # cards; with about 0.25 MB of plots each, the page stays under 5 MB
MAX_LINES = 100  # of one flight's messages
SEVERITIES = ("emergency", "alert", "critical", "error", "warning", "notice", "info", "debug")
WARNING = SEVERITIES.index("warning")


@dataclass(frozen=True)
class Line:
    time_s: float
    source: str
    text: str
    serious: bool


@dataclass(frozen=True)
class Timeline:
    flight: FlightRecord
    lines: list[Line]
    left_out: int


@dataclass(frozen=True)
class Section:
    group: Group
    plots: list[Markup]
    notes: list[str]
    timelines: list[Timeline]
    worst_first: list[FlightRecord]


def report_page(run: Run, folder: Path) -> str:
    groups = group_flights(run)
    worst_groups = [group.name for group in sorted(groups, key=lambda group: SEVERITY[group.verdict])]
    plotted = set(worst_groups[:MAX_PLOTTED])
    is_log = run.is_log
    return render_page(
        "run/report.html",
        title=f"{facts.headline(run)}: {'flight log analysis' if is_log else 'flight readiness report'}",
        run=run,
        is_log=is_log,
        facts=facts,
        overview=overview,
        figure=figure,
        culprit=None if is_log else find_culprit(run, lambda flight: _plots_of(flight, run, groups, folder)),
        chart=None if is_log else duty_chart(groups),
        worst_groups=worst_groups,
        plant=[] if is_log else plant_sentences(run.bench),
        axes=six_axes(groups),
        health=health(run.flights),
        limit_text=limit_text,
        tables={kind: tables(groups, kind) for kind in ("judged", "paper", "other")},
        repeated=any(len(group.observers) > 1 or len(group.baselines) > 1 for group in groups),
        retried=[flight for flight in run.flights if flight.attempts],
        sections=[_section(run, group, folder, plotted=group.name in plotted) for group in groups],
    )


def _plots_of(flight: FlightRecord, run: Run, groups: list[Group], folder: Path) -> FlightPlots | None:
    """Of one flight, with its own baseline behind it."""
    baselines = [other for group in groups if flight in group.observers for other in group.baselines]
    traces = [Trace(one, folder) for one in (flight, *[other for other in baselines if other.seed == flight.seed][:1])]
    return None if traces[0].problem else FlightPlots([trace for trace in traces if not trace.problem], run.bench)


def _section(run: Run, group: Group, folder: Path, *, plotted: bool) -> Section:
    worst_first = sorted(group.flights, key=lambda flight: SEVERITY[flight.verdict])
    if not plotted:
        return Section(group, [], [f"Only the worst {MAX_PLOTTED} flight cards are drawn."], [], worst_first)
    is_log = run.is_log
    traces = [Trace(flight, folder, aligned=not is_log) for flight in group.shown]
    notes = [trace.problem for trace in traces if trace.problem]
    sound = [trace for trace in traces if not trace.problem]
    if sound and len(group.flights) > len(traces):
        notes.append(f"The plots show the worst repeat: {' and '.join(trace.flight.name for trace in sound)}.")
    plots = [] if not sound else log_plots(sound[0]) if is_log else FlightPlots(sound, run.bench).all()
    return Section(group, plots, notes, [_timeline(trace) for trace in traces], worst_first)


def _timeline(trace: Trace) -> Timeline:
    """On the plots' clock. Where there are too many lines, warnings and the card's own steps are kept first."""
    flight = trace.flight
    lines = [Line(event.time_s - trace.origin_s, "flight card", event_text(event), False) for event in flight.events]
    for message in flight.messages:
        level = SEVERITIES[min(max(message.severity, 0), len(SEVERITIES) - 1)]
        lines.append(Line(message.time_s - trace.origin_s, level, message.text, message.severity <= WARNING))
    kept = sorted(lines, key=lambda line: not line.serious)[:MAX_LINES]
    return Timeline(flight, sorted(kept, key=lambda line: line.time_s), len(lines) - len(kept))
