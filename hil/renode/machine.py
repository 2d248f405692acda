"""Renode as a child process whose virtual time moves only when we say. models/Link.cs is the other end."""

import fcntl
import os
import re
import select
import shutil
import signal
import struct
import subprocess
from contextlib import suppress
from pathlib import Path

import platformdirs

from hil.errors import BenchError
from hil.renode.boards import FLASH_START, Board, idle_addresses
from hil.renode.program import Renode

HERE = Path(__file__).parent
CARD, CARD_BYTES = "card.img", 8 << 30  # sparse. PX4 formats it at the first boot, and fails on a smaller one
UID_ADDRESS, UID = 0x1FF1E800, b"HIL:RENODE:0"
ORDER, REPORT = struct.Struct("<III"), struct.Struct("<QIIIII")
START_TIMEOUT_S, STEP_TIMEOUT_S = 180.0, 60.0  # on the wall clock
CONSOLE_BYTES = 1 << 16
# The subshell waits for our end of a pipe to close, which even SIGKILL causes, and then ends Renode's process group.
LEASH = 'exec 3<&0; (read -r _ <&3; kill -s KILL 0) >/dev/null & exec "$@" 3<&-'
SCRIPT = """\
include @models.cs
mach create
machine LoadPlatformDescription @{platform}
logLevel 3
sysbus LoadBinary @image.bin {start}
sysbus LoadBinary @uid.bin {uid}
{idle}
macro reset "cpu VectorTableOffset {start}"
runMacro $reset
emulation SetGlobalQuantum "0.02"
emulation SetGlobalAdvanceImmediately true
link Open {orders} {reports}
start
"""
SCRIPT_ERROR = re.compile(r"There was an error|Fatal error|Errors during|Could not compile")


class Machine:
    """A board that has just been powered. Its parameter memory and card are files in `folder`, blank if new."""

    def __init__(self, renode: Renode, board: Board, image: bytes, folder: Path) -> None:
        self.card = folder / CARD
        self.blank = not self.card.exists()
        self.time_s = 0.0
        self.instructions = 0  # the idle loop left out
        self.resets = 0
        self.fault: tuple[int, int] | None = None  # since the last reset: an exception's number, and where it came
        self.console = bytearray()  # its latest output
        self._output = folder / "renode.txt"
        their_orders, self._orders = _pipe()
        self._reports, their_reports = _pipe()
        try:
            _furnish(folder, board, image, their_orders, their_reports)
            self._process = self._start(renode, folder, (their_orders, their_reports))
        finally:
            os.close(their_orders)
            os.close(their_reports)
        try:
            self._report(START_TIMEOUT_S)
        except BaseException:
            self.close()
            raise

    def run(self, duration_s: float, data: bytes = b"", typed: bytes = b"") -> bytes:
        """Send `data` to TELEM1 and `typed` to the console, and return what TELEM1 sent. A reset ends the run early."""
        with suppress(BrokenPipeError):  # the missing report says why
            os.write(self._orders, ORDER.pack(round(duration_s * 1e6), len(data), len(typed)) + data + typed)
        self.time_s += duration_s
        return self._report(STEP_TIMEOUT_S)

    def close(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        assert self._process.stdin
        self._process.stdin.close()
        self._process.wait(10)
        os.close(self._orders)
        os.close(self._reports)

    def _start(self, renode: Renode, folder: Path, pipes: tuple[int, int]) -> "subprocess.Popen[bytes]":
        cache = platformdirs.user_cache_path("fawt-hil") / f"renode-{renode.version}"  # for the compiled models
        cache.mkdir(parents=True, exist_ok=True)
        # Without --console, Renode would open its monitor on a port.
        options = ["--disable-gui", "--console", "--plain", "--config", "renode.ini", "board.resc"]
        with self._output.open("wb") as output:
            return subprocess.Popen(
                ["/bin/sh", "-c", LEASH, "renode", renode.path, *options],
                cwd=folder,
                env=renode.environment | {"XDG_CONFIG_HOME": str(cache), "TMPDIR": str(folder)},
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=subprocess.STDOUT,
                pass_fds=pipes,
                start_new_session=True,
            )

    def _report(self, timeout_s: float) -> bytes:
        report = self._read(timeout_s)
        while len(report) < REPORT.size or len(report) < REPORT.size + sum(REPORT.unpack_from(report)[-2:]):
            report += self._read(timeout_s)
        self.instructions, self.resets, fault, address, size, _ = REPORT.unpack_from(report)
        self.fault = (fault, address) if fault else None
        if text := report[REPORT.size + size :]:
            self.console += text
            del self.console[:-CONSOLE_BYTES]
        return report[REPORT.size : REPORT.size + size]

    def _read(self, timeout_s: float) -> bytes:
        for _ in range(round(timeout_s)):
            if select.select([self._reports], [], [], 1.0)[0]:
                if data := os.read(self._reports, 1 << 16):
                    return data
                raise self._broken("ended")
            if self._process.poll() is not None or SCRIPT_ERROR.search(self._printed()):
                raise self._broken("failed")
        raise self._broken(f"stood still for {timeout_s:g} s")

    def _printed(self) -> str:
        return " ".join(self._output.read_text(errors="replace").split())

    def _broken(self, how: str) -> BenchError:
        printed = self._printed()
        words = printed[error.start() :][:400] if (error := SCRIPT_ERROR.search(printed)) else printed[-200:]
        return BenchError(f"Renode {how}, after printing {words!r}. docs/image.md names the version that was tried.")


def _pipe() -> list[int]:
    """With numbers clear of those that the leash uses."""
    low = os.pipe()
    ends = [fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, 10) for end in low]
    for end in low:
        os.close(end)
    return ends


def _furnish(folder: Path, board: Board, image: bytes, orders: int, reports: int) -> None:
    """Renode gets only plain names in its own folder, so no path of the user's can be misread as a command."""
    shutil.copytree(HERE / "platforms", folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    folder.chmod(0o700)
    (folder / "models.cs").write_bytes(b"".join(path.read_bytes() for path in sorted(HERE.glob("models/*.cs"))))
    (folder / "image.bin").write_bytes(image)
    (folder / "uid.bin").write_bytes(UID)
    (folder / "renode.ini").write_text("[general]\ncompiler-cache-enabled = True\n")
    with (folder / CARD).open("ab") as card:
        card.truncate(CARD_BYTES)
    idle = "\n".join(f"cpu AddIdleAddress {address}" for address in idle_addresses(image))
    (folder / "board.resc").write_text(
        SCRIPT.format(
            platform=board.platform, start=FLASH_START, uid=UID_ADDRESS, idle=idle, orders=orders, reports=reports
        )
    )
