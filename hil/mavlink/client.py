"""The one reader of the link: it sorts what the controller says, and runs commands with retries."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from hil.errors import BenchError
from plant_server.link import wire
from plant_server.link.orders import Send
from plant_server.link.plant import LinkLost, Plant
from plant_server.link.server import HEARTBEAT
from reports.record import Message

POLL_S = 0.02
SILENCE_S = 3.0
HEARTBEAT_TIMEOUT_S = 10.0
STATUSTEXT, COMMAND_ACK = mavlink.MAVLINK_MSG_ID_STATUSTEXT, mavlink.MAVLINK_MSG_ID_COMMAND_ACK
MAX_MESSAGES = 2000


class Client:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.address = (0, 0)  # the autopilot's system and component, once it has been heard
        self.heartbeat: Any = None
        self.latest: dict[int, wire.Packet] = {}
        self.overheard: set[tuple[tuple[int, int], int]] = set()  # other senders, and the ids of their messages
        self.messages: list[Message] = []
        self.on_poll: Callable[[], None] = lambda: None
        self._listeners: dict[int, list[Callable[[wire.Packet], None]]] = defaultdict(list)
        self._text_id = 0

    @property
    def time_s(self) -> float:
        return self.plant.status.time_s

    @property
    def armed(self) -> bool:
        return bool(self.heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def in_hitl(self) -> bool:
        return bool(self.heartbeat.base_mode & mavlink.MAV_MODE_FLAG_HIL_ENABLED)

    def confirm_hitl(self) -> None:
        if not self.in_hitl:
            raise BenchError("The controller does not confirm HITL mode although SYS_HITL is 1, so it was not armed.")
        if not self.until(lambda: self.plant.status.actuator_age_s < 0.1 < self.time_s, 10.0):
            raise BenchError("The controller is in HITL mode but sends no actuator outputs. See docs/refusals.md.")

    def listen_for_heartbeat(self, timeout_s: float) -> bool:
        return self.until(lambda: self.heartbeat is not None, timeout_s)

    def refresh_heartbeat(self) -> None:
        """The last one may have waited in a buffer since before a reboot."""
        with self.listen(HEARTBEAT) as fresh:
            if not self.until(lambda: fresh, HEARTBEAT_TIMEOUT_S):
                raise LinkLost(f"the controller has sent no heartbeat for {HEARTBEAT_TIMEOUT_S:g} s")

    def greet(self, timeout_s: float) -> bool:
        """Send heartbeats and nothing else until an autopilot answers, as a board's USB port demands."""
        # PX4 sends its reasons, as STATUSTEXT, only to a ground station.
        ours = mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 4, 3)
        self.send(ours, period_s=0.5)
        return self.listen_for_heartbeat(timeout_s)

    def send(self, message: mavlink.MAVLink_message, period_s: float | None = None) -> None:
        self.plant.order(Send(*wire.encode(message), period_s))

    def poll(self, duration_s: float = POLL_S) -> None:
        address, latest, listeners = self.address, self.latest, self._listeners
        for packet in self.plant.wait(duration_s):
            _, message_id, frame = packet
            if message_id == HEARTBEAT:
                self._hear_heartbeat(frame)
                address = self.address
            if wire.source(frame) != address:
                if self.heartbeat is not None:
                    self.overheard.add((wire.source(frame), message_id))
                continue
            latest[message_id] = packet
            for listener in listeners[message_id]:
                listener(packet)
            if message_id == STATUSTEXT:
                self._hear_text(packet)
        if self.heartbeat is not None and self.plant.status.link_age_s > SILENCE_S:
            raise LinkLost(f"the controller has said nothing for {SILENCE_S:g} s")
        self.on_poll()

    def until(self, condition: Callable[[], object], timeout_s: float) -> bool:
        deadline_s = self.time_s + timeout_s
        while not condition():
            if self.time_s >= deadline_s:
                return False
            self.poll()
        return True

    def pause(self, duration_s: float) -> None:
        self.until(lambda: False, duration_s)

    @contextmanager
    def listen(self, message_id: int) -> Iterator[list[wire.Packet]]:
        """A list that fills with the autopilot's messages of one kind."""
        packets: list[wire.Packet] = []
        with self.passing_on(message_id, packets.append):
            yield packets

    @contextmanager
    def passing_on(self, message_id: int, listener: Callable[[wire.Packet], None]) -> Iterator[None]:
        self._listeners[message_id].append(listener)
        try:
            yield
        finally:
            self._listeners[message_id] = [other for other in self._listeners[message_id] if other is not listener]

    def send_command(self, command: int, *parameters: float) -> None:
        self.send(
            mavlink.MAVLink_command_long_message(*self.address, command, 0, *parameters, *[0] * (7 - len(parameters)))
        )

    def command(self, command: int, *parameters: float, tries: int = 10, wait_s: float = 0.5) -> int:
        """Send a command until it is acknowledged, and return the MAV_RESULT."""
        with self.listen(COMMAND_ACK) as packets:

            def results() -> list[int]:
                acks = filter(None, (wire.decode(frame) for _, _, frame in packets))
                return [a.result for a in acks if a.command == command and a.result != mavlink.MAV_RESULT_IN_PROGRESS]

            for _ in range(tries):
                self.send_command(command, *parameters)
                if self.until(results, wait_s):
                    return results()[0]
        raise self.unanswered(mavlink.enums["MAV_CMD"][command].name, wait_s * tries)

    def request(self, message_id: int, tries: int = 8) -> Any:
        """Ask for one message until it comes."""
        with self.listen(message_id) as packets:
            for _ in range(tries):
                self.send_command(mavlink.MAV_CMD_REQUEST_MESSAGE, message_id)
                if self.until(lambda: packets, 0.5) and (message := wire.decode(packets[0][2])):
                    return message
        raise self.unanswered(f"a request for {mavlink.mavlink_map[message_id].msgname}", 0.5 * tries)

    def uptime_s(self, tries: int = 8) -> float:
        """By TIMESYNC, since a board that does not know the date sends no SYSTEM_TIME."""
        token = 1 + round(self.time_s * 1e9)
        with self.listen(mavlink.MAVLINK_MSG_ID_TIMESYNC) as packets:

            def answers() -> list[float]:
                replies = filter(None, (wire.decode(frame) for _, _, frame in packets))
                return [reply.tc1 / 1e9 for reply in replies if reply.ts1 == token and reply.tc1]

            for _ in range(tries):
                self.send(mavlink.MAVLink_timesync_message(0, token))
                if self.until(answers, 0.5):
                    return answers()[0]
        raise self.unanswered("a request for its clock", 0.5 * tries)

    def unanswered(self, what: str, waited_s: float) -> BenchError:
        last = f" Its last words were {self.messages[-1].text!r}." if self.messages else ""
        return BenchError(
            f"The controller did not answer {what} within {waited_s:g} s.{last} "
            "Check that the link carries data both ways: `hil doctor` tests it."
        )

    def _hear_heartbeat(self, frame: bytes) -> None:
        heartbeat = wire.decode(frame)
        if heartbeat is None or heartbeat.autopilot == mavlink.MAV_AUTOPILOT_INVALID:
            return  # a camera, a radio or another ground station
        if self.heartbeat is None or wire.source(frame) == self.address:
            self.address, self.heartbeat = wire.source(frame), heartbeat

    def _hear_text(self, packet: wire.Packet) -> None:
        data = wire.payload(STATUSTEXT, packet[2])
        text = data[1:51].partition(b"\0")[0].decode(errors="replace").rstrip("\t\n")
        text_id, chunk = int.from_bytes(data[51:53], "little"), data[53]
        if chunk and text_id == self._text_id and self.messages:
            self.messages[-1].text = (self.messages[-1].text + text)[:500]
        elif len(self.messages) < MAX_MESSAGES:
            self.messages.append(Message(time_s=round(packet[0], 2), severity=data[0], text=text))
        self._text_id = text_id
