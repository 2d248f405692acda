"""Reads the logs that a fit is given, and refuses those that cannot be of one vehicle."""

from pathlib import Path

from hil.errors import InputError
from hil.fit import pose_delay, recording, sensors
from hil.fit.recording import Recording
from hil.logs.file import FlightLog, read_log
from hil.px4.vehicle import QUADROTOR
from hil.signals.signals import NotTaken

MAX_LOGS = 10
HOVER_SPREAD = 1.2  # between logs' mean motor commands; a battery's charge does about half of that
SAME_IN_EVERY_LOG = ("SYS_AUTOSTART", "MAV_TYPE", "SYS_HITL")

Flights = list[tuple[FlightLog, Recording]]


def log_name(log: FlightLog) -> str:
    return Path(log.target.address or "").name


def read_flights(paths: list[Path]) -> tuple[Flights, list[str]]:
    """Those that can be used, and notes on all. Raises InputError."""
    paths = list({path.resolve(): path for path in paths}.values())  # a log given twice is no more evidence
    if len(paths) > MAX_LOGS:
        raise InputError(f"Give at most {MAX_LOGS} logs, not {len(paths)}. The liveliest flights tell most.")
    flights, notes, useless = [], [], []
    for path in paths:
        log = read_log(path, (*recording.TOPICS, *sensors.TOPICS, *pose_delay.TOPICS))
        name = log_name(log)
        notes += [f"{name}: {note}" for note in log.notes]
        try:
            one = recording.record(log)
        except NotTaken as error:
            useless.append(f"{name} cannot be used: {error}.")
            continue
        flights.append((log, one))
        used_s, in_air_s = one.flying.sum() * one.step_s, sum(end - start for start, end in log.flights)
        start_s, end_s = one.time_s[one.flying][[0, -1]]
        limited_s = (one.flying & ~one.commanded).sum() * one.step_s
        notes.append(
            f"{name}: Used {used_s:.0f} s, from {start_s:.0f} to {end_s:.0f} s, of {in_air_s:.0f} s in the air"
            + f" in {len(log.flights)} flights" * (len(log.flights) > 1)
            + f", less {limited_s:.0f} s with a motor at a limit" * bool(limited_s >= 1)
            + "."
        )
        if log.parameters.get("MAV_TYPE", QUADROTOR) != QUADROTOR:
            notes.append(f"{name}: This is no quadrotor. The values are those of a quad X that would fly like it.")
    if not flights:
        raise InputError(" ".join([*useless, "Give a log with 20 s or more of a multicopter's hover."]))
    _refuse_several_vehicles(flights)
    return flights, notes + useless


def _refuse_several_vehicles(flights: Flights) -> None:
    def marks(log: FlightLog) -> dict[str, object]:
        return {"board": log.target.board, "board's id": log.target.uid} | {
            n: log.parameters.get(n) for n in SAME_IN_EVERY_LOG
        }

    def refuse(one: FlightLog, other: FlightLog, why: str) -> InputError:
        return InputError(
            f"{log_name(one)} and {log_name(other)} are not of one vehicle at one mass: {why}. Fit each by itself."
        )

    for at, (log, _) in enumerate(flights):
        for earlier, _ in flights[:at]:
            for what, ours in marks(log).items():
                if (theirs := marks(earlier)[what]) != ours and None not in (ours, theirs):
                    raise refuse(
                        earlier, log, f"the {what} is {str(theirs)[:40]} in one and {str(ours)[:40]} in the other"
                    )
    hovers = sorted(((float(one.commands[one.flying].mean()), log) for log, one in flights), key=lambda pair: pair[0])
    (least, light), (most, heavy) = hovers[0], hovers[-1]
    if most > HOVER_SPREAD * least:
        raise refuse(light, heavy, f"one hovers at a motor command of {least:.2f} and the other at {most:.2f}")
