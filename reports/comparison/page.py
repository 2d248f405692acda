"""Two runs side by side. Either may be an analysed flight log."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from markupsafe import Markup
from rich.console import Console
from rich.text import Text

from reports.comparison import estimates
from reports.comparison.pairs import Difference, Pair, Repeats, compare_pairs, pair_flights
from reports.pages import facts
from reports.pages.changes import changes
from reports.pages.page import MISSING, number, render_page, signed_percent
from reports.pages.plots import BLUE, VERMILION, Series, line_plot
from reports.pages.traces import Trace
from reports.record import Measurement, Run
from reports.run.flight_plots import ERRORS, wind_label
from reports.statistics import ENOUGH_PAIRS, Finding
from reports.wording import meaning, printable, target_text

MAX_PLOTTED, MAX_PAIRS, MAX_PRINTED_CHANGES = 16, 200, 40


@dataclass(frozen=True)
class Side:
    run: Run
    folder: Path


def _unpaired(before: Side, after: Side, pairs: list[Pair]) -> list[str]:
    if pairs and pairs[0].shared_only:
        return []
    paired = {id(flight) for pair in pairs for flight in (pair.before, pair.after)}
    return [
        f"Only in {side.folder}: {', '.join(names[:20])}{' and more' if len(names) > 20 else ''}."
        for side in (after, before)
        if (names := [flight.name for flight in side.run.flights if id(flight) not in paired])
    ]


def comparison_page(before: Side, after: Side) -> str:
    pairs = pair_flights(before.run, after.run)
    flights = compare_pairs(pairs)
    worst_first = sorted(flights, key=lambda flight: flight.worst.severity)
    plots = {id(flight): _plots(flight.worst, before, after) for flight in worst_first[:MAX_PLOTTED]}
    kept = {id(flight) for flight in worst_first[:MAX_PAIRS]}
    sides = {"This run": after, "Against": before}
    return render_page(
        "comparison/comparison.html",
        title="Comparison of two runs",
        facts=facts,
        sides=sides,
        # Clearing a build is the business of its own report alone.
        meanings={label: "" if side.run.ready_to_fly else meaning(side.run) for label, side in sides.items()},
        has_log="log" in (before.run.target.kind, after.run.target.kind),
        changes=changes(before.run, after.run),
        flights=[(flight, plots.get(id(flight), [])) for flight in flights if id(flight) in kept],
        left_out=len(flights) - len(kept),
        conclusion=_conclusion(flights),
        method=_method(flights),
        estimates=estimates,
        unpaired=_unpaired(before, after, pairs),
    )


def _plots(pair: Pair, before: Side, after: Side) -> list[Markup]:
    traces = [
        ("This run", Trace(pair.after, after.folder), after.run, BLUE),
        ("Against", Trace(pair.before, before.folder), before.run, VERMILION),
    ]
    if all(trace.problem for _, trace, _, _ in traces):
        return []
    this, other = traces[0][1], traces[1][1]
    windows = this.shade("wind", wind_label(this)) or other.shade("wind", f"{wind_label(other)}, in the other run")
    lines = {
        (title, unit): [trace.line(label, key, colour=colour) for label, trace, _, colour in traces]
        for title, key, unit in ERRORS
    }
    lines["Force estimate", "horizontal, m/s²"] = [_force_line(*parts) for parts in traces]
    return [
        line_plot(title, series, x_label="Time from the start of the hover (s)", y_label=unit, windows=windows)
        for (title, unit), series in lines.items()
    ]


def _force_line(label: str, trace: Trace, run: Run, colour: str) -> Series:
    """Its size and not its parts, since a real tunnel need not blow north."""
    mass_kg = facts.flattened(run.bench).get("vehicle.mass_kg")
    key, scale = "force_estimate_ne_m_s2", 1.0
    if not trace.has(key) and isinstance(mass_kg, int | float) and mass_kg > 0:
        key, scale = "force_estimate_ne_n", 1 / mass_kg
    size = scale * (trace.column(key, 0) ** 2 + trace.column(key, 1) ** 2) ** 0.5
    return Series(label, trace.column("time_s") - trace.origin_s, size, colour)


def print_comparison(before: Side, after: Side, console: Console) -> None:
    def say(text: str, style: str = "") -> None:
        console.print(Text(printable(text), style=style), soft_wrap=True)

    for label, side in (("This run", after), ("Against", before)):
        say(f"{label}: {side.folder}, {facts.headline(side.run)}, {target_text(side.run.target)}")
    pairs = pair_flights(before.run, after.run)
    flights = compare_pairs(pairs)
    any_prominent = any(d.prominent for flight in flights for d in flight.differences)
    sections = [
        (flight.name, [_row(d) for d in shown])
        for flight in flights[:MAX_PAIRS]
        if (shown := [d for d in flight.differences if flight.worst.shared_only or d.prominent or not any_prominent])
    ]
    if conclusion := _conclusion(flights):
        say(conclusion, "bold")
    if sections:
        estimates.print_table(console, ("Against", "This run", "Change", "Interval", "Could see", "Finding"), sections)
        say(_method(flights), "dim")
    else:
        say("The two have no measured flight in common.")
    for line in _unpaired(before, after, pairs):
        say(line)
    for topic, found in changes(before.run, after.run).items():
        say(f"{topic}: {len(found) or 'no'} change{'' if len(found) == 1 else 's'}", "bold")
        for change in found[:MAX_PRINTED_CHANGES]:
            say(f"  {change}")
        if len(found) > MAX_PRINTED_CHANGES:
            say(f"  {len(found) - MAX_PRINTED_CHANGES} more are on the page.")


def _conclusion(flights: list[Repeats]) -> str:
    found = [d.estimate.finding for flight in flights for d in flight.differences if d.estimate]
    counts = Counter(found)
    if not (counts[Finding.BETTER] or counts[Finding.WORSE]):
        return f"No difference was found in the {len(found)} measurements that could be compared." if found else ""
    return (
        f"This run is worse in {counts[Finding.WORSE] or 'none'} and better in {counts[Finding.BETTER] or 'none'} "
        f"of the {len(found)} measurements that could be compared."
    )


def _method(flights: list[Repeats]) -> str:
    counts = {d.estimate.pairs for flight in flights for d in flight.differences if d.estimate}
    once = f"{estimates.ASSUMED} To measure it, use hil compare, or fly both runs with --repeat."
    return f"{estimates.COULD_SEE} {once if min(counts) < ENOUGH_PAIRS else estimates.RISK}" if counts else ""


def _row(difference: Difference) -> tuple[str, ...]:
    found = difference.estimate
    return (
        difference.label,
        *(_cell(m) for m in (difference.before, difference.after)),
        signed_percent(difference.change),
        estimates.interval_text(found),
        estimates.detectable_text(found),
        found.finding if found else "",
    )


def _cell(measurement: Measurement | None) -> str:
    if measurement is None:
        return MISSING
    return number(measurement.value) + ("" if measurement.verdict in (None, "PASS") else f" {measurement.verdict}")
