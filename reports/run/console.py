"""The closing table of a run."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from reports.record import Run, Verdict
from reports.wording import figure, limit_text, meaning, printable, target_text

STYLES = {Verdict.PASS: "green", Verdict.FAIL: "red", Verdict.INVALID: "yellow"}


def verdict_text(verdict: Verdict) -> Text:
    return Text(verdict, style=f"bold {STYLES[verdict]}")


def print_run(run: Run, console: Console, folder: Path) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0))
    table.add_column("Flight", overflow="fold")
    table.add_column("Measurement", no_wrap=True)
    table.add_column("Value", justify="right", no_wrap=True)
    table.add_column("Limit", justify="right", no_wrap=True)
    table.add_column("Verdict", no_wrap=True)
    for flight in run.flights:
        shown = {name: m for name, m in flight.measurements.items() if m.verdict or name == "position_error_mean"}
        for row, (name, m) in enumerate(shown.items()):
            label = Text(printable(flight.name) if row == 0 else "")
            verdict = verdict_text(m.verdict) if m.verdict else ""
            value = "no value" if m.value is None and m.verdict is Verdict.PASS else figure(m.value, m.unit)
            table.add_row(label, name, value, limit_text(m), verdict)
        if flight.ending != "landed" or not shown:
            ending = (
                "crashed" if flight.ending == "crashed" else "not judged" if flight.ending == "bench" else "cut short"
            )
            table.add_row(
                Text("" if shown else printable(flight.name)), f"({ending})", "", "", verdict_text(flight.verdict)
            )
    if any(flight.measurements for flight in run.flights):
        console.print(table)

    def say(text: str, style: str = "") -> None:
        console.print(Text(printable(text), style=style), soft_wrap=True)

    for warning in run.warnings:
        say(f"Warning: {warning}", "yellow")
    if run.easier:
        say(f"This bench is easier than the standard one: {'; '.join(run.easier)}.", "yellow")
    for gap in run.not_covered:
        say(f"Not covered: {gap}", "dim")
    console.print(
        Text.assemble("\n", verdict_text(run.verdict), printable(f": {target_text(run.target)}.")), soft_wrap=True
    )
    for reason in run.reasons:
        say(f"  {reason}", STYLES[run.verdict])
    say(meaning(run))
    say(f"Report: {folder / 'report.html'}", "dim")
