"""A board is fed at the rate that it flies at, or at the highest that is measured to hold."""

from contextlib import closing

import numpy as np
import pytest
from boards import BRIEF, SETUP, Board

from hil.errors import BenchError
from hil.px4.rates import held_rate_hz
from hil.targets.prepared import PreparedTarget
from plant_server.link import wire
from plant_server.link.server import HIL_SENSOR
from plant_server.truth import WIDTH, Truth


class Fast(Board):
    """It flies at 800 Hz. Its link hands over what it has once in `batch_s`, as a busy USB hub might."""

    realtime = True

    def __init__(self, batch_s=0.0, **habits):
        super().__init__(bootloader_s=0.1, start_up_s=0.1, log_scan_s=0.1, **habits)
        self.storage.parameters["IMU_GYRO_RATEMAX"] = 800
        self.power_cycle()
        self.samples, self._batch_s, self._waiting, self._due_s = 0, batch_s, b"", 0.0

    def step(self, data):
        if data is not None:
            self.samples += sum(message_id == HIL_SENSOR for message_id, _ in wire.Splitter().feed(data))
            self._waiting, data = self._waiting + data, b""
            if self.now_s() >= self._due_s:
                self._due_s = self._batch_s and (self.now_s() // self._batch_s + 1) * self._batch_s
                self._waiting, data = b"", self._waiting
        return super().step(data)


def rates_hz(board, client):
    """Of the samples that go to the board, and of the outputs that come back."""
    start_s, board.samples = client.time_s, 0
    client.pause(1)
    truth = client.plant.truth()
    return board.samples, truth.actuator_count[truth.time_s > start_s].sum()


def test_a_sound_link_flies_at_the_vehicles_rate_and_the_outputs_are_asked_for_after_every_reboot():
    board = Fast(loss=0.01)
    with closing(PreparedTarget(board.target(), BRIEF)) as prepared:
        for _ in range(2):
            assert rates_hz(board, prepared.start(seed=1)) == pytest.approx((800, 333), rel=0.03)
        assert (prepared.target.imu_rate_hz, prepared.target.notes) == (800, [])
        board.parked = True


def test_unasked_the_emulator_sends_200_outputs_a_second_as_px4_does():
    board = Fast()
    board.owner_sets(SYS_HITL=1)
    board.power_cycle()
    with closing(board.target()) as target:
        assert rates_hz(board, target.connect(SETUP)) == pytest.approx((250, 200), rel=0.03)


def test_a_link_that_bunches_the_samples_falls_back_and_says_so():
    board = Fast(batch_s=0.002)
    with closing(PreparedTarget(board.target(), BRIEF)) as prepared:
        assert rates_hz(board, prepared.start(seed=1))[0] == pytest.approx(500, rel=0.03)
        board.parked = True
    (note,) = prepared.target.notes
    assert all(words in note for words in ("fed at 500 Hz", "IMU_GYRO_RATEMAX", "at 800 Hz the samples"))


def test_a_stated_rate_is_flown_or_refused_and_never_replaced():
    board, bench = Fast(batch_s=0.002), BRIEF.changed({"sensors.imu_rate_hz": 250})
    with closing(PreparedTarget(board.target(bench), bench)) as prepared:
        assert rates_hz(board, prepared.start(seed=1)) == pytest.approx((250, 250), rel=0.03)
        board.parked = True
    board.parked, bench = False, BRIEF.changed({"sensors.imu_rate_hz": 800})
    with closing(PreparedTarget(board.target(bench), bench)) as prepared:
        with pytest.raises(BenchError, match="imu_rate_hz cannot be held: at 800 Hz"):
            prepared.start(seed=1)
        board.parked = True


def test_a_uart_is_fed_no_faster_than_its_bytes_allow_and_its_data_rate_is_raised():
    board = Fast(baud=921600)
    board.realtime = False
    with closing(PreparedTarget(board.target(), BRIEF, from_options={"IMU_GYRO_RATEMAX": 2000})) as prepared:
        assert rates_hz(board, prepared.start(seed=1)) == pytest.approx((800, 333), rel=0.03)
        assert board.storage.parameters["MAV_0_RATE"] == 80_000
        board.parked = True


@pytest.mark.parametrize(("slow_share", "flown_hz"), [(0.0, 800), (0.4, 800), (0.6, 400)])
def test_a_host_that_misses_samples_for_most_of_a_flight_lowers_the_recorded_rate(slow_share, flown_hz):
    truth = Truth.from_rows(bytearray(8 * WIDTH * 100))
    truth.time_s[:] = np.arange(1, 101)
    truth.sensor_gap_s[:] = np.where(truth.time_s <= 100 * slow_share, 0.0025, 0.0014)
    assert held_rate_hz(800, truth, (0, 100)) == flown_hz
