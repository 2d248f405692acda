"""Byte pipes to a flight controller. None of them blocks without a deadline."""

import os
import pty
import select
import socket
import time
import tty
from contextlib import suppress

import serial

from plant_server.link.plant import LinkLost

READ_SIZE = 65536
MAX_UNREAD_WRITES, READER_TIMEOUT_S = 4, 5.0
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
    """A serial port, opened and set up by pyserial and locked against other users of it."""

    def __init__(self, path: str, baud: int) -> None:
        self._port = serial.Serial(path, baud, timeout=0, exclusive=True)
        with suppress(ValueError, OSError, NotImplementedError, AttributeError):
            self._port.set_low_latency_mode(True)  # an FTDI adapter otherwise holds bytes for 16 ms
        self.fd = self._port.fileno()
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
            if self._backlog:
                self._port.reset_output_buffer()
        self._port.close()


class Px4LockstepLink:
    """HIL messages over loopback TCP; the rest over a pseudo-terminal, since PX4 binds UDP on every interface."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.tcp_port: int = self._listener.getsockname()[1]
        self.terminal = Pty()
        self._socket: socket.socket | None = None
        self._poll = select.poll()
        self._fd = -1
        self._unread_writes = MAX_UNREAD_WRITES  # nobody reads until PX4 has started

    def accept(self, timeout_s: float) -> bool:
        if not select.select([self._listener], [], [], timeout_s)[0]:
            return False
        self._socket = self._listener.accept()[0]
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)
        self._fd = self._socket.fileno()
        self._poll.register(self._fd, select.POLLIN)
        return True

    def write_sensors(self, data: bytes) -> None:
        try:
            os.write(self._fd, data)
        except OSError as error:
            raise LinkLost("PX4 closed the simulator link") from error

    def read_actuators(self, timeout_s: float) -> bytes:
        if not self._poll.poll(timeout_s * 1000):
            return b""
        try:
            data = os.read(self._fd, 4096)
        except OSError:
            data = b""
        if not data:
            raise LinkLost("PX4 closed the simulator link")
        return data

    def exchange(self, data: bytes) -> bytes:
        if data or self.terminal.backlog:
            self.terminal.write(data)
            self._keep_reader_up()
        return self.terminal.read()

    def _keep_reader_up(self) -> None:
        """PX4's lockstep does not wait for the thread that reads this link, so we do.

        If the host held that thread up, simulated time would race on, and PX4 would lose its setpoints. The wait comes
        once for each backlog, since the thread may itself be waiting for simulated time.
        """
        self._unread_writes += 1
        deadline_s = time.monotonic() + READER_TIMEOUT_S * (self._unread_writes == MAX_UNREAD_WRITES)
        while not self.terminal.deliver():
            if time.monotonic() >= deadline_s:
                return
            time.sleep(0.001)
        self._unread_writes = 0

    def close(self) -> None:
        self._listener.close()
        self.terminal.close()
        if self._socket:
            self._socket.close()
