"""Notices that a flight has gone wrong, and works out whose fault that is."""

import math

from hil.errors import BenchError, FirmwareError
from hil.judging.reasons import reason
from hil.mavlink.client import Client
from hil.px4.modes import mode_name
from plant_server.faults import Fault, LinkLoss
from plant_server.link.plant import LinkLost
from plant_server.world.world import HARD_LANDING_M_S
from reports.record import Cause

SUSPICIOUS_S = 0.2
PATIENCE_S = 1.0
CLOCK_MARGIN_S = 1.0
JUST_NOW_S = 0.5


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

    def check(self, mode: str | None, *, may_fall: bool = False) -> None:
        """With no `mode`, the firmware may change its mode and disarm."""
        client = self._client
        status = client.plant.status
        asked = any(start_s <= status.time_s <= end_s for start_s, end_s in self._asked_losses_s)
        if status.armed:
            self.sound_until_s = status.time_s - (0.0 if asked else status.actuator_age_s)
        if status.actuator_age_s > SUSPICIOUS_S and not asked:
            self._diagnose_silence()
            status = client.plant.status
        if mode and not status.armed:
            self.check_reboot()
            raise self.mishap(Cause.DISARMED)
        if (crash := self.crash()) and not may_fall:
            raise crash
        if mode and (now := mode_name(client.heartbeat.custom_mode)) != mode:
            raise self.mishap(Cause.LEFT_MODE, due=mode.capitalize(), mode=now)

    def check_reboot(self) -> None:
        if self.has_rebooted(self._client):
            raise self.mishap(Cause.REBOOTED)

    def crash(self) -> Mishap | None:
        status = self._client.plant.status
        if not status.crash:
            return None
        at_s, speed_m_s = status.touchdowns[-1] if status.touchdowns else (-math.inf, 0.0)
        if status.time_s - at_s > JUST_NOW_S or not status.on_floor:
            return Mishap(Cause.CRASH, status.time_s, contact=status.crash)
        cause = Cause.FALL if speed_m_s > HARD_LANDING_M_S else Cause.CRASH
        return self.mishap(cause, at_s, contact=f"{status.crash} at {speed_m_s:.1f} m/s")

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
            raise self.mishap(Cause.REBOOTED)
        if not client.until(lambda: client.plant.status.actuator_age_s < SUSPICIOUS_S, SUSPICIOUS_S):
            raise self.mishap(Cause.SILENT)

    def mishap(self, cause: Cause, at_s: float | None = None, /, **facts: object) -> Mishap:
        client = self._client
        recent = [m.text for m in client.messages if m.time_s > client.time_s - 5][-2:]
        return Mishap(
            cause, at_s or client.time_s, said=f" It said: {'; '.join(map(repr, recent))}." if recent else "", **facts
        )
