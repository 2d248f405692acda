"""Every file that is drawn from a run's record."""

from pathlib import Path

from reports.record import Run
from reports.run.junit import render_junit
from reports.run.summary import summary_text
from reports.storage import write_atomically

REPORT_NAME, SUMMARY_NAME = "report.html", "summary.md"


def write_outputs(run: Run, folder: Path) -> None:
    from reports.run.report import report_page  # no worker should pay for loading the templates

    if not run.is_log:  # a log has no test cases
        write_atomically(folder / "junit.xml", render_junit(run))
    write_atomically(folder / SUMMARY_NAME, summary_text(run).encode())
    write_atomically(folder / REPORT_NAME, report_page(run, folder).encode())
