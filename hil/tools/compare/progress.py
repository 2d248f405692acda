"""A line on standard error as each run ends, and on a terminal a bar under them, with the time left."""

import sys
import time

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from hil.run.terminal import forgiving_console
from reports.wording import printable


class Display:
    def __init__(self, jobs: int) -> None:
        self._console = forgiving_console(sys.stderr)
        self._bar = Progress(
            BarColumn(30),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("", total=1.0)
        self._jobs, self._drawn_s = jobs, 0.0
        self._took_s: list[float] = []

    def say(self, text: str) -> None:
        self._console.print(Text(printable(text)), soft_wrap=True)

    def ended(self, text: str, took_s: float, left: tuple[int, int]) -> None:
        self._took_s.append(took_s)
        self.say(f"{text} {self._time_left(left)}".strip())

    def tick(self, left: tuple[int, int]) -> None:
        """`left` is the least and the most runs that are still to end."""
        if not self._bar.disable and time.monotonic() - self._drawn_s > 0.5:
            self._drawn_s, done = time.monotonic(), len(self._took_s)
            self._bar.start()
            text = self._time_left(left) or f"Flying {left[0]} runs."
            self._bar.update(self._task, completed=done, total=done + left[1], description=text, refresh=True)

    def close(self) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def _time_left(self, left: tuple[int, int]) -> str:
        if not (self._took_s and left[1]):
            return ""
        least, most = (_duration(-(-runs // self._jobs) * sum(self._took_s) / len(self._took_s)) for runs in left)
        return (
            f"About {most} left."
            if least == most
            else f"{least} to {most} left."
            if left[0]
            else f"At most {most} left."
        )


def _duration(time_s: float) -> str:
    return f"{max(round(time_s / 10), 1) * 10} s" if time_s < 95 else f"{time_s / 60:.0f} min"
