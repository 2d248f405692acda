"""Putting a board's own parameters back, and proving it."""

import re
from collections.abc import Callable

from hil.board.backup import Backup
from hil.errors import BenchError
from hil.mavlink import parameters
from hil.mavlink.client import Client
from hil.px4.arming import force_disarm

ROUNDS = 3
# Once its real sensors run again, a board refines these by itself within seconds of every boot.
SELF_CALIBRATED = re.compile(r"CAL_(GYRO\d_([XYZ]OFF|TEMP)|BARO\d_OFF)")


def restore(client: Client, backup: Backup, reboot: Callable[[Client], Client]) -> tuple[Client, list[str]]:
    """Write what differs, reboot and compare everything, until nothing differs. Returns the client, and any notes."""
    if client.armed:
        if not client.in_hitl:
            raise BenchError("The board is armed and not in HITL mode, so its motors are live. Disarm it first.")
        force_disarm(client)
    actual, notes = _read(client, backup), []
    if gone := [name for name in backup.parameters if name not in actual]:
        notes.append(f"The firmware no longer has {len(gone)} of the backup's parameters: {', '.join(gone[:8])}.")
    wanted = {name: value for name, value in backup.parameters.items() if name in actual}
    for attempt in range(ROUNDS):
        # HITL goes off last. Cut off half way, the board then cannot be flown with some of our values in it.
        changes = parameters.differing(wanted, actual)
        last = {"SYS_HITL": changes.pop("SYS_HITL")} if "SYS_HITL" in changes else {}
        parameters.write(client, changes)
        parameters.write(client, last)
        client.pause(parameters.AUTOSAVE_S)
        client = reboot(client)
        actual = _read(client, backup)
        left = parameters.differing(wanted, actual)
        if not left or (attempt and not client.in_hitl and all(map(SELF_CALIBRATED.fullmatch, left))):
            backup.retire()
            return client, notes + (
                [f"Once restored, the board recalibrated {', '.join(left)} by itself."] if left else []
            )
    raise BenchError(
        f"The board does not keep its own values of {', '.join(left)}. Set them by hand from {backup.path}."
    )


def _read(client: Client, backup: Backup) -> parameters.Parameters:
    listed = parameters.read_all(client)
    return listed | parameters.read(client, [name for name in backup.parameters if name not in listed])
