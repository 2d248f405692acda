"""`hil analyze`: the paper's errors and the disturbance estimates, from PX4 logs."""

import math
import re
import shlex
from pathlib import Path

import click

from hil.cli import options
from hil.errors import InputError


@click.command("analyze")
@click.argument("logs", metavar="LOG.ulg...", nargs=-1, required=True, type=click.Path(readable=False, path_type=Path))
@click.option("--window", metavar="START:END", help="The hover, in seconds of the log. [default: found by itself]")
@click.option("--duty", type=float, metavar="N", help="The fans' duty (%), to set the log beside the paper or a run.")
@click.option("--bench", type=options.PATH, metavar="FILE", help="A bench file of the vehicle, for torques in N m.")
@click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="For the report; several logs get a folder each in it. [default: runs/log-NAME; none with --json]",
)
@options.as_json
def command(
    logs: tuple[Path, ...], window: str | None, duty: float | None, bench: Path | None, out: Path | None, as_json: bool
) -> None:
    """Measure real flights from their logs.

    A log gets figures and a report, and never a verdict. Exits with 2 if a file is refused, and otherwise with 0.
    To lay a log beside a bench run: hil report OUT --against RUN_DIR.
    """
    import json

    from hil.bench.file import load_bench
    from hil.logs.record import analyze_log, refusal_json
    from reports.run.summary import log_lines
    from reports.wording import printable

    span = None if window is None else _parse_window(window)
    if duty is not None and not 0 <= duty <= 100:
        raise InputError(f"--duty must be from 0 to 100, not {duty:g}.")
    vehicle = None if bench is None else load_bench(bench).vehicle
    given = {"--window": window, "--duty": duty, "--bench": bench and bench.absolute()}
    words = [f"{option}={value}" for option, value in given.items() if value is not None]
    results = []
    for path, folder in zip(logs, _folders(logs, out), strict=True):
        again = printable(shlex.join(["hil", "analyze", str(path.absolute()), *words]))
        try:
            analysis = analyze_log(path, window=span, duty=duty, vehicle=vehicle, command=again)
        except InputError as error:
            click.echo(printable(f"Error: {error}"), err=True)
            results.append(refusal_json(path, str(error)))
            continue
        results.append(analysis.as_json())
        if not as_json:
            click.echo(printable("\n".join(log_lines(analysis.run))))
        if out is not None or not as_json:
            analysis.save(folder)
            click.echo(printable(f"Report: {folder / 'report.html'}\n"), err=as_json)
    if as_json:
        click.echo(json.dumps({"logs": results}, indent=2, allow_nan=False))
    raise SystemExit(2 if any(result["refused"] for result in results) else 0)


def _parse_window(text: str) -> tuple[float, float]:
    found = re.fullmatch(r"\s*(\d+(?:\.\d*)?)\s*s?\s*[-:,]\s*(\d+(?:\.\d*)?)\s*s?\s*", text)
    if not found or not float(found[1]) < float(found[2]) < math.inf:
        raise InputError(f"--window {text!r}: give a start and a later end in seconds of the log, as in 30:180.")
    return float(found[1]), float(found[2])


def _folders(logs: tuple[Path, ...], out: Path | None) -> list[Path]:
    if out is not None and len(logs) == 1:
        return [out]
    folders: list[Path] = []
    for path in logs:
        folder, count = (out or Path("runs")) / f"log-{path.stem}", 1
        while folder in folders:
            folder = folder.with_name(f"log-{path.stem}-{(count := count + 1)}")
        folders.append(folder)
    return folders
