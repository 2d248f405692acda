"""An estimate of a difference as the cells of a table, for two runs and for variants alike."""

from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from reports.pages.page import MISSING, signed_percent
from reports.statistics import MAIN_RISK, OTHER_RISK, Estimate, Finding
from reports.wording import printable

TONES = {Finding.BETTER: "better", Finding.WORSE: "worse"}  # classes on a page
STYLES: dict[str, str] = {
    Finding.BETTER: "blue",
    Finding.WORSE: "red",
}  # on the console, where green is for a cleared build
COULD_SEE = '"Could see" is the smallest change that would be found four times in five.'
ASSUMED = "One or two seeds show too little of the scatter, so their intervals assume the usual one."
RISK = f"The chance of any false finding is at most {MAIN_RISK + OTHER_RISK:.0%}."


def print_table(
    console: Console, headings: Sequence[str], sections: Sequence[tuple[str, Sequence[Sequence[str]]]]
) -> None:
    """Rows under titles that span the table. A row is a label, its figures and a finding.

    On a narrow terminal, each label gets a line of its own, so that no figure is broken.
    """
    head = ("", *headings)
    table = [head, *(row for _, rows in sections for row in rows)]
    widths = [max(len(row[column]) for row in table) for column in range(len(head))]
    folded = console.is_terminal and sum(widths) + 2 * len(widths) > console.width

    def say(text: str, style: str = "") -> None:
        console.print(Text(printable(text.rstrip()), style), soft_wrap=True)

    def show(row: Sequence[str], style: str) -> None:
        figures = [cell.rjust(width) for cell, width in zip(row[1:-1], widths[1:-1], strict=True)]
        if folded and row[0]:
            say(f"  {row[0]}")
        say("  ".join(["", "" if folded else row[0].ljust(widths[0]), *figures, row[-1]]), style)

    say("")
    show(head, "bold")
    for title, rows in sections:
        say(title, "bold")
        for row in rows:
            show(row, STYLES.get(row[-1], ""))
    say("")


def interval_text(estimate: Estimate | None) -> str:
    return f"{_change(estimate.low)} to {_change(estimate.high)}" if estimate else ""


def detectable_text(estimate: Estimate | None) -> str:
    return _change(1 + estimate.detectable).lstrip("+") if estimate else ""


def _change(ratio: float) -> str:
    """Beyond a factor of ten, a percentage is hard to read."""
    return signed_percent(ratio - 1) if ratio < 10 else f"×{ratio:.0f}" if ratio < 1e4 else MISSING
