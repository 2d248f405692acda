"""A board comes back as its owner left it, however a run ends."""

import gc
import json
import os
import random
import shutil
import traceback
from contextlib import closing, suppress

import pytest
from boards import BRIEF, HOP, SETUP, Board, Killed, run_on
from support import fly, short_bench

from hil.board import custody
from hil.board.backup import Backup, pending_uids
from hil.errors import BenchError, InputError
from hil.flight.batch import fly_on
from hil.flight.cards import Card
from hil.host.state import state_folder
from hil.mavlink import parameters
from hil.px4.identity import EMULATOR_MARKS, identify
from hil.px4.parameter_file import read_parameter_file
from hil.reference import device as reference
from hil.reference.defaults import DEFAULTS
from hil.targets import serial
from hil.targets.address import Address
from hil.targets.prepared import PreparedTarget
from hil.targets.reference import ReferenceTarget

REPAIRS = {"MC_ROLLRATE_P": 0.21, "CAL_ACC0_XOFF": 0.5, "SENS_BOARD_ROT": 4, "MC_ROLL_P": 5.5}


@pytest.fixture
def board():
    return Board(loss=0.02)


@pytest.fixture
def physical(monkeypatch, board):
    monkeypatch.setattr(reference, "EMULATOR_MARKS", dict.fromkeys([bytes(8)], "reference"))
    assert bytes(8) not in EMULATOR_MARKS
    return board


def killed_run(board, card=HOP):
    """Killed as the card ends."""

    def cut_off(flight):
        card.fly(flight)
        board.kill_after(0)

    with suppress(Killed):
        fly(Card("cut-off", cut_off, {}, 1), bench=BRIEF, target=board.target(), parameters={"MC_ROLL_P": 7})
    board.on_step = lambda: None


def left_in_hitl(board):
    killed_run(board, Card("stay", lambda flight: None, {}, 1))


def flights(board, baselines):
    """Returns the spans of time that went on reboots and the restore."""
    target, spans_s = board.target(), []

    def timed(method):
        def call(*arguments):
            start_s, result = board.now_s(), method(*arguments)
            spans_s.append((start_s, board.now_s()))
            return result

        return call

    target.reboot, target.close = timed(target.reboot), timed(target.close)
    with closing(PreparedTarget(target, BRIEF, from_options={"MC_ROLL_P": 7})) as prepared:
        for baseline in baselines:
            flight = fly_on(prepared, Card("hop", HOP.fly, {"torque_estimate_error": 1}, 1, baseline))
            assert (flight.ending, flight.log) == ("landed", "hop.ulg")
    return [*spans_s[: len(baselines)], spans_s[-1]]


def after_a_kill(board, rng):
    """What may come next: the plant disarms, the power is cut, a restore is killed too, and the owner retunes."""
    board.on_step, expected = lambda: None, dict(DEFAULTS)
    if board.hardware.firmware and rng.random() < 0.5:
        board.device.pilot.stop()
    board.sleep(rng.choice([0, 0.3, 3]))
    if rng.random() < 0.3:
        board.power_cycle()
    if rng.random() < 0.3:
        board.kill_after(rng.uniform(0, 12))
        with suppress(Killed):
            board.restore()
        board.on_step = lambda: None
    if rng.random() < 0.5:
        board.sleep(1)  # any reset that was on its way has come
        board.owner_sets(**REPAIRS)
        expected |= REPAIRS
    board.restore()
    assert board.storage.parameters == board.device.parameters.values == expected
    assert (board.device.pilot.armed, board.hardware.held, pending_uids()) == (False, False, [])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(("baud", "baselines"), [(None, [True, False]), (921600, [False])], ids=["usb", "uart"])
