"""Brings a POSIX build's log down to about a board's rates, which makes it a fifth of the size. Every topic stays."""

import mmap
from pathlib import Path

HEADER_BYTES = 16
ADD_TOPIC, DATA = b"AD"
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


def thin_log(source: Path, to: Path) -> None:
    if source.stat().st_size <= HEADER_BYTES:
        to.write_bytes(source.read_bytes())
        return
    intervals_us: dict[int, int] = {}
    due_us: dict[int, int] = {}
    with source.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as log, to.open("wb") as out:
        kept_from, at, size = 0, HEADER_BYTES, len(log)
        while at + 13 <= size:
            end, kind = at + 3 + (log[at] | log[at + 1] << 8), log[at + 2]
            if kind == DATA and (topic := log[at + 3] | log[at + 4] << 8) in due_us:
                time_us, interval_us = int.from_bytes(log[at + 5 : at + 13], "little"), intervals_us[topic]
                if time_us < due_us[topic]:
                    out.write(log[kept_from:at])
                    kept_from = end
                else:  # as in PX4's logger, the schedule keeps its phase unless it has fallen behind
                    due_us[topic] = max(due_us[topic], time_us - interval_us // 2) + interval_us
            elif kind == ADD_TOPIC:
                name, topic = log[at + 6 : end], log[at + 4] | log[at + 5] << 8
                interval_us = next((us for prefix, us in INTERVALS_US.items() if name.startswith(prefix)), 0)
                if interval_us and not name.endswith(b"_setpoint"):
                    intervals_us[topic], due_us[topic] = interval_us, 0
            at = end
        out.write(log[kept_from:])
