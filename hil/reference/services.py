"""The parameter and log protocols, with a board's habits: silence on a bad request, late saving, a steady trickle."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from pymavlink.dialects.v20 import common as mavlink

from hil.mavlink.logs import DATA_HEAD, LOG_DATA, PACKET_BYTES
from hil.mavlink.parameters import PARAM_VALUE, SET_PAYLOAD, VALUE_PAYLOAD, Parameters, from_wire, same, to_wire
from hil.reference.defaults import DEFAULTS, LISTED_ONLY_IN_HITL
from plant_server.link import wire

Reply = tuple[int, bytes]
AUTOSAVE_DELAY_S, AUTOSAVE_PERIOD_S = 0.3, 2.0


@dataclass
class Storage:
    """What outlives a reboot."""

    parameters: Parameters = field(default_factory=lambda: dict(DEFAULTS))
    logs: list[bytes] | None = field(default_factory=list)  # None: there is no SD card


class ParameterService:
    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self.values = dict(storage.parameters)
        self._listed = [
            name for name in self.values if self.values["SYS_HITL"] or not name.startswith(LISTED_ONLY_IN_HITL)
        ]
        self._listing: Iterator[str] = iter(())
        self._save_s: float | None = None
        self._saved_s = -AUTOSAVE_PERIOD_S

    def set(self, name: str, value: int | float, time_s: float) -> None:
        if not same(value, self.values[name]):
            self.values[name] = from_wire(*to_wire(value))
        if self._save_s is None:
            self._save_s = max(time_s + AUTOSAVE_DELAY_S, self._saved_s + AUTOSAVE_PERIOD_S)

    def handle(self, message_id: int, data: bytes, time_s: float) -> list[Reply]:
        if message_id == mavlink.MAVLINK_MSG_ID_PARAM_REQUEST_LIST:
            self._listing = iter(self._listed)
            return []
        if message_id == mavlink.MAVLINK_MSG_ID_PARAM_REQUEST_READ:
            index, _, _, raw_name = struct.unpack("<hBB16s", data)
            name = self._listed[index] if 0 <= index < len(self._listed) else _text(raw_name)
        else:
            raw, _, _, raw_name, kind = SET_PAYLOAD.unpack(data)
            name = _text(raw_name)
            if name not in self.values or to_wire(self.values[name])[1] != kind:
                return []
            self.set(name, from_wire(raw, kind), time_s)
        return [self._value(name)] if name in self.values else []

    def tick(self, time_s: float) -> list[Reply]:
        if self._save_s is not None and time_s >= self._save_s:
            # PX4 saves only what differs from its default.
            saved = {n: DEFAULTS[n] if n in DEFAULTS and same(v, DEFAULTS[n]) else v for n, v in self.values.items()}
            self._storage.parameters, self._saved_s, self._save_s = saved, time_s, None
        return [self._value(name) for name in islice(self._listing, 20)]

    def _value(self, name: str) -> Reply:
        raw, kind = to_wire(self.values[name])
        index = self._listed.index(name) if name in self._listed else 0xFFFF
        return PARAM_VALUE, VALUE_PAYLOAD.pack(raw, len(self._listed), index, name.encode(), kind)


class LogService:
    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self._sending: Iterator[Reply] = iter(())
        self._listed = False

    def handle(self, message_id: int, data: bytes, time_s: float) -> list[Reply]:
        logs = self._storage.logs or []
        if message_id == mavlink.MAVLINK_MSG_ID_LOG_REQUEST_LIST:
            first, last = struct.unpack_from("<HH", data)
            self._listed = True
            entries = [(n, len(logs), len(logs) - 1, 1000 + n, len(log)) for n, log in enumerate(logs)][
                first : last + 1
            ]
            return [
                wire.encode(mavlink.MAVLink_log_entry_message(*entry))
                for entry in entries or [(0, len(logs), 0, 0, 0)][len(logs) :]
            ]
        self._sending = iter(())
        if message_id == mavlink.MAVLINK_MSG_ID_LOG_REQUEST_END:
            self._listed = False
            return []
        start, count, log_id = struct.unpack_from("<IIH", data)
        if self._listed and log_id < len(logs):
            log = logs[log_id]
            parts = (
                (at, log[at : at + PACKET_BYTES]) for at in range(start, min(start + count, len(log)), PACKET_BYTES)
            )
            self._sending = ((LOG_DATA, DATA_HEAD.pack(at, log_id, len(part)) + part) for at, part in parts)
        return []

    def tick(self, time_s: float) -> list[Reply]:
        return list(islice(self._sending, 100))


def _text(raw: bytes) -> str:
    return raw.partition(b"\0")[0].decode(errors="replace")