def test_200_seeded_kills_leave_every_parameter_as_the_owner_had_it(tmp_path, monkeypatch, baud, baselines):
    """A hundred on each line. Each is a fork that never returns to the run, so that no clean-up helps it."""
    habits = {"loss": 0.02, "baud": baud, "start_up_s": 0.5, "log_scan_s": 0.5}
    rng, whole = random.Random(baud or 0), Board(**habits)
    spans_s = flights(whole, baselines)
    assert (whole.storage.parameters, pending_uids(), len(whole.storage.logs)) == (DEFAULTS, [], len(baselines))
    moments_s = [rng.uniform(0, whole.now_s()) for _ in range(50)]
    moments_s = sorted(moments_s + [rng.uniform(*rng.choice([*spans_s, spans_s[-1]])) for _ in range(50)])
    board, outcomes = Board(**habits), []
    monkeypatch.setattr(os, "fsync", lambda fd: None)

    def kill_a_copy():
        while len(outcomes) < 100 and board.now_s() >= moments_s[len(outcomes)] - 0.02:
            if (child := os.fork()) == 0:
                try:
                    gc.disable()
                    copy = shutil.copytree(tmp_path / "state", tmp_path / f"kill-{len(outcomes)}")
                    os.environ["XDG_STATE_HOME"] = str(copy)
                    after_a_kill(board, random.Random(f"{baud} {len(outcomes)}"))
                    os._exit(0)
                except BaseException:
                    os.write(2, f"Killed at {moments_s[len(outcomes)]} s: {traceback.format_exc()}".encode())
                    os._exit(1)
            outcomes.append(os.waitpid(child, 0)[1])

    board.on_step = kill_a_copy
    flights(board, baselines)
    assert outcomes == [0] * 100


def test_an_owners_repairs_survive_and_what_is_overwritten_is_saved_even_on_a_usage_error(board, tmp_path):
    left_in_hitl(board)
    board.owner_sets(SYS_HITL=0, COM_FLIGHT_UUID=50, LND_FLIGHT_T_LO=9, **REPAIRS)
    board.power_cycle()
    board.parked = True
    error = run_on(board, tmp_path / "run", assignments=["NO_SUCH_ONE=1"])
    assert board.storage.parameters == DEFAULTS | REPAIRS | {"COM_FLIGHT_UUID": 50, "LND_FLIGHT_T_LO": 9}
    (copy,) = state_folder("backups").glob("*.params")
    assert all(words in error for words in ("NO_SUCH_ONE", "so kept: ", "SENS_BOARD_ROT", str(copy)))
    assert read_parameter_file(copy).items() >= {"EKF2_AID_MASK": 24, "GPS_1_CONFIG": 0}.items()


def test_a_simulated_sensors_calibration_is_px4s_doing_and_a_real_ones_the_owners(board):
    slots = {"CAL_ACC0_ID": 5, "CAL_GYRO0_ID": 6}
    board.storage.parameters |= slots
    board.power_cycle()
    left_in_hitl(board)
    board.owner_sets(CAL_GYRO0_ID=1310988, CAL_GYRO0_XOFF=0.1, CAL_ACC0_XOFF=0.5)
    board.restore()
    assert board.storage.parameters == DEFAULTS | slots | {"CAL_ACC0_XOFF": 0.5}


@pytest.mark.parametrize(
    "error", [TypeError(), OSError(28, "No space left"), BenchError("It broke. Mend it.")], ids=repr
)
def test_any_error_in_a_restore_says_must_not_fly(board, monkeypatch, error):
    def broken(*arguments):
        raise error

    with closing(PreparedTarget(board.target(), BRIEF)) as prepared:
        prepared.start(seed=1)
        monkeypatch.setattr(parameters, "read_all", broken)
        for way_out in (prepared.close, board.restore):
            with pytest.raises(BenchError, match=r"must not fly.*hil restore"):
                way_out()
    assert len(pending_uids()) == 1


def test_a_full_disk_and_a_plant_that_ends_badly_do_not_stop_the_restore(board, monkeypatch):
    def broken(*arguments):
        raise OSError(28, "No space left")

    with closing(PreparedTarget(board.target(), BRIEF)) as prepared:
        prepared.start(seed=1).plant.close = broken
        monkeypatch.setattr(custody, "write_atomically", broken)
        board.parked = True
    assert board.storage.parameters == DEFAULTS


