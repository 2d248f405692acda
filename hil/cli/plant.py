from contextlib import suppress
from typing import Any

import click

from hil.cli import options


@click.command("plant")
@options.target
@options.bench
@click.option(
    "--udp",
    type=click.IntRange(1024, 65535),
    default=14550,
    metavar="PORT",
    show_default=True,
    help="Where the other program listens.",
)
@click.option("--duty", type=click.IntRange(0, 100), default=0, metavar="PERCENT", help="The fans' duty to start with.")
@options.params
@options.assignments
@options.seed
@options.props_off
def command(udp: int, duty: int, **given: Any) -> None:
    """Run the plant alone, for QGroundControl or a script.

    Each line on standard input sets the fans' duty. Exits with 1 if the vehicle crashes.
    """
    from hil.run.settings import make_settings
    from hil.tools.free_flight import serve

    with suppress(KeyboardInterrupt):
        click.echo(serve(make_settings(**given), udp, duty, click.echo))
        raise SystemExit(1)
