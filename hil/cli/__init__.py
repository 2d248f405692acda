"""The `hil` command. A sub-command's module imports the harness only when it runs, so that `--help` is instant."""

import importlib
import os
from typing import Any

import click

from hil.cli.options import refuse_repeats
from hil.errors import BenchError, FirmwareError, InputError
from hil.host.own_files import NO_ROOM
from hil.host.stops import stops_as_ctrl_c

COMMANDS = (
    "run",
    "compare",
    "doctor",
    "restore",
    "params",
    "plant",
    "emulate",
    "report",
    "history",
    "prune",
    "analyze",
    "fit",
    "study",
    "envelope",
)


class _Commands(click.Group):
    """Finds `command` in the module of the sub-command's name, and turns our errors into exit codes."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"hil.cli.{cmd_name}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, words = super().resolve_command(ctx, args)
        if command:
            refuse_repeats(command, ctx, words)
        return name, command, words

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (InputError, OSError) as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(3 if isinstance(error, OSError) and error.errno in NO_ROOM else 2)
        except (BenchError, KeyboardInterrupt) as error:
            click.echo(f"INVALID: {str(error) or 'Interrupted.'}", err=True)
            ctx.exit(3)
        except FirmwareError as error:
            click.echo(f"FAIL: {error}", err=True)
            ctx.exit(1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="fawt-hil")
def main() -> None:
    """Fly PX4 firmware in a simulated fan array wind tunnel, and get a verdict.

    Exit codes: 0 PASS, 1 FAIL, 2 bad option or file, 3 INVALID.
    """
    # Our matrices are tiny, and a BLAS thread pool would only fight the flights for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    click.get_current_context().with_resource(stops_as_ctrl_c())
