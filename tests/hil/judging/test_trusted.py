"""Limits from a trusted run, on made-up records."""

import json
from unittest.mock import Mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.bench.description import Bench
from hil.errors import InputError
from hil.judging.advice import LACKS_AN_OBSERVER, unobserved
from hil.judging.flight import concluded
from hil.judging.pairing import Pairing
from hil.judging.run import Account, judge_run
from hil.judging.trusted import trusted_limits
from hil.measuring.estimates import NO_OBSERVER
from hil.measuring.evidence import Absent
from hil.run.settings import make_settings
from hil.run.worker import Worker
from hil.standard import CHECKS, FLIGHTS, QUANTITIES
from hil.standard.kinds import Role
from reports.record import Cause, Ending, Guard, Override, Reason, Run, Target, Verdict
from reports.storage import save_run

NONE_EXPECTED = "[observer]\nexpected = false\n"
BOARD = Target(kind="serial", hardware=True)
STOCK = {"position_error_mean": 0.12, "north_tracking_error": 1.0}


def flown(settings, values, *, target=BOARD, parameters=None, finished=True, crash=None):
    """A run in which each measurement has the given value, or else one that is well within the default limit."""
    worker, flights = Worker(settings, Mock()), []
    worker.fly = lambda card: card
    for card in map(worker.standard, settings.chosen()):
        flight = card.blank_record()
        for name, limit in card.limits.items():
            usual = Bench().limits.at(30)[name] * (0.5 if QUANTITIES[name].bound == "max" else 2)
            flight.measurements[name] = QUANTITIES[name].judged(values.get(name, usual), limit)
        if card.name == crash:
            flight.ending, flight.causes = Ending.CRASHED, [Reason(cause=Cause.CRASH, text="It hit the fans.")]
        flights.append(concluded(flight))
    facts = Run(
        verdict="INVALID",
        target=target,
        bench=settings.bench.model_dump(mode="json"),
        trusted=settings.trusted,
        parameters={"SYS_HITL": 1} | (parameters or {}),
        overrides=[Override(name="SYS_HITL", owner=0, bench=1)],
    )
    return judge_run(facts, Account(Pairing(settings.bench, flights)), settings.bench, finished=finished)


@pytest.fixture
def options(tmp_path):
    def settings(text=NONE_EXPECTED, **given):
        (tmp_path / "bench.toml").write_text(text)
        return make_settings(bench=tmp_path / "bench.toml", **given)

    return settings


def test_a_build_like_the_trusted_one_is_ready_and_a_worse_one_is_not(options, tmp_path):
    save_run(first := flown(options(), STOCK), tmp_path)
    settings = options(trusted=tmp_path, seed=2)
    run = flown(settings, {"position_error_mean": 0.17, "north_tracking_error": 1.4})
    assert (first.verdict, run.verdict, run.not_ready, run.cleared_duty) == ("FAIL", "PASS", [], 70)
    assert (run.trusted.path, f"--trusted {tmp_path}" in settings.command()) == (str(tmp_path), True)
    assert run.easier == ["the trusted run's looser limits (north_tracking_error, position_error_mean)"]
    assert "observer" not in " ".join(run.not_covered)
    worse = flown(settings, {"position_error_mean": 0.19})
    assert (worse.verdict, "limit of 0.18 m: look at the position loop." in worse.reasons[0]) == ("FAIL", True)


def test_a_safety_limit_stays_though_the_trusted_build_missed_it(options, tmp_path):
    save_run(flown(options(), {"position_error_peak": 1.0, "touchdown_speed": 2.0}), tmp_path)
    for name, value in (("position_error_peak", 0.8), ("touchdown_speed", 1.1)):
        assert flown(options(trusted=tmp_path), {name: value}).verdict == "FAIL"


@given(st.floats(1e-4, 50), st.floats(1e-4, 50))
def test_the_rule_holds_for_any_values(one, other):
    settings = make_settings(duty="50")
    flights = [f for value in (one, other) for f in flown(settings, dict.fromkeys(CHECKS, value)).flights]
    ((group, limits),) = trusted_limits(flights, settings.bench).items()
    assert (group, {CHECKS[name].guards for name in limits}) == ("hover-50", {Guard.PERFORMANCE})
    assert limits["position_error_mean"] == pytest.approx(1.5 * max(one, other), abs=1e-6)
    assert limits["motor_chatter"] == pytest.approx(max(0.1, 1.5 * one, 1.5 * other), abs=1e-6)
    assert 0.1 <= limits["force_estimate_error"] <= 0.5


