"""A run in a few lines, for a CI job's page, a chat message or a terminal."""

import re

from reports.pages.facts import headline, what_was_tested
from reports.pages.grouping import Group, group_flights
from reports.pages.page import MISSING
from reports.provenance import plant_sentences
from reports.record import Run
from reports.run import overview
from reports.wording import figure, limit_text, meaning, printable, target_text

MAX_ITEMS, MAX_ROWS = 8, 30
# An underscore inside a word is no markup, and parameter names are full of them.
_MARKUP = re.compile(r"[\\`*\[\]|#~$!]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|^[-+=]")


def escaped(text: str) -> str:
    """One line that Markdown shows as it is, and that mentions nobody."""
    line = _MARKUP.sub(r"\\\g<0>", " ".join(printable(text).split()))
    line = re.sub(r"^(\d+)(?=[.)]( |$))", r"\1\\", line)  # or it would start a numbered list
    return line.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("@", "@\u200b")


def summary_text(run: Run) -> str:
    """In the order of the report's first screen."""
    facts = "\n".join(f"- {label}: {escaped(value)}" for label, value in what_was_tested(run).items())
    if run.is_log:
        figures = [
            f"{m.heading} ({key}): {figure(m.value, m.unit)}" for f in run.flights for key, m in f.measurements.items()
        ]
        blocks = [f"## {headline(run)}", meaning(run), facts, *_listed("Measurements", figures, MAX_ROWS)]
    else:
        against = run.not_ready if overview.nearly_ready(run) else run.not_ready[:1]
        blocks = [f"## {headline(run)}: {overview.clearance(run).lower()}"]
        blocks += [escaped(" ".join([*against, overview.outcome(run)]))]
        blocks += [f"{facts}\n- {escaped(plant_sentences(run.bench)[0].replace('`', ''))}"]
        blocks += [*_listed("Why", run.reasons), escaped(overview.easier_text(run))]
        blocks += [f"**{least[0]}:** {escaped(least[1])}"] if (least := overview.thinnest_text(run)) else []
        if groups := group_flights(run):
            head = ["| Flight | Verdict | Mean position error | Thinnest margin |", "|---|---|---|---|"]
            blocks.append("\n".join(head + [_row(group) for group in groups[:MAX_ROWS]]))
            blocks += [f"{len(groups) - MAX_ROWS} more are in report.html."] if len(groups) > MAX_ROWS else []
    retries = [f"{flight.name}: {' '.join(a.reasons)}" for flight in run.flights for a in flight.attempts]
    for title, items in (("Not covered", run.not_covered), ("Warnings", run.warnings), ("Retried", retries)):
        blocks += _listed(title, items)
    return "\n\n".join(filter(None, blocks)) + "\n"


def log_lines(run: Run) -> list[str]:
    """An analysed log as plain text, for a terminal."""
    lines = [f"{run.target.address}: {target_text(run.target)}"]
    for flight in run.flights:
        if hover := flight.windows_s.get("hover"):
            lines.append(f"  {'Hover':38}{hover[0]:.1f} to {hover[1]:.1f} s")
        for name, m in flight.measurements.items():
            if m.value is not None:
                paper = "" if m.paper is None else f" (paper: {figure(m.paper, m.unit)})"
                lines.append(f"  {m.heading:37} {figure(m.value, m.unit):18} {name}{paper}")
    return [*lines, *(f"  {note}" for note in run.warnings), meaning(run)]


def _row(group: Group) -> str:
    flight = group.shown[0]
    mean = flight.measurements.get("position_error_mean")
    room, words = overview.flight_text(group.worst)
    judged = not flight.spoiled
    repeats = f" (worst of {len(group.observers)})" if len(group.observers) > 1 else ""
    cells = (
        escaped(flight.name + repeats),
        group.verdict,
        escaped(f"{figure(mean.value, mean.unit)} {limit_text(mean) and f'(limit {limit_text(mean)})'}")
        if mean and judged
        else MISSING,
        f"{room} {escaped(words)}".strip(),
    )
    return f"| {' | '.join(cells)} |"


def _listed(title: str, items: list[str], most: int = MAX_ITEMS) -> list[str]:
    lines = [f"- {escaped(item)}" for item in items[:most]]
    lines += [f"- {len(items) - most} more are in report.html."] if len(items) > most else []
    return [f"**{title}**", "\n".join(lines)] if items else []
