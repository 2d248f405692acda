"""`hil compare`: which of several builds or tunings flies best."""

from pathlib import Path
from typing import Any

import click

from hil.cli import options
from hil.errors import BenchError, InputError

PAGE_NAME, RESULT_NAME, BEST_NAME = "compare.html", "result.json", "best.params"


@click.command("compare")
@click.option("--target", "targets", metavar="T", multiple=True, help="As for `hil run`. Repeat it to compare builds.")
@click.option(
    "--params",
    metavar="FILE",
    multiple=True,
    help="A vehicle's tuning. Repeat it to compare files; `none` is the controller's own values.",
)
@click.option("--vary", metavar="NAME=V1,V2", multiple=True, help="Compare these values of a parameter.")
@click.option("--set", "assignments", metavar="NAME=VALUE", multiple=True, help="Set one parameter in every variant.")
@click.option("--bench", type=options.PATH, multiple=True, metavar="FILE", help="As for `hil run`, for every variant.")
@click.option("--duty", metavar="30,50", multiple=True, help="Hover at these fan duties (%). [default: the bench's]")
@click.option("--quick", is_flag=True, help="Hover at duties 30, 50 and 70.")
@click.option("--full", is_flag=True, help="Fly the bench's whole hover. [default: 65 s of it, as `hil run --quick`]")
@click.option(
    "--seeds",
    type=click.IntRange(2, 200),
    default=6,
    metavar="N",
    show_default=True,
    help="The most seeds to fly. It stops sooner once the answer is clear.",
)
@click.option("--seed", type=int, default=1, metavar="N", show_default=True, help="The first seed.")
@options.jobs
@options.props_off
@click.option("--all-values", is_flag=True, help="Print every measurement, and not only those that differ.")
@click.option(
    "--out", type=options.PATH, metavar="DIR", help="The folder to fill or resume. [default: one under runs/]"
)
@options.as_json
def command(seeds: int, jobs: int | None, all_values: bool, out: Path | None, as_json: bool, **given: Any) -> None:
    """Fly builds or tunings on the same seeds, and say which is best.

    The variants are all combinations of --target, --params and --vary, and each is held against the first. After an
    interruption, the same command goes on where it stopped.

    Exit codes: 0 a variant passed; 1 all are FAIL; 3 one is INVALID, or the comparison did not finish.
    """
    import json
    import sys

    from hil.host.cores import cores
    from hil.run.terminal import forgiving_console
    from hil.tools.compare.best import best_file
    from hil.tools.compare.folder import open_folder
    from hil.tools.compare.plan import make_plan
    from hil.tools.compare.progress import Display
    from hil.tools.compare.rounds import Rounds
    from reports.comparison.variants_page import variants_page
    from reports.comparison.variants_text import print_variants, variants_json
    from reports.wording import printable

    plan = make_plan(**given)
    if plan.on_a_board and jobs not in (None, 1):
        raise InputError("A board flies one variant at a time, in real time, so leave --jobs out.")
    display = Display(jobs := 1 if plan.on_a_board else jobs or cores())
    with open_folder(plan, out) as folder:
        hover = plan.bench.flight
        for line in plan.notes:
            display.say(line)
        display.say(
            f"Comparing {len(plan.recipes)} variants on up to {seeds} seeds, in hovers of {hover.hover_s:g} s "
            f"at {', '.join(f'{duty:g}' for duty in hover.duties)}% duty."
        )
        try:
            comparison = Rounds(plan, folder, display, jobs, seeds).fly()
        except InputError:
            folder.discard_if_unused()
            raise
        except (BenchError, KeyboardInterrupt) as error:
            cause = printable(str(error)) or "Interrupted."
            raise BenchError(f"{cause} The same command goes on from what {folder.path} holds.") from error

        result = json.dumps(variants_json(comparison), indent=2, allow_nan=False)
        if as_json:
            click.echo(result)
        else:
            display.say("")
            print_variants(comparison, forgiving_console(sys.stdout), every=all_values)
        closing = "A comparison clears nothing for flight. Fly the whole sweep on what you choose, with `hil run`"
        try:
            folder.withdraw(BEST_NAME)
            if tuning := best_file(plan, comparison):
                closing += f" and --params {folder.write(BEST_NAME, tuning)}"
            folder.write(RESULT_NAME, f"{result}\n".encode())
            page = folder.write(PAGE_NAME, variants_page(comparison, folder.path, f"{closing}.").encode())
            folder.save(finished=comparison.exit_code != 3)
        except OSError as error:
            raise BenchError(f"Cannot write to {folder.path}: {error.strerror}. Make room, and run again.") from error
        click.echo(printable(f"{closing}.\nPage: {page}"), err=as_json)
    raise SystemExit(comparison.exit_code)
