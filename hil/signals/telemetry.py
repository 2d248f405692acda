"""Signals from the frames of a flight, decoded in bulk and moved onto the plant's clock."""

from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.mavlink import streams
from hil.signals.signals import Signal, Signals
from plant_server.link import wire
from plant_server.patterns import Array

LAYOUTS: dict[int, Any] = {
    streams.POSITION: [("time_ms", "<u4"), ("position", "<f4", 3), ("velocity", "<f4", 3)],
    streams.POSITION_TARGET: [
        ("time_ms", "<u4"),
        ("position", "<f4", 3),
        ("velocity", "<f4", 3),
        ("acceleration", "<f4", 3),
    ],
    streams.ATTITUDE: [("time_ms", "<u4"), ("q", "<f4", 4), ("rate", "<f4", 3)],
    streams.ATTITUDE_TARGET: [("time_ms", "<u4"), ("q", "<f4", 4), ("rate", "<f4", 3), ("thrust", "<f4")],
    streams.DEBUG_VECT: [("time_us", "<u8"), ("vector", "<f4", 3), ("name", "S10")],
}


@dataclass(frozen=True)
class Clock:
    """Maps the controller's time to the plant's."""

    offset_s: float = 0.0
    drift: float = 0.0

    @classmethod
    def fit(cls, controller_s: Array, arrival_s: Array) -> "Clock":
        """A line through the quickest arrival of the first third and that of the last."""
        if len(controller_s) < 30:
            return cls()
        delay_s, third = arrival_s - controller_s, len(controller_s) // 3
        early, late = int(np.argmin(delay_s[:third])), 2 * third + int(np.argmin(delay_s[2 * third :]))
        span_s = controller_s[late] - controller_s[early]
        drift = float((delay_s[late] - delay_s[early]) / span_s) if span_s > 0 else 0.0
        return cls(float(delay_s[early] - drift * controller_s[early]), drift)

    def to_plant(self, controller_s: Array) -> Array:
        return self.offset_s + controller_s * (1 + self.drift)


class Telemetry:
    """Keeps only the fields that are measured, packed, since a long flight has very many packets."""

    def __init__(self) -> None:
        self.arrival_s = array("d")  # of each position
        self._rows = {message_id: (bytearray(), np.dtype(fields).itemsize) for message_id, fields in LAYOUTS.items()}

    def hear(self, packet: wire.Packet) -> None:
        time_s, message_id, frame = packet
        rows, size = self._rows[message_id]
        rows += wire.payload(message_id, frame)[:size]
        if message_id == streams.POSITION:
            self.arrival_s.append(time_s)

    def table(self, message_id: int) -> NDArray[Any]:
        return np.frombuffer(self._rows[message_id][0], LAYOUTS[message_id])


def from_telemetry(telemetry: Telemetry) -> tuple[Signals, Clock]:
    tables = {message_id: telemetry.table(message_id) for message_id in LAYOUTS}
    clock = Clock.fit(tables[streams.POSITION]["time_ms"] / 1e3, np.array(telemetry.arrival_s))

    def signal(message_id: int, name: str) -> Signal:
        return Signal.ordered(
            clock.to_plant(tables[message_id]["time_ms"] / 1e3), tables[message_id][name].astype(np.float64)
        )

    debug = tables[streams.DEBUG_VECT]
    return Signals(
        position_ned_m=signal(streams.POSITION, "position"),
        velocity_ned_m_s=signal(streams.POSITION, "velocity"),
        attitude=signal(streams.ATTITUDE, "q"),
        rate_frd_rad_s=signal(streams.ATTITUDE, "rate"),
        position_setpoint_ned_m=signal(streams.POSITION_TARGET, "position"),
        velocity_setpoint_ned_m_s=signal(streams.POSITION_TARGET, "velocity"),
        acceleration_setpoint_ned_m_s2=signal(streams.POSITION_TARGET, "acceleration"),
        attitude_setpoint=signal(streams.ATTITUDE_TARGET, "q"),
        thrust=signal(streams.ATTITUDE_TARGET, "thrust"),
        published=by_name(debug["name"], clock.to_plant(debug["time_us"] / 1e6), debug["vector"].astype(np.float64)),
    ), clock


def by_name(names: NDArray[np.bytes_], time_s: Array, vectors: Array) -> dict[str, Signal]:
    """Debug vectors, sorted by their names, which end at the first NUL."""
    texts = np.array([name.partition(b"\0")[0].decode(errors="replace") for name in names.tolist()])
    return {name: Signal.ordered(time_s[texts == name], vectors[texts == name]) for name in set(texts.tolist())}