def test_a_later_restore_overwrites_nothing_that_it_cannot_save(board, monkeypatch):
    left_in_hitl(board)
    monkeypatch.setattr(custody, "_copy_path", lambda backup, held: backup.path / "nowhere")
    with pytest.raises(BenchError, match=r"must not fly \(Cannot save"):
        board.restore()
    assert board.storage.parameters["MC_ROLL_P"] == 7


def test_a_first_release_backup_is_not_forced_on_a_board_that_its_owner_took_out_of_hitl(board):
    board.parked = True
    with closing(board.target()) as target:
        identity = identify(target.connect(SETUP))
    Backup.create(identity, DEFAULTS, "serial:auto").model_copy(update={"written": None}).save()
    board.owner_sets(COM_RC_IN_MODE=4, GPS_1_CONFIG=0, **REPAIRS)
    board.restore()
    assert board.storage.parameters == DEFAULTS | REPAIRS


def test_a_run_over_a_noisy_line_passes_and_gives_the_board_back_as_it_was(board):
    assert fly(target=board.target(short_bench()), parameters={"MC_ROLL_P": 7}).reasons == []
    assert (board.storage.parameters, pending_uids(), len(board.storage.logs)) == (DEFAULTS, [], 1)


def test_the_next_run_does_not_take_our_values_for_the_owners(board):
    killed_run(board)
    assert (board.storage.parameters["MC_ROLL_P"], board.device.pilot.armed) == (7, True)
    with closing(PreparedTarget(board.target(), BRIEF)) as prepared:
        prepared.start(seed=1)
        assert prepared.parameters["MC_ROLL_P"] == 6.5
        assert {o.name: o.owner for o in prepared.configuration.overrides}["SYS_HITL"] == 0
    assert "earlier run had left the board changed" in prepared.target.notes[0]
    assert board.storage.parameters == DEFAULTS


def test_a_backup_of_format_1_restores(board):
    backup = {
        "format": 1,
        "uid": "0000000000000001",
        "firmware": "1.13.2 x",
        "target": "serial:auto",
        "taken": "2026-01-01 00:00:00",
    }
    (state_folder("backups") / "0000000000000001.json").write_text(
        json.dumps(backup | {"parameters": {"MC_ROLL_P": 5.0, "SYS_HAS_MAG": 0, "OLD_ONE": 1}})
    )
    assert "OLD_ONE" in board.restore()[1][1]
    assert board.storage.parameters == DEFAULTS | {"MC_ROLL_P": 5.0, "SYS_HAS_MAG": 0}


def test_a_damaged_backup_stops_the_run_and_is_kept(board):
    path = state_folder("backups") / "0000000000000001.json"
    path.write_text('{"format": 1, "par')
    assert "is damaged" in fly(target=board.target()).reasons[0]
    assert (path.read_text(), board.storage.parameters) == ('{"format": 1, "par', DEFAULTS)


def test_a_physical_board_is_not_touched_until_the_propellers_are_off(physical):
    with pytest.raises(InputError, match="--props-off"):
        fly(target=physical.target())
    assert (physical.device.parameters.values, pending_uids()) == (DEFAULTS, [])
    assert fly(HOP, bench=BRIEF, target=physical.target(confirm_props_off=lambda warning: True)).ending == "landed"
    assert fly(HOP, bench=BRIEF, target=physical.target(BRIEF.changed({"board.props_off": True}))).ending == "landed"


def test_nothing_arms_unless_the_board_confirms_hitl(board, monkeypatch):
    make = reference.Telemetry
    monkeypatch.setattr(
        reference, "Telemetry", lambda pilot, hitl, publishing: make(pilot, hitl=False, publishing=False)
    )
    assert "does not confirm HITL" in fly(target=board.target()).reasons[0]
    assert (board.storage.logs, board.storage.parameters) == ([], DEFAULTS)


def test_a_board_armed_outside_hitl_is_left_alone(board):
    board.device.pilot.armed = True
    with pytest.raises(BenchError, match="motors are live"):
        board.restore()
    assert board.device.pilot.armed


