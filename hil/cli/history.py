"""`hil history`: trends and regressions over many runs."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from hil.cli import options
from hil.errors import InputError

if TYPE_CHECKING:
    from reports.history.history import History

PAGE_NAME = "history.html"


@click.command("history")
@click.argument("folder", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
@options.as_json
@click.option(
    "--out", type=options.PATH, metavar="FILE", help="The page. [default: DIR/history.html; none with --json]"
)
@click.option("--accept", metavar="RUN", help="Take what is flagged in this run as the new level.")
@click.option(
    "--max-age",
    type=click.FloatRange(min=0, min_open=True),
    metavar="HOURS",
    help="Exit with 3 if the latest run is older than this.",
)
def command(folder: Path, as_json: bool, out: Path | None, accept: str | None, max_age: float | None) -> None:
    """Look for regressions over the runs under DIR.

    Exit codes: 0 clean; 1 the latest run is FAIL or has a regression; 3 it is INVALID, unfinished, damaged or too old,
    or there are too few comparable runs.
    """
    import json

    from rich.console import Console

    from reports.history.history import read_history
    from reports.history.text import history_json, print_history

    if accept is not None:
        _accept(folder, accept)
    history = read_history(folder, max_age)
    if as_json:
        click.echo(json.dumps(history_json(history), indent=2, allow_nan=False))
    else:
        print_history(history, Console())
    if out is not None or not as_json:
        _write(history, out or folder / PAGE_NAME, as_json)
    raise SystemExit(history.exit_code)


def _write(history: "History", page: Path, as_json: bool) -> None:
    """The exit code is for the runs, even where nothing can be written."""
    from reports.history.page import history_page, may_replace
    from reports.history.summary import add_to_summary
    from reports.pages.page import write_page
    from reports.wording import printable

    try:
        add_to_summary(history)
    except OSError as error:
        click.echo(f"Cannot add this to the latest run's summary: {error.strerror}.", err=True)
    try:
        if not may_replace(page):
            raise FileExistsError(0, "it is there already, and is no page of `hil history`")
        write_page(page, history_page(history, page.parent))
    except OSError as error:
        click.echo(printable(f"Cannot write {page}: {error.strerror}. Choose another file with --out."), err=True)
    else:
        click.echo(printable(f"Page: {page}"), err=as_json)


def _accept(folder: Path, name: str) -> None:
    from datetime import datetime

    from reports.history.entry import ACCEPTED_NAME
    from reports.history.history import read_history
    from reports.record import Verdict

    places = {(folder / name).resolve(), Path(name).resolve()}
    entry = next((entry for entry in read_history(folder).entries if entry.stored.folder.resolve() in places), None)
    if entry is None:
        raise InputError(f"There is no readable run {name!r} under {folder}. Give its name from the table.")
    if entry.run.verdict is not Verdict.PASS:
        raise InputError(f"{name!r} is {entry.run.verdict}. Only the level of a run that passed can be accepted.")
    if not entry.flagged:
        raise InputError(f"Nothing is flagged in {name!r}, so there is nothing to accept.")
    if entry.accepted:
        return
    lines = [f"Accepted on {datetime.now().astimezone():%Y-%m-%d %H:%M %Z}. Delete this file to undo it."]
    lines += [" ".join(key) for key in entry.flagged]
    with (entry.stored.folder / ACCEPTED_NAME).open("x", encoding="utf-8", errors="replace") as file:
        file.write("\n".join(lines) + "\n")
