"""history.html: the latest night's outcome, its regressions and the trends."""

import os
from pathlib import Path
from urllib.parse import quote

from markupsafe import Markup

from reports.history import text as history_text
from reports.history.entry import CRASHED, Entry, Key
from reports.history.history import History
from reports.history.troubles import Trouble
from reports.pages import facts
from reports.pages.page import render_page
from reports.pages.plots import BLACK, BLUE, COLOURS, ORANGE, VERMILION, Level, Series, Window, line_plot
from reports.run.outputs import REPORT_NAME
from reports.statistics import MAIN
from reports.wording import meaning

SHOWN_RUNS, MAX_PLOTS, MAX_REGRESSION_PLOTS = 120, 30, 6
TITLE = "flight test history"
X_LABEL = "Comparable run, by its number below"


def may_replace(path: Path) -> bool:
    """Whether nothing would be lost there but a page that some release of this module wrote."""
    if not os.path.lexists(path):
        return True
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(1024)
    return not head or (head.startswith(b"<!DOCTYPE html>") and f": {TITLE}</title>".encode() in head)


def history_page(history: History, folder: Path) -> str:
    """`folder` is where the page will lie, for its links to the runs' reports."""
    numbered = list(enumerate(history.comparable, 1))[-SHOWN_RUNS:]
    latest = history.entries[-1].run if history.entries else None
    regressions = {one.key: one for one in history_text.told(history.current) if not one.is_event}

    def link(entry: Entry) -> str | None:
        report = entry.stored.folder / REPORT_NAME
        return "./" + quote(os.fsencode(os.path.relpath(report, folder))) if report.is_file() else None

    return render_page(
        "history/history.html",
        title=f"{history.status}: {TITLE}",
        history=history,
        tone={0: "", 1: "fail", 3: "invalid"}[history.exit_code],
        latest=latest,
        caveat=meaning(latest) if latest and not latest.ready_to_fly else "",
        facts=facts,
        text=history_text,
        link=link,
        numbers={entry.name: number for number, entry in enumerate(history.comparable, 1)},
        shown=history.entries[-SHOWN_RUNS:],
        regression_plots=[_regression_plot(one, numbered) for one in [*regressions.values()][:MAX_REGRESSION_PLOTS]],
        trend_plots=_trend_plots(numbered),
    )


def _regression_plot(regression: Trouble, numbered: list[tuple[int, Entry]]) -> Markup:
    key, numbers = regression.key, [number for number, _ in numbered]
    values = [entry.readings[key].value if key in entry.readings else None for _, entry in numbered]
    findings = [entry.findings.get(key) for _, entry in numbered]
    flagged = [f.value if f and f.flagged else None for f in findings]
    lines = [
        Series("Flagged", numbers, flagged, VERMILION, markers=True, line=False),
        Series("Value", numbers, values, BLUE),
        Series("Alarm level", numbers, [f.alarm if f else None for f in findings], ORANGE, dashed=True),
    ]
    unit = regression.entries[-1].readings[key].unit
    return line_plot(" ".join(key), lines, x_label=X_LABEL, y_label=unit, windows=_crashes([key], numbered))


def _crashes(keys: list[Key], numbered: list[tuple[int, Entry]]) -> list[Window]:
    """A crash has no value, so it is a band in its flight's plots."""
    crashed = [number for number, entry in numbered if any((key[0], CRASHED) in entry.events for key in keys)]
    return [Window("A crash", number - 0.5, number + 0.5) for number in crashed]


def _trend_plots(numbered: list[tuple[int, Entry]]) -> list[Markup]:
    """A plot for each measurement, with a line for each flight."""
    numbers, colours = [number for number, _ in numbered], [colour for colour in COLOURS if colour != BLACK]
    by_measurement: dict[str, list[Key]] = {MAIN: []}
    for key in dict.fromkeys(key for _, entry in reversed(numbered) for key in entry.readings):
        by_measurement.setdefault(key[1], []).append(key)
    batches = [
        (start, name, keys[start : start + len(colours)])
        for name, keys in by_measurement.items()
        for start in range(0, len(keys), len(colours))
    ]

    latest = {key[1]: reading for _, entry in numbered for key, reading in entry.readings.items()}

    def line(key: Key, colour: str) -> Series:
        readings = [entry.readings.get(key) for _, entry in numbered]
        shares = [(100 * r.value / r.limit if r.limit else r.value) if r else None for r in readings]
        return Series(key[0], numbers, shares, colour)

    return [
        line_plot(
            latest[name].heading,
            [line(key, colour) for key, colour in zip(keys, colours, strict=False)],
            x_label=X_LABEL,
            y_label=latest[name].unit if not latest[name].limit else "% of its limit",
            levels=[] if not latest[name].limit else [Level("Limit", 100.0)],
            windows=_crashes(keys, numbered),
            y_range=(0.0, None),
        )
        for _, name, keys in sorted(batches, key=lambda batch: batch[0])[:MAX_PLOTS]
    ]
