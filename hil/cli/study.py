"""`hil study`: repeat the paper's simulation study."""

from pathlib import Path

import click


@click.command("study")
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON. Writes files only with --out.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where study.html and study.json go.  [default: runs/study]",
)
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True, metavar="N", help="Seeds the noise.")
def command(as_json: bool, out: Path | None, seed: int) -> None:
    """Repeat the paper's simulation study.

    Compares its observer with stand-ins for its two rivals, on four trajectories with and without noise, and says
    which of its findings hold. No flight controller takes part.
    """
    import json
    import re
    import tempfile

    from rich.console import Console
    from rich.progress import track

    from hil.host.own_files import PAGE, cannot_write, check_replaceable
    from hil.study.cases import CASE_COUNT, run_cases
    from hil.study.record import summary, traces
    from hil.study.scenario import PAPER
    from reports.pages.page import write_page
    from reports.study.page import study_page, study_text

    if out is None and not as_json:
        out = Path("runs", "study")
    if out is not None:
        try:  # Find out now, not after the simulation.
            out.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=out).close()
        except OSError as error:
            raise cannot_write(out, error, "Choose another folder with --out.") from error
        check_replaceable(out / "study.json", re.compile(r'\A\{\s*"seed": \d+,\s*"step_s"'), "hil study")
        check_replaceable(out / "study.html", PAGE, "hil study")

    console = Console(stderr=True)
    running = run_cases(PAPER, seed)
    if console.is_terminal:
        running = iter(track(running, "Simulating", total=CASE_COUNT, console=console, transient=True))
    cases = list(running)
    results = summary(cases, PAPER, seed)
    text = json.dumps(results, indent=2, allow_nan=False)
    if out is not None:
        try:
            write_page(out / "study.json", text + "\n")
            write_page(out / "study.html", study_page(results, traces(cases)))
        except OSError as error:
            raise cannot_write(out, error) from error
    click.echo(text if as_json else study_text(results))
    if out is not None:
        click.echo(f"\nPage: {out / 'study.html'}", err=as_json)
