"""Signals from a PX4 log."""

import contextlib
import io
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pyulog import ULog

from hil.px4.versions import Release
from hil.signals.signals import NotTaken, Signal, Signals
from hil.signals.telemetry import by_name
from plant_server.patterns import Array

DEBUG_TOPIC = "debug_vect"
MAX_SEEKS = 1_000_000


class _Reader(io.BufferedReader):
    """pyulog steps back to get past damage, and on some files it would circle for ever."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._jumps: Counter[tuple[int, int]] = Counter()

    def seek(self, target: int, whence: int = 0, /) -> int:
        jump = self.tell(), super().seek(target, whence)
        self._jumps[jump] += 1
        if self._jumps[jump] > 10 or len(self._jumps) > MAX_SEEKS:
            raise RuntimeError("it is too damaged")
        return jump[1]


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
    }


def open_log(path: Path, topics: list[str]) -> ULog:
    try:
        with contextlib.redirect_stdout(io.StringIO()), _Reader(path) as file:  # pyulog prints its complaints
            return ULog(file, topics)
    except Exception as error:  # it raises whatever a damaged file happens to cause
        raise NotTaken(f"the log cannot be read ({error})") from error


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
    wanted = ("rate_frd_rad_s", "rate_setpoint_frd_rad_s", "rate_integral", "torque_output")
    return read_signals(open_log(path, [sources(release)[name][0] for name in wanted]), release, to_seconds)
