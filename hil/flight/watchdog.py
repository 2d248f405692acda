"""Notices that a flight has gone wrong, and works out whose fault that is."""

from pymavlink.dialects.v20 import common as mavlink

from hil.errors import BenchError, FirmwareError
from hil.mavlink.client import Client
from hil.mavlink.streams import ATTITUDE
from hil.px4 import arming
from plant_server import wire
from plant_server.faults import Fault, LinkLoss
from plant_server.plant import LinkLost

SUSPICIOUS_S = 0.2
PATIENCE_S = 1.0


class Crash(FirmwareError):
    """The vehicle touched something."""


class ControllerDied(FirmwareError):
    """It rebooted or stopped its outputs. The gap that this leaves in the link is not held against the bench."""


def uptime_s(client: Client) -> float:
    """By the controller's latest attitude message, or zero."""
    packet = client.latest.get(ATTITUDE)
    return int.from_bytes(wire.payload(ATTITUDE, packet[2])[:4], "little") / 1e3 if packet else 0.0


def has_rebooted(client: Client, earlier_uptime_s: float) -> bool:
    return bool(client.request(mavlink.MAVLINK_MSG_ID_SYSTEM_TIME, tries=4).time_boot_ms / 1e3 < earlier_uptime_s)


class Watchdog:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._asked_losses_s: list[tuple[float, float]] = []
        self.sound_until_s = 0.0  # when outputs last came
        self.uptime_s = 0.0

    def expect(self, fault: Fault) -> None:
        if isinstance(fault, LinkLoss):
            start_s = self._client.time_s + fault.after_s
            self._asked_losses_s.append((start_s, start_s + fault.duration_s + SUSPICIOUS_S))

    def check(self, *, hovering: bool) -> None:
        client = self._client
        status = client.plant.status
        if any(start_s <= status.time_s <= end_s for start_s, end_s in self._asked_losses_s):
            self.sound_until_s = status.time_s
        else:
            self.sound_until_s = status.time_s - status.actuator_age_s
            if status.actuator_age_s > SUSPICIOUS_S:
                self._diagnose_silence()
        self.uptime_s = max(self.uptime_s, uptime_s(client))
        if hovering and not status.armed and has_rebooted(client, self.uptime_s):
            raise ControllerDied("The controller rebooted in flight, unasked.")
        if hovering and not status.armed:
            raise FirmwareError(f"The controller disarmed itself in flight.{self._last_words()}")
        if status.crash:
            raise Crash(f"The vehicle {status.crash}.")
        if hovering and arming.main_mode(client) != arming.OFFBOARD:
            raise FirmwareError(f"The controller left Offboard mode unasked.{self._last_words()}")

    def _diagnose_silence(self) -> None:
        """Outputs that come back leave only a gap, which the timing check will judge."""
        client = self._client
        if client.until(lambda: client.plant.status.actuator_age_s < SUSPICIOUS_S, PATIENCE_S):
            return
        # Only an answer proves the link both ways. A board that cannot hear our sensors also stops its outputs.
        try:
            rebooted = has_rebooted(client, self.uptime_s)
        except BenchError as error:
            raise LinkLost("the controller no longer answers") from error
        if rebooted:
            raise ControllerDied("The controller rebooted in flight, unasked.")
        if not client.until(lambda: client.plant.status.actuator_age_s < SUSPICIOUS_S, SUSPICIOUS_S):
            raise ControllerDied(f"The controller stopped its outputs while its link was alive.{self._last_words()}")

    def _last_words(self) -> str:
        client = self._client
        recent = [m.text for m in client.messages if m.time_s > client.time_s - 5][-2:]
        return f" It said: {'; '.join(map(repr, recent))}." if recent else ""
