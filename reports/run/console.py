"""A run's closing lines, in the order of the report's first screen."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from reports.record import Run, Verdict
from reports.run import overview
from reports.wording import figure, limit_text, printable, target_text

STYLES = {Verdict.PASS: "green", Verdict.FAIL: "red", Verdict.INVALID: "yellow"}


def verdict_text(verdict: Verdict) -> Text:
    return Text(verdict, style=f"bold {STYLES[verdict]}")


def print_run(run: Run, console: Console, folder: Path, *, all_values: bool = False) -> None:
    def say(text: str, style: str = "") -> None:
        if text:
            console.print(Text(printable(text), style=style), soft_wrap=True)

    console.print(
        Text.assemble("\n", verdict_text(run.verdict), printable(f": {target_text(run.target)}.")), soft_wrap=True
    )
    against = run.not_ready if all_values or overview.nearly_ready(run) else run.not_ready[:1]
    say(" ".join([f"{overview.clearance(run)}.", *against]), "bold")
    say(overview.outcome(run))
    for reason in run.reasons:
        say(f"  {reason}", STYLES[run.verdict])
    say(overview.easier_text(run), "yellow")
    say(": ".join(overview.thinnest_text(run) or ()))
    if run.flights:
        console.print(_values(run) if all_values else _margins(run))
    for label, sentences, style in (("Not covered", run.not_covered, "dim"), ("Warning", run.warnings, "yellow")):
        for sentence in sentences:
            say(f"{label}: {sentence}", style)
    if all_values and (changed := run.tuning + run.overrides):
        say(f"Not flown: {', '.join(f'{o.name} = {o.owner}' for o in changed)}.", "dim")
    console.print(  # the verdict once more, since the first line may have scrolled away
        Text.assemble(verdict_text(run.verdict), (printable(f". Report: {folder / 'report.html'}"), "dim")),
        soft_wrap=True,
    )


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=0)
    for text in headings:
        numeric = text in ("Margin", "Value", "Limit")
        table.add_column(
            text, justify="right" if numeric else "left", no_wrap=numeric or text == "Verdict", overflow="fold"
        )
    return table


def _margins(run: Run) -> Table:
    table = _table("Flight", "Verdict", "Margin", "Thinnest on")
    for flight in run.flights:
        room, words = overview.flight_text(flight)
        table.add_row(Text(printable(flight.name)), verdict_text(flight.verdict), room, Text(printable(words)))
    return table


def _values(run: Run) -> Table:
    table = _table("Measurement", "Value", "Limit", "Verdict")
    for flight in run.flights:
        ending = overview.ENDINGS[flight.ending]
        title = Text(printable(flight.name + (ending and f" ({ending})")), style="bold")
        if table.row_count:
            table.add_row()
        table.add_row(title, "", "", verdict_text(flight.verdict))
        for key, m in flight.measurements.items():
            name = Text.assemble(printable(m.heading), (printable(f" ({key})"), "dim"))
            value = "no value" if m.value is None and m.verdict is Verdict.PASS else figure(m.value, m.unit)
            table.add_row(name, Text(printable(value)), limit_text(m), verdict_text(m.verdict) if m.verdict else "")
    return table
