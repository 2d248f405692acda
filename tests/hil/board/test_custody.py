"""The real SerialTarget on an in-memory board, so that it can be cut off at any moment without waiting."""

import json
import random
from contextlib import closing, suppress

import pytest
from support import fly, short_bench

from hil.board.backup import pending_uids
from hil.emulator.hardware import Habits
from hil.emulator.simulated import SimulatedBoard
from hil.errors import BenchError, InputError
from hil.host.state import state_folder
from hil.px4.identity import EMULATOR_MARKS
from hil.reference import device as reference
from hil.reference.defaults import DEFAULTS
from hil.targets import serial
from hil.targets.address import Address
from hil.targets.prepared import PreparedTarget
from hil.targets.rescue import restore_board

BRIEF = short_bench(flight__settle_s=1, flight__calm_before_s=1)


class Killed(BaseException):
    pass


class Board(SimulatedBoard):
    def __init__(self, seed=0, **habits):
        super().__init__(Habits(**habits), seed)
        self.address, self.storage, self.kill_at_s = Address("serial", self.place), self.memory.storage, 1e9

    @property
    def device(self):
        return self.hardware.firmware.device

    def power_cycle(self):
        self.hardware.reset(self.now_s())

    def step(self, data):
        if self.now_s() > self.kill_at_s:
            raise Killed  # and again for any clean-up, which SIGKILL would not have run
        return super().step(data)

    def target(self, bench=BRIEF, **options):
        return serial.SerialTarget(self.address, bench, line=self, **options)


@pytest.fixture
def board():
    return Board(loss=0.02)


@pytest.fixture
def physical(monkeypatch, board):
    monkeypatch.setattr(reference, "EMULATOR_MARKS", dict.fromkeys([bytes(8)], "reference"))
    assert bytes(8) not in EMULATOR_MARKS
    return board


def killed_run(board, after_s):
    board.kill_at_s = board.now_s() + after_s
    with suppress(Killed):
        fly(bench=BRIEF, target=board.target(), parameters={"MC_ROLL_P": 7})
    board.kill_at_s = 1e9


def test_a_run_gives_the_board_back_as_it_was(board):
    assert fly(bench=short_bench(), target=board.target(), parameters={"MC_ROLL_P": 7}).reasons == []
    assert (board.storage.parameters, pending_uids(), len(board.storage.logs)) == (DEFAULTS, [], 1)


@pytest.mark.parametrize("seed", range(20))
def test_killed_at_any_moment_it_is_restored(board, seed):
    rng = random.Random(seed)
    killed_run(board, (seed + rng.random()) * 3.2)  # the whole run takes about a minute
    if rng.random() < 0.3:
        board.power_cycle()
    restore_board(board.address, BRIEF, board)
    assert board.storage.parameters == board.device.parameters.values == DEFAULTS
    assert (board.device.pilot.armed, pending_uids()) == (False, [])


def test_the_next_run_does_not_take_our_values_for_the_owners(board):
    killed_run(board, 35)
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
    assert "OLD_ONE" in restore_board(board.address, BRIEF, board)[1][1]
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
    assert fly(bench=BRIEF, duty=30, target=physical.target(confirm_props_off=lambda warning: True)).ending == "landed"
    assert (
        fly(bench=BRIEF, duty=30, target=physical.target(BRIEF.changed({"board.props_off": True}))).ending == "landed"
    )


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
        restore_board(board.address, BRIEF, board)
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
