"""A progress bar for each flight, on standard error. Where that is no terminal, a line as each flight ends."""

import sys
import time

from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn
from rich.text import Text

from hil.run.forecast import Forecast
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
            TextColumn("{task.fields[left]}", style="dim", markup=False),
            console=self._console,
            refresh_per_second=4,
            transient=True,
            redirect_stdout=False,
            disable=not (enabled and self._console.is_terminal),
        )
        self._tasks: dict[str, TaskID] = {}
        self.forecast, self._started_s = Forecast({}), 0.0

    def update(self, name: str, phase: str, share: float) -> None:
        if name not in self._tasks:
            self._tasks[name] = self._bars.add_task(name, total=1.0, phase=phase, left="")
        self._bars.start()
        self._bars.update(self._tasks[name], completed=share, phase=phase)
        if left := self._left(name, share):  # of the whole run, so only the first bar shows it
            self._bars.update(next(iter(self._tasks.values())), left=f"(run: {left})")

    def finish(self, flight: FlightRecord) -> None:
        if (name := flight.name) in self._tasks:
            self._bars.remove_task(self._tasks.pop(name))
        self._console.print(
            Text.assemble(f"{name:<18} ", status_text(flight), (f"  {self._left(name, 1.0)}".rstrip(), "dim"))
        )

    def close(self) -> None:
        if not self._bars.disable:
            self._bars.stop()

    def _left(self, name: str, share: float) -> str:
        self._started_s = self._started_s or time.monotonic()
        self.forecast.advance(name, share)
        return self.forecast.text(time.monotonic() - self._started_s)
