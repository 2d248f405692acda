"""Brings a POSIX build's log down to about a board's rates, which makes it a fifth of the size. Every topic stays."""

from pathlib import Path
from typing import Final

HEADER_BYTES: Final = 16
ADD_TOPIC: Final = 0x41
DATA: Final = 0x44
# The topics that PX4 logs faster on a computer than on a board, and about a board's interval. The first prefix counts.
INTERVALS_US = {
    b"estimator_event_flags": 0,
    b"estimator_status_flags": 0,
    b"estimator_selector_status": 0,
    b"estimator_": 1_000_000,
    b"yaw_estimator_status": 1_000_000,
    b"wind": 1_000_000,
    b"vehicle_angular_acceleration": 1_000_000,
    b"vehicle_angular_velocity": 20_000,
    b"vehicle_attitude": 50_000,
    b"vehicle_local_position": 100_000,
    b"vehicle_global_position": 200_000,
}


def thin_log(source: Path, to: Path, block_bytes: int = 1 << 18) -> None:
    """A block at a time, since a long flight's log is larger than all else that a run holds in memory."""
    thinner = _Thinner()
    with source.open("rb") as log, to.open("wb") as out:
        out.write(log.read(HEADER_BYTES))
        while block := log.read(block_bytes):
            out.write(thinner.feed(block))
        out.write(thinner.rest)


class _Thinner:
    def __init__(self) -> None:
        self.rest = b""  # the start of a message that the last block cut
        self._intervals_us = [0] * 65536  # by the topic's id, and 0 for one that is kept whole
        self._due_us = [0] * 65536

    def feed(self, block: bytes) -> bytes:
        log, kept = self.rest + block, []
        kept_from, at, size = 0, 0, len(log)
        while at + 13 <= size and (end := at + 3 + (log[at] | log[at + 1] << 8)) <= size:
            kind, topic = log[at + 2], log[at + 3] | log[at + 4] << 8
            if kind == DATA and (interval_us := self._intervals_us[topic]):
                time_us = 0
                for place in range(12, 4, -1):
                    time_us = time_us * 256 + log[at + place]
                if time_us < self._due_us[topic]:
                    if kept_from < at:
                        kept.append(log[kept_from:at])
                    kept_from = end
                else:  # as in PX4's logger, the schedule keeps its phase unless it has fallen behind
                    self._due_us[topic] = max(self._due_us[topic], time_us - interval_us // 2) + interval_us
            elif kind == ADD_TOPIC:
                name, topic = log[at + 6 : end], log[at + 4] | log[at + 5] << 8
                intervals_us = [us for prefix, us in INTERVALS_US.items() if name.startswith(prefix)]
                self._intervals_us[topic] = intervals_us[0] if intervals_us and not name.endswith(b"_setpoint") else 0
                self._due_us[topic] = 0
            at = end
        kept.append(log[kept_from:at])
        self.rest = log[at:]
        return b"".join(kept)
