"""What keeps a run from being the whole standard sweep, and what makes a bench easier."""

import pytest

from hil.bench import paper
from hil.bench.description import Bench
from hil.judging.pairing import Pairing
from hil.judging.run import Account, judge_run
from hil.standard import FLIGHTS, SUITE_OF
from reports.record import FlightRecord, Measurement, Run, Target


def judged(changes=None, *, without="", rate_hz=800, **parameters):
    passed = Measurement(value=0.01, unit="", limit=1, verdict="PASS")
    flights = [
        FlightRecord(
            name=f"{duty or card}{'-off' * off}",
            duty=duty,
            card=card,
            group=f"{duty or card}",
            suite=SUITE_OF[card],
            baseline=off,
            verdict="PASS",
            timing={"imu_rate_hz": rate_hz},
            measurements={"position_error_mean": passed, "baseline_estimate": passed},
        )
        for card, declared in FLIGHTS.items()
        for duty in (paper.DUTIES if declared.by_duty else [None])
        for off in (False, True)[: 1 + (declared.baseline_checks is not None)]
    ]
    facts = Run(verdict="INVALID", target=Target(kind="sitl"), parameters={"IMU_GYRO_RATEMAX": 800} | parameters)
    bench = Bench().changed(changes or {})
    return judge_run(facts, Account(Pairing(bench, [f for f in flights if f.name != without])), bench, finished=True)


def test_the_whole_sweep_is_complete_and_no_easier():
    run = judged()
    assert (run.verdict, run.complete, run.not_covered, run.easier) == ("PASS", True, [], [])


@pytest.mark.parametrize("without", ["axes", "axes-off", "landing", "manoeuvre", "pose-loss", "geofence"])
def test_the_sweep_needs_every_standard_flight(without):
    run = judged(without=without)
    assert (run.complete, f"{without.removesuffix('-off')} flight" in run.not_covered[0]) == (False, True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"flight.calm_before_s": 400}, "dilutes"),
        ({"flight.wind_s": 400}, "dilutes"),
        ({"flight.calm_before_s": 59, "flight.calm_after_s": 1}, "The fans' stop"),
        ({"flight.hover_point_m": (1.5, 1.2, 0)}, "middle half of the jet"),
        ({"limits.down_tracking_error": 1}, "loosens down_tracking_error"),
        ({"flight.duties": (29, *paper.DUTIES), "limits.motor_chatter": {29: 1, 30: 0.1}}, "loosens motor_chatter"),
    ],
)
def test_another_procedure_is_not_the_standard_sweep(changes, words):
    run = judged(changes)
    assert (run.complete, words in run.not_covered[0], bool(run.easier)) == (False, True, True)


@pytest.mark.parametrize(
    "changes",
    [
        {"sensors.accel_vibration_m_s2": 0},
        {"mocap.latency_s": 0.015},
        {"tunnel.fan_lag_s": 3},
        {"tunnel.width_m": 1},
        {"vehicle.inertia_kg_m2": (0.06, 0.06, 0.12)},
        {"vehicle.foot_span_arms": 0},
        {"vehicle.foot_span_arms": 2},
        {"vehicle.foot_friction": 1},
        {"vehicle.leg_damping_ratio": 1},
        {"vehicle.flapping_saturation_s_m": 0.2},
        {"vehicle.leg_height_arms": 0.3},
        {"vehicle.ground_effect": 0},
        {"vehicle.centre_of_mass_m": (0, 0)},
        {"tunnel.hot_wire": [{"duty": 70, "mean_m_s": 4, "variance_m2_s2": 0.3}]},
    ],
    ids=str,
)
def test_an_easier_plant_is_named_and_may_still_be_the_users_own(changes):
    run = judged(changes)
    assert (run.complete, [next(iter(changes)) in phrase for phrase in run.easier]) == (True, [True])


def test_a_harder_plant_is_not_called_easier():
    assert judged({"sensors.accel_noise_m_s2": 0.4, "mocap.rate_hz": 20}).easier == []
    small = {"mass_kg": 0.5, "body_drag_area_m2": 0.02, "inertia_kg_m2": (0.005, 0.005, 0.01), "max_thrust_n": 3.5}
    run = judged({f"vehicle.{key}": value for key, value in small.items()})
    assert (run.easier, set(run.differs)) == ([], {f"vehicle.{key}" for key in small})
    assert "moves less" in judged({"vehicle.mass_kg": 3}).easier[0]


def test_an_estimator_setting_that_did_not_fly_is_listed_and_bars_readiness_if_it_would_matter():
    run = judged(EKF2_EV_CTRL=15, EKF2_BARO_CTRL=1)
    assert ["EKF2_EV_CTRL" in gap for gap in run.not_covered] == [True, False]
    assert [why[-23:] for why in run.not_ready if "EKF2_" in why] == ["Set EKF2_EV_CTRL to 11."]


def test_another_rate_than_the_flights_is_listed():
    run = judged(rate_hz=250)
    assert (run.complete, "800 Hz" in run.not_covered[0], "250 Hz" in run.not_covered[0]) == (True, True, True)


def test_a_flight_is_judged_when_it_or_its_baseline_is_added_and_not_again(monkeypatch):
    flights, calls = judged().flights, []
    monkeypatch.setattr(Pairing, "_judged", lambda self, flight: calls.append(flight.name) or flight)
    Pairing(Bench(), [f.model_copy(update={"name": f"{f.name}-{n}", "seed": n}) for n in range(20) for f in flights])
    assert len(calls) <= 1.5 * 20 * len(flights)


def test_a_bench_that_fixes_the_rate_is_told_how_to_fly_at_the_real_one():
    assert 'imu_rate_hz = "auto"' in judged({"sensors.imu_rate_hz": 250}, rate_hz=250).not_covered[0]
