from pathlib import Path
from typing import Any

import click

from hil.cli import options


@click.command("run")
@options.target
@click.option(
    "--bench", type=options.PATH, multiple=True, metavar="FILE", help="A TOML bench file; several are merged."
)
@click.option(
    "--duty",
    metavar="30,50",
    multiple=True,
    help="Fly only the hovers, at these fan duties (%). [default: 30,40,50,60,70]",
)
@click.option("--no-baseline", is_flag=True, help="Leave out the flights with the observers off.")
@click.option("--quick", is_flag=True, help="Hover 65 s at duties 30, 50 and 70, and fly no baseline and no margins.")
@click.option(
    "--suite",
    metavar="NAME",
    multiple=True,
    help="sweep (the default) is the standard suites: hover, axes, flight, failsafes and margins. "
    "stress is gusts, shear and faults, and all is both.",
)
@click.option(
    "--params", type=options.PATH, multiple=True, metavar="FILE", help="A vehicle's tuning; several are merged."
)
@options.assignments
@options.seed
@click.option(
    "--repeat", type=int, default=1, metavar="N", help="Fly everything with N seeds, counting up from --seed."
)
@click.option(
    "--retries", type=int, default=0, metavar="N", help="Retry a flight that the bench spoiled, up to N times."
)
@options.jobs
@options.props_off
@click.option("--firmware", type=options.PATH, metavar="FILE.px4", help="The build that the board must be running.")
@click.option(
    "--trusted",
    type=options.PATH,
    metavar="RUN_DIR",
    help="Take the performance limits from this run, of a build that has really flown.",
)
@click.option("--require-ready", is_flag=True, help="Exit with 3 after a PASS that is not ready to fly.")
@click.option(
    "--watch",
    type=int,
    metavar="[PORT]",
    is_flag=False,
    flag_value=14550,
    help="Let QGroundControl watch, on loopback UDP.",
)
@click.option("--all-values", is_flag=True, help="Print every measurement, and not only each flight's thinnest margin.")
@click.option("--out", type=options.PATH, metavar="DIR", help="The run's folder. [default: a new one under runs/]")
@click.argument("pytest_arguments", nargs=-1, type=click.UNPROCESSED, metavar="[-- PYTEST ARGUMENTS]")
def command(
    jobs: int | None, out: Path | None, all_values: bool, pytest_arguments: tuple[str, ...], **given: Any
) -> None:
    """Fly the wind-tunnel sweep, and give a verdict."""
    from hil.run.launch import choose_jobs, launch
    from hil.run.settings import make_settings

    settings, words = make_settings(**given), []
    for name, value in (given | {"out": out}).items():
        if click.get_current_context().get_parameter_source(name) is not click.core.ParameterSource.DEFAULT:
            option = "--hil-set" if name == "assignments" else f"--hil-{name.replace('_', '-')}"
            words += [option + ("" if v is True else f"={v}") for v in (value if isinstance(value, tuple) else [value])]
    raise SystemExit(
        launch(words, choose_jobs(settings, jobs), settings.suites, pytest_arguments, all_values=all_values)
    )
