"""A console that may go away. A closed terminal or pipe must change neither a run's record nor its exit code."""

import os
from typing import IO, Any, cast

from rich.console import Console


def forgiving_console(stream: IO[str], *, quiet: bool = False) -> Console:
    return Console(file=cast("IO[str]", _Forgiving(stream)), quiet=quiet)


class _Forgiving:
    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            with open(os.devnull, "w") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())  # or Python's last flush would fail too
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