def test_a_slow_uart_is_refused_before_any_change():
    board = Board(baud=115200)
    target = serial.SerialTarget(Address("serial", board.place, 115200), BRIEF, line=board)
    assert "115200 baud is too slow" in fly(target=target).reasons[0]
    assert board.device.parameters.values == DEFAULTS


def test_a_second_run_is_told_who_holds_the_board(board):
    with closing(PreparedTarget(board.target(), BRIEF)) as prepared:
        prepared.start(seed=1)
        assert "is held by process" in fly(target=board.target()).reasons[0]


def test_what_a_flight_changes_is_gone_by_the_next_and_after_a_kill(board):
    with suppress(Killed), closing(PreparedTarget(board.target(), BRIEF, from_options={"MC_ROLL_P": 7})) as prepared:
        client = prepared.start(seed=1)
        for gain in (8, 9):
            prepared.set_in_flight(client, {"MC_ROLL_P": gain, "mpc_z_p": gain / 10, "MC_FTSESO_EN": 0.0})
        names = ("MC_ROLL_P", "MPC_Z_P", "MC_FTSESO_EN")
        assert [board.device.parameters.values[name] for name in names] == [9, 0.9, 0]
        client = prepared.start(seed=1)
        assert [board.device.parameters.values[name] for name in names] == [7, 1, 1]
        prepared.set_in_flight(client, {"MPC_Z_P": 2})
        client.pause(parameters.AUTOSAVE_S)
        prepared.set_in_flight(client, {"MPC_Z_P": 3})
        board.power_cycle()
        board.kill_after(0)
    assert board.storage.parameters["MPC_Z_P"] == 2  # the later value was never saved
    board.on_step = lambda: None
    board.restore()
    assert board.storage.parameters == DEFAULTS


def test_a_change_in_flight_is_checked_as_an_option_is():
    refusals = {
        "The nearest is MC_ROLL_P": {"MC_ROL_P": 1},
        "the bench depends on it": {"SYS_HITL": 0},
        "whole number": {"MC_FTSESO_EN": 0.5},
        "cannot be nan": {"MC_ROLL_P": float("nan")},
        "would leave Offboard": {"COM_OF_LOSS_T": 0},
    }
    with closing(PreparedTarget(ReferenceTarget(), BRIEF)) as prepared:
        client = prepared.start(seed=1)
        for words, values in refusals.items():
            with pytest.raises(ValueError, match=words):
                prepared.set_in_flight(client, {"MPC_Z_P": 2} | values)
        assert parameters.read(client, ["MPC_Z_P"]) == {"MPC_Z_P": 1.0}
        prepared.set_in_flight(client, {"COM_RC_IN_MODE": 0}, by_the_bench=True)
        assert parameters.read(client, ["COM_RC_IN_MODE"]) == {"COM_RC_IN_MODE": 0}


def test_a_board_that_a_flight_leaves_armed_and_terminated_starts_afresh_and_is_given_back_so(board):
    with closing(PreparedTarget(board.target(), BRIEF)) as prepared:
        for _ in range(2):
            assert not prepared.start(seed=1).armed
            assert not hasattr(board.device, "terminated")
            board.device.pilot.armed = board.device.terminated = True  # as in PX4, only a reboot ends it
            prepared.target.disconnect()
    assert (board.device.pilot.armed, hasattr(board.device, "terminated")) == (False, False)
    assert board.storage.parameters == DEFAULTS


def test_a_restore_that_lacks_the_backup_says_that_the_board_looks_changed(board, tmp_path, monkeypatch):
    assert board.restore() == (False, [])
    board.parked = False
    left_in_hitl(board)
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("XDG_STATE_HOME", str(tmp_path / "another-user"))
        for hitl in (1, 0):  # taking it out of HITL by hand leaves the rest
            board.owner_sets(SYS_HITL=hitl)
            with pytest.raises(BenchError, match=r"looks set up.*COM_RC_IN_MODE = 4.*must not fly.*0001\.json"):
                board.restore()
    assert board.restore()[0]
    assert board.storage.parameters == DEFAULTS
