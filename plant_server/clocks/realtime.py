"""The harness's handle on the real-time plant process."""

import pickle
import select
import socket
import subprocess
import sys
from array import array
from collections.abc import MutableSequence
from contextlib import suppress

from plant_server.clocks.mailbox import Mailbox
from plant_server.clocks.realtime_loop import DISARM_TIMEOUT_S, Report
from plant_server.link.orders import Order, Setup, Status
from plant_server.link.plant import LinkLost
from plant_server.link.wire import Packet
from plant_server.truth import History, Truth

START_TIMEOUT_S = 30.0
REPORT_TIMEOUT_S = 5.0


class RealtimePlant:
    def __init__(self, setup: Setup, path: str, baud: int) -> None:
        """Start the process. Raises OSError or ValueError, as pyserial does, if the port cannot be opened."""
        ours, theirs = socket.socketpair()
        self._mailbox = Mailbox(ours)
        self._history = History()
        self._packets: list[Packet] = []
        self._error: str | None = None
        self.status = Status()
        self.lateness_s: MutableSequence[float] = array("f")
        with theirs:
            # Its own session keeps Ctrl-C from it: it must outlast the harness by long enough to disarm.
            self.process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-c",
                    "import plant_server.clocks.realtime_loop as m; m.main()",
                    str(theirs.fileno()),
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        try:
            assert self.process.stdin
            with self.process.stdin as pipe:
                pickle.dump((setup, path, baud), pipe)
            self._collect(START_TIMEOUT_S)
        except BaseException:
            self.close()
            raise

    def order(self, order: Order) -> None:
        self._mailbox.post(order)

    def wait(self, duration_s: float) -> list[Packet]:
        until_s = self.status.time_s + duration_s
        while self.status.time_s < until_s and not self._error:
            self._collect(REPORT_TIMEOUT_S)
        packets, self._packets = self._packets, []
        if self._error and not packets:  # a controller's last words, such as a reboot's ACK, come first
            raise LinkLost(self._error)
        return packets

    def truth(self) -> Truth:
        return self._history.truth()

    def close(self) -> None:
        self._mailbox.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(DISARM_TIMEOUT_S + 2)
        self.process.kill()
        self.process.wait(5)

    def _collect(self, timeout_s: float) -> None:
        if not select.select([self._mailbox.fd], [], [], timeout_s)[0]:
            self._error = f"the plant process has not reported for {timeout_s:g} s"
            return
        for report in self._mailbox.take():
            if not isinstance(report, Report):
                raise report
            self.status, self._error = report.status, report.error
            self._packets += report.packets
            self._history.add(report.rows)
            self.lateness_s.extend(report.lateness_s)
        if not self._mailbox.open and not self._error:
            self._error = "the plant process died"
