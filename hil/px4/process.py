"""A PX4 POSIX build as a child process that cannot outlive us."""

import hashlib
import itertools
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from hil.errors import InputError

START_SCRIPT = Path(__file__).with_name("start.sh")
# The subshell waits for our end of a pipe to close, which even SIGKILL causes, and then ends PX4's process group.
LEASH = 'exec 3<&0; (read -r _ <&3; rm -f "$0" "$1"; kill -s KILL 0) & shift; exec "$@" </dev/null 3<&-'
PX4_TEMPORARY_FILES = ("/tmp/px4_lock-{}", "/tmp/px4-sock-{}")  # fixed in PX4's source
# What a program brings on itself. Any other signal came from outside: a user, a limit or a lack of memory.
FAULTS = (signal.SIGSEGV, signal.SIGABRT, signal.SIGFPE, signal.SIGBUS, signal.SIGILL, signal.SIGTRAP)
_starts = itertools.count()


def check_build(build: Path, *, lockstep: bool) -> str:
    """Make sure that this is the right kind of build, and return its binary's SHA-256."""
    wanted = "px4_sitl_default" if lockstep else "px4_sitl_nolockstep"
    binary = build / "bin" / "px4"
    if not (binary.is_file() and os.access(binary, os.X_OK) and (build / "etc").is_dir()):
        raise InputError(
            f"{build} is no PX4 POSIX build: it lacks bin/px4 or etc. Give a folder such as build/{wanted}."
        )
    content = binary.read_bytes()
    if (b"LockstepScheduler" in content) != lockstep:
        raise InputError(f"{build} was built {'without' if lockstep else 'with'} lockstep. Give build/{wanted}.")
    return hashlib.sha256(content).hexdigest()


class Px4Process:
    def __init__(self, build: Path, storage: Path, terminal: str, tcp_port: int | None = None) -> None:
        """`storage` stands in for a board's memory and SD card."""
        self._console = storage / "console.txt"
        instance = str(os.getpid() * 100 + next(_starts) % 100)
        self._leftovers = [pattern.format(instance) for pattern in PX4_TEMPORARY_FILES]
        build = build.resolve()
        # PX4 hands the script's path to a shell unquoted, and links `etc` only once.
        (storage / "start.sh").write_bytes(START_SCRIPT.read_bytes())
        self._booted = storage / "booted"
        self._booted.unlink(missing_ok=True)
        (storage / "etc").unlink(missing_ok=True)
        with self._console.open("wb") as console:
            self._process = subprocess.Popen(
                [
                    "/bin/sh",
                    "-c",
                    LEASH,
                    *self._leftovers,
                    build / "bin/px4",
                    "-d",
                    "-i",
                    instance,
                    "-s",
                    "start.sh",
                    build / "etc",
                ],
                cwd=storage,
                env=os.environ | {"HIL_TERMINAL": terminal, "HIL_TCP_PORT": str(tcp_port or "")},
                stdin=subprocess.PIPE,
                stdout=console,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    def booted(self) -> bool:
        return self._booted.exists()

    def death(self, wait_s: float = 0.0) -> str | None:
        """How PX4 ended, if it has."""
        try:
            code = self._process.wait(wait_s)
        except subprocess.TimeoutExpired:
            return None
        if code < 0:
            return f"the PX4 process was ended by signal {-code} ({signal.strsignal(-code)})"
        return f"the PX4 process exited with code {code}, after printing {self.last_words()!r}"

    def crash(self, wait_s: float = 0.0) -> str | None:
        """A sentence, if PX4 has ended by a fault of its own."""
        if self.death(wait_s) and (number := -self._process.returncode) in FAULTS:
            name = f"{signal.Signals(number).name} ({signal.strsignal(number)})"
            return f"The firmware crashed with {name}. The console's last words were {self.last_words()!r}."
        return None

    def last_words(self) -> str:
        lines = self._console.read_text(errors="replace").strip().splitlines()
        return " / ".join(([line for line in lines if "ERROR" in line] or lines)[-2:])

    def stop(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        assert self._process.stdin
        self._process.stdin.close()
        self._process.wait(10)
        for leftover in self._leftovers:
            Path(leftover).unlink(missing_ok=True)
