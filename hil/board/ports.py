"""Finding a board's serial port, again after each reboot, and keeping other runs off it."""

import errno
import hashlib
import os
import re
import shlex
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from hil.errors import BenchError
from hil.host.state import state_folder
from hil.px4.identity import USB_BOARDS

PROCESSES = Path("/proc")
MODEM_MANAGER = (
    'ModemManager talks to new serial ports. To keep it off, put `ATTRS{idVendor}=="VID", '
    'ENV{ID_MM_DEVICE_IGNORE}="1"`, with the board\'s VID from `lsusb`, in /etc/udev/rules.d/99-px4.rules, and plug '
    "the board in again."
)

Scan = Callable[[], Sequence[ListPortInfo]]


@dataclass(frozen=True)
class Port:
    path: str
    usb_socket: str | None = None  # where it is plugged in; a board's device name can change at a reboot
    uart: bool = False  # not known to be a board's own USB, so it may have a baud rate and a bootloader listening

    @property
    def key(self) -> str:
        return self.usb_socket or self.path


class InBootloader(OSError):
    """Only the board's bootloader is there."""


class InUse(OSError):
    """Its one argument names the processes that have the port open."""


def _is_bootloader(info: ListPortInfo) -> bool:
    return "BL" in re.split("[ _-]", info.product or "")


def _is_board(info: ListPortInfo) -> bool:
    return (info.vid, info.pid) in USB_BOARDS or "PX4" in (info.product or "")


def _present(scan: Scan | None) -> Sequence[ListPortInfo]:
    try:
        return (scan or list_ports.comports)()
    except (TypeError, ValueError) as error:  # pyserial's, when a device vanishes while it is being read
        raise _absent() from error


def _absent() -> OSError:
    return FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))


def find_port(place: str, scan: Scan | None = None) -> Port:
    """Raises OSError while there is none. A board in its bootloader is found, and `locate` then waits for PX4."""
    present = _present(scan)
    if place == "auto":
        boards = [info for info in present if _is_board(info)]
        if len(boards) > 1:
            names = ", ".join(f"{info.device} ({info.product})" for info in boards)
            raise BenchError(f"{len(boards)} boards are plugged in: {names}. Name one with --target serial:PORT.")
        if not boards:
            raise _absent()
        return Port(boards[0].device, boards[0].location)
    device = os.path.realpath(place)
    info = next((info for info in present if info.device == device), None)
    if info is None and not Path(place).exists():
        raise _absent()
    own_usb = info is not None and _is_board(info)
    may_move = own_usb or "ACM" in device or "usbmodem" in device
    return Port(place, info.location if info and may_move else None, uart=not own_usb)


def locate(port: Port, scan: Scan | None = None) -> str:
    """The port's device as of now. Raises OSError while only its bootloader, or nothing, is there."""
    if not port.usb_socket:
        if Path(port.path).exists():
            return port.path
        raise _absent()
    for info in _present(scan):
        if info.location == port.usb_socket:
            if _is_bootloader(info):
                raise InBootloader(info.device)
            return info.device
    raise _absent()


def other_users(path: str) -> str:
    """The processes that have a port open, as far as we may see them."""
    device, found = os.path.realpath(path), []
    for process in PROCESSES.glob("[0-9]*"):
        with suppress(OSError):
            files = _open_files(process)
            if device in files.values() and not (_is_our_plant(process) or _is_its_board(process, files, device)):
                found.append(f"{_name(process)} (process {process.name})")
    return ", ".join(found)


def suspects(path: str) -> str:
    """Sentences to follow a silent or a lost link, if another program may be the cause."""
    if others := other_users(path):
        return f" {explain(path, InUse(others))}"
    return f" {MODEM_MANAGER}" if any(_name(each) == "ModemManager" for each in PROCESSES.glob("[0-9]*")) else ""


def _is_our_plant(process: Path) -> bool:
    ours = f"\nPPid:\t{os.getpid()}\n" in (process / "status").read_text(errors="replace")
    return ours and b"plant_server.clocks" in (process / "cmdline").read_bytes()


def _is_its_board(process: Path, files: dict[str, str], device: str) -> bool:
    """Whoever made a pseudo-terminal, such as `hil emulate`, may hold both of its ends."""
    index = f"tty-index:\t{device.removeprefix('/dev/pts/')}\n"
    return any(index in (process / "fdinfo" / fd).read_text() for fd, file in files.items() if file.endswith("ptmx"))


def _open_files(process: Path) -> dict[str, str]:
    files = {}
    for fd in (process / "fd").iterdir():
        with suppress(OSError):
            files[fd.name] = str(fd.readlink())
    return files


def _name(process: Path) -> str:
    with suppress(OSError):
        return (process / "comm").read_text(errors="replace").strip()
    return "a program"


def explain(path: str, error: Exception) -> str:
    if isinstance(error, InBootloader):
        return f"The board on {error} is in its bootloader, and stays there. Power it off and on, or flash it with PX4."
    if isinstance(error, InUse):
        remedy = MODEM_MANAGER if "ModemManager" in str(error) else "Close it."
        return f"Another program has {path} open: {error}. {remedy}"
    match getattr(error, "errno", None):
        case errno.ENOENT if path == "auto":
            return "No PX4 board is on USB. Plug it in with a data cable, or name its port: --target serial:PORT."
        case errno.ENOENT:
            return f"There is no port {path}. Plug the board in, or look for its name in /dev/serial/by-id."
        case errno.EACCES | errno.EPERM:
            return f"You may not open {path}. Run `sudo usermod -aG dialout $USER`, then log in again."
        case errno.EAGAIN | errno.EBUSY:
            return f"Another program has {path} open. Close QGroundControl or the other run.{suspects(path)}"
    return f"{path} does not work as a serial port: {error}. Check its name and its cable."


@contextmanager
def holding(key: str, what: str) -> Iterator[None]:
    """The kernel frees the lock however its holder ends, so it never goes stale."""
    path = state_folder("locks") / hashlib.sha256(os.fsencode(key)).hexdigest()[:16]
    lock, note = FileLock(path, timeout=0, thread_local=False), path.with_suffix(".txt")
    try:
        lock.acquire()
    except Timeout:
        holder = note.read_text(errors="replace") if note.exists() else "another run"
        raise BenchError(f"{what} is held by {holder}. Wait for it, or stop it.") from None
    try:
        command = shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]])
        note.write_text(
            f"process {os.getpid()} (`{command}`) since {time.strftime('%Y-%m-%d %H:%M:%S')}", errors="replace"
        )
        yield
    finally:
        lock.release()
