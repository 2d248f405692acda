"""`hil fit`: a bench file from flight logs."""

import os
import shlex
from pathlib import Path

import click

from hil.cli import options
from hil.errors import InputError

SIGN = "Written by `hil fit`"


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
    help="The bench file; a parameter file and a page go beside it. [default: vehicle.toml, or none with --json]",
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
    from hil.host.own_files import check_replaceable
    from hil.px4.qgc import qgc_file
    from reports.fit.page import fit_lines, fit_page
    from reports.wording import printable

    if not 0.02 <= mass <= 50:
        raise InputError(f"--mass must be from 0.02 to 50, in kilograms, not {mass:g}.")
    if arm is not None and not 0.02 <= arm <= 2:
        raise InputError(f"--arm must be from 0.02 to 2, in metres, not {arm:g}.")
    if out is None and not as_json:
        out = Path("vehicle.toml")
    if out is not None:
        if out.suffix.lower() in (".ulg", ".html", ".params") or (out.exists() and not out.is_file()):
            raise InputError(f"--out {out}: name the bench file to write, such as vehicle.toml.")
        for suffix, sign in ((out.suffix, "\n[fit.values"), (".params", SIGN), (".html", "<title>Fitted plant<")):
            check_replaceable(out.with_suffix(suffix), sign, "hil fit")
    fitted = fit_plant(list(logs), mass, arm, load_bench(bench))
    click.echo(fitted.report.model_dump_json(indent=1) if as_json else printable("\n".join(fit_lines(fitted.report))))
    if out is None:
        return
    page, tuning, files = out.with_suffix(".html"), fitted.tuning, {"--bench": (out, dump_bench(fitted.bench))}
    if tuning.values:
        title = "\n# ".join([f"{SIGN} from {fitted.report.logs[-1]!r}", *tuning.notes])
        files["--params"] = out.with_suffix(".params"), qgc_file(tuning.values, title).decode()
    lines, words = [""], ["hil", "run"]
    for option, (path, text) in files.items():
        if path.exists() and path.read_bytes() != text.encode():  # it may have been edited since
            copies = (path.with_name(f"{path.name}.{count}.bak") for count in range(1, 10**6))
            copy = next(one for one in copies if not os.path.lexists(one))
            copy.write_bytes(path.read_bytes())
            lines.append(f"The earlier {path} is kept as {copy}.")
        _write(path, text)
        words += [option, str(path)]
    _write(page, fit_page(fitted.report))
    lines += [f"Page: {page}", f"Fly it: {shlex.join(words)}"]
    lines.append("Add --target with your firmware or board. Without it, the built-in reference controller flies.")
    click.echo(printable("\n".join(lines)), err=as_json)


def _write(path: Path, text: str) -> None:
    from hil.host.own_files import cannot_write
    from reports.pages.page import write_page

    try:
        write_page(path, text)
    except OSError as error:
        raise cannot_write(path, error) from error
