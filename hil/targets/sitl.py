"""A PX4 POSIX lockstep build, started afresh for every flight."""

import shutil
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from hil.errors import BenchError, ControllerDied
from hil.host.cores import one_core
from hil.host.scratch import scratch_folder
from hil.mavlink import parameters
from hil.mavlink.client import Client
from hil.px4.process import Px4Process, check_build
from hil.px4.rates import rates_to_try_hz
from hil.targets.address import Address
from hil.targets.log_thinning import thin_log
from hil.targets.target import LOG_CLOSING_S, Target
from plant_server.clocks.lockstep import LockstepPlant
from plant_server.link.orders import Setup
from plant_server.link.plant import LinkLost
from plant_server.link.px4_posix import Px4LockstepLink
from plant_server.link.wire import Packet

START_TIMEOUT_S = 30.0
DEFAULT_LOG_PROFILE = 1


class WatchedPlant(LockstepPlant):
    """Raises ControllerDied, once, where the link was lost because PX4 crashed."""

    def __init__(self, setup: Setup, link: Px4LockstepLink, process: Px4Process) -> None:
        super().__init__(setup, link)
        self._process, self.crashed = process, False

    def wait(self, duration_s: float) -> list[Packet]:
        if self.crashed:
            raise BenchError("PX4 has crashed")
        try:
            return super().wait(duration_s)
        except LinkLost as error:
            if crash := self._process.crash(wait_s=1.0):
                self.crashed = True
                raise ControllerDied(crash) from error
            raise


class SitlTarget(Target):
    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._build = Path(address.place)
        self.binary_sha256 = check_build(self._build, lockstep=True)
        self._flight, self._boot_resources = ExitStack(), ExitStack()
        self._process: Px4Process | None = None

    def connect(self, setup: Setup) -> Client:
        self.disconnect()
        self._setup = setup
        self._storage = self._flight.enter_context(scratch_folder())
        self._flight.enter_context(one_core())
        return self._boot()

    def reboot(self, client: Client) -> Client:
        super().disconnect()
        self._boot_resources.close()
        return self._boot()

    def restart_with(self, client: Client, values: parameters.Parameters) -> Client:
        self._feed_at(rates_to_try_hz(self._setup.config.sensors, self.owner | values)[0])
        return super().restart_with(client, values)

    def disconnect(self) -> None:
        with self._flight, self._boot_resources:
            super().disconnect()

    def explain(self, error: LinkLost) -> str:
        death = self._process.death(wait_s=1.0) if self._process else None
        return f"The bench lost PX4: {death or error}."

    def mark_logs(self, client: Client) -> None:
        shutil.rmtree(self._storage / "log", ignore_errors=True)
        (self._storage / "log").mkdir()

    def fetch_log(self, client: Client, path: Path, progress: Callable[[float], None]) -> None:
        """After a crash, the log is kept as far as PX4 had written it."""
        running = not (self._process and self._process.death())
        if running:
            client.pause(LOG_CLOSING_S)
        found = list((self._storage / "log").glob("*/*.ulg"))
        if len(found) != 1:
            raise BenchError(f"PX4 wrote {len(found)} logs")
        if running and parameters.read(client, ["SDLOG_PROFILE"]) == {"SDLOG_PROFILE": DEFAULT_LOG_PROFILE}:
            thin_log(found[0], path)
        else:
            shutil.move(found[0], path)

    def _boot(self) -> Client:
        link = self._boot_resources.enter_context(closing(Px4LockstepLink()))
        process = self._process = Px4Process(self._build, self._storage, link.terminal.path, link.tcp_port)
        self._boot_resources.callback(process.stop)
        deadline_s = time.monotonic() + START_TIMEOUT_S
        while not link.accept(0.1):
            if death := process.death():
                raise BenchError(f"PX4 did not start: {death}.")
            if time.monotonic() > deadline_s:
                raise BenchError(
                    f"PX4 did not reach the plant within {START_TIMEOUT_S:g} s. It printed {process.last_words()!r}."
                )
        client = self._attach(WatchedPlant(self._setup, link, process))
        # The start script runs on the wall clock while simulated time races, so this deadline is on the wall too.
        while not (client.greet(0.2) and process.booted()):
            if time.monotonic() > deadline_s:
                raise BenchError(
                    f"PX4 did not finish starting within {START_TIMEOUT_S:g} s. It printed {process.last_words()!r}."
                )
            client.poll()
        return client
