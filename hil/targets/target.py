"""What the three targets have in common. The defaults suit a controller that is ours to throw away."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

from hil.errors import BenchError
from hil.mavlink import logs, parameters
from hil.mavlink.client import Client
from hil.measuring.health import Health
from hil.px4.identity import Identity, identify
from hil.targets.address import Address
from plant_server.link.orders import Setup
from plant_server.link.plant import LinkLost, Plant

LOG_CLOSING_S = 2.5


class Target(ABC):
    realtime = False
    binary_sha256: str | None = None
    image_sha256: str | None = None
    one_flight = False  # whether every flight needs a new target
    emulated_board: str | None = None
    spare_logs = True  # whether a log is worth its download when no measurement needs it

    def __init__(self, address: Address) -> None:
        self.address = address
        self.client: Client | None = None
        self.notes: list[str] = []  # what the user should know
        self.on_poll: Callable[[], None] = lambda: None
        self._logs_before: list[logs.Entry] | BenchError = []

    @abstractmethod
    def connect(self, setup: Setup) -> Client:
        """Start a plant, and hear the controller's heartbeat."""

    @abstractmethod
    def reboot(self, client: Client) -> Client:
        """Restart the controller, with a new plant."""

    def disconnect(self) -> None:
        if self.client:
            client, self.client = self.client, None
            client.plant.close()

    def close(self) -> list[str]:
        self.disconnect()
        return []

    def identify(self, client: Client) -> Identity:
        return identify(client)

    def restart_with(self, client: Client, values: parameters.Parameters) -> Client:
        if changes := parameters.differing(values, parameters.read(client, values)):
            parameters.write(client, changes)
            client.pause(parameters.AUTOSAVE_S)
        return self.reboot(client)

    def needed_parameters(self) -> parameters.Parameters:
        return {}

    def as_its_owner_left_it(self, client: Client, identity: Identity) -> Client:
        return client

    def take(self, client: Client, identity: Identity, owner: parameters.Parameters) -> None:  # noqa: B027
        """Called once, before the first change."""

    def remember(self, seen: parameters.Parameters) -> None:  # noqa: B027
        """Called with every parameter that is in use in HITL."""

    def confirm_simulation(self, client: Client) -> None:
        if not client.in_hitl:
            raise BenchError("The controller does not confirm HITL mode although SYS_HITL is 1, so it was not armed.")
        if not client.until(lambda: client.plant.status.actuator_age_s < 0.1 < client.time_s, 10.0):
            raise BenchError("The controller is in HITL mode but sends no actuator outputs. See docs/refusals.md.")

    def reconnect(self) -> Client | None:
        """After a lost link, for a controller that may come back by itself."""
        return None

    def explain(self, error: LinkLost) -> str:
        return f"The link to {self.address} was lost: {error}."

    def mark_logs(self, client: Client) -> None:
        try:
            self._logs_before = logs.list_logs(client)
        except BenchError as error:
            self._logs_before = error

    def fetch_log(self, client: Client, path: Path, progress: Callable[[float], None]) -> None:
        """The log written since `mark_logs`. Raises BenchError with a clause on why there is none."""
        if isinstance(self._logs_before, BenchError):
            raise self._logs_before
        client.pause(LOG_CLOSING_S)
        with path.open("wb") as file:
            logs.download_new_log(client, self._logs_before, file, progress)

    def health(self) -> Health | None:
        """After a flight, if there is a way to look inside the controller."""
        return None

    def _attach(self, plant: Plant) -> Client:
        self.client = Client(plant)
        self.client.on_poll = self.on_poll
        return self.client
