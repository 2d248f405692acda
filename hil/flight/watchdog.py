"""Notices that a flight has gone wrong, and works out whose fault that is."""

from hil.errors import BenchError, FirmwareError
from hil.judging.reasons import reason
from hil.mavlink.client import Client
from hil.px4 import arming
from plant_server.faults import Fault, LinkLoss
from plant_server.link.plant import LinkLost
from reports.record import Cause

SUSPICIOUS_S = 0.2
PATIENCE_S = 1.0
CLOCK_MARGIN_S = 1.0


class Mishap(FirmwareError):
    def __init__(self, cause: Cause, time_s: float, **facts: object) -> None:
        self.reason = reason(cause, time_s, None, **facts)
        super().__init__(self.reason.text)


class Watchdog:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._asked_losses_s: list[tuple[float, float]] = []
        self.sound_until_s = 0.0  # when armed outputs last came
        self._booted_s = client.time_s - client.uptime_s()

    def has_rebooted(self, client: Client) -> bool:
        """`client` may be a new link to the same controller."""
        return client.uptime_s(tries=4) < self.sound_until_s - self._booted_s - CLOCK_MARGIN_S

    def expect(self, fault: Fault) -> None:
        if isinstance(fault, LinkLoss):
            start_s = self._client.time_s + fault.after_s
            self._asked_losses_s.append((start_s, start_s + fault.duration_s + SUSPICIOUS_S))

    def check(self, *, hovering: bool) -> None:
        client = self._client
        status = client.plant.status
        asked = any(start_s <= status.time_s <= end_s for start_s, end_s in self._asked_losses_s)
        if status.armed:
            self.sound_until_s = status.time_s - (0.0 if asked else status.actuator_age_s)
        if status.actuator_age_s > SUSPICIOUS_S and not asked:
            self._diagnose_silence()
            status = client.plant.status
        if hovering and not status.armed and self.has_rebooted(client):
            raise self._mishap(Cause.REBOOTED)
        if hovering and not status.armed:
            raise self._mishap(Cause.DISARMED)
        if status.crash:
            raise Mishap(Cause.CRASH, status.time_s, contact=status.crash)
        if hovering and arming.main_mode(client) != arming.OFFBOARD:
            raise self._mishap(Cause.LEFT_MODE)

    def _diagnose_silence(self) -> None:
        """Outputs that come back leave only a gap, which the timing check will judge."""
        client = self._client
        if client.until(lambda: client.plant.status.actuator_age_s < SUSPICIOUS_S, PATIENCE_S):
            return
        # Only an answer proves the link both ways. A board that cannot hear our sensors also stops its outputs.
        try:
            rebooted = self.has_rebooted(client)
        except BenchError as error:
            raise LinkLost("the controller no longer answers") from error
        if rebooted:
            raise self._mishap(Cause.REBOOTED)
        if not client.until(lambda: client.plant.status.actuator_age_s < SUSPICIOUS_S, SUSPICIOUS_S):
            raise self._mishap(Cause.SILENT)

    def _mishap(self, cause: Cause) -> Mishap:
        client = self._client
        recent = [m.text for m in client.messages if m.time_s > client.time_s - 5][-2:]
        return Mishap(cause, client.time_s, said=f" It said: {'; '.join(map(repr, recent))}." if recent else "")
