from pathlib import Path
from typing import Any

import click

from hil.cli import options


@click.command("envelope")
@options.target
@options.bench
@click.option("--bound", type=float, metavar="METRES", help="On the peak position error. [default: the bench's limit]")
@click.option(
    "--plants",
    type=click.IntRange(1, 200),
    default=8,
    metavar="N",
    show_default=True,
    help="Draws of the uncertain values, with a seed each.",
)
@click.option(
    "--latency-duty",
    type=click.IntRange(10, 100),
    default=50,
    metavar="PERCENT",
    show_default=True,
    help="The duty for the latency search.",
)
@options.params
@options.assignments
@options.seed
@options.jobs
@options.props_off
@click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="For the page and its JSON. [default: runs/envelope, or none with --json]",
)
@options.as_json
def command(
    bound: float | None, plants: int, latency_duty: int, jobs: int | None, out: Path | None, as_json: bool, **given: Any
) -> None:
    """Find the highest duty and longest latency at which the hover of `hil run` still passes."""
    from pydantic import ValidationError

    from hil.errors import InputError
    from hil.host.own_files import cannot_write, check_replaceable
    from hil.run.settings import make_settings
    from hil.tools.envelope import Question, bench_with, draw_plants, search
    from reports.envelope.page import envelope_page, envelope_sentences
    from reports.pages.page import write_page
    from reports.wording import printable

    settings = make_settings(**given)
    if bound is not None and not 0 < bound <= 100:
        raise InputError(f"--bound must be above 0 and at most 100 m, not {bound}.")
    try:
        for plant in draw_plants(settings.bench, plants, settings.seed):
            bench_with(settings.bench, plant)
    except ValidationError as error:
        raise InputError(
            f"A draw from the uncertain values is no possible plant: {error.errors()[0]['msg']}. "
            "State vehicle.mass_kg in the bench file, or narrow the intervals in its [fit] table."
        ) from error
    if out is None and not as_json:
        out = Path("runs", "envelope")
    if out:
        check_replaceable(out / "envelope.json", '"measured_duties"', "hil envelope")
        check_replaceable(out / "envelope.html", "<title>Safe envelope<", "hil envelope")
        out.mkdir(parents=True, exist_ok=True)
    for envelope in search(Question(settings, bound, latency_duty), plants, jobs):
        click.echo(f"Searched {len(envelope.samples)} of {plants} plants.", err=True)
    text = envelope.model_dump_json(indent=1)
    click.echo(text if as_json else printable("\n\n".join(envelope_sentences(envelope))))
    if out:
        try:
            write_page(out / "envelope.json", text + "\n")
            write_page(out / "envelope.html", envelope_page(envelope))
        except OSError as error:
            raise cannot_write(out, error) from error
        click.echo(f"\nPage: {out / 'envelope.html'}", err=as_json)
