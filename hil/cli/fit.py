"""`hil fit`: a bench file from flight logs."""

from pathlib import Path

import click

from hil.cli import options
from hil.errors import InputError


@click.command("fit")
@click.argument("logs", metavar="LOG.ulg...", nargs=-1, required=True, type=click.Path(readable=False, path_type=Path))
@click.option("--mass", type=float, required=True, metavar="KG", help="As flown, with the battery.")
@click.option(
    "--arm", type=float, metavar="METRES", help="From the centre to a rotor. [default: guessed from the mass]"
)
@click.option("--bench", type=options.PATH, metavar="FILE", help="A bench file to start from, for its other values.")
@click.option(
    "--out",
    type=options.PATH,
    metavar="FILE",
    help="The bench file; a page goes beside it. [default: vehicle.toml, or none with --json]",
)
@options.as_json
def command(
    logs: tuple[Path, ...], mass: float, arm: float | None, bench: Path | None, out: Path | None, as_json: bool
) -> None:
    """Describe your vehicle from its flight logs.

    Best is a minute of sharp steps on every axis in still air, logged with SDLOG_PROFILE 19.
    """
    from hil.bench.file import dump_bench, load_bench
    from hil.fit.plant import fit_plant
    from reports.fit.page import fit_lines, fit_page
    from reports.pages.page import write_page
    from reports.wording import printable

    if not 0.02 <= mass <= 50:
        raise InputError(f"--mass must be from 0.02 to 50, in kilograms, not {mass:g}.")
    if arm is not None and not 0.02 <= arm <= 2:
        raise InputError(f"--arm must be from 0.02 to 2, in metres, not {arm:g}.")
    if out is None and not as_json:
        out = Path("vehicle.toml")
    if out is not None and (out.suffix.lower() in (".ulg", ".html") or (out.exists() and not out.is_file())):
        raise InputError(f"--out {out}: name the bench file to write, such as vehicle.toml.")
    fitted = fit_plant(list(logs), mass, arm, load_bench(bench))
    click.echo(fitted.report.model_dump_json(indent=1) if as_json else printable("\n".join(fit_lines(fitted.report))))
    if out is not None:
        text, page = dump_bench(fitted.bench), out.with_suffix(".html")
        if out.exists() and out.read_bytes() != text.encode():
            copies = (out.with_name(f"{out.name}.{count}.bak") for count in range(1, 10**6))
            copy = next(path for path in copies if not path.exists())
            copy.write_bytes(out.read_bytes())
            click.echo(printable(f"\nThe earlier {out} is kept as {copy}."), err=as_json)
        write_page(out, text)
        write_page(page, fit_page(fitted.report))
        click.echo(printable(f"\nPage: {page}\nFly it: hil run --bench {out} --params LOG.ulg"), err=as_json)
