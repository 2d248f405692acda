"""Restoring a board that a dead run left behind."""

from contextlib import closing

from hil.bench.description import Bench
from hil.board import traces
from hil.board.backup import Backup, pending_uids
from hil.board.line import Line
from hil.errors import BenchError
from hil.mavlink import parameters
from hil.px4.identity import identify
from hil.targets.address import Address
from hil.targets.serial import BACKUP_WAITS, SerialTarget
from plant_server.link.orders import Setup
from plant_server.link.plant import LinkLost


def restore_board(address: Address, bench: Bench, line: Line | None = None) -> tuple[bool, list[str]]:
    """Whether a backup was waiting, and what the user should know. Raises BenchError if it may be unfit to fly."""
    with closing(SerialTarget(address, bench, line=line)) as target:
        try:
            client = target.connect(Setup(bench.plant, bench.start_ned_m, seed=0))
            identity = identify(client, target.emulator)
        except (BenchError, LinkLost, KeyboardInterrupt) as error:
            cause = target.explain(error) if isinstance(error, LinkLost) else str(error) or "Interrupted."
            raise BenchError(f"{cause} {BACKUP_WAITS}" if pending_uids() else cause) from error
        pending = Backup.pending(identity, target.line.backups) is not None
        client = target.as_its_owner_left_it(client, identity)
        if left := traces.bench_traces(parameters.read(client, traces.NAMES), identity):
            raise BenchError(" ".join([*target.notes, left]))
        return pending, target.notes