def test_the_bench_files_tighter_limit_holds_and_its_looser_one_is_replaced(options, tmp_path):
    save_run(flown(options(), STOCK), tmp_path)

    def under(line):
        return flown(options(f"{NONE_EXPECTED}[limits]\n{line}", trusted=tmp_path), STOCK)

    assert under("position_error_mean = 0.01").verdict == "FAIL"
    loose = under("position_error_mean = 9")
    assert (loose.ready_to_fly, loose.flights[0].measurements["position_error_mean"].limit) == (True, 0.18)
    assert not under("position_error_peak = 9").ready_to_fly


def test_a_flight_that_the_trusted_run_lacks_keeps_the_benchs_limits_and_is_named(options, tmp_path):
    save_run(flown(options(duty="30"), STOCK), tmp_path)
    settings = options(f"{NONE_EXPECTED}[limits]\nposition_error_mean = 9", trusted=tmp_path)
    assert ("hover-40" in settings.untrusted()[0], flown(settings, STOCK).complete) == (True, False)
    with pytest.raises(InputError, match="flew hover-30, and none of this run's"):
        options(trusted=tmp_path, duty="50")


@pytest.mark.parametrize(("switch", "ready"), [("MPC_FTSESO_EN", False), ("MPC_FFTS_ESO", True)])
def test_an_observer_that_could_be_judged_must_be(options, tmp_path, switch, ready):
    save_run(flown(options(), STOCK), tmp_path)
    run = flown(options(trusted=tmp_path), STOCK, parameters={switch: 1})
    assert (run.ready_to_fly, "Disturbance estimates" in run.not_covered[0]) == (ready, True)


@pytest.mark.parametrize(
    ("first", "how", "words"),
    [
        ({"text": "[vehicle]\nmass_kg = 1.6"}, {}, "another bench, which differs in vehicle.mass_kg"),
        ({"quick": True}, {}, "flight.wind_s"),
        ({}, {"crash": "hover-70"}, "hover-70 crashed. It hit the fans"),
        ({}, {"crash": "pose-loss"}, r"\[accept\]"),
        ({}, {"finished": False}, "did not finish"),
        ({}, {"target": Target(kind="log")}, "flight log"),
        ({}, {"target": Target(kind="reference")}, "never really flown"),
    ],
)
def test_a_run_that_vouches_for_nothing_is_refused(options, tmp_path, first, how, words):
    save_run(flown(options(**first), STOCK, **how), tmp_path)
    with pytest.raises(InputError, match=words):
        options(trusted=tmp_path, target="serial:auto")


def test_a_crashed_baseline_or_an_accepted_fall_is_no_bar_and_gives_no_limits(options, tmp_path):
    accept = '[accept]\npose-loss = "tethered"'
    for crash in ("baseline-70", "pose-loss"):
        save_run(flown(options(accept), {}, crash=crash), tmp_path)
        assert crash not in options(accept, trusted=tmp_path).trusted.limits


def test_a_missing_or_damaged_run_is_refused(options, tmp_path):
    with pytest.raises(InputError, match="--trusted: Cannot read"):
        options(trusted=tmp_path / "none")
    (tmp_path / "run.json").write_text(json.dumps({"format": 1, "verdict": "PASS", "target": {"kind": "sitl"}}))
    with pytest.raises(InputError, match="does not describe its bench"):
        options(trusted=tmp_path)


def test_an_emulated_reference_controller_clears_no_board(options, tmp_path):
    save_run(flown(options(), STOCK, target=Target(kind="serial", emulator="reference")), tmp_path)
    assert "reference controller" in flown(options(trusted=tmp_path, target="serial:auto"), STOCK).not_ready[0]


def test_a_build_with_no_observer_gets_that_one_reason(options):
    absent = {name: Absent(NO_OBSERVER, Verdict.FAIL) for name, q in QUANTITIES.items() if q.role is Role.ESTIMATE}
    run = flown(options(""), STOCK | absent)
    assert (run.verdict, run.reasons) == ("FAIL", [LACKS_AN_OBSERVER])


def test_no_advice_names_an_observer_where_none_is_expected():
    quantities = {c.quantity for f in FLIGHTS.values() for c in f.checks if c.quantity.role is not Role.ESTIMATE}
    advice = [unobserved(f"look at {q.suspect}.") for q in quantities if q.of_one_flight]
    assert [text for text in advice if "observer" in text] == []
    assert "look at the attitude and rate loops, or a jumpy position loop." in advice
