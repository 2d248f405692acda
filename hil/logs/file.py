"""The one reader of users' logs. It says what is wrong with the file, and what it left out."""

import math
import mmap
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyulog import ULog

from hil.errors import InputError
from hil.logs.in_force import InForce
from hil.logs.topics import Topics
from hil.px4.log_file import HEADER_BYTES, UnreadableLog, check_is_log, open_log
from hil.px4.versions import RELEASES, Release, nearest_release
from hil.signals.signals import Signal, Signals, Window
from hil.signals.ulog import DEBUG_TOPIC, drop_bad_timestamps, read_signals, sources
from reports.record import Message, ParameterValue, Target

MAX_MESSAGES = 2000
ARMED = 2  # of vehicle_status.arming_state
_MOTORS = (("motor_commands", "actuator_motors", "control"), ("motor_outputs", "actuator_outputs", "output"))
_TOPICS = sorted(
    {topic for release in RELEASES.values() for topic, _ in sources(release).values()}
    | {DEBUG_TOPIC, "vehicle_status", *(topic for _, topic, _ in _MOTORS)}
)


@dataclass(frozen=True)
class FlightLog:
    """Times are seconds after the timestamp in the file's header."""

    target: Target
    release: Release
    signals: Signals  # NaN wherever a setpoint was not in force, or an estimate not valid
    flights: list[Window]  # each stay in the air as a multicopter
    topics: Topics
    motors: dict[str, Signal]  # by the name of its series
    parameters: dict[str, ParameterValue]  # when the log began
    parameter_changes: list[tuple[float, str, ParameterValue]]
    messages: list[Message]
    cut_off: bool
    notes: list[str]


def read_log(path: Path, more_topics: Sequence[str] = ()) -> FlightLog:
    """Raises InputError, which names the file."""
    try:
        check_is_log(path)
        torn = _ends_inside_a_message(path)
        log = open_log(path, [*_TOPICS, *more_topics])
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except UnreadableLog as error:
        raise InputError(f"{path} is {'cut off or ' if torn else ''}damaged: {error}. Download it again.") from error
    word = log.msg_info_dict.get("ver_sw_release")
    version = tuple(word >> shift & 0xFF for shift in (24, 16, 8)) if isinstance(word, int) else None
    release, start_s = nearest_release(version or (0, 0)), log.start_timestamp / 1e6
    mistimed, topics = drop_bad_timestamps(log), Topics(log)
    in_force = InForce(read_signals(log, release, lambda time_s: time_s - start_s), topics, log.initial_parameters)
    signals = in_force.signals
    cut_off = "in the middle of a message" if torn else _early_end(log, signals)
    info = {key: value for key, value in log.msg_info_dict.items() if isinstance(value, str)}
    return FlightLog(
        target=Target(
            kind="log",
            address=_text(path),
            firmware_version=".".join(map(str, version)) if version else None,
            git_hash=info.get("ver_sw", "")[:10] or None,
            board=info.get("ver_hw"),
            uid=info.get("sys_uuid"),
        ),
        release=release,
        signals=signals,
        flights=in_force.flights,
        topics=topics,
        motors=_motors(topics),
        parameters={name: _parameter(value) for name, value in log.initial_parameters.items()},
        parameter_changes=[(time / 1e6 - start_s, name, _parameter(v)) for time, name, v in log.changed_parameters],
        messages=[
            Message(time_s=entry.timestamp / 1e6 - start_s, severity=entry.log_level - ord("0"), text=entry.message)
            for entry in log.logged_messages[-MAX_MESSAGES:]
        ],
        cut_off=bool(cut_off),
        notes=([f"The log is cut off: it ends {cut_off}. The figures cover what is there."] if cut_off else [])
        + _blemishes(log, mistimed)
        + in_force.notes,
    )


def _text(path: Path) -> str:
    return str(path).encode(errors="replace").decode()  # a file name need not be UTF-8


def _ends_inside_a_message(path: Path) -> bool:
    """pyulog reads such a file without a word. Appended crash data may follow a torn message, so start from there."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        position, size = HEADER_BYTES, len(data)
        if size >= HEADER_BYTES + 43 and data[HEADER_BYTES + 2] == ord("B") and data[HEADER_BYTES + 11] & 1:
            position = max(position, *struct.unpack_from("<3Q", data, HEADER_BYTES + 19))
        while position + 3 <= size:
            if data[position + 2] == 0:  # no message has this type: it is damage, or space that was never written
                return False
            position += 3 + data[position] + (data[position + 1] << 8)
        return position != size


def _early_end(log: ULog, signals: Signals) -> str:
    """Where a log ends that was cut between two messages, or nothing for one that ends as it should."""
    if not log.data_list:
        return "before its first sample"
    if len(signals.landed.time_s) and signals.landed.values[-1, 0] == 0:
        return "in the air"
    states = [entry.data.get("arming_state", [0]) for entry in log.data_list if entry.name == "vehicle_status"]
    return "while armed" if states and ARMED in states[0][-1:] else ""


def _blemishes(log: ULog, mistimed: dict[str, int]) -> list[str]:
    notes = ["The log is damaged, and some of its data were skipped."] if log.file_corruption else []
    if mistimed:
        counts = ", ".join(f"{count} of {topic}" for topic, count in mistimed.items())
        notes.append(f"Samples whose timestamp cannot be right were left out: {counts}.")
    if log.dropouts:
        lost_s = sum(dropout.duration for dropout in log.dropouts) / 1e3
        notes.append(f"The logger lost {lost_s:.2f} s of data, in {len(log.dropouts)} dropouts.")
    if "hardfault_plain" in log.msg_info_multiple_dict:
        notes.append("The log holds the dump of a hard fault: the firmware crashed.")
    if log.msg_info_dict.get("ver_hw") == "HIL_REFERENCE":
        notes.append("The built-in reference controller wrote this log, so it tells nothing about anyone's firmware.")
    return notes


def _parameter(value: object) -> ParameterValue:
    return value if isinstance(value, int | float) and math.isfinite(value) else None


def _motors(topics: Topics) -> dict[str, Signal]:
    """The first four. Of several output drivers, the one that moves most has the motors."""
    for name, topic, array in _MOTORS:
        if found := topics.instances(topic, *(f"{array}[{index}]" for index in range(4))):
            return {name: max(found, key=lambda signal: float(np.nansum(np.abs(np.diff(signal.values, axis=0)))))}
    return {}
