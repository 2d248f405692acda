from pathlib import Path

import click

from hil.cli import options


@click.command("emulate")
@click.option(
    "--px4",
    type=options.PATH,
    metavar="BUILD_DIR",
    help="Run this no-lockstep PX4 build, and not the reference controller.",
)
@click.option(
    "--state",
    type=options.PATH,
    metavar="DIR",
    help="Keep the board's identity and parameters here, across power cuts.",
)
@click.option(
    "--loss",
    type=click.FloatRange(0, 1),
    default=0.0,
    metavar="SHARE",
    help="Lose or damage this share of the frames, each way.",
)
@click.option(
    "--baud",
    type=click.IntRange(1200, 12_000_000),
    metavar="N",
    help="Be a UART at this rate, and not the board's own USB.",
)
@click.option(
    "--delays",
    type=click.FloatRange(0, 10),
    default=1.0,
    metavar="FACTOR",
    help="Scale the waits: 5 s in the bootloader, 3 s of start-up and 4.5 s to list the logs.",
)
@click.option("--no-sd-card", is_flag=True, help="Have the reference controller keep no logs.")
def command(
    px4: Path | None, state: Path | None, loss: float, baud: int | None, delays: float, no_sd_card: bool
) -> None:
    """Stand in for a board, behind a pseudo-terminal.

    The first line of output is the port's path. Ctrl-C cuts the power, and SIGUSR1 resets the board.
    """
    import contextlib
    import math

    from hil.emulator.board import EmulatedBoard
    from hil.emulator.hardware import Habits
    from hil.host.cores import one_core
    from hil.host.scratch import scratch_folder

    if math.isnan(loss + delays):
        raise click.UsageError("--loss and --delays take numbers.")
    if px4 and no_sd_card:
        raise click.UsageError("--no-sd-card is for the reference controller. Leave it out with --px4.")

    def announce(port: Path) -> None:
        click.echo(port)
        click.echo(f"Fly it with: hil run --target serial:{port}" + (f":{baud}" if baud else ""), err=True)

    with (
        scratch_folder() as temporary,
        contextlib.suppress(KeyboardInterrupt),
        one_core(),
    ):
        folder = state or temporary
        folder.mkdir(parents=True, exist_ok=True)
        EmulatedBoard(folder, px4, Habits(baud=baud, loss=loss).scaled(delays), sd_card=not no_sd_card).run(announce)
