"""Two runs side by side. Either may be an analysed flight log."""

from dataclasses import dataclass
from pathlib import Path

from markupsafe import Markup
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from reports.pages import facts
from reports.pages.changes import changes
from reports.pages.grouping import SEVERITY
from reports.pages.page import MISSING, number, render_page, signed_percent
from reports.pages.plots import BLUE, VERMILION, Series, line_plot
from reports.pages.traces import Trace
from reports.record import FlightRecord, Measurement, Run
from reports.run.flight_plots import ERRORS, wind_label
from reports.wording import meaning, printable, target_text

MAX_PLOTTED, MAX_PAIRS, MAX_PRINTED_CHANGES = 16, 200, 40


@dataclass(frozen=True)
class Side:
    run: Run
    folder: Path


@dataclass(frozen=True)
class Difference:
    name: str
    before: Measurement | None
    after: Measurement | None

    @property
    def change(self) -> float | None:
        """As a share of the earlier value."""
        if not (self.before and self.after and self.before.value) or self.after.value is None:
            return None
        return (self.after.value - self.before.value) / abs(self.before.value)

    @property
    def prominent(self) -> bool:
        return self.name == "position_error_mean" or any(m and m.verdict for m in (self.before, self.after))

    @property
    def label(self) -> str:
        unit = next((m.unit for m in (self.after, self.before) if m), "")
        return f"{self.name} ({unit})" if unit else self.name


@dataclass(frozen=True)
class Pair:
    before: FlightRecord
    after: FlightRecord
    shared_only: bool  # a log and a bench flight have few measurements in common

    @property
    def name(self) -> str:
        return " against ".join(dict.fromkeys((self.after.name, self.before.name)))

    @property
    def sound(self) -> bool:
        """Figures from a spoiled or shortened flight say nothing of a change."""
        return self.before.ending == self.after.ending == "landed"

    @property
    def differences(self) -> list[Difference]:
        old, new = self.before.measurements, self.after.measurements
        names = [name for name in new | old if not self.shared_only or (name in old and name in new)]
        return [Difference(name, old.get(name), new.get(name)) for name in names]


def pair_flights(before: Run, after: Run) -> list[Pair]:
    """By name. A log goes with the flights of its duty, or of every duty if it states none.

    A log with no observer goes with the baselines, where the run has them.
    """
    logs = [run.target.kind == "log" for run in (before, after)]
    if not any(logs):
        earlier = {flight.name: flight for flight in before.flights}
        return [Pair(earlier[flight.name], flight, False) for flight in after.flights if flight.name in earlier]

    has_baseline = any(flight.baseline for flight in (after if logs[0] else before).flights)

    def match(old: FlightRecord, new: FlightRecord) -> bool:
        log, flown = (old, new) if logs[0] else (new, old)
        same_duty = flown.duty is not None and log.duty in (None, flown.duty)
        return all(logs) or (same_duty and (log.baseline == flown.baseline or not has_baseline))

    return [Pair(old, new, not all(logs)) for new in after.flights for old in before.flights if match(old, new)]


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
    worst_first = sorted(pairs, key=lambda pair: min(SEVERITY[pair.before.verdict], SEVERITY[pair.after.verdict]))
    plots = {id(pair): _plots(pair, before, after) for pair in worst_first[:MAX_PLOTTED]}
    kept = {id(pair) for pair in worst_first[:MAX_PAIRS]}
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
        pairs=[(pair, plots.get(id(pair), [])) for pair in pairs if id(pair) in kept],
        left_out=len(pairs) - len(kept),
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
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("Flight and measurement", overflow="fold")
    for heading in ("Against", "This run", "Change"):
        table.add_column(heading, justify="right")
    any_prominent = any(d.prominent for pair in pairs for d in pair.differences)
    for pair in pairs[:MAX_PAIRS]:
        shown = [d for d in pair.differences if pair.shared_only or d.prominent or not any_prominent]
        if shown:
            table.add_row(Text(printable(pair.name), style="bold"))
        for difference in shown:
            table.add_row(
                Text(printable(f"  {difference.label}")),
                *(_cell(m) for m in (difference.before, difference.after)),
                signed_percent(difference.change if pair.sound else None),
            )
    if table.row_count:
        console.print(table)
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


def _cell(measurement: Measurement | None) -> str:
    if measurement is None:
        return MISSING
    return number(measurement.value) + ("" if measurement.verdict in (None, "PASS") else f" {measurement.verdict}")
