"""A target, brought to a known state for each flight: identified, configured, restarted and read back."""

from collections.abc import Callable, Mapping

from hil.bench.description import Bench
from hil.errors import BenchError
from hil.mavlink import parameters
from hil.mavlink.client import Client
from hil.px4.configuration import FOR_A_COMPUTER, Configuration, Wishes, some
from hil.px4.firmware_file import Build
from hil.px4.identity import Identity, identify
from hil.px4.versions import RELEASES, Release, release_of
from hil.targets.target import Target
from plant_server.link.orders import Setup


class PreparedTarget:
    def __init__(
        self,
        target: Target,
        bench: Bench,
        from_file: Mapping[str, float] | None = None,
        from_options: Mapping[str, float] | None = None,
        *,
        watch_port: int | None = None,
        build: Build | None = None,
        own_estimator: bool = True,
    ) -> None:
        self.target, self.bench = target, bench
        self.identity: Identity | None = None
        self.release: Release = RELEASES[min(RELEASES)]
        self.configuration = Configuration({}, (), [], [], [])
        self.parameters: parameters.Parameters = {}  # as an observer flight has them
        self._from_file, self._from_options = from_file or {}, from_options or {}
        self.watch_port = watch_port
        self._build, self._own_estimator = build, own_estimator
        self._taken = False
        self._before_flights: parameters.Parameters = {}  # of those that were ever changed in flight

    def start(self, *, seed: int, baseline: bool = False, on_poll: Callable[[], None] = lambda: None) -> Client:
        """A freshly started controller that has confirmed its parameters and, if it is a board, HITL mode."""
        target = self.target
        setup = Setup(self.bench.plant, self.bench.start_ned_m, seed)
        target.on_poll = on_poll
        client = target.connect(setup)
        identity = identify(client, target.emulator)
        if self.identity not in (None, identity):
            raise BenchError("Another board or firmware answers than at the start of the run. Run again.")
        self.identity = identity
        if not self._taken:
            client, self._taken = target.take(client, identity, self._survey), True
        client = target.restart_with(client, self._before_flights | self.configuration.for_flight(baseline=baseline))
        self.parameters = self.parameters or target.owner | target.listed | self.configuration.values
        return client

    def set_in_flight(self, client: Client, values: Mapping[str, float], *, by_the_bench: bool = False) -> None:
        """For the rest of this flight only. Raises ValueError, with nothing changed, for what --set would refuse.

        The standard flights act `by_the_bench`, and may also change what is not tuning.
        """
        earlier = parameters.read(client, [name.upper() for name in values])
        changes = self._wishes().in_flight(values, self.parameters | earlier, by_the_bench=by_the_bench)
        self._before_flights = earlier | self._before_flights
        self.target.write(client, changes, earlier)
        parameters.confirm_kept(client, changes)

    def suspects(self) -> str:
        """A sentence to follow a death or a refusal to arm, if the run's own settings may be the cause."""
        changed = [f"{o.name} = {o.bench}" for o in self.configuration.tuning]
        return f" If it flies without them, the cause is among this run's settings: {some(changed)}." if changed else ""

    def close(self) -> list[str]:
        """Give the target back as it was. Returns what the user should know; raises BenchError if that failed."""
        return self.target.close()

    def _survey(self, client: Client) -> parameters.Parameters:
        assert self.identity
        self.release = release_of(self.identity.version)
        if self._build:
            self._build.confirm(self.identity)
            self.target.image_sha256 = self._build.sha256
        wishes = self._wishes()
        owner = wishes.read_owner(client)
        self.configuration = wishes.resolve(owner)
        return owner

    def _wishes(self) -> Wishes:
        assert self.identity
        needed = self.target.needed_parameters() | ({} if self.identity.built_for_a_board else FOR_A_COMPUTER)
        return Wishes(self.bench, self.release, needed, self._from_file, self._from_options, self._own_estimator)
