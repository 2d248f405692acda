"""Seeded defects in the reference controller's take-off, limits, landing and failsafes."""

import math

import pytest
from boards import Board, run_on
from support import failed, fly, short_bench

from hil.bench.description import Bench
from hil.flight.cards import standard_card
from hil.judging.pairing import Pairing
from hil.judging.run import Account, judge_run
from hil.reference import pilot as pilot_module
from hil.reference.defaults import DEFAULTS
from hil.reference.device import Device
from hil.reference.failsafes import Failsafes
from hil.reference.pilot import Pilot
from hil.reference.position_loop import PositionLoop
from hil.standard import failsafes, flight
from hil.standard.kinds import FlightId
from reports.record import Run, Target

BENCH = short_bench(flight__settle_s=3)
NO_OBSERVERS = {"MPC_FTSESO_EN": 0, "MC_FTSESO_EN": 0}  # they would not act in such short flights, and cost time


@pytest.fixture(autouse=True)
def _no_wait_for_the_observers(monkeypatch):
    for suite in (flight, failsafes):
        monkeypatch.setattr(suite, "until_feedback_s", lambda bench: 0)


def flown(name, bench=BENCH, **parameters):
    return fly(standard_card(bench, FlightId(name), 1), bench=bench, parameters=NO_OBSERVERS | parameters)


def believing(monkeypatch, owner, method, **values):
    """That part of the controller works with other values than its parameters show."""
    original = getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda self, parameters, *rest: original(self, parameters | values, *rest))


def test_faults_of_a_take_off_and_a_landing_are_each_named(monkeypatch):
    believing(monkeypatch, PositionLoop, "__init__", MPC_TKO_RAMP_T=0)
    monkeypatch.setattr(pilot_module, "LANDED_AFTER_S", 6.0)
    record = flown("landing", MPC_LAND_SPEED=1.4, MPC_Z_VEL_MAX_DN=1.5)
    assert failed(record) == {"takeoff_ramp", "touchdown_speed", "landing_detection_time"}
    assert record.measurements["touchdown_speed"].value == pytest.approx(1.4, abs=0.15)


def test_the_harness_does_not_disarm_for_a_firmware_that_will_not(monkeypatch):
    descend = Pilot._descend
    monkeypatch.setattr(Pilot, "_descend", lambda self, dt_s: (descend(self, dt_s), setattr(self, "armed", True)))
    assert "did not give a disarming within 7 s" in flown("landing").reasons[0]


def test_limits_that_do_not_hold_and_a_missing_feed_forward_are_each_named(monkeypatch):
    believing(monkeypatch, PositionLoop, "tune", MPC_TILTMAX_AIR=45, MPC_XY_VEL_MAX=3, MPC_THR_MAX=0.95)
    aim = Pilot.aim
    monkeypatch.setattr(
        Pilot,
        "aim",
        lambda self, demand: aim(self, demand._replace(acceleration_ned_m_s2=(0, 0, 0), yaw_rad=abs(demand.yaw_rad))),
    )
    assert failed(flown("manoeuvre")) >= {
        "path_error",
        "heading_error",
        "speed_of_limit",
        "tilt_of_limit",
        "thrust_of_limit",
    }


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("setpoint-loss", {"COM_OBL_ACT": -1}, "did not give land mode within 6 s. It stayed in offboard mode"),
        ("low-battery", {"COM_BAT_ACT_T": 7}, "timing error (failsafe_timing_error) is 2.0"),
        ("geofence", {"GF_ACTION": 1}, "With GF_ACTION = 2"),
    ],
)
def test_a_failsafe_that_is_missing_or_late_fails_and_the_vehicle_is_still_landed(monkeypatch, name, values, words):
    make = Failsafes.__init__

    class Believed(dict):
        def __init__(self, real):
            self.real = real

        def __missing__(self, key):
            return values.get(key, self.real[key])

    monkeypatch.setattr(Failsafes, "__init__", lambda self, parameters, say: make(self, Believed(parameters), say))
    record = flown(name)
    assert (record.verdict, words in record.reasons[0]) == ("FAIL", True), record.reasons
    assert record.measurements["touchdown_speed"].value < 1


def test_a_timer_that_is_ignored_fails(monkeypatch):
    monkeypatch.setattr(Pilot, "_can_follow", lambda self: self.state.valid and self._setpoint_age_s < 0.2)
    assert failed(flown("setpoint-loss", COM_OF_LOSS_T=2)) == {"failsafe_timing_error"}


def test_a_failsafe_that_is_switched_off_is_named_and_its_timing_is_not_passed():
    record = flown("setpoint-loss", COM_OBL_ACT=-1)
    assert (record.verdict, record.measurements["failsafe_timing_error"].verdict) == ("PASS", None)
    assert "is switched off (COM_OBL_ACT = -1)" in record.not_covered[0]


