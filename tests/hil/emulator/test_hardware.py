"""The emulated board is as hard as hardware, and the protocols cope."""

import io
import random
from contextlib import closing

import pytest
from boards import SETUP, Board

from hil.mavlink import logs, parameters
from hil.reference.defaults import DEFAULTS
from hil.tools import doctor
from plant_server import COMPILED

PLANT = "ok" if COMPILED else "warn"


@pytest.fixture
def connect():
    def connected(board):
        board.parked = True
        targets.append(board.target())
        return targets[-1].connect(SETUP)

    targets = []
    yield connected
    for target in targets:
        target.close()


@pytest.mark.parametrize("baud", [None, 921600], ids=["usb", "uart"])
@pytest.mark.parametrize("seed", range(3))
def test_with_a_tenth_of_the_frames_lost_parameters_and_the_log_arrive_whole(connect, seed, baud):
    board, log, file = Board(seed, loss=0.1, baud=baud), random.Random(seed).randbytes(200_001), io.BytesIO()
    board.storage.parameters |= {f"MORE_{n}": n for n in range(800)}
    board.storage.logs += [bytes(n + 1) for n in range(60)]
    board.power_cycle()
    client = connect(board)
    assert parameters.read_all(client) | parameters.read(client, DEFAULTS) == board.storage.parameters
    before = logs.list_logs(client)
    board.storage.logs.append(log)
    logs.download_new_log(client, before, file, lambda share: None)
    assert (len(before), file.getvalue()) == (60, log)


@pytest.mark.parametrize("scan_s", [1.5, 3, 4.5, 30])
def test_a_slow_card_is_scanned_once_for_a_download(connect, scan_s):
    board, file = Board(log_scan_s=scan_s), io.BytesIO()
    board.storage.logs.append(b"log" * 1000)
    client = connect(board)
    start_s = client.time_s
    logs.download_new_log(client, [], file, lambda share: None)
    assert file.getvalue() == b"log" * 1000
    assert scan_s < client.time_s - start_s < scan_s + 1


def test_a_paced_line_carries_no_more_than_its_baud_rate(connect, monkeypatch):
    monkeypatch.setattr("hil.emulator.wires.BURST_S", 0.05)  # longer than a parked plant's step
    board = Board(baud=921600, log_scan_s=0)
    board.storage.logs.append(random.Random(1).randbytes(450_000))
    client = connect(board)
    start_s = client.time_s
    logs.download_new_log(client, [], io.BytesIO(), lambda share: None)
    assert 1 < (client.time_s - start_s) / (5000 * 109 / 92160) < 1.15


def test_a_float_near_its_default_is_not_saved_and_counts_as_the_same():
    board, rounded = Board(), {"MC_ROLLRATE_D": 0.0030001}
    board.parked = True
    with closing(board.target()) as target:
        client = target.connect(SETUP)
        for values in ({"MC_ROLLRATE_D": 0.004}, rounded):
            parameters.write(client, values)
        client.pause(parameters.AUTOSAVE_S)
        actual = parameters.read(target.reboot(client), rounded)
    assert (actual, parameters.differing(rounded, actual)) == ({"MC_ROLLRATE_D": 0.003}, {})
    assert parameters.differing({"MC_ROLLRATE_D": 0.0030002}, actual)


@pytest.mark.parametrize(
    ("values", "findings"),
    [
        (
            {},
            {"estimator": ("warn", "24, EKF2_HGT_MODE to 3, SYS_HAS_GPS to 0, SYS_HAS_MAG to 0, EKF2_EV_DELAY to 25")},
        ),
        ({"SENS_BOARD_ROT": 4}, {"overridden": ("ok", "SENS_BOARD_ROT 4 to 0"), "plant": (PLANT, "plant")}),
        ({"EKF2_AID_MASK": 24, "EKF2_HGT_MODE": 3}, {"estimator": ("warn", "mocap.latency_s")}),
        ({"MPC_THR_HOVER": 0.2}, {"vehicle": ("fail", "hil fit")}),
        ({"SYS_AUTOSTART": 0}, {"airframe": ("fail", "No airframe is chosen"), "observer": None}),
    ],
)
def test_the_doctor_names_what_a_run_would_stumble_on(monkeypatch, values, findings):
    board = Board()
    board.parked = True
    board.owner_sets(**values)
    monkeypatch.setattr(doctor, "make_target", lambda address, bench: board.target())
    found = {finding.topic: finding for finding in doctor.examine(board.address, board.target()._bench)}
    for topic, expected in findings.items():
        assert topic not in found if expected is None else found[topic].level == expected[0]
        assert expected is None or expected[1] in found[topic].text
