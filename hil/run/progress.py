"""A progress bar for each flight, on standard error. Where that is no terminal, a line as each flight ends."""

import sys

from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn
from rich.text import Text

from hil.run.terminal import forgiving_console
from reports.record import FlightRecord
from reports.run.console import status_text


class ProgressBars:
    def __init__(self, *, enabled: bool) -> None:
        self._console = forgiving_console(sys.stderr, quiet=not enabled)
        self._bars = Progress(
            TextColumn("{task.description:<18}", markup=False),
            BarColumn(30),
            TimeElapsedColumn(),
            TextColumn("{task.fields[phase]}", markup=False),
            console=self._console,
            refresh_per_second=4,
            transient=True,
            redirect_stdout=False,
            disable=not (enabled and self._console.is_terminal),
        )
        self._tasks: dict[str, TaskID] = {}

    def update(self, name: str, phase: str, share: float) -> None:
        if name not in self._tasks:
            self._tasks[name] = self._bars.add_task(name, total=1.0, phase=phase)
        self._bars.start()
        self._bars.update(self._tasks[name], completed=share, phase=phase)

    def finish(self, flight: FlightRecord) -> None:
        if (name := flight.name) in self._tasks:
            self._bars.remove_task(self._tasks.pop(name))
        self._console.print(Text.assemble(f"{name:<18} ", status_text(flight)))

    def close(self) -> None:
        if not self._bars.disable:
            self._bars.stop()
