import json
from pathlib import Path

import click

from hil.cli import options


@click.command("params")
@click.argument("file", type=options.PATH)
@click.argument("other", type=options.PATH, required=False)
@options.as_json
def command(file: Path, other: Path | None, as_json: bool) -> None:
    """List a parameter file or a log's parameters, or show how two differ."""
    from hil.mavlink.parameters import to_wire
    from hil.px4.parameter_file import load_parameter_file
    from reports.wording import printable

    files = [load_parameter_file(path) for path in (file, other) if path is not None]
    for note in (note for one in files for note in one.notes):
        click.echo(printable(f"Note: {note}"), err=True)
    first, second = files[0].values, files[-1].values
    if other is None:
        lines = [f"{name:<16} {value}" for name, value in sorted(first.items())]
        click.echo(json.dumps({"parameters": first}, indent=1) if as_json else "\n".join(lines))
        return

    def same(a: float | None, b: float | None) -> bool:
        """As a board would store them: one file may print 0.14 as 0.140000000596."""
        if a is None or b is None or (isinstance(a, int) and isinstance(b, int)):
            return a == b
        return a == b or to_wire(float(a)) == to_wire(float(b))

    pairs = {name: (first.get(name), second.get(name)) for name in sorted(first | second)}
    differences = {name: pair for name, pair in pairs.items() if not same(*pair)}
    if as_json:
        click.echo(
            json.dumps(
                {"differences": {name: {"file": a, "other": b} for name, (a, b) in differences.items()}}, indent=1
            )
        )
        return
    for name, (a, b) in differences.items():
        click.echo(f"{name:<16} {'absent' if a is None else a:>14} -> {'absent' if b is None else b}")
    click.echo(f"{len(differences)} of {len(pairs)} parameters differ.")
