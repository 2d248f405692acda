"""Reboots and lost links, against the emulated board's full delays."""

import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from boards import BRIEF, HOP, SETUP, Board, run_on
from pymavlink.dialects.v20 import common as mavlink

from hil.board import company
from hil.board.backup import pending_uids
from hil.errors import BenchError, ControllerDied
from hil.flight.cards import Card
from hil.flight.runner import CardRunner
from hil.mavlink import parameters
from hil.reference import device as reference
from hil.reference.defaults import DEFAULTS
from hil.targets.prepared import PreparedTarget
from hil.targets.serial import SerialTarget
from plant_server.link import wire

each_line = pytest.mark.parametrize("baud", [None, 921600], ids=["usb", "uart"])


def interrupt():
    raise KeyboardInterrupt


def in_flight(action):
    def card(flight):
        flight.take_off()
        action()
        flight.wait(5)

    return Card("hop", card, HOP.limits, 1)


def test_the_emulators_bootloader_is_held_by_a_stray_byte():
    board = Board(baud=921600)
    board.power_cycle()
    board.sleep(1)
    board.exchange(b"\x31")
    board.sleep(60)
    with closing(board.target()) as target, pytest.raises(BenchError, match=r"is silent.*off and on"):
        target.connect(SETUP)
    board.power_cycle()
    board.sleep(5)
    assert board.hardware.phase == "bootloader"
    board.sleep(0.5)
    assert board.hardware.phase == "running"


@each_line
@pytest.mark.parametrize("into_s", [0.0, 0.3, 1.0, 5.5, 7.0])
def test_ctrl_c_during_a_reboot_restores_the_board(baud, into_s):
    board = Board(baud=baud)
    board.parked, target = True, board.target()
    reboot = target.reboot

    def interrupted(client):
        target.reboot = reboot
        board.at(into_s, interrupt)
        return reboot(client)

    target.reboot = interrupted
    with closing(PreparedTarget(target, BRIEF)) as prepared, pytest.raises(KeyboardInterrupt):
        prepared.start(seed=1)
    assert (board.storage.parameters, pending_uids()) == (DEFAULTS, [])


@pytest.mark.parametrize("seed", range(3))
def test_a_uart_is_silent_through_a_reboot_from_hitl_even_if_the_acknowledgement_is_lost(seed):
    board = Board(seed, baud=921600, loss=0.3 * bool(seed))
    board.owner_sets(SYS_HITL=1, MAV_0_RATE=0)
    board.power_cycle()
    with closing(board.target()) as target:
        client = target.connect(SETUP)
        assert client.plant.status.actuator_age_s < 0.1  # so the plant is streaming
        boots = board.hardware.boots
        assert target.reboot(client).in_hitl
    assert board.hardware.boots == boots + 1


def test_a_board_that_ignores_the_reboot_is_noticed(monkeypatch):
    monkeypatch.setattr(reference, "RESET_DELAY_S", 1e9)
    board = Board()
    board.parked = True
    with closing(board.target()) as target, pytest.raises(BenchError, match="kept running"):
        target.reboot(target.connect(SETUP))


def test_parameters_are_awaited_for_as_long_as_px4_may_ignore_them():
    board = Board(start_up_s=20)
    board.parked = True
    with closing(board.target()) as target:
        assert parameters.read(target.reboot(target.connect(SETUP)), ["MAV_TYPE"]) == {"MAV_TYPE": 2}


@pytest.mark.parametrize(
    ("habits", "words", "longest_s"),
    [({"bootloader_s": 1e9}, "is in its bootloader", 31), ({"start_up_s": 1e9}, "did not answer", 33)],
)
def test_every_wait_ends_at_one_deadline(habits, words, longest_s):
    board = Board(**habits)
    board.parked = True
    board.power_cycle()
    with closing(board.target()) as target, pytest.raises(BenchError, match=words):
        target.connect(SETUP)
    assert 29 < board.now_s() < longest_s


