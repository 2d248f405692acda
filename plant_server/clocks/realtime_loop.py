"""The real-time clock: a process that streams sensors over a serial port, whatever the harness is doing."""

import gc
import pickle
import select
import signal
import socket
import sys
import time
from contextlib import closing
from dataclasses import dataclass

from pymavlink.dialects.v20 import common as mavlink

from plant_server.clocks.mailbox import Mailbox
from plant_server.clocks.priority import ask_for_real_time
from plant_server.link import wire
from plant_server.link.orders import OpenRelay, Send, Setup, Status
from plant_server.link.plant import LinkLost
from plant_server.link.relay import Relay
from plant_server.link.server import FORCE_DISARM, Server
from plant_server.link.transports import SerialPort
from plant_server.world.world import STEP_S

REPORT_PERIOD_S = 0.01
DISARM_TIMEOUT_S = 1.5
CATCH_UP_S = 0.001  # the most that a sample may come early after a late one


@dataclass(frozen=True)
class Report:
    status: Status
    packets: list[wire.Packet]
    rows: bytes
    lateness_s: list[float]
    error: str | None = None


class Loop:
    def __init__(self, setup: Setup, port: SerialPort, harness: Mailbox) -> None:
        self._server, self._port, self._harness = Server(setup, wait_for_hitl=True), port, harness
        self._sample_s = setup.config.sensors.step_s
        self._relay: Relay | None = None
        self._splitter = wire.Splitter()
        self._lateness_s: list[float] = []
        self._last_s = self._due_s = self._report_s = time.monotonic()
        self.stop_asked = False

    def run(self) -> None:
        """Tick until the harness closes its end or dies, then leave the vehicle disarmed."""
        try:
            while self._harness.open and not self.stop_asked:
                self._tick()
            server, deadline_s = self._server, time.monotonic() + DISARM_TIMEOUT_S
            disarm = mavlink.MAVLink_command_long_message(
                server.controller_system, 1, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0, 0, FORCE_DISARM, 0, 0, 0, 0, 0
            )
            server.obey(Send(*wire.encode(disarm), period_s=0.1))
            while server.armed and time.monotonic() < deadline_s:  # `armed` comes only from a board in HITL
                self._tick()
        except LinkLost as error:
            self._report(str(error))

    def _tick(self) -> None:
        server, port, harness = self._server, self._port, self._harness
        while True:
            waiting = [port.fd, harness.fd] if harness.open else [port.fd]
            ready = select.select(waiting, [], [], max(0.0, self._due_s - time.monotonic()))[0]
            if port.fd in ready:
                server.receive(self._splitter.feed(port.read()))
            if harness.fd in ready:
                for order in harness.take():
                    if isinstance(order, OpenRelay):
                        self._relay = Relay(order.port, commands=order.commands)
                    server.obey(order)
            now_s = time.monotonic()
            if now_s >= self._due_s:
                break
        if server.armed:
            self._lateness_s.append(now_s - self._due_s)
        data = server.advance(now_s - self._last_s) + server.outgoing()
        self._last_s = now_s
        if data and not port.write(data):
            server.note_unsent()
        # A board stamps a sample when it arrives. So a late write moves the schedule, and none is ever made up.
        step_s = self._sample_s if server.streaming else STEP_S
        self._due_s = max(self._due_s + step_s, time.monotonic() + max(step_s - CATCH_UP_S, step_s / 2))
        if now_s >= self._report_s:
            self._report_s = now_s + REPORT_PERIOD_S
            self._report()

    def _report(self, error: str | None = None) -> None:
        server = self._server
        if self._relay and not error and (relayed := self._relay.exchange(server.packets)):
            self._port.write(relayed)
        self._harness.post(Report(server.status(), server.packets, server.take_rows(), self._lateness_s, error))
        server.packets, self._lateness_s = [], []


def main() -> None:
    harness = Mailbox(socket.socket(fileno=int(sys.argv[1])))
    setup, path, baud = pickle.load(sys.stdin.buffer)
    try:
        port = SerialPort(path, baud)
    except (OSError, ValueError) as error:
        harness.post(error)
        return
    with closing(port):
        loop = Loop(setup, port, harness)
        signal.signal(signal.SIGTERM, lambda *_: setattr(loop, "stop_asked", True))
        ask_for_real_time()
        gc.freeze()  # or a full collection walks every imported module, and takes a tick or two
        loop.run()
