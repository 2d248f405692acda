"""`hil report`: draw a run's report again, or compare it with another run."""

from pathlib import Path

import click

from hil.cli import options
from hil.errors import InputError

COMPARISON_NAME, KEPT_REPORT_NAME = "comparison.html", "report-with-plots.html"


@click.command("report")
@click.argument("run_dir", type=options.PATH)
@click.option("--against", type=options.PATH, metavar="DIR", help="Another run, or the --out of `hil analyze`.")
@click.option("--all-values", is_flag=True, help="Print every measurement, and not only each flight's thinnest margin.")
def command(run_dir: Path, against: Path | None, all_values: bool) -> None:
    """Write a run's report again, or compare two runs.

    Writes report.html, summary.md and junit.xml into RUN_DIR, or with --against, comparison.html. It judges nothing:
    the exit code is 0 whatever the run's verdict.
    """
    from rich.console import Console

    from hil.host.own_files import PAGE, cannot_write, check_drawable, check_replaceable
    from hil.judging.readiness import as_today
    from reports.comparison.page import Side, comparison_page, print_comparison
    from reports.pages.page import write_page
    from reports.run.console import print_run
    from reports.run.outputs import REPORT_NAME, write_outputs
    from reports.storage import RecordError, load_run
    from reports.wording import printable

    def load(path: Path) -> Side:
        try:
            return Side(as_today(load_run(path)), path if path.is_dir() else path.parent)
        except RecordError as error:
            hint = " For a flight log, run `hil analyze LOG --out DIR` and give DIR." if path.suffix == ".ulg" else ""
            raise InputError(printable(f"{error}{hint}")) from error

    this, other, console = load(run_dir), None if against is None else load(against), Console()
    page = this.folder / (REPORT_NAME if other is None else COMPARISON_NAME)
    try:
        if other is not None:
            check_replaceable(page, PAGE, "hil report", "Move it.")
            write_page(page, comparison_page(other, this))
        else:
            check_drawable(this.folder, "hil report", "Move it.")
            kept = page.with_name(KEPT_REPORT_NAME)
            pruned = any(f.series and not (this.folder / Path(f.series).name).exists() for f in this.run.flights)
            if pruned and page.is_file() and not kept.exists() and b"<svg" in page.read_bytes():
                page.rename(kept)
                click.echo(printable(f"The series are gone, so the earlier report is kept as {kept}."), err=True)
            write_outputs(this.run, this.folder)
    except OSError as error:
        raise cannot_write(Path(printable(str(page))), error, "Work on a copy of the run.") from error
    if other is not None:
        print_comparison(other, this, console)
    if other is None and not this.run.is_log:
        print_run(this.run, console, this.folder, all_values=all_values)
    else:
        click.echo(printable(f"Page: {page}"))
