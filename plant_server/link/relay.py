"""A loopback UDP window on the controller's MAVLink, for a ground station or a script."""

import socket
from contextlib import suppress

from pymavlink.dialects.v20 import common as mavlink

from plant_server.link import wire

# What a spectator may send. Anything else could change the flight that is being judged.
HARMLESS = {
    mavlink.MAVLINK_MSG_ID_HEARTBEAT,
    mavlink.MAVLINK_MSG_ID_PING,
    mavlink.MAVLINK_MSG_ID_PARAM_REQUEST_READ,
    mavlink.MAVLINK_MSG_ID_PARAM_REQUEST_LIST,
    mavlink.MAVLINK_MSG_ID_MISSION_REQUEST_LIST,
    mavlink.MAVLINK_MSG_ID_MISSION_ACK,
}
HARMLESS_COMMANDS = {mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES}


def _harmless(message_id: int, frame: bytes) -> bool:
    if message_id == mavlink.MAVLINK_MSG_ID_COMMAND_LONG:
        return int.from_bytes(wire.payload(message_id, frame)[28:30], "little") in HARMLESS_COMMANDS
    return message_id in HARMLESS


class Relay:
    """Sends to a port on which the other program listens, as PX4 itself does, and takes its replies."""

    def __init__(self, port: int, *, commands: bool) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        self._address, self._commands = ("127.0.0.1", port), commands

    def exchange(self, packets: list[wire.Packet]) -> bytes:
        """Publish the controller's packets, and return the bytes to pass to it."""
        with suppress(OSError):  # nobody listening, or not keeping up, is no concern of the flight's
            for _, _, frame in packets:
                self._socket.sendto(frame, self._address)
        frames: list[wire.Frame] = []
        with suppress(OSError):
            for _ in range(64):
                frames += wire.Splitter().feed(self._socket.recv(65536))
        return b"".join(frame for message_id, frame in frames if self._commands or _harmless(message_id, frame))

    def close(self) -> None:
        self._socket.close()
