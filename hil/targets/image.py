"""A flash image on an emulated board: a board's procedures, on Renode's clock."""

from collections.abc import Callable
from pathlib import Path

from hil.bench.description import Bench
from hil.errors import BenchError
from hil.mavlink import logs
from hil.mavlink.client import Client
from hil.measuring.health import Health
from hil.renode import console
from hil.renode.boards import read_image
from hil.renode.card import read_logs
from hil.renode.line import ImageLine
from hil.targets.address import Address
from hil.targets.serial import SerialTarget
from hil.targets.target import LOG_CLOSING_S


class ImageTarget(SerialTarget):
    one_flight = True  # on a new board, so that no flight depends on which ones its worker flew before
    line: ImageLine

    def __init__(self, address: Address, bench: Bench, line: ImageLine | None = None) -> None:
        build, board, image = read_image(Path(address.place))
        super().__init__(address, bench, line=line or ImageLine(board, image))
        self.image_sha256, self.emulated_board = build.sha256, board.name
        self._flight_start = (0.0, 0)
        self._earlier_logs = 0

    def reboot(self, client: Client) -> Client:
        self.line.reset_asked = True
        return super().reboot(client)

    def mark_logs(self, client: Client) -> None:
        super().mark_logs(client)
        self._earlier_logs = len(read_logs(self.line.machine.card))
        self.line.type("top once")  # for the tasks' names
        self._flight_start = (self.line.machine.time_s, self.line.machine.instructions)

    def fetch_log(self, client: Client, path: Path, progress: Callable[[float], None]) -> None:
        """Off the card, which costs nothing, and also yields what a firmware wrote before it died."""
        progress(0.0)
        listed = None
        if self.line.sound:
            client.pause(LOG_CLOSING_S)
            listed = [entry.size_bytes for entry in logs.list_logs(client)]
        found = read_logs(self.line.machine.card)
        if len(found) != self._earlier_logs + 1:
            raise BenchError(f"the SD card holds {len(found) - self._earlier_logs} new logs")
        if listed is not None and len(found[-1]) not in listed:
            raise BenchError(f"the SD card's log has {len(found[-1])} bytes, and the firmware lists {listed}")
        path.write_bytes(found[-1])
        progress(1.0)

    def health(self) -> Health | None:
        line, (start_s, executed) = self.line, self._flight_start
        if not line.sound:
            return None
        rate_hz = (line.machine.instructions - executed) / (line.machine.time_s - start_s)
        stacks = console.stack_headroom_bytes(line.shell("top once"), console.plain(line.machine.console))
        return Health(stacks, console.free_memory_bytes(line.shell("free")), rate_hz)

    def close(self) -> list[str]:
        if not self.line.sound:
            self._backup = None  # nobody will fly this board
        try:
            return super().close()
        except BenchError as error:
            cause = error.__cause__ or error
            raise BenchError(f"The emulated board could not be restored. {cause}") from cause
