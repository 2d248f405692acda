"""How often a board sends its actuator outputs, which is not as often as it makes them."""

from pymavlink.dialects.v20 import common as mavlink

from hil.mavlink import streams
from plant_server.link import wire
from plant_server.link.server import ACTUATORS

DEFAULT_INTERVAL_S = 0.005
SENDER_LOOP_S = 0.003  # PX4's MAVLink task sleeps for 1.5 ms, which NuttX makes three ticks


class OutputStream:
    """As PX4 has it after each boot. Over its link's data rate, it slows all streams alike."""

    def __init__(self, data_rate_bytes_s: float) -> None:
        self._data_rate_bytes_s, self._splitter = data_rate_bytes_s, wire.Splitter()
        self._due_s, self._newest = 0.0, b""
        self._ask(DEFAULT_INTERVAL_S)

    def overhear(self, data: bytes) -> None:
        """Takes all that the board receives."""
        for message_id, frame in self._splitter.feed(data):
            command = wire.decode(frame) if message_id == mavlink.MAVLINK_MSG_ID_COMMAND_LONG else None
            if command and (command.command, command.param1) == (mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, ACTUATORS):
                self._ask(command.param2 / 1e6 if command.param2 > 0 else DEFAULT_INTERVAL_S)

    def carry(self, output: bytes, uptime_s: float) -> bytes:
        self._newest = output or self._newest
        if not self._newest or uptime_s < self._due_s:
            return b""
        self._due_s = max(self._due_s, uptime_s - self._interval_s) + self._interval_s
        output, self._newest = self._newest, b""
        return output

    def _ask(self, interval_s: float) -> None:
        load = streams.from_board_bytes_s(1 / interval_s) / self._data_rate_bytes_s
        self._interval_s = max(interval_s * max(load, 1.0), SENDER_LOOP_S)
