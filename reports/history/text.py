"""A history as sentences, as a console table and as JSON."""

from dataclasses import asdict
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from reports.history.history import Entry, History, Regression
from reports.history.trend import MAIN
from reports.pages.facts import date_text
from reports.pages.page import MISSING, signed_percent
from reports.record import Verdict
from reports.run.console import verdict_text
from reports.wording import figure, printable

PRINTED_RUNS, PRINTED_REGRESSIONS, PRINTED_CHANGES = 15, 20, 12


def describe(regression: Regression) -> str:
    entry, (flight, measurement) = regression.entries[-1], regression.key
    finding, (_, limit, unit, *_) = entry.findings[regression.key], entry.readings[regression.key]
    return (
        f"{flight}: {measurement} is {figure(finding.value, unit)} in {entry.name}, {signed_percent(finding.change)} "
        f"from the usual {figure(finding.usual, unit)}."
    ) + (f" The limit is {figure(limit, unit)}." if limit else "")


def by_onset(regressions: list[Regression]) -> dict[str, list[Regression]]:
    """Under a sentence that names their first bad run and what changed there."""
    together: dict[tuple[str, str], list[Regression]] = {}
    for regression in regressions:
        together.setdefault((regression.entries[0].name, regression.last_good.name), []).append(regression)
    result = {}
    for (first, before), members in together.items():
        found = [str(change) for change in members[0].changes]
        more = [f"and {len(found) - PRINTED_CHANGES} more"] if len(found) > PRINTED_CHANGES else []
        what = "; ".join(found[:PRINTED_CHANGES] + more) or "nothing that the records hold"
        result[f"First bad run: {first}. Changed since {before}: {what}."] = members
    return result


def standing(entry: Entry, history: History) -> str:
    """What became of a run in the comparison."""
    if entry.run.verdict is Verdict.INVALID:
        return "left out"
    if entry.setup != history.comparable[-1].setup:
        return "other bench or target"
    if entry.flagged:
        return "level accepted" if entry.accepted else f"{len(entry.flagged)} regressed"
    return "no regression" if entry.findings else "too few runs" if entry.readings else "nothing to compare"


def main_change(entry: Entry) -> str:
    """The mean position error's worst change from the usual, over the run's flights."""
    return signed_percent(max((f.change for (_, name), f in entry.findings.items() if name == MAIN), default=None))


def print_history(history: History, console: Console) -> None:
    def say(text: str, style: str = "") -> None:
        console.print(Text(printable(text), style=style), soft_wrap=True)

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("Run", "Date", "Firmware", "Verdict", "Position", "Trend"):
        table.add_column(heading, justify="right" if heading == "Position" else "left", overflow="fold")
    for entry in history.entries[-PRINTED_RUNS:]:
        table.add_row(
            Text(printable(entry.name)),
            date_text(entry.run)[:10] if entry.run.started else MISSING,
            Text(printable(entry.run.target.git_hash or MISSING)),
            verdict_text(entry.run.verdict),
            main_change(entry),
            standing(entry, history),
        )
    if history.entries:
        console.print(table)
        shown = f"The last {table.row_count} of {len(history.entries)} runs."
        say(f"{shown} Position is the mean position error's worst change from the usual.", "dim")
    for record in history.damaged:
        say(f"Passed over {record.name}: {record.problem}", "yellow")
    for onset, members in by_onset(history.regressions).items():
        say(f"\n{onset}", "bold")
        for regression in members[:PRINTED_REGRESSIONS]:
            say(f"  {describe(regression)}", "red")
        if len(members) > PRINTED_REGRESSIONS:
            say(f"  {len(members) - PRINTED_REGRESSIONS} more are in --json.")
    say(f"\n{history.status}: {history.reason}", "bold " + {0: "green", 1: "red", 3: "yellow"}[history.exit_code])


def history_json(history: History) -> dict[str, Any]:
    def rows(regressions: list[Regression]) -> list[dict[str, Any]]:
        return [
            {
                "run": entry.name,
                "flight": regression.key[0],
                "measurement": regression.key[1],
                "first_run": regression.entries[0].name,
                "state": regression.state,
                "value": entry.findings[regression.key].value,
                "usual": entry.findings[regression.key].usual,
                "alarm": entry.findings[regression.key].alarm,
                **({"changes": [asdict(c) for c in regression.changes]} if entry is regression.entries[0] else {}),
            }
            for regression in regressions
            for entry in regression.entries
        ]

    return {
        "status": history.status,
        "reason": history.reason,
        "runs": len(history.entries),
        "comparable_runs": len(history.comparable),
        "latest": history.entries[-1].name if history.entries else None,
        "regressions": rows(history.regressions),
        "earlier_regressions": rows(history.earlier),
        "damaged": [{"run": record.name, "problem": record.problem} for record in history.damaged],
    }
