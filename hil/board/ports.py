"""Finding a board's serial port, again after each reboot, and keeping other runs off it."""

import errno
import hashlib
import os
import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from hil.errors import BenchError
from hil.host.state import state_folder
from hil.px4.identity import USB_BOARDS


@dataclass(frozen=True)
class Port:
    path: str
    usb_socket: str | None = None  # where a board's own USB is plugged in; its device name can change at a reboot
    uart: bool = False  # a real line with a baud rate, as opposed to a board's USB or a pseudo-terminal

    @property
    def key(self) -> str:
        return self.usb_socket or self.path


def _is_bootloader(info: ListPortInfo) -> bool:
    return "BL" in (info.product or "").replace("_", " ").split()


def _is_board(info: ListPortInfo) -> bool:
    return (info.vid, info.pid) in USB_BOARDS or "PX4" in (info.product or "")


def find_port(place: str) -> Port:
    present = list_ports.comports()
    if place == "auto":
        boards = [info for info in present if _is_board(info)]
        if len(boards) > 1:
            names = ", ".join(f"{info.device} ({info.product})" for info in boards)
            raise BenchError(f"{len(boards)} boards are plugged in: {names}. Name one with --target serial:PORT.")
        if not boards:
            raise BenchError(
                "No PX4 board is on USB. Plug it in with a data cable, or name its port: --target serial:PORT."
            )
        if _is_bootloader(boards[0]):
            raise BenchError(
                f"The board on {boards[0].device} is in its bootloader. Wait ten seconds, or flash it with PX4."
            )
        return Port(boards[0].device, boards[0].location)
    device = os.path.realpath(place)
    info = next((info for info in present if info.device == device), None)
    if info and (_is_board(info) or "ACM" in device or "usbmodem" in device):
        return Port(place, info.location)
    return Port(place, uart=info is not None)


def locate(port: Port) -> str:
    """The port's device as of now. Raises FileNotFoundError while only its bootloader, or nothing, is there."""
    if port.usb_socket:
        for info in list_ports.comports():
            if info.location == port.usb_socket and not _is_bootloader(info):
                return info.device
    elif Path(port.path).exists():
        return port.path
    raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))


def explain(path: str, error: Exception) -> str:
    match getattr(error, "errno", None):
        case errno.ENOENT:
            return f"There is no port {path}. Plug the board in, or look for its name in /dev/serial/by-id."
        case errno.EACCES | errno.EPERM:
            return f"You may not open {path}. Run `sudo usermod -aG dialout $USER`, then log in again."
        case errno.EAGAIN | errno.EBUSY:
            return f"Another program has {path} open. Close QGroundControl, ModemManager or the other run."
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
