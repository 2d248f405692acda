"""`hil prune`: free the disk of old runs' logs and series."""

from pathlib import Path

import click

from hil.errors import InputError


@click.command("prune")
@click.argument("folder", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--keep", type=click.IntRange(min=0), default=7, show_default=True, metavar="N", help="Spare the newest N runs."
)
@click.option("--older-than", type=click.IntRange(0, 100_000), default=0, metavar="DAYS", help="Spare younger runs.")
@click.option("--keep-failed", is_flag=True, help="Spare runs that are FAIL.")
@click.option("--dry-run", is_flag=True, help="List the files, and delete nothing.")
def command(folder: Path, keep: int, older_than: int, keep_failed: bool, dry_run: bool) -> None:
    """Delete old runs' ULogs and time series.

    Records and reports stay, so `hil history` loses nothing. Only files that a run's record names are deleted.
    """
    from reports.history.prune import plan_pruning
    from reports.wording import printable

    plan = plan_pruning(folder, keep=keep, older_than_days=older_than, keep_failed=keep_failed)
    for record in plan.damaged:
        click.echo(printable(f"Left {record.name} alone: {record.problem}"), err=True)
    sizes, failures = [], []
    for path, size in plan.sizes.items():
        try:
            if not dry_run:
                path.unlink(missing_ok=True)
        except OSError as error:
            failures.append(f"{path} ({error.strerror})")
        else:
            sizes.append(size)
            click.echo(printable(str(path)))
    click.echo(f"{'Would delete' if dry_run else 'Deleted'} {len(sizes)} files, {sum(sizes) / 1e6:.1f} MB.")
    if failures:
        raise InputError(printable(f"Cannot delete {len(failures)} files, among them {failures[0]}."))
