"""Waiting for a board: the one procedure at first contact, after a reboot, after a lost link and before a restore."""

from collections.abc import Callable

from pymavlink.dialects.v20 import common as mavlink

from hil.bench.description import Board
from hil.board import ports
from hil.board.line import Line
from hil.errors import BenchError
from hil.mavlink import parameters
from hil.mavlink.client import Client
from plant_server.link.plant import LinkLost

RESET_S = 1.5  # by then a board has reset; PX4 takes 0.4 s from its acknowledgement
FIRST_ANSWER_S = 8.0  # v1.13 must boot, look at its USB port, which it does once a second, and start MAVLink on it
RETRY_S = 0.1


def wait_for_board(
    line: Line,
    open_port: Callable[[], tuple[ports.Port, Client]],
    board: Board,
    place: str,
    *,
    expected: bool,
    since_s: float,
) -> Client:
    """A client of a PX4 that has finished starting. `since_s` is when it may last have been reset.

    A bootloader listens on a UART too, and one stray byte can hold it until the power is cut. So unless the port is
    known to be PX4's own USB, nothing is sent until the board has spoken or the bootloader's time is up.
    A board that is not `expected`, and shows no sign of life, is given up sooner.
    """
    speak_s, deadline_s = since_s + RESET_S + board.bootloader_s, since_s + board.boot_timeout_s
    until_s = deadline_s if expected else min(deadline_s, since_s + board.bootloader_s + FIRST_ANSWER_S)
    while True:
        try:
            port, client = open_port()
            if port.uart:
                client.listen_for_heartbeat(speak_s - line.now_s())
            if not client.greet(max(until_s - line.now_s(), 1.0)):
                raise BenchError(
                    f"{port.path} is silent: no MAVLink heartbeat came in {until_s - since_s:g} s. Check that this is "
                    "the flight controller's port and, on a UART, the baud rate. Then power the board off and on."
                    + ports.suspects(port.path)
                )
            until_s = deadline_s
            if client.heartbeat.autopilot == mavlink.MAV_AUTOPILOT_PX4:
                parameters.wait_until_served(client, max(deadline_s - line.now_s(), 2.0))
                client.refresh_heartbeat()
            return client
        except (OSError, ValueError, LinkLost) as error:
            if isinstance(error, ports.InBootloader):
                until_s = deadline_s
            if line.now_s() >= until_s:
                raise BenchError(ports.explain(place, error)) from error
        line.sleep(RETRY_S)