def test_an_ignored_kill_and_an_obeyed_disarming_fail(monkeypatch):
    monkeypatch.setattr(Pilot, "killed", property(lambda self: False, lambda self, value: None), raising=False)
    assert "did not give a stop of the motors" in flown("kill").reasons[0]
    monkeypatch.setattr(Pilot, "landed", True)
    record = flown("disarm-in-air")
    assert ([cause.cause for cause in record.causes][:2], record.ending) == (["fall", "disarmed"], "crashed")
    assert record.measurements["touchdown_speed"].value == pytest.approx(math.sqrt(2 * 9.81 * 1.5), rel=0.1)


@pytest.mark.parametrize("after_s", [0.3, 4])
def test_motors_that_start_again_after_a_kill_fail_in_the_fall_and_on_the_floor(monkeypatch, after_s):
    step, killed_s = Pilot.step, [0.0]

    def twitching(self, imu, dt_s):
        killed_s[0] += dt_s * self.killed
        outputs = step(self, imu, dt_s)
        return (0.3, 0, 0, 0) if after_s < killed_s[0] < after_s + 0.04 else outputs

    monkeypatch.setattr(Pilot, "step", twitching)
    assert failed(flown("kill")) == {"command_after_kill"}


@pytest.mark.parametrize(("name", "warns"), [("low-battery", {"COM_LOW_BAT_ACT": 0}), ("geofence", {"GF_ACTION": 1})])
def test_a_warning_must_name_its_cause(monkeypatch, name, warns):
    assert flown(name, **warns).verdict == "PASS"
    make = Failsafes.__init__
    monkeypatch.setattr(
        Failsafes, "__init__", lambda self, values, say: make(self, values, lambda text: say("Failsafe activated"))
    )
    assert "did not give a message about" in flown(name, **warns).reasons[0]


def test_the_harness_does_not_land_a_blind_vehicle_whose_timer_is_too_long_to_wait_for():
    record = flown("pose-loss", COM_OF_LOSS_T=100)
    steps = [event.text.split(" came")[0] for event in record.events]
    assert (record.verdict, "it waits 10" in record.not_covered[0]) == ("PASS", True)
    assert "landing" not in steps[: steps.index("a touchdown")]


def test_a_transmitter_that_is_not_heard_is_the_benchs_fault(monkeypatch):
    monkeypatch.setattr(Device, "_hear", lambda self, message: None)
    assert flown("kill").verdict == "INVALID"


def test_a_fall_leads_the_reasons_unless_the_bench_file_accepts_it(monkeypatch):
    step = PositionLoop.step

    def blind_and_limp(self, state, *arguments):
        step(self, state, *arguments)
        self.thrust = self.thrust if state.valid else 0.12

    monkeypatch.setattr(PositionLoop, "step", blind_and_limp)
    tethered = Bench.model_validate(BENCH.model_dump() | {"accept": {"pose-loss": "the vehicle is tethered"}})
    record, facts = flown("pose-loss", tethered), Run(verdict="INVALID", target=Target(kind="sitl"))
    accepted, plain = (
        judge_run(facts, Account(Pairing(BENCH, [one])), BENCH, finished=True)
        for one in (record, record.model_copy(update={"acceptance": None}))
    )
    assert (plain.verdict, plain.accepted) == ("FAIL", {})
    assert plain.reasons[0].startswith("pose-loss: The vehicle fell, and hit the floor at")
    assert (accepted.verdict, accepted.reasons, accepted.flights[0].verdict) == ("PASS", [], "FAIL")
    assert accepted.accepted["pose-loss"].model_dump() == {
        "reason": "the vehicle is tethered",
        "failed": record.reasons,
    }


@pytest.mark.parametrize(
    ("accept", "words"),
    [({"pose-loss": " "}, "needs a reason"), ({"pose-lost": "x"}, "is no flight"), ({"hover-70": "x"}, "cannot be")],
)
def test_what_cannot_be_accepted_is_refused(accept, words):
    with pytest.raises(ValueError, match=words):
        Bench(accept=accept)


@pytest.mark.parametrize("name", ["kill", "geofence"])
def test_a_board_is_left_neither_armed_nor_killed_nor_changed(tmp_path, name):
    board = Board()
    (record,) = run_on(board, tmp_path / "run", standard_card(BENCH, FlightId(name), 1)).flights
    assert (record.verdict, any(event.kind == "parameter" for event in record.events)) == ("PASS", True), record.reasons
    assert (board.device.pilot.armed, board.device.pilot.killed, board.storage.parameters) == (False, False, DEFAULTS)
