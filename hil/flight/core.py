"""The watching half of a flight: its clock, what the firmware says and does, and what the card expects of it."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from pymavlink.dialects.v20 import common as mavlink

from hil.errors import BenchError, FirmwareError
from hil.flight.watchdog import Mishap, Watchdog
from hil.mavlink.client import Client
from hil.measuring.schedule import Schedule, Stay
from hil.px4.arming import events_among
from hil.px4.modes import MODES, mode_name
from hil.px4.offboard import State
from hil.signals.signals import Window
from hil.standard import QUANTITIES
from hil.standard.failsafes import STOPPED
from hil.targets.prepared import PreparedTarget
from plant_server.link import wire
from plant_server.link.orders import AllowLanding, Quiet, Status
from plant_server.link.plant import LinkLost
from plant_server.rotation import to_euler
from reports.record import Cause, Event

STRIDE_S, CLOSE_STRIDE_S = 0.1, 0.02
STREAM_HZ, STREAM_TIMEOUT_S = 20, 2.0
LANDING_TIMEOUT_S, LINGER_S = 30.0, 5.0
STEADY_AFTER_S, STEADY_AFTER_LAGS = 10.0, 5.0
OWN_SPANS = ("armed", "airborne", "hover", "wind", "steady")
# What `expect` can wait for besides a mode: its words, and the sign that it has come.
EVENTS: dict[str, tuple[str, Callable[["Core"], object]]] = {
    "touchdown": ("a touchdown", lambda flight: flight._truth.on_floor),
    "landed": (
        "the detection of the landing",
        lambda flight: flight.message("EXTENDED_SYS_STATE").landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND,
    ),
    "disarmed": ("a disarming", lambda flight: not flight._truth.armed),
    "motors off": ("a stop of the motors", lambda flight: max(flight._truth.motor_commands) < STOPPED),
}


class Core:
    def __init__(self, client: Client, prepared: PreparedTarget, watchdog: Watchdog) -> None:
        self.bench, self.release = prepared.bench, prepared.release
        self.phase = "on the ground"
        self.events: list[Event] = []
        self.schedule = Schedule()
        self.mishap: FirmwareError | None = None  # kept, since a card could catch it
        self.dropped = False  # its motors have stopped in the air, and the card expected that
        self._client, self._prepared, self._watchdog = client, prepared, watchdog
        self._starts_s: dict[str, float] = {}
        self._ends_s: dict[str, float] = {}
        self._armed = False
        self._due_mode: str | None = "offboard"  # None while the firmware is free to change its mode and to disarm
        self._seen_mode = ""
        self._streamed: set[int] = set()
        self._messages_read = 0

    @property
    def time_s(self) -> float:
        return self._client.time_s

    @property
    def state(self) -> State:
        position, attitude = self.message("LOCAL_POSITION_NED"), self.message("ATTITUDE_QUATERNION")
        truth, q = self._client.plant.status, (attitude.q1, attitude.q2, attitude.q3, attitude.q4)
        return State(
            self.time_s,
            (position.x, position.y, position.z),
            (position.vx, position.vy, position.vz),
            q,
            (attitude.rollspeed, attitude.pitchspeed, attitude.yawspeed),
            to_euler(q)[2],
            self._mode,
            truth.armed,
            truth.position_ned_m,
            truth.velocity_ned_m_s,
            truth.on_floor,
            truth.motor_commands,
        )

    def message(self, name: str) -> Any:
        """The latest MAVLink message of this name, as pymavlink has it. One that is not streamed yet is asked for."""
        message_id = getattr(mavlink, f"MAVLINK_MSG_ID_{name.upper()}", None)
        if message_id is None:
            raise ValueError(f"MAVLink's common dialect has no message {name!r}. Give one such as 'BATTERY_STATUS'.")
        client = self._client
        if message_id not in self._streamed:
            client.latest.pop(message_id, None)
            self._stream(message_id)
        if not client.until(lambda: message_id in client.latest, STREAM_TIMEOUT_S):
            raise LookupError(f"The firmware sent no {name.upper()} within {STREAM_TIMEOUT_S:g} s of being asked.")
        return wire.decode(client.latest[message_id][2])

    def wait(self, duration_s: float) -> None:
        if not 0 <= duration_s < math.inf:
            raise ValueError(f"A wait must be a finite time of 0 s or more, not {duration_s}.")
        until_s = self.time_s + duration_s
        while (left_s := until_s - self.time_s) > 0.005:
            self._client.poll(min(left_s, STRIDE_S))
            try:
                if self._armed:
                    self._watch()
            except FirmwareError as error:
                self.mishap = self.mishap or error
                raise

    def expect(self, what: str | Callable[[State], object], *, within_s: float, why: str = "") -> float:
        """Wait for a mode, an event or a condition on the state, and return how long it took. If it is late, FAIL."""
        if callable(what):
            return self._await(lambda: what(self.state), "the card's condition", within_s, why)
        if what not in (*MODES, *EVENTS):
            raise ValueError(
                f"expect takes a function of the state, or one of {', '.join([*MODES, *EVENTS])}: not {what!r}."
            )
        start_s, client = self.time_s, self._client
        self._set_free()
        if what in MODES:  # PX4 will not stream its heartbeat any faster, but sends one when asked
            asking = (mavlink.MAV_CMD_REQUEST_MESSAGE, 0, mavlink.MAVLINK_MSG_ID_HEARTBEAT, *[0] * 6)
            client.send(mavlink.MAVLink_command_long_message(*client.address, *asking), 1 / STREAM_HZ)
        words, happened = EVENTS.get(what, (f"{what} mode", lambda flight: flight._mode == what))
        self._await(lambda: happened(self), words, within_s, why, start_s)
        client.plant.order(Quiet(mavlink.MAVLINK_MSG_ID_COMMAND_LONG))
        if what == "landed" and self.schedule.stays:
            self._stay.landed_s = self.time_s
        self.dropped = self.dropped or (what == "motors off" and not client.plant.status.on_floor)
        if what in ("offboard", "hold"):
            self._hold_to(what)
        return self.time_s - start_s

    def expect_text(self, *words: str, within_s: float, why: str = "", events: Collection[str] = ()) -> float:
        """As `expect`, for a message with any of these words, in any case, since the last order that the card gave.

        From v1.14, PX4 says some things only as events. One that is named in `events` counts too, from now on.
        """
        client = self._client
        if not words or not all(isinstance(word, str) and word.strip() for word in words):
            raise ValueError(f"expect_text takes one or more words, such as 'battery', and not {words!r}.")

        def said() -> bool:
            texts = [message.text.lower() for message in client.messages[self._messages_read :]]
            return any(word.lower() in text for text in texts for word in words) or bool(events_among(heard, events))

        with client.listen(wire.EVENT) as heard:
            return self._await(said, f"a message about {' or '.join(map(repr, words))}", within_s, why)

    def note(self, name: str, value: float) -> None:
        """Hand in a measurement that the card took itself. Of several, the worst counts."""
        if name not in QUANTITIES or not QUANTITIES[name].noted:
            raise ValueError(f"A card can note {', '.join(n for n, q in QUANTITIES.items() if q.noted)}, not {name!r}.")
        noted = self.schedule.noted
        noted[name] = QUANTITIES[name].worst([float(value), noted.get(name, float(value))])

    def not_covered(self, sentence: str) -> None:
        """Tell the report's reader of something that this flight could not test."""
        self.schedule.caveats.append(str(sentence))

    @contextmanager
    def measuring(self, name: str | None = None) -> Iterator[None]:
        """A part of the flight over which tracking is measured. Of several, the worst counts."""
        spans = self.schedule.spans
        name = name or f"span-{len(spans) + 1}"
        if not self._armed or (spans and spans[-1] not in self._ends_s) or name in (*OWN_SPANS, *spans):
            raise ValueError(
                f"A `measuring` block follows a take_off, lies in no other, and has a new name, "
                f"which is none of {OWN_SPANS}."
            )
        spans.append(name)
        self._starts_s.setdefault("hover", self._starts_s.setdefault(name, self.time_s))
        self._ends_s.pop("hover", None)
        self._say("hovering" if name == "span-1" else name)
        yield
        self._ends_s["hover"] = self._ends_s[name] = self.time_s

    def windows_s(self, end_s: float) -> dict[str, Window]:
        """The spans that measurements refer to. One that was still open when the flight ended closes at `end_s`."""
        windows = {name: (at_s, min(self._ends_s.get(name, end_s), end_s)) for name, at_s in self._starts_s.items()}
        if self.schedule.spans == ["span-1"]:
            del windows["span-1"]
        if "wind" in windows:
            start_s, stop_s = windows["wind"]
            # It ends half a smoothing span early, or the fans' stopping would leak in.
            steady = (start_s + max(STEADY_AFTER_S, STEADY_AFTER_LAGS * self.bench.tunnel.fan_lag_s), stop_s - 0.5)
            if steady[1] - steady[0] >= 3:
                windows["steady"] = steady
        return {name: window for name, window in windows.items() if window[1] > window[0]}

    def play_out(self) -> Mishap | None:
        """After a mishap, let the firmware bring the vehicle down in its own way. Returns any crash."""
        client, start_s, asked = self._client, self.time_s, False
        with suppress(BenchError, FirmwareError, LinkLost):
            self._set_free()
            client.plant.order(Quiet(mavlink.MAVLINK_MSG_ID_COMMAND_LONG))
            while (
                self._armed
                and self.time_s < start_s + LANDING_TIMEOUT_S
                and not (asked and client.plant.status.on_floor)
            ):
                status, late = client.plant.status, self.time_s > start_s + LINGER_S
                if not asked and (self._mode == "land" or status.on_floor or late):
                    asked = True
                    if self._mode != "land":
                        client.send_command(mavlink.MAV_CMD_DO_SET_MODE, 1, *MODES["land"])
                client.poll(STRIDE_S)
                self._watch()
            client.until(lambda: client.plant.status.on_floor or client.plant.status.crash, LINGER_S)
            client.poll(STRIDE_S)
        return self._watchdog.crash()

    @property
    def _mode(self) -> str:
        return mode_name(self._client.heartbeat.custom_mode)

    @property
    def _truth(self) -> Status:
        return self._client.plant.status

    @property
    def _stay(self) -> Stay:
        return self.schedule.stays[-1]

    def _watch(self) -> None:
        status, stay = self._client.plant.status, self._stay
        if self._mode != self._seen_mode:
            self._seen_mode = self._mode
            self._log("mode", f"{self._mode} mode")
        if self._mode == "land" and stay.descent_s is None:
            stay.descent_s = self.time_s
        self._watchdog.check(self._due_mode, may_fall=self.dropped)
        if not status.armed and status.on_floor:
            self._log("mode", "disarmed")
            self._watchdog.check_reboot()
            stay.disarmed_s = self.time_s
            self._on_the_ground()

    def _on_the_ground(self) -> None:
        self._ends_s.setdefault("airborne", self._stay.descent_s or self.time_s)
        self._ends_s["armed"], self._armed = self.time_s, False

    def _await(
        self, happened: Callable[[], object], what: str, within_s: float, why: str, since_s: float | None = None
    ) -> float:
        if not 0 < within_s < math.inf:
            raise ValueError(f"within_s must be a finite time above 0 s, not {within_s}.")
        start_s, self.phase = self.time_s if since_s is None else since_s, f"waiting for {what}"
        while not happened():
            if self.time_s >= start_s + within_s:
                since = [event.text for event in self.events if event.kind == "mode" and event.time_s >= start_s]
                did = f"It went on to {', '.join(since)}." if since else f"It stayed in {self._mode} mode."
                self._fail(Cause.UNMET, what=what, within_s=within_s, why=" ".join(filter(None, (did, why))))
            self.wait(CLOSE_STRIDE_S)
        self._log("met", f"{what} came after {self.time_s - start_s:.2f} s")
        return self.time_s - start_s

    def _set_free(self) -> None:
        self._due_mode = None
        self._client.plant.order(AllowLanding())

    def _hold_to(self, mode: str) -> None:
        self._due_mode = mode
        self._client.plant.order(AllowLanding(allowed=False))

    def _stream(self, message_id: int) -> None:
        if message_id not in self._streamed:
            self._streamed.add(message_id)
            self._client.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, 1e6 / STREAM_HZ)

    def _fail(self, cause: Cause, **facts: object) -> NoReturn:
        self.mishap = self.mishap or self._watchdog.mishap(cause, **facts)
        raise self.mishap

    def _say(self, phase: str, kind: str = "phase") -> None:
        """An order of the card's."""
        self.phase, self._messages_read = phase, len(self._client.messages)
        self._log(kind, phase)

    def _log(self, kind: str, text: str) -> None:
        self.events.append(Event(time_s=round(self.time_s, 2), kind=kind, text=text))
