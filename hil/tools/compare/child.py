"""One `hil run` as a child process, which gives its board back and ends when this process does."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress

# The subshell waits for our end of a pipe to close, which even SIGKILL causes, and then asks the run to stop.
LEASH = 'exec 3<&0; (read -r _ <&3; kill -s TERM $$) & exec "$@" </dev/null 3<&-'
HIL = (sys.executable, "-P", "-c", "from hil.cli import main; main(prog_name='hil')")
RESTORE_S = 600.0  # far more than a board's restore, whose every wait has a deadline of its own


class Child:
    def __init__(self, words: Sequence[str], lock: int) -> None:
        """It shares `lock`, so that the folder stays taken for as long as it may write there."""
        self.started_s = time.monotonic()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", LEASH, "sh", *HIL, "run", *words],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
            pass_fds=[lock],
            start_new_session=True,  # so that Ctrl-C reaches it once, through us
        )

    @property
    def code(self) -> int | None:
        """None while it runs."""
        return self._process.poll()

    def ask_to_stop(self) -> None:
        self._process.terminate()

    def finish(self) -> str:
        """Wait for it, and return the last line of its standard error."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(RESTORE_S)
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)  # the leash has kept that number from being used again
        self._process.wait(RESTORE_S)
        assert self._process.stdin
        self._process.stdin.close()
        with self._errors:
            self._errors.seek(0)
            return self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
