"""A run's closing lines, in the order of the report's first screen."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from reports.pages.facts import headline, tone, trusted_text
from reports.record import FlightRecord, Run, Verdict
from reports.run import overview
from reports.run.findings import findings
from reports.run.remarks import remarks
from reports.wording import figure, limit_text, printable, target_text

STYLES = {"cleared": "green", "pass": "cyan", "fail": "red", "invalid": "yellow", "accepted": "yellow", "": "dim"}


def verdict_text(verdict: Verdict) -> Text:
    return Text(verdict, style=f"bold {STYLES[verdict.lower()]}")


def status_text(flight: FlightRecord) -> Text:
    word, its_tone = overview.status(flight)
    return Text(word, style=f"bold {STYLES[its_tone]}")


def print_run(run: Run, console: Console, folder: Path, *, all_values: bool = False) -> None:
    def say(text: str, style: str = "") -> None:
        if text:
            console.print(Text(printable(text), style=style), soft_wrap=True)

    verdict, said = Text(headline(run), style=f"bold {STYLES[tone(run)]}"), remarks(run)
    console.print(Text.assemble("\n", verdict, printable(f": {target_text(run.target)}.")), soft_wrap=True)
    against, further = overview.obstacles(run)
    say(" ".join([f"{overview.clearance(run)}.", *against, *further * all_values]), "bold")
    say(overview.outcome(run))
    say(overview.wind_text(run))
    for reason in run.reasons if all_values else findings(run):
        say(f"  {reason}", STYLES[run.verdict.lower()])
    for text, failed in overview.risk_texts(run):
        say("\n  ".join([f"Accepted risk: {text}", *failed]), "yellow")
    for text in said.switched_off:
        say(f"Not covered: {text}", "bold yellow")
    say(f"The limits are {trusted_text(run)}." if run.trusted else "")
    say(overview.easier_text(run), "yellow")
    say(": ".join(overview.thinnest_text(run) or ()))
    if run.flights:
        console.print(_values(run) if all_values else _margins(run))
    for label, sentences, style in (
        ("Warning", said.warnings, "yellow"),
        ("Not covered", said.particular, ""),
        ("Not covered", said.routine * all_values, "dim"),
        ("Warning", said.routine_warnings * all_values, "dim"),
    ):
        for sentence in sentences:
            say(f"{label}: {sentence}", style)
    if not all_values and (count := len(said.routine + said.routine_warnings)):
        say(f"The report, or --all-values, also has the remarks that every run of this set-up gets ({count}).", "dim")
    if all_values and (changed := run.tuning + run.overrides):
        say(f"Not flown: {', '.join(f'{o.name} = {o.owner}' for o in changed)}.", "dim")
    console.print(  # the verdict once more, since the first line may have scrolled away
        Text.assemble(verdict, (printable(f". Report: {folder / 'report.html'}"), "dim")), soft_wrap=True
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
    table = _table("Flight", "Verdict", "Margin", "Its first miss, or its thinnest margin")
    for flight in run.flights:
        room, words = overview.flight_text(flight)
        table.add_row(Text(printable(flight.name)), status_text(flight), room, Text(printable(words)))
    return table


def _values(run: Run) -> Table:
    table = _table("Measurement", "Value", "Limit", "Verdict")
    for flight in run.flights:
        ending = overview.ending_text(flight)
        title = Text(printable(flight.name + (ending and f" ({ending})")), style="bold")
        if table.row_count:
            table.add_row()
        table.add_row(title, "", "", status_text(flight))
        for key, m in flight.measurements.items():
            name = Text.assemble(printable(m.heading), (printable(f" ({key})"), "dim"))
            value = "no value" if m.value is None and m.verdict is Verdict.PASS else figure(m.value, m.unit)
            verdict = m.verdict and (overview.CONTROL_CHECK[m.verdict] if flight.baseline else verdict_text(m.verdict))
            table.add_row(name, Text(printable(value)), limit_text(m), verdict or "")
    return table
