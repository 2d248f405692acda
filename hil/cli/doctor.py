from pathlib import Path

import click

from hil.cli import options

COLOURS = {"ok": "green", "warn": "yellow", "fail": "red"}


@click.command("doctor")
@options.target
@options.bench
def command(target: str | None, bench: Path | None) -> None:
    """Check the bench, changing nothing.

    Exits with 3 if something would stop a run.
    """
    from hil.run.settings import make_settings
    from hil.tools.doctor import examine
    from reports.wording import printable

    settings, failed = make_settings(target=target, bench=bench), False
    for address in settings.targets:
        for finding in examine(address, settings.bench):
            click.echo(
                f"{click.style(f'{finding.level:<5}', fg=COLOURS[finding.level])}{finding.topic:<14}"
                f"{printable(finding.text)}"
            )
            failed = failed or finding.level == "fail"
    raise SystemExit(3 if failed else 0)
