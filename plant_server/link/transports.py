"""Byte pipes to a flight controller. None of them blocks without a deadline."""

import fcntl
import os
import pty
import select
import termios
import tty
from contextlib import suppress

import serial

from plant_server.link.plant import LinkLost

READ_SIZE = 65536
MAX_BACKLOG_BYTES = 4096


class Pty:
    """A raw pseudo-terminal. We hold the far end open too, so that it outlives whoever opens `path`."""

    def __init__(self) -> None:
        self.fd, self._far_fd = pty.openpty()
        tty.setraw(self._far_fd)
        os.set_blocking(self.fd, False)
        self.path = os.ttyname(self._far_fd)
        self.backlog = bytearray()

    def read(self) -> bytes:
        try:
            return os.read(self.fd, READ_SIZE)
        except BlockingIOError:
            return b""

    def write(self, data: bytes = b"") -> None:
        """Write what fits, and keep the rest in `backlog` for the next call."""
        self.backlog += data
        if self.backlog:
            with suppress(BlockingIOError):
                del self.backlog[: os.write(self.fd, self.backlog)]

    def deliver(self) -> bool:
        """Have the kernel hand what we wrote to the far end now, by polling that end. True once it has been read."""
        return not select.select([self._far_fd], [], [], 0)[0]

    def close(self) -> None:
        os.close(self.fd)
        os.close(self._far_fd)


class SerialPort:
    """A serial port, opened and set up by pyserial, whose lock is only advisory. TIOCEXCL keeps out all but root."""

    def __init__(self, path: str, baud: int) -> None:
        self._port = serial.Serial(path, baud, timeout=0, exclusive=True)
        with suppress(ValueError, OSError, NotImplementedError, AttributeError):
            self._port.set_low_latency_mode(True)  # an FTDI adapter otherwise holds bytes for 16 ms
        self.fd = self._port.fileno()
        fcntl.ioctl(self.fd, termios.TIOCEXCL)
        self._backlog = b""

    def read(self) -> bytes:
        try:
            return self._port.read(READ_SIZE)
        except OSError as error:
            raise LinkLost("the port went away") from error

    def write(self, data: bytes) -> bool:
        """Write without blocking, which pyserial cannot do. False if the line is backed up and `data` was dropped."""
        accepted = len(self._backlog) < MAX_BACKLOG_BYTES
        if accepted:
            self._backlog += data
        try:
            self._backlog = self._backlog[os.write(self.fd, self._backlog) :]
        except BlockingIOError:
            pass
        except OSError as error:
            raise LinkLost("the port went away") from error
        return accepted and not self._backlog

    def close(self) -> None:
        with suppress(Exception):  # closing waits for unsent bytes, and a port that went away raises termios.error
            fcntl.ioctl(self.fd, termios.TIOCNXCL)  # on a pseudo-terminal it would outlast us
            if self._backlog:
                self._port.reset_output_buffer()
        self._port.close()
