"""What the targets have in common. The defaults suit a controller that is ours to throw away."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from hil.errors import BenchError
from hil.mavlink import logs, parameters
from hil.mavlink.client import Client
from hil.measuring.health import Health
from hil.px4.estimator import lever_arms_frd_m
from hil.px4.identity import Emulator, Identity
from hil.px4.rates import LINE_RATE_HZ
from hil.targets.address import Address
from plant_server.link.orders import Setup
from plant_server.link.plant import LinkLost, Plant

LOG_CLOSING_S = 2.5
WRITING_ROUNDS = 3  # PX4 may cut a value down to its limit, just before the limit itself is raised


class Target(ABC):
    realtime = False
    binary_sha256: str | None = None
    image_sha256: str | None = None
    one_flight = False  # whether every flight needs a new target
    emulator: Emulator | None = None  # set where the firmware cannot know that its board is emulated
    emulated_board: str | None = None
    spare_logs = True  # whether a log is worth its download when no measurement needs it

    _setup: Setup  # for the next plant

    def __init__(self, address: Address) -> None:
        self.address = address
        self.client: Client | None = None
        self.owner: parameters.Parameters = {}  # as they were when it was taken
        self.listed: parameters.Parameters = {}  # all that were in use after the first restart
        self.imu_rate_hz = LINE_RATE_HZ  # of the present flight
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

    def needed_parameters(self) -> parameters.Parameters:
        return {}

    def take(self, client: Client, identity: Identity, survey: Callable[[Client], parameters.Parameters]) -> Client:
        """Called once, before the first change. `survey` reads the owner's parameters, and may refuse them."""
        self.owner = survey(client)
        return client

    def write(self, client: Client, changes: parameters.Parameters, earlier: parameters.Parameters) -> None:
        parameters.write(client, changes)

    def restart_with(self, client: Client, values: parameters.Parameters) -> Client:
        """Afterwards the controller has read these back, and is known to drive nothing but the plant."""
        earlier = present = parameters.read(client, values)
        for _ in range(WRITING_ROUNDS):
            if not (changes := parameters.differing(values, present)):
                break
            self.write(client, changes, earlier)
            client.pause(parameters.AUTOSAVE_S)
            present = parameters.read(client, values)
        marker_frd_m, imu_frd_m = lever_arms_frd_m(self.owner | values)
        self._setup = replace(self._setup, marker_frd_m=marker_frd_m, imu_frd_m=imu_frd_m)
        client = self.reboot(client)
        parameters.confirm_kept(client, values)
        if self.address.kind != "sitl":  # PX4 shows HITL mode only on a board
            client.confirm_hitl()
        self.listed = self.listed or parameters.read_all(client)
        return client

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

    def _feed_at(self, rate_hz: float) -> None:
        """From the next plant on."""
        config, self.imu_rate_hz = self._setup.config, rate_hz
        sensors = config.sensors.model_copy(update={"imu_rate_hz": rate_hz})
        self._setup = replace(self._setup, config=config.model_copy(update={"sensors": sensors}))

    def _attach(self, plant: Plant) -> Client:
        self.client = Client(plant)
        self.client.on_poll = self.on_poll
        return self.client
