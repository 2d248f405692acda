import pytest

from hil.bench.description import Bench
from hil.judging.cleared import wind_m_s
from hil.judging.pairing import Pairing
from hil.judging.readiness import as_today
from hil.judging.run import Account, judge_run
from hil.standard.kinds import FlightId
from reports.record import FlightRecord, Measurement, Run, Target

HOVERS = [FlightId("hover", duty, repeat=repeat) for duty in (30, 50, 70) for repeat in (0, 1)]
FLOWN = [*HOVERS, FlightId("hover", 50, baseline=True), FlightId("kill")]


def judged(verdicts, *, accept=None, finished=True, **account):
    flights = [
        FlightRecord(
            name=which.name,
            duty=which.duty,
            baseline=which.baseline,
            group=which.group,
            verdict="PASS",
            acceptance=accept if which.duty is None else None,
            measurements={
                "motor_chatter": Measurement(value=0.1, unit="", limit=1, verdict=verdicts.get(which.name, "PASS"))
            },
        )
        for which in FLOWN
    ]
    facts = Run(verdict="INVALID", target=Target(kind="sitl"))
    return judge_run(facts, Account(Pairing(Bench(), flights), **account), Bench(), finished=finished)


@pytest.mark.parametrize(
    ("verdicts", "duty", "wind"),
    [
        ({}, 70, 10.92),
        ({"hover-70": "FAIL"}, 50, 8.213),
        ({"hover-70-r2": "INVALID"}, 50, 8.213),
        ({"hover-50-r2": "FAIL"}, 30, 5.472),
        ({"baseline-50": "INVALID"}, 30, 5.472),
        ({"hover-30": "FAIL"}, None, None),
        ({"kill": "FAIL"}, None, None),
        ({"kill": "INVALID"}, None, None),
    ],
    ids=str,
)
def test_wind_is_cleared_up_to_the_first_doubt(verdicts, duty, wind):
    run = judged(verdicts)
    assert (run.cleared_duty, run.cleared_wind_m_s) == (duty, wind)


def test_an_accepted_failure_does_not_bar_it():
    assert judged({"kill": "FAIL"}, accept="it is tethered").cleared_duty == 70


@pytest.mark.parametrize(
    "doubt", [{"finished": False}, {"troubles": ["Interrupted."]}, {"failures": ["test_a: no"]}, {"planned": ["axes"]}]
)
def test_nothing_is_cleared_by_a_run_that_is_in_doubt_as_a_whole(doubt):
    assert judged({}, **doubt).cleared_duty is None


def test_the_wind_is_the_hot_wires_between_and_beyond_its_rows():
    assert [wind_m_s(Bench().tunnel, duty) for duty in (15, 45, 75, 100)] == pytest.approx(
        [2.736, 7.544, 11.585, 12], abs=2e-3
    )


def test_a_pass_of_an_earlier_release_clears_what_it_flew():
    stored = judged({}).model_dump(exclude={"cleared_duty", "cleared_wind_m_s"}) | {
        "bench": Bench().model_dump(mode="json")
    }
    run = as_today(Run.model_validate(stored))
    assert (run.cleared_duty, run.cleared_wind_m_s) == (70, 10.92)
