"""The two channels to a PX4 POSIX build that runs in lockstep."""

import os
import select
import socket
import struct
import time

from plant_server.link.plant import LinkLost
from plant_server.link.transports import Pty
from plant_server.link.turns import ANSWER_TIMEOUT_S

MAX_UNREAD_WRITES, READER_TIMEOUT_S = 4, 5.0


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
        for direction in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):  # so that the usual read needs no poll before it
            self._socket.setsockopt(socket.SOL_SOCKET, direction, struct.pack("ll", int(ANSWER_TIMEOUT_S), 0))
        self._fd = self._socket.fileno()
        self._poll.register(self._fd, select.POLLIN)
        return True

    def write_sensors(self, data: bytes) -> None:
        try:
            os.write(self._fd, data)
        except OSError as error:
            raise LinkLost("PX4 closed the simulator link") from error

    def read_actuators(self, timeout_s: float) -> bytes:
        if timeout_s < ANSWER_TIMEOUT_S and not self._poll.poll(timeout_s * 1000):
            return b""
        try:
            data = os.read(self._fd, 4096)
        except BlockingIOError:
            return b""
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
