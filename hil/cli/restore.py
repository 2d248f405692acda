from pathlib import Path

import click

from hil.cli import options


@click.command("restore")
@options.board
@options.bench
def command(target: str, bench: Path | None) -> None:
    """Give a board its own parameters back, after a run was killed.

    Exits with 3 if the board still looks set up for the bench.
    """
    from hil.bench.file import load_bench
    from hil.board.backup import pending_uids
    from hil.targets.address import parse_board_address
    from hil.targets.rescue import restore_board

    restored, notes = restore_board(parse_board_address(target), load_bench(bench))
    for note in notes:
        click.echo(note)
    click.echo(
        "Every parameter is verified to be as its owner left it."
        if restored
        else "No backup of this board waits here, and it does not look set up for the bench. Nothing was changed."
    )
    if others := pending_uids():
        click.echo(f"Other boards still wait to be restored: {', '.join(others)}.")
