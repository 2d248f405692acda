"""report.html: a run's verdict, measurements, plots and provenance in one file."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from markupsafe import Markup

from reports.pages import facts
from reports.pages.grouping import SEVERITY, Group, group_flights
from reports.pages.page import render_page
from reports.pages.traces import Trace
from reports.provenance import plant_sentences
from reports.record import FlightRecord, Run
from reports.run import overview
from reports.run.culprit import culprit_in, find_culprit
from reports.run.duty_chart import duty_chart
from reports.run.findings import findings
from reports.run.flight_plots import FlightPlots, subject, traces_of
from reports.run.log_plots import log_plots
from reports.run.margins import margin_figures
from reports.run.remarks import remarks
from reports.run.replay import replay_data
from reports.run.sign_off import sign_off_facts
from reports.run.tables import health, six_axes, tables
from reports.run.timeline import Timeline, timeline
from reports.wording import figure, limit_text

MAX_PLOTTED = 18  # cards, of about 0.25 MB each


@dataclass
class Section:
    group: Group
    worst_first: list[FlightRecord]
    notes: list[str] = field(default_factory=list)
    timelines: list[Timeline] = field(default_factory=list)
    plots: list[Markup] = field(default_factory=list)
    replay: str = ""
    paired: bool = False  # the replay has a baseline beside the flight


def report_page(run: Run, folder: Path) -> str:
    groups, is_log = group_flights(run), run.is_log
    worst_groups = [group.name for group in sorted(groups, key=lambda g: (SEVERITY[g.verdict], g.worst.harm))]
    plotted = set(worst_groups[:MAX_PLOTTED])
    alike = [group for group in groups if is_log or group.duty is not None]
    return render_page(
        "run/report.html",
        title=f"{facts.headline(run)}: {'flight log analysis' if is_log else 'flight readiness report'}",
        run=run,
        is_log=is_log,
        facts=facts,
        overview=overview,
        figure=figure,
        findings=[] if is_log else findings(run),
        said=remarks(run),
        sign_off=sign_off_facts(run),
        culprit=None if is_log else find_culprit(run, lambda flight: _plots_of(flight, run, groups, folder)),
        chart=None if is_log else duty_chart(groups, subject(run.bench)),
        worst_groups=worst_groups,
        plant=[] if is_log else plant_sentences(run.bench),
        axes=six_axes(groups),
        health=health(run.flights),
        limit_text=limit_text,
        tables={kind: tables(alike, kind) for kind in ("judged", "paper", "other")},
        tables_of=tables,
        repeated=any(len(group.observers) > 1 or len(group.baselines) > 1 for group in groups),
        retried=[flight for flight in run.flights if flight.attempts],
        sections=[_section(run, group, folder, plotted=group.name in plotted) for group in groups],
    )


def _plots_of(flight: FlightRecord, run: Run, groups: list[Group], folder: Path) -> FlightPlots | None:
    """Of one flight, with its own baseline behind it."""
    baselines = [other for group in groups if flight in group.observers for other in group.baselines]
    traces = traces_of([flight, *[other for other in baselines if other.seed == flight.seed][:1]], folder)
    return None if traces[0].problem else FlightPlots([trace for trace in traces if not trace.problem], run.bench)


def _section(run: Run, group: Group, folder: Path, *, plotted: bool) -> Section:
    section = Section(group, sorted(group.flights, key=lambda flight: SEVERITY[flight.verdict]))
    if not plotted:
        section.notes.append(f"Only the worst {MAX_PLOTTED} flight cards are drawn.")
        return section
    traces = [Trace(group.shown[0], folder, aligned=False)] if run.is_log else traces_of(group.shown, folder)
    section.timelines = [timeline(trace) for trace in traces]
    section.notes += [trace.problem for trace in traces if trace.problem]
    section.plots = margin_figures(group.shown, subject(run.bench))
    if not (sound := [trace for trace in traces if not trace.problem]):
        return section
    if len(group.flights) > len(traces):
        section.notes.append(f"The plots show the worst repeat: {' and '.join(trace.flight.name for trace in sound)}.")
    if run.is_log:
        section.plots = log_plots(sound[0])
        return section
    plots = FlightPlots(sound, run.bench)
    culprit = culprit_in(plots) or (culprit_in(FlightPlots(sound[1:], run.bench)) if sound[1:] else None)
    moment = culprit.plot.moment if culprit else None
    section.replay, section.paired = replay_data(plots, sound, run.bench, moment), len(sound) > 1
    lanes = [
        one.drawn(plots.span, plots.x_label, "Timeline of the baseline" if one.flight.baseline else "Timeline")
        for one in section.timelines
        if plots.span and one.lines
    ]
    if section.plots and group.worst.whole:  # the margins say more than a hover's plots would
        drawn = [replace(plot, moment=moment).drawn() for plot in (plots.rates(), plots.motors(plots.main))]
    else:
        drawn = plots.all(moment)
    section.plots = lanes + drawn + section.plots
    return section
