"""A run in a few lines, for a CI job's page, a chat message or a terminal."""

import re

from reports.pages.facts import headline, what_was_tested
from reports.pages.grouping import SEVERITY, Group, group_flights
from reports.pages.page import MISSING
from reports.provenance import plant_sentences
from reports.record import Run
from reports.run import overview
from reports.run.findings import findings
from reports.run.remarks import remarks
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
    said = remarks(run)
    if run.is_log:
        figures = [
            f"{m.heading} ({key}): {figure(m.value, m.unit)}" for f in run.flights for key, m in f.measurements.items()
        ]
        blocks = [f"## {headline(run)}", meaning(run), facts, *_listed("Measurements", figures, MAX_ROWS)]
    else:
        blocks = [f"## {headline(run)}: {overview.clearance(run).lower()}"]
        blocks += [escaped(" ".join([*overview.obstacles(run)[0], overview.outcome(run), overview.wind_text(run)]))]
        blocks += _listed("Why", [str(finding) for finding in findings(run)])
        risks = [" ".join([text, *failed]) for text, failed in overview.risk_texts(run)]
        blocks += _listed("Accepted risk", risks, MAX_ROWS) + _listed("Failsafes with no action", said.switched_off)
        blocks += ["**What was tested**", f"{facts}\n- {escaped(plant_sentences(run.bench)[0].replace('`', ''))}"]
        blocks += [escaped(overview.easier_text(run))]
        blocks += [f"**{least[0]}:** {escaped(least[1])}"] if (least := overview.thinnest_text(run)) else []
        groups = group_flights(run)
        shown = sorted(groups, key=lambda group: SEVERITY[group.verdict])[:MAX_ROWS]
        for by_duty, middle in ((True, ["Mean position error"]), (False, [])):
            head = ["Flight", "Verdict", *middle, "Thinnest margin"]
            if rows := [_row(group) for group in groups if group in shown and (group.duty is not None) == by_duty]:
                blocks.append("\n".join([f"| {' | '.join(head)} |", "|---" * len(head) + "|", *rows]))
        blocks += [f"{len(groups) - MAX_ROWS} more are in report.html."] if len(groups) > MAX_ROWS else []
    retries = [f"{flight.name}: {' '.join(a.reasons)}" for flight in run.flights for a in flight.attempts]
    blocks += _listed("Warnings", said.warnings) + _listed("Not covered", said.particular) + _listed("Retried", retries)
    if count := len(said.routine + said.routine_warnings):
        blocks.append(f"Remarks that hold for every run of this set-up: {count}, in report.html.")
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
    repeats = f" (worst of {len(group.observers)})" if len(group.observers) > 1 else ""
    cells = [escaped(flight.name + repeats), overview.status(group.worst)[0]]
    if group.duty is not None:
        limit = f" (limit {limit_text(mean)})" if mean and mean.limit is not None else ""
        cells.append(escaped(figure(mean.value, mean.unit) + limit) if mean and not flight.spoiled else MISSING)
    return f"| {' | '.join(cells)} | {f'{room} {escaped(words)}'.strip()} |"


def _listed(title: str, items: list[str], most: int = MAX_ITEMS) -> list[str]:
    lines = [f"- {escaped(item)}" for item in items[:most]]
    lines += [f"- {len(items) - most} more are in report.html."] if len(items) > most else []
    return [f"**{title}**", "\n".join(lines)] if items else []
