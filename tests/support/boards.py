"""The emulated board with its full delays, on a simulated clock, so that a test can cut in at any moment."""

import base64
import json
import zlib
from contextlib import closing
from unittest.mock import patch

from support import short_bench

from hil.emulator.hardware import Habits
from hil.emulator.simulated import SimulatedBoard
from hil.flight.cards import Card
from hil.run.coordinator import Coordinator
from hil.run.desk import Desk
from hil.run.ledger import Ledger
from hil.run.settings import make_settings
from hil.run.worker import Worker
from hil.targets import serial
from hil.targets.address import Address
from hil.targets.rescue import restore_board
from plant_server.link import wire
from plant_server.link.orders import Setup
from plant_server.link.server import Server

BRIEF = short_bench(flight__settle_s=1, flight__calm_before_s=1)
SETUP = Setup(BRIEF.plant, BRIEF.start_ned_m, 0)
HOP = Card("hop", lambda flight: flight.take_off(), {"body_rate_rms": 10}, 1)


class Killed(BaseException):
    pass


class Board(SimulatedBoard):
    """`on_step` is called as time passes. While `parked`, the plant has no physics, which is many times quicker."""

    def __init__(self, seed=0, **habits):
        super().__init__(Habits(**habits), seed)
        self.address, self.storage = Address("serial", self.place), self.memory.storage
        self.on_step, self.parked = lambda: None, False

    @property
    def device(self):
        return self.hardware.firmware.device

    def power_cycle(self):
        self.hardware.reset(self.now_s())

    def owner_sets(self, **values):
        """As from a ground station, which then leaves time for the board to save them."""
        while not self.hardware.firmware:
            self.sleep(1)
        for name, value in values.items():
            self.device.parameters.set(name, value, 0.0)
        self.sleep(3)

    def at(self, after_s, action, *, once=True):
        moment_s = self.now_s() + after_s

        def on_step():
            if self.now_s() >= moment_s:
                self.on_step = (lambda: None) if once else on_step
                action()

        self.on_step = on_step

    def kill_after(self, after_s):
        def kill():
            raise Killed  # and again for any clean-up, which SIGKILL would not have run

        self.at(after_s, kill, once=False)

    def step(self, data):
        self.on_step()
        return super().step(data)

    def open(self, port, setup):
        plant = super().open(port, setup)
        return Parked(self) if self.parked else plant

    def target(self, bench=BRIEF, **options):
        return serial.SerialTarget(self.address, bench, line=self, **options)

    def restore(self):
        self.parked = True
        return restore_board(self.address, BRIEF, self)


class Parked:
    def __init__(self, board):
        self._board, self._server, self._splitter = board, Server(SETUP, wait_for_hitl=True), wire.Splitter()
        self.status, self.order = self._server.status(), self._server.obey

    def wait(self, duration_s):
        server = self._server
        server.world.time_s += 0.04
        server.receive(self._splitter.feed(self._board.exchange(server.outgoing(), 0.04)))
        self.status, packets, server.packets = server.status(), server.packets, []
        return packets

    def close(self):
        pass


def run_on(board, folder, card=HOP, **options):
    """A whole run of one card, as `hil run` makes it. Returns the record, or else the usage error."""
    settings = make_settings(target=str(board.address), **options)
    settings = settings.model_copy(update={"bench": settings.bench.model_copy(update={"flight": BRIEF.flight})})
    coordinator = Coordinator(lambda: Ledger(settings, folder))
    with patch.object(serial, "SerialLine", lambda place, baud: board), patch("hil.run.coordinator.write_outputs"):
        with closing(Worker(settings, Desk(coordinator, "main"))) as worker:
            worker.fly(card)
        return coordinator.finish(flew=True, clean=True) or coordinator.usage_error


def px4_file(path, image=b"image", **changes):
    fields = {
        "magic": "PX4FWv1",
        "board_id": 1009,
        "git_identity": "v1.13.2-5-g0000000",
        "git_hash": "0" * 40,
        "image_size": len(image),
        "image": base64.b64encode(zlib.compress(image)).decode(),
    }
    path.write_text(json.dumps({key: value for key, value in (fields | changes).items() if value is not None}))
    return path