def test_a_reboot_in_flight_fails_although_the_bootloader_takes_five_seconds(tmp_path):
    board = Board()
    run = run_on(board, tmp_path, in_flight(board.power_cycle))
    assert (run.verdict, run.reasons) == ("FAIL", ["hop: The controller rebooted in flight, unasked."])
    assert board.storage.parameters == DEFAULTS


def test_pulling_the_port_is_invalid_is_not_retried_and_keeps_the_backup(tmp_path):
    board = Board()
    run = run_on(board, tmp_path, in_flight(lambda: setattr(board, "_plugged", lambda: None)), retries=2)
    assert (run.verdict, run.flights[0].attempts, len(pending_uids())) == ("INVALID", [], 1)
    assert "Check the cable" in run.reasons[0]
    assert all(words in run.reasons[-1] for words in ("must not fly", "hil restore"))
    with pytest.raises(BenchError, match=r"No PX4 board.*must not fly"):
        board.restore()
    assert "must not fly" in run_on(board, tmp_path / "next").warnings[0]
    del board._plugged
    assert board.restore()[0]
    assert board.storage.parameters == DEFAULTS


def test_only_logs_that_a_limit_needs_come_over_a_slow_line(monkeypatch):
    monkeypatch.setattr("hil.targets.serial.SLOW_LOG_S", 1.0)

    def twice(flight):
        flight.take_off()
        flight.land()
        flight.take_off()

    board, needy = Board(baud=921600), Card("needy", twice, {"torque_estimate_error": 1}, 1)
    with closing(PreparedTarget(board.target(), BRIEF)) as prepared, tempfile.TemporaryDirectory() as folder:
        logs = [CardRunner(prepared, card, Path(folder), lambda *_: None).fly().log for card in (HOP, HOP, needy)]
        assert Path(folder, "needy.ulg").read_bytes() == board.storage.logs[3]
        board.parked = True
    assert logs == ["hop.ulg", None, "needy.ulg"]


def test_a_watched_firmware_that_faults_during_its_restore_fails_the_flight(tmp_path, monkeypatch):
    monkeypatch.setattr(SerialTarget, "one_flight", True)  # as an image's board is
    board, seen = Board(), set()

    def fault_once_out_of_hitl():
        seen.add(hitl := board.storage.parameters.get("SYS_HITL", 0))
        if 1 in seen and not hitl:
            raise ControllerDied("The firmware had a hard fault.")

    board.on_step = fault_once_out_of_hitl
    run = run_on(board, tmp_path)
    assert run.verdict == "FAIL"
    assert run.flights[0].reasons[0] == "The firmware had a hard fault. That was after the flight, during the restore."


def test_a_heartbeat_from_before_the_reboot_does_not_say_whether_the_board_is_in_hitl():
    board = Board(baud=921600, start_up_s=0)
    board.parked, step = True, board.step
    in_hitl = mavlink.MAVLink_heartbeat_message(
        2, mavlink.MAV_AUTOPILOT_PX4, mavlink.MAV_MODE_FLAG_HIL_ENABLED, 0, 3, 3
    )
    stale = [wire.Sender(1, 1).frame(*wire.encode(in_hitl))]
    board.sleep(0.1)
    board.step = lambda data: (stale.pop() if stale else b"") + step(data)
    with closing(board.target()) as target:
        assert (target.connect(SETUP).in_hitl, stale) == (False, [])


def test_another_computers_poses_stop_the_run_where_the_board_forwards_them():
    board, companion = Board(), wire.Sender(1, 197)
    pose, step = wire.encode(mavlink.MAVLink_vision_position_estimate_message(1, 0, 0, 0, 0, 0, 0)), board.step
    board.parked, board.step = True, lambda data: step(data) + companion.frame(*pose)
    with closing(board.target()) as target, pytest.raises(BenchError, match=r"component 197.*VISION_POSITION"):
        company.refuse_other_senders(target.connect(SETUP))
    ports = {"MAV_0_CONFIG": 101, "MAV_0_MODE": 0, "MAV_1_CONFIG": 102, "MAV_1_MODE": 2, "MAV_2_MODE": 2}
    assert company.companion_links(ports | {"UXRCE_DDS_CFG": 103}) == ["MAV_1_CONFIG", "UXRCE_DDS_CFG"]
