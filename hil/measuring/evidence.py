"""All that a flight leaves behind to be judged."""

from dataclasses import dataclass, field
from pathlib import Path

from hil.bench.description import Bench
from hil.measuring.schedule import Schedule
from hil.px4.versions import Release
from hil.signals.recovery import Gains
from hil.signals.signals import Signal, Signals, Window
from hil.signals.telemetry import Clock
from plant_server.faults import Push
from plant_server.truth import Truth
from reports.record import Verdict

MISSING_WINDOWS = {
    "airborne": "the vehicle never took off",
    "hover": "the flight never reached its measured part",
    "wind": "the fans never ran",
    "steady": "the wind was not steady for long enough",
}


@dataclass(frozen=True)
class Absent:
    """In place of a value. It is FAIL when the lack is the firmware's, and INVALID when it is the bench's."""

    reason: str
    verdict: Verdict = Verdict.INVALID


@dataclass(frozen=True)
class Evidence:
    bench: Bench
    release: Release
    parameters: Gains
    baseline: bool
    truth: Truth
    setpoint_ned_m: Signal
    windows_s: dict[str, Window]
    signals: Signals
    clock: Clock
    log: Path | str  # the file, or why there is none
    pushes: tuple[tuple[Window, Push], ...] = ()  # as far as each lasted
    touchdowns: tuple[tuple[float, float], ...] = ()  # time (s) and downward speed (m/s)
    schedule: Schedule = field(default_factory=Schedule)
