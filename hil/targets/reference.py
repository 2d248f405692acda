"""The built-in controller, in this process, in lockstep."""

from hil.errors import BenchError
from hil.mavlink.client import Client
from hil.mavlink.parameters import Parameters
from hil.px4.configuration import FOR_A_BOARD
from hil.px4.rates import rates_to_try_hz
from hil.reference.device import Device
from hil.reference.services import Storage
from hil.targets.address import Address
from hil.targets.target import Target
from plant_server.clocks.lockstep import LockstepPlant
from plant_server.link.orders import Setup
from plant_server.world.world import STEP_S


class MemoryLink:
    """Carries real MAVLink bytes between a plant and a Device, and is the Device's clock."""

    def __init__(self, device: Device, step_s: float = STEP_S) -> None:
        self.device, self._step_s = device, step_s
        self._steps = 0
        self._actuators = b""

    def write_sensors(self, data: bytes) -> None:
        self._steps += 1
        self._actuators = self.device.receive(data, self._steps * self._step_s)

    def read_actuators(self, timeout_s: float) -> bytes:
        data, self._actuators = self._actuators, b""
        return data

    def exchange(self, data: bytes) -> bytes:
        time_s = self._steps * self._step_s
        self.device.receive(data, time_s)
        return self.device.transmit(time_s)


class ReferenceTarget(Target):
    def __init__(self) -> None:
        super().__init__(Address("reference"))

    def connect(self, setup: Setup) -> Client:
        self._storage, self._setup = Storage(), setup
        self.imu_rate_hz = rates_to_try_hz(setup.config.sensors, {})[0]
        return self._boot()

    def reboot(self, client: Client) -> Client:
        return self._boot()

    def needed_parameters(self) -> Parameters:
        return FOR_A_BOARD

    def _boot(self) -> Client:
        self.disconnect()
        link = MemoryLink(Device(self._storage), self._setup.config.sensors.step_s)
        client = self._attach(LockstepPlant(self._setup, link))
        if not client.greet(5.0):
            raise BenchError("The reference controller did not start.")
        return client
