"""Undoing what the bench did to a board, and proving it."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

from hil.board.backup import Backup
from hil.errors import BenchError
from hil.mavlink import parameters
from hil.mavlink.client import Client
from hil.mavlink.parameters import Parameters, differing, same
from hil.px4.arming import force_disarm
from hil.px4.configuration import BENCH_VALUES, some
from hil.px4.qgc import qgc_file
from reports.storage import write_atomically

ROUNDS = 3
FLIGHT_COUNT = "COM_FLIGHT_UUID"
AFTER_A_FLIGHT = re.compile(rf"{FLIGHT_COUNT}|LND_FLIGHT_T_(HI|LO)|EKF2_MAG_DECL")  # PX4 writes these by itself
SIMULATED_SENSORS = (1310988, 197388, 6620172)  # the device ids of HITL's IMU, compass and barometer
# Once its real sensors run again, a board refines these by itself within seconds of every boot.
SELF_CALIBRATED = re.compile(r"CAL_(GYRO\d_([XYZ]OFF|TEMP)|BARO\d_OFF)")


def disarm(client: Client) -> None:
    """A kill or a flight termination outlasts this, and ends with the reboot that comes before anything else flies."""
    if client.armed:
        if not client.in_hitl:
            raise BenchError("The board is armed and not in HITL mode, so its motors are live. Disarm it first.")
        force_disarm(client)


def counting_a_flight(backup: Backup, client: Client) -> Backup:
    """With PX4's flight counter noted as ours, as it is now and as the next flight will leave it."""
    for flights in parameters.read(client, backup.parameters.keys() & {FLIGHT_COUNT}).values():
        backup = backup.noting({FLIGHT_COUNT: flights}, {FLIGHT_COUNT: (int(flights) + 1 + 2**31) % 2**32 - 2**31})
    return backup


def restore(
    client: Client, backup: Backup, reboot: Callable[[Client], Client], *, held: bool
) -> tuple[Client, list[str]]:
    """Write back, reboot and compare, until nothing of ours is left. Returns the client, and any notes.

    If the board was `held` ever since the backup, every change is ours. If not, its owner may have been at it.
    """
    disarm(client)
    actual, notes = _read(client, backup), []
    if gone := [name for name in backup.parameters if name not in actual]:
        notes.append(f"The firmware no longer has {len(gone)} of the backup's parameters: {some(gone)}.")
    changed = _changed(backup, actual)
    ours = changed if held else _ours(backup, actual, in_hitl=client.in_hitl)
    copy, overwritten = _copy_path(backup, held=held), Parameters()
    for attempt in range(ROUNDS):
        overwritten = ours | overwritten
        backup = backup.noting(ours)
        try:
            if overwritten:
                write_atomically(copy, qgc_file(overwritten, "What a restore overwrote", client.address[0]))
            backup.save()  # a restore that is cut off here is finished by the next
        except (OSError, BenchError) as error:
            if not held:  # if it was, none of this is the owner's, and a full disk must not stop us
                raise BenchError(f"Cannot save what the restore would overwrite to {copy}. Make room there.") from error
        # HITL goes off last. Cut off half way, the board then cannot be flown with some of our values in it.
        parameters.write(client, {name: backup.parameters[name] for name in ours if name != "SYS_HITL"})
        parameters.write(client, {name: backup.parameters[name] for name in ours if name == "SYS_HITL"})
        client.pause(parameters.AUTOSAVE_S)
        client = reboot(client)
        actual = _read(client, backup)
        changed = _changed(backup, actual)
        ours = changed if held else {n: v for n, v in changed.items() if n in overwritten or backup.is_ours(n, v)}
        if not ours or (attempt and not client.in_hitl and all(map(SELF_CALIBRATED.fullmatch, ours))):
            break
    else:
        raise BenchError(f"The board does not keep its own values of {', '.join(ours)}. Set them by hand.")
    with suppress(OSError):  # it would only be looked at once more
        backup.retire()
    if ours:
        notes.append(f"Once restored, the board recalibrated {', '.join(ours)} by itself.")
    if kept := [name for name in changed if name not in ours]:
        notes.append(f"Changed since that run, and not by the bench, so kept: {some(kept)}.")
    if overwritten and not held:
        notes.append(f"What the restore overwrote is saved in {copy}.")
    return client, notes


def _changed(backup: Backup, actual: Parameters) -> Parameters:
    """The board's present values, where they are not the backup's. Another firmware may have changed a type."""
    own = backup.parameters
    return differing({name: value for name, value in actual.items() if type(own.get(name)) is type(value)}, own)


def _ours(backup: Backup, actual: Parameters, *, in_hitl: bool) -> Parameters:
    """The changes that the bench or PX4's HITL made."""
    changed = _changed(backup, actual)
    if backup.written is None:  # with no notes to go by, a board is untouched for as long as it is in HITL
        if in_hitl or actual.get("SYS_HITL") != backup.parameters.get("SYS_HITL"):
            return changed
        backup = backup.noting(BENCH_VALUES | {"GPS_1_CONFIG": 0})
    flights = actual.get(FLIGHT_COUNT, 0)
    flown_since = not (
        in_hitl or same(flights, backup.parameters.get(FLIGHT_COUNT, 0)) or backup.is_ours(FLIGHT_COUNT, flights)
    )

    def by_px4(name: str) -> bool:
        if slot := re.match(r"CAL_[A-Z]+\d_", name):
            return actual.get(f"{slot[0]}ID") in SIMULATED_SENSORS
        return bool(AFTER_A_FLIGHT.fullmatch(name)) and not flown_since

    return {name: value for name, value in changed.items() if backup.is_ours(name, value) or by_px4(name)}


def _copy_path(backup: Backup, *, held: bool) -> Path:
    """A copy that may hold something of the owner's is never replaced."""
    if held:
        return backup.path.with_suffix(".bench.params")
    paths = (backup.path.with_suffix(f".{time.strftime('%Y%m%d')}-{number}.params") for number in count(1))
    return next(path for path in paths if not path.exists())


def _read(client: Client, backup: Backup) -> Parameters:
    listed = parameters.read_all(client)
    return listed | parameters.read(client, [name for name in backup.parameters if name not in listed])
