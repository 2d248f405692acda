"""Flies one card on a prepared target, whatever goes wrong, and leaves its record and files."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from hil.errors import BenchError, ControllerDied, FirmwareError
from hil.flight.cards import Card
from hil.flight.handle import Flight
from hil.flight.watchdog import Mishap, Watchdog
from hil.judging.flight import as_asked, concluded, ended, examined, may_crash, measured, spoiled, timed
from hil.judging.reasons import circumstances, reason
from hil.mavlink import streams
from hil.mavlink.client import Client
from hil.measuring.evidence import Evidence
from hil.measuring.measure import Measurer
from hil.px4.arming import Refusal, force_disarm
from hil.px4.rates import held_rate_hz
from hil.signals.signals import Signal
from hil.signals.telemetry import Telemetry, from_telemetry
from hil.targets.prepared import PreparedTarget
from plant_server.link.orders import OpenRelay
from plant_server.link.plant import LinkLost
from reports import record
from reports.record import Cause
from reports.storage import pack_series

Progress = Callable[[str, float], None]  # a phase, and the share that is done
TUMBLE_S = 2.0  # before a baseline's crash its controller saturates, and the recovery does not hold


class CardRunner:
    def __init__(self, prepared: PreparedTarget, card: Card, folder: Path | None, progress: Progress) -> None:
        """With no folder, neither the log nor the time series is kept."""
        self._prepared, self._card, self._folder, self._progress = prepared, card, folder, progress
        self.record = card.blank_record()
        self.stop_reason: str | None = None  # why no later flight, or retry, can be trusted to do better
        self._controller_died = False
        self._end_s = 0.0

    def fly(self) -> record.FlightRecord:
        """Raises InputError before anything has changed, and otherwise only what the card itself raises."""
        prepared, card = self._prepared, self._card
        try:
            self._progress("starting", 0.0)
            client = prepared.start(
                seed=card.seed, baseline=card.baseline, on_poll=lambda: self._progress("starting", 0.0)
            )
            if card.baseline and not prepared.configuration.switches:
                why = "A baseline cannot be flown: this firmware has none of the bench file's observer.switches."
                self.record = spoiled(self.record, why)
            else:
                self._fly(client)
        except (BenchError, LinkLost) as error:
            self._break(error)
        except ControllerDied as error:  # an emulated board is watched on the ground too
            self.record = ended(self.record, reason(Cause.FIRMWARE, text=error))
        finally:
            prepared.target.disconnect()
        return concluded(self.record)

    def _fly(self, client: Client) -> None:
        prepared, card = self._prepared, self._card
        streams.set_streams(client, watched=prepared.watch_port is not None)
        if prepared.watch_port:
            client.plant.order(OpenRelay(prepared.watch_port, commands=False))
        prepared.target.mark_logs(client)
        watchdog = Watchdog(client)
        flight, start_s = Flight(client, prepared, watchdog, baseline=card.baseline), client.time_s
        client.on_poll = lambda: self._progress(flight.phase, min((client.time_s - start_s) / card.expected_s, 0.99))
        failed_s, telemetry = None, Telemetry()
        with ExitStack() as stack:
            for message_id in streams.RECORDED:
                stack.enter_context(client.passing_on(message_id, telemetry.hear))
            try:
                card.fly(flight)
                flight.finish()
                self.record.ending = record.Ending.DROPPED if flight.dropped else self.record.ending
            except FirmwareError as error:
                failed_s = client.time_s
                self._see_it_end(error, flight, telemetry)
            except LinkLost as error:
                if watchdog.sound_until_s and self._came_back_rebooted(watchdog):
                    self.record = ended(self.record, reason(Cause.REBOOTED, watchdog.sound_until_s))
                    self._controller_died = True
                else:
                    self._break(error)
            except BenchError as error:
                self._break(error)
        self._end_s = watchdog.sound_until_s if self._controller_died else failed_s or client.time_s
        client.on_poll = lambda: None
        self.record.events, self.record.messages = flight.events, list(client.messages)
        self.record.not_covered = list(dict.fromkeys(flight.schedule.caveats))
        if "armed" in flight.windows_s(self._end_s):
            self._judge(client, flight, telemetry, self._fetch_log(client))
        if not self.record.spoiled and (health := prepared.target.health()):
            self.record = examined(self.record, health)

    def _see_it_end(self, error: FirmwareError, flight: Flight, telemetry: Telemetry) -> None:
        """A firmware that is still alive is not disarmed in the air: whatever failsafe it has begun plays out."""
        first = error.reason if isinstance(error, Mishap) else reason(Cause.FIRMWARE, flight.time_s, text=error)
        first.text += flight.schedule.last_push(flight.time_s)
        self._controller_died = isinstance(error, ControllerDied) or first.cause in (Cause.REBOOTED, Cause.SILENT)
        crashes = (Cause.CRASH, Cause.FALL)
        later = None if self._controller_died or first.cause in crashes else flight.play_out()
        for incident in (first, later.reason) if later else (first,):
            if incident.cause in crashes:
                incident.text += circumstances(flight.events, incident.time_s or 0, from_telemetry(telemetry)[0])
            self.record = ended(self.record, incident)

    def _came_back_rebooted(self, watchdog: Watchdog) -> bool:
        try:
            client = self._prepared.target.reconnect()
            return client is not None and watchdog.has_rebooted(client)
        except (BenchError, LinkLost):
            return False

    def _fetch_log(self, client: Client) -> Path | str:
        if self._folder is None:
            return "none was asked for"
        path = self._folder / f"{self._card.name}.ulg"
        if self.record.spoiled or self._prepared.target.client is not client:
            return "the link was lost"
        needed = self._card.needs_log or self._prepared.bench.observer.needs_log
        if not (needed or self._prepared.target.spare_logs or not self.record.whole):
            return "no limit needs it, and the line is slow"
        try:
            with suppress(BenchError):
                if client.plant.status.armed:
                    force_disarm(client)
            self._prepared.target.fetch_log(client, path, lambda share: self._progress("fetching the log", share))
        except (BenchError, LinkLost) as error:
            path.unlink(missing_ok=True)
            if isinstance(error, LinkLost):  # the flight stands, but the controller may have died at its end
                self.stop_reason = self._prepared.target.explain(error)
            self.record.warnings.append(f"There is no log: {error}.")
            return str(error)
        self.record.log = path.name
        return path

    def _judge(self, client: Client, flight: Flight, telemetry: Telemetry, log: Path | str) -> None:
        prepared, card, truth = self._prepared, self._card, client.plant.truth()
        end_s = min(self._end_s, float(truth.time_s[-1]))
        windows_s = flight.windows_s(end_s)
        if "armed" not in windows_s:
            return
        ending = self.record.ending
        result = timed(self.record, truth, windows_s["armed"], client.plant.lateness_s, prepared.bench.timing)
        if result.ending != ending and self._controller_died:  # that may be its own fault, so it is never retried
            self.stop_reason = result.incidents[0]
        result.timing["imu_rate_hz"] = held_rate_hz(prepared.target.imu_rate_hz, truth, windows_s["armed"])
        tumble_s = TUMBLE_S if may_crash(result) else 0.0
        if tumble_s:
            windows_s.pop("steady", None)
            if steady := flight.windows_s(end_s - TUMBLE_S).get("steady"):
                windows_s["steady"] = steady
        result.windows_s = {
            name: (round(start_s, 3), round(stop_s, 3)) for name, (start_s, stop_s) in windows_s.items()
        }
        times_s, points = zip(*flight.setpoints, (client.time_s + 1, flight.setpoints[-1][1]), strict=True)
        setpoint = Signal.ordered(np.array(times_s), np.array(points))
        evidence = Evidence(
            prepared.bench,
            prepared.release,
            prepared.parameters | flight.schedule.changed,
            card.baseline,
            truth,
            setpoint,
            windows_s,
            *from_telemetry(telemetry),
            log,
            flight.schedule.pushes((0, min(windows_s.get("hover", (0, 0))[1], end_s - tumble_s))),
            client.plant.status.touchdowns,
            flight.schedule,
        )
        with np.errstate(all="ignore"):  # a diverging controller sends inf and NaN, which `covering` deals with
            measurer = Measurer(evidence)
            result = self.record = measured(
                as_asked(result, flight.schedule), card.limits, card.informs, measurer, died=self._controller_died
            )
            if self._folder:
                result.series = f"{card.name}.npz"
                (self._folder / result.series).write_bytes(pack_series(measurer.series()))

    def _break(self, error: BenchError | LinkLost) -> None:
        cause = self._prepared.target.explain(error) if isinstance(error, LinkLost) else str(error)
        by_px4 = isinstance(error, Refusal) or (isinstance(error, LinkLost) and not self._prepared.target.realtime)
        self.record = spoiled(self.record, cause + self._prepared.suspects() * by_px4)
        self.stop_reason = self.record.incidents[0]
