import json

import pytest
from boards import Board, run_on
from click.testing import CliRunner

from hil.cli import main
from hil.judging.readiness import SET_UP_FILE, exit_code, with_readiness
from hil.px4.parameter_file import read_parameter_file
from reports.record import Override, Run, Target, Verdict
from reports.wording import meaning

HITL = Override(name="SYS_HITL", owner=0, bench=1)
READY = {
    "verdict": Verdict.PASS,
    "complete": True,
    "target": Target(kind="serial", hardware=True),
    "parameters": {"SYS_HITL": 1},
    "overrides": [
        HITL,
        Override(name="SYS_HAS_NUM_DIST", owner=1, bench=0),
        Override(name="EKF2_EV_POS_X", owner=0.1, bench=0.0, estimator=True),
    ],
    "options": {"require_ready": True},
}


def test_a_lever_arm_and_an_arming_check_do_not_bar_a_whole_pass_on_a_board():
    run = with_readiness(Run(**READY))
    assert (run.ready_to_fly, run.not_ready, exit_code(run), meaning(run)[:12]) == (True, [], 0, "Ready to fly")


@pytest.mark.parametrize(
    ("change", "words", "code"),
    [
        ({"verdict": Verdict.FAIL}, "FAIL", 1),
        ({"verdict": Verdict.INVALID}, "INVALID", 3),
        ({"complete": False}, "whole sweep", 3),
        ({"target": Target(kind="serial", emulator="renode")}, "physical board", 3),
        ({"tuning": [Override(name="MC_ROLL_P", owner=6.5, bench=7.0)]}, "Load that tuning", 3),
        ({"overrides": [HITL, Override(name="EKF2_EV_DELAY", owner=175.0, bench=25.0)]}, "EKF2_EV_DELAY to 25", 3),
        ({"overrides": []}, "SYS_HITL to 0", 3),
        ({"bench": {"flight": {"check_vehicle": False}}}, "another vehicle", 3),
        ({"complete": False, "options": {}}, "whole sweep", 0),
    ],
)
def test_anything_less_is_not_ready_and_says_why(change, words, code):
    run = with_readiness(Run(**READY | change))
    assert (run.ready_to_fly, [words in reason for reason in run.not_ready], exit_code(run)) == (False, [True], code)
    assert "ready to fly" not in meaning(run).lower()


def test_a_board_is_cleared_only_once_its_owner_has_loaded_the_set_up(tmp_path):
    def as_a_whole_sweep_of_the_first_release(folder):
        record = json.loads((folder / "run.json").read_text())
        assert (record.pop("ready_to_fly"), bool(record.pop("not_ready"))) == (False, True)
        record |= {"verdict": "PASS", "complete": True, "flights": [], "reasons": []}
        record["target"].update(hardware=True, emulator=None)
        assert "does not say" in meaning(Run(**record))
        (folder / "run.json").write_text(json.dumps(record))
        return " ".join(CliRunner().invoke(main, ["report", str(folder)]).output.split())

    board = Board()
    run_on(board, tmp_path / "first")
    said = as_a_whole_sweep_of_the_first_release(tmp_path / "first")
    assert ("Ready to fly" in said, "first set EKF2_AID_MASK to 24, EKF2_HGT_MODE to 3" in said) == (False, True)
    board.owner_sets(**read_parameter_file(tmp_path / "first" / SET_UP_FILE) | {"EKF2_EV_DELAY": 22.0})
    assert run_on(board, tmp_path / "second").parameters["EKF2_EV_DELAY"] == 22
    assert "Ready to fly" in as_a_whole_sweep_of_the_first_release(tmp_path / "second")
    assert not (tmp_path / "second" / SET_UP_FILE).exists()
