"""Objects between the harness and its own plant process, over a private socket pair, without ever blocking."""

import pickle
import socket
from typing import Any


class Mailbox:
    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self._socket, self.fd, self.open = end, end.fileno(), True
        self._outgoing, self._incoming = bytearray(), bytearray()

    def post(self, item: object) -> None:
        data = pickle.dumps(item)
        self._outgoing += len(data).to_bytes(4, "little") + data
        try:
            del self._outgoing[: self._socket.send(self._outgoing)]
        except BlockingIOError:
            pass  # the reader is busy; the rest goes with the next item
        except OSError:
            self._outgoing.clear()  # the reader is gone, which `take` finds out after reading its last words

    def take(self) -> list[Any]:
        try:
            data = self._socket.recv(1 << 20)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        self.open = bool(data)
        self._incoming += data
        items = []
        while len(self._incoming) >= (end := 4 + int.from_bytes(self._incoming[:4], "little")):
            items.append(pickle.loads(self._incoming[4:end]))
            del self._incoming[:end]
        return items

    def close(self) -> None:
        self.open = False
        self._socket.close()
