"""Options that several commands share."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path)

target = click.option(
    "--target",
    metavar="T",
    help="reference (the default), sitl:BUILD_DIR, image:FILE.px4, serial:auto or serial:PORT[:BAUD].",
)
board = click.option("--target", metavar="T", required=True, help="serial:auto or serial:PORT[:BAUD].")
bench = click.option("--bench", type=PATH, metavar="FILE", help="A TOML bench file. Every key has a default.")
params = click.option("--params", type=PATH, metavar="FILE", help="Apply a vehicle's tuning from a parameter file.")
assignments = click.option("--set", "assignments", metavar="NAME=VALUE", multiple=True, help="Set one parameter.")
seed = click.option("--seed", type=int, default=1, metavar="N", show_default=True, help="Seeds all randomness.")
jobs = click.option(
    "--jobs", type=click.IntRange(1, 256), metavar="N", help="Flights at once. [default: a core or a board each]"
)
props_off = click.option("--props-off", is_flag=True, help="Confirm that a physical board's propellers are off.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON alone on standard output.")


def refuse_repeats(command: click.Command, ctx: click.Context, words: list[str]) -> None:
    """Of an option that takes one value and is given several, click would keep the last in silence."""
    order = command.make_parser(click.Context(command, ctx, resilient_parsing=True)).parse_args(list(words))[2]
    for option in order:
        if isinstance(option, click.Option) and order.count(option) > 1 and not (option.multiple or option.is_flag):
            raise click.UsageError(f"{option.opts[0]} is given twice, and takes one value. Leave one out.", ctx)
