"""Every file that is drawn from a run's record."""

from pathlib import Path

from reports.junit import render_junit
from reports.record import Run
from reports.storage import write_atomically


def write_outputs(run: Run, folder: Path) -> None:
    write_atomically(folder / "junit.xml", render_junit(run))
