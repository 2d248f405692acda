"""A history as sentences, as a console table and as JSON."""

from dataclasses import asdict
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from reports.history.entry import CRASHED, FAILED, INVALID, Entry
from reports.history.history import History, Suspects
from reports.history.troubles import ACCEPTED, OPEN, Trouble
from reports.pages.changes import Change
from reports.pages.facts import date_text
from reports.pages.page import MISSING, signed_percent
from reports.record import Verdict
from reports.run.console import verdict_text
from reports.statistics import MAIN, SMALLEST_SHARE
from reports.wording import figure, printable

PRINTED_RUNS, PRINTED_REGRESSIONS, PRINTED_CHANGES = 15, 20, 12
LARGEST_CHANGE = 9.0  # beyond ten times the usual, a percentage tells nothing


def describe(trouble: Trouble) -> str:
    """As it was in the last run that has it."""
    entry, (flight, name) = trouble.entries[-1], trouble.key
    if trouble.is_event:
        count = len(trouble.entries)
        when = entry.name if count == 1 else f"{count} runs, up to {entry.name}"
        if name == INVALID:
            return f"The bench could not judge {when}. {entry.events[trouble.key]}".strip()
        risk = ", which is worse than the risk that was accepted" * entry.outcomes[flight].risk_accepted
        return f"{flight or 'A test'} {name} in {when}{risk}. {entry.events[trouble.key]}".strip()
    finding, (_, limit, unit, *_) = entry.findings[trouble.key], entry.readings[trouble.key]
    against = f"{signed_percent(finding.change)} from the usual {figure(finding.usual, unit)}"
    if limit and finding.usual < 1.01 * SMALLEST_SHARE * limit:  # no percentage of next to nothing
        against = f"and is usually under {figure(finding.usual, unit)}"
    elif finding.change >= LARGEST_CHANGE:
        against = f"and is usually {figure(finding.usual, unit)}"
    return f"{flight}: {name} is {figure(finding.value, unit)} in {entry.name}, {against}." + (
        f" The limit is {figure(limit, unit)}." if limit else ""
    )


def describe_earlier(trouble: Trouble) -> str:
    fate = {OPEN: "is open on another bench or target", ACCEPTED: "was accepted"}.get(trouble.state, "has ended")
    return f"{describe(trouble)} It began in {trouble.entries[0].name}, and {fate}."


def told(troubles: list[Trouble]) -> list[Trouble]:
    """Without the numbers of flights that failed at the same run, which the failure stands for."""
    failed = {
        (event.key[0], event.entries[0])
        for event in troubles
        if event.is_event and event.key[0] and not event.entries[0].outcomes[event.key[0]].risk_accepted
    }
    return [trouble for trouble in troubles if trouble.is_event or (trouble.key[0], trouble.entries[0]) not in failed]


def onsets(history: History) -> dict[str, list[str]]:
    """The open troubles, newest first, under sentences that name their first bad run and what changed there."""
    result: dict[str, list[str]] = {}
    for trouble in sorted(told(history.current), key=lambda t: (-t.entries[0].stored.time_s, t.key[1] != CRASHED)):
        result.setdefault(_onset(trouble, history.suspects(trouble)), []).append(describe(trouble))
    return result


def _onset(trouble: Trouble, suspects: Suspects) -> str:
    def listed(changes: list[Change]) -> str:
        more = [f"and {len(changes) - PRINTED_CHANGES} more"] if len(changes) > PRINTED_CHANGES else []
        return "; ".join([*map(str, changes[:PRINTED_CHANGES]), *more]) or "nothing that the records hold"

    text = f"First {'INVALID' if trouble.key[1] == INVALID else 'bad'} run: {trouble.entries[0].name}."
    if not (suspects.since and trouble.last_good):
        return f"{text} No earlier run can be held against it."
    text += f" Changed since {suspects.since.name}: {listed(suspects.changes)}."
    if suspects.untested:
        text += (
            f" The last good run is {trouble.last_good.name}, so these are untested too: {listed(suspects.untested)}."
        )
    return text


def standing(entry: Entry, history: History) -> str:
    """What became of a run in the comparison."""
    if entry.run.verdict is Verdict.INVALID:
        return "not judged"
    if entry.setup != history.comparable[-1].setup:
        return "other bench or target"
    if entry.flagged and entry.accepted:
        return "level accepted"
    for kind in (CRASHED, FAILED):
        if flights := [flight or "a test" for flight, event in entry.events if event == kind]:
            return f"{flights[0] if len(flights) == 1 else f'{len(flights)} flights'} {kind}"
    if entry.flagged:
        return f"{len(entry.flagged)} regressed"
    return "no regression" if entry.findings else "too few runs" if entry.readings else "nothing to compare"


def main_change(entry: Entry) -> str:
    """The mean position error's worst change from the usual, over the run's flights. A crash has no number."""
    worst = max((finding.change for (_, name), finding in entry.findings.items() if name == MAIN), default=None)
    crashed = any(kind == CRASHED for _, kind in entry.events)
    return MISSING if crashed or (worst or 0) >= LARGEST_CHANGE else signed_percent(worst)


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
            Text(printable(standing(entry, history))),
        )
    if history.entries:
        console.print(table)
        shown = f"The last {table.row_count} of {len(history.entries)} runs."
        say(f"{shown} Position is the mean position error's worst change from the usual.", "dim")
    for record in history.damaged:
        say(f"Passed over {record.name}: {record.problem}", "yellow")
    for onset, members in onsets(history).items():
        say(f"\n{onset}", "bold")
        for line in members[:PRINTED_REGRESSIONS]:
            say(f"  {line}", "red")
        if len(members) > PRINTED_REGRESSIONS:
            say(f"  {len(members) - PRINTED_REGRESSIONS} more are in --json.")
    say(f"\n{history.status}: {history.reason}", "bold " + {0: "default", 1: "red", 3: "yellow"}[history.exit_code])


def history_json(history: History) -> dict[str, Any]:
    def blame(trouble: Trouble) -> dict[str, Any]:
        _, changes, untested = history.suspects(trouble)
        return {"changes": [*map(asdict, changes)], "untested_changes": [*map(asdict, untested)]}

    def rows(troubles: list[Trouble]) -> list[dict[str, Any]]:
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
                **(blame(regression) if entry is regression.entries[0] else {}),
            }
            for regression in troubles
            if not regression.is_event
            for entry in regression.entries
        ]

    def events(troubles: list[Trouble]) -> list[dict[str, Any]]:
        return [
            {
                "event": event.key[1],
                "flight": event.key[0] or None,
                "first_run": event.entries[0].name,
                "runs": [entry.name for entry in event.entries],
                "state": event.state,
                "reason": event.entries[-1].events[event.key],
                **blame(event),
            }
            for event in troubles
            if event.is_event
        ]

    return {
        "status": history.status,
        "reason": history.reason,
        "runs": len(history.entries),
        "comparable_runs": len(history.comparable),
        "latest": history.entries[-1].name if history.entries else None,
        "regressions": rows(history.current),
        "earlier_regressions": rows(history.earlier),
        "events": events(history.current),
        "earlier_events": events(history.earlier),
        "damaged": [{"run": record.name, "problem": record.problem} for record in history.damaged],
    }
