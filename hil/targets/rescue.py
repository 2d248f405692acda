"""Restoring a board that a dead run left behind."""

from contextlib import closing

from hil.bench.description import Bench
from hil.board.backup import Backup
from hil.errors import BenchError
from hil.host.stops import uninterrupted
from hil.px4.identity import identify
from hil.targets.address import Address
from hil.targets.serial import SerialTarget
from plant_server.link.plant import LinkLost
from plant_server.link.server import Setup


def restore_board(address: Address, bench: Bench) -> tuple[bool, list[str]]:
    """Whether a backup was waiting, and what the user should know."""
    with closing(SerialTarget(address, bench)) as target:
        try:
            client = target.connect(Setup(bench.plant, bench.start_ned_m, seed=0))
            identity = identify(client)
            pending = Backup.pending(identity) is not None
            with uninterrupted():
                client = target.as_its_owner_left_it(client, identity)
        except LinkLost as error:
            raise BenchError(target.explain(error)) from error
        still = ["The board is in HITL mode, and not by the harness's doing. Set SYS_HITL to 0 before a real flight."]
        return pending, target.notes + (still if client.in_hitl else [])
