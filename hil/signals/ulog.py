"""Signals from a PX4 log."""

from bisect import bisect_left
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pyulog import ULog

from hil.px4.log_file import UnreadableLog, open_log
from hil.px4.versions import Release
from hil.signals.signals import NotTaken, Signal, Signals, Window
from hil.signals.telemetry import by_name
from plant_server.patterns import Array

DEBUG_TOPIC = "debug_vect"
RATE_LOOP = ("rate_frd_rad_s", "rate_setpoint_frd_rad_s", "rate_integral", "torque_output")
LOGGED_TOPICS = "If the SD card holds etc/logging/logger_topics.txt, that replaces SDLOG_PROFILE, and must list"
LONGEST_SILENCE_S = 60.0  # a few samples that come later than this after all the others have a wrong time


def _array(name: str, size: int = 3) -> tuple[str, ...]:
    return tuple(f"{name}[{index}]" for index in range(size))


def sources(release: Release) -> dict[str, tuple[str, tuple[str, ...]]]:
    """Each of the Signals' topic and fields."""
    return {
        "position_ned_m": ("vehicle_local_position", ("x", "y", "z")),
        "velocity_ned_m_s": ("vehicle_local_position", ("vx", "vy", "vz")),
        "attitude": ("vehicle_attitude", _array("q", 4)),
        "rate_frd_rad_s": ("vehicle_angular_velocity", _array("xyz")),
        "position_setpoint_ned_m": ("vehicle_local_position_setpoint", ("x", "y", "z")),
        "velocity_setpoint_ned_m_s": ("vehicle_local_position_setpoint", ("vx", "vy", "vz")),
        "acceleration_setpoint_ned_m_s2": ("vehicle_local_position_setpoint", _array("acceleration")),
        "attitude_setpoint": ("vehicle_attitude_setpoint", _array("q_d", 4)),
        "rate_setpoint_frd_rad_s": ("vehicle_rates_setpoint", ("roll", "pitch", "yaw")),
        "rate_integral": ("rate_ctrl_status", ("rollspeed_integ", "pitchspeed_integ", "yawspeed_integ")),
        "torque_output": (release.torque_output[0], _array(release.torque_output[1])),
        "thrust": ("vehicle_attitude_setpoint", ("thrust_body[2]",)),
        "landed": ("vehicle_land_detected", ("landed",)),
        "battery": ("battery_status", ("scale", "connected")),
    }


def drop_bad_timestamps(log: ULog) -> dict[str, int]:
    """Leaves each topic the most samples that are in order, and counts the others. A repeated time is no fault."""
    entries = [entry for entry in log.data_list if "timestamp" in entry.data]
    times_s = [entry.data["timestamp"] / 1e6 for entry in entries]
    pooled = np.sort(np.concatenate([[0.0], *times_s]))
    tail = pooled[-max(2, len(pooled) // 100) :]
    end_s = tail[np.argmax(np.append(np.diff(tail) > LONGEST_SILENCE_S, True))]
    dropped: dict[str, int] = {}
    for entry, time_s in zip(entries, times_s, strict=True):
        keep = np.flatnonzero(time_s <= end_s)
        if (np.diff(time_s[keep]) < 0).any():
            keep = keep[_longest_rise(time_s[keep].tolist())]
        if len(keep) < len(time_s):
            if count := int((~np.isin(time_s, time_s[keep])).sum()):
                dropped[entry.name] = dropped.get(entry.name, 0) + count
            entry.data = {field: values[keep] for field, values in entry.data.items()}
    return dropped


def _longest_rise(values: list[float]) -> list[int]:
    """The indices of a longest rising subsequence."""
    tails, ends, before = list[float](), list[int](), list[int]()
    for index, value in enumerate(values):
        length = bisect_left(tails, value)
        before.append(ends[length - 1] if length else -1)
        tails[length : length + 1], ends[length : length + 1] = [value], [index]
    chain = ends[-1:]
    while chain and before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return chain[::-1]


def read_signals(log: ULog, release: Release, to_seconds: Callable[[Array], Array]) -> Signals:
    """`to_seconds` maps the controller's time (s) to the clock that the caller wants."""
    signals = Signals()
    topics = {data.name: data.data for data in log.data_list if data.multi_id == 0}
    for name, (topic, fields) in sources(release).items():
        data = topics.get(topic, {})
        if all(field in data for field in ("timestamp", *fields)):
            values = np.stack([data[field] for field in fields], axis=1).astype(np.float64)
            values = -values if name == "thrust" else values
            setattr(signals, name, Signal.ordered(to_seconds(data["timestamp"] / 1e6), values))
    debug, letters = topics.get(DEBUG_TOPIC, {}), _array("name", 10)
    if all(field in debug for field in ("timestamp", "x", "y", "z", *letters)):
        names = np.stack([debug[field] for field in letters], axis=1).astype(np.uint8).view("S10")[:, 0]
        vectors = np.stack([debug[axis] for axis in "xyz"], axis=1).astype(np.float64)
        signals.published = by_name(names, to_seconds(debug["timestamp"] / 1e6), vectors)
    return signals


def rate_loop_signals(path: Path, release: Release, to_seconds: Callable[[Array], Array]) -> Signals:
    """Only what the torque estimate needs, which is several times quicker to read."""
    log = _opened(path, [sources(release)[name][0] for name in (*RATE_LOOP, "battery")])
    return read_signals(log, release, to_seconds)


def check_rate_loop(signals: Signals, release: Release, window: Window) -> None:
    """Raises NotTaken unless a log shows the rate loop throughout the window."""
    parts: dict[str, Signal] = {sources(release)[name][0]: getattr(signals, name) for name in RATE_LOOP}
    if missing := [topic for topic, part in parts.items() if not len(part.time_s)]:
        raise NotTaken(f"the log of the rate loop lacks {', '.join(missing)}. {LOGGED_TOPICS} {', '.join(parts)}")
    for part in parts.values():
        part.covering(window, "the log of the rate loop")


def logged_vector(
    path: Path, topic: str, fields: tuple[str, ...], to_seconds: Callable[[Array], Array]
) -> Signal | None:
    """None if the log lacks the topic."""
    data = next((entry.data for entry in _opened(path, [topic]).data_list if entry.name == topic), None)
    if data is None:
        return None
    if missing := [field for field in ("timestamp", *fields) if field not in data]:
        raise NotTaken(f"{topic} has no field {missing[0]}. Name three of {', '.join(list(data)[:40])}")
    values = np.stack([data[field] for field in fields], axis=1).astype(np.float64)
    return Signal.ordered(to_seconds(data["timestamp"] / 1e6), values)


def _opened(path: Path, topics: list[str]) -> ULog:
    try:
        log = open_log(path, topics)
    except UnreadableLog as error:
        raise NotTaken(str(error)) from error
    drop_bad_timestamps(log)
    return log
