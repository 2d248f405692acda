"""Seeded defects in the reference controller: each must FAIL for its own reason, and each bench fault be INVALID."""

import math

import pytest
from support import failed, fly, short_bench

from hil import faults
from hil.flight.cards import Card
from hil.judging.pairing import paired
from hil.observers import ForceObserver, TorqueObserver
from hil.reference import device as reference
from hil.reference.defaults import DEFAULTS
from hil.reference.estimator import Estimator
from hil.reference.pilot import Pilot
from hil.reference.position_loop import PositionLoop
from hil.reference.services import LogService, Storage
from hil.reference.telemetry import Telemetry
from hil.targets.reference import MemoryLink

FORCE = {"force_estimate_error", "force_settling_time"}
IN_WIND_S = 40.0  # on the controller's clock


def patch(monkeypatch, owner, name, wrapper):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda self, *arguments: wrapper(original, self, *arguments))


@pytest.fixture(scope="module")
def healthy():
    return fly()


def test_a_healthy_flight_passes_on_every_measurement(healthy):
    judged = {name for name, m in healthy.measurements.items() if m.verdict == "PASS" and m.value is not None}
    assert judged >= FORCE | {
        "position_error_mean",
        "position_error_peak",
        "attitude_error_mean",
        "torque_estimate_error",
    }
    assert (healthy.verdict, healthy.reasons) == ("PASS", [])


def test_a_seed_fixes_the_measurements(healthy):
    assert fly().measurements == healthy.measurements != fly(seed=2).measurements


@pytest.mark.parametrize(
    "change",
    [
        {"MPC_FTSESO_K3": 2},
        {"MPC_XY_P": 1.1, "THR_MDL_FAC": 0.8, "MPC_THR_HOVER": 0.38},
        {"MC_ROLLRATE_P": 0.1, "MC_ROLLRATE_K": 2},
        {"REF_ESO_PUBLISH": 1},
    ],
    ids=str,
)
def test_harmless_changes_pass(change):
    assert fly(parameters=change).reasons == []


@pytest.mark.parametrize(
    ("change", "suspect"),
    [
        ({"MPC_FTSESO_EN": 0}, "force observer"),
        ({"MPC_FTSESO_K2": 0.1}, "force observer"),
        ({"MPC_FTSESO_K2": 0.1, "REF_ESO_PUBLISH": 1}, "force observer"),
        ({"MC_FTSESO_EN": 0}, "torque observer"),
        ({"MPC_TILTMAX_AIR": 5}, "position"),
        ({"MC_PITCH_P": 100}, "attitude"),
        ({"MC_ROLLRATE_D": 0.05}, "motor_chatter"),
        ({"EKF2_EV_DELAY": 900}, ""),
    ],
    ids=str,
)
def test_harmful_changes_fail_and_point_at_their_loop(change, suspect):
    flight = fly(parameters=change)
    assert flight.verdict == "FAIL"
    assert suspect in " ".join(flight.reasons)


@pytest.mark.parametrize("publish", [0, 1])
@pytest.mark.parametrize("observer", [ForceObserver, TorqueObserver])
@pytest.mark.parametrize("factor", [-1.0, 0.0, math.nan], ids=["flipped", "frozen", "nan"])
def test_defects_in_an_observers_code_fail(monkeypatch, observer, factor, publish):
    patch(monkeypatch, observer, "step", lambda step, *arguments: tuple(factor * part for part in step(*arguments)))
    flight = fly(parameters={"REF_ESO_PUBLISH": publish})
    assert flight.verdict == "FAIL"
    if factor == 0:
        assert failed(flight) >= (FORCE if observer is ForceObserver else {"torque_estimate_error"})


def test_an_estimator_that_lies_fails_although_it_believes_itself_on_target(monkeypatch):
    patch(
        monkeypatch,
        Estimator,
        "correct",
        lambda correct, self, pose: correct(self, (pose[0], pose[1] + 0.2, *pose[2:])),
    )
    flight = fly()
    assert failed(flight) >= {"position_error_mean", "estimator_error"}
    assert flight.measurements["onboard_position_error_mean"].value < 0.07


def test_a_published_estimate_that_stops_fails(monkeypatch):
    patch(monkeypatch, Telemetry, "_estimate", lambda make, self, ms: make(self, ms) if ms < IN_WIND_S * 1000 else None)
    assert failed(fly(parameters={"REF_ESO_PUBLISH": 1})) == FORCE | {"torque_estimate_error"}


def test_stock_firmware_fails_convergence_unless_none_is_expected(monkeypatch):
    for name in [name for name in DEFAULTS if "FTSESO" in name]:
        monkeypatch.delitem(DEFAULTS, name)
    flight = fly(duty=30)
    assert failed(flight) >= FORCE | {"torque_estimate_error"}
    assert "observer.expected = false" in " ".join(flight.reasons)
    assert flight.measurements["position_error_peak"].verdict == "PASS"
    assert fly(duty=30, bench=short_bench(observer__expected=False, limits__position_error_mean=0.06)).verdict == "PASS"
    assert "none of the bench file's observer.switches" in fly(baseline=True).reasons[0]


def test_stopped_outputs_on_a_live_link_fail(monkeypatch):
    patch(
        monkeypatch,
        reference.Device,
        "_control",
        lambda control, self, imu, t: control(self, imu, t) if t < IN_WIND_S else b"",
    )
    flight = fly()
    assert (flight.verdict, flight.reasons[0]) == (
        "FAIL",
        "The controller stopped its outputs while its link was alive.",
    )


def test_an_unasked_reboot_fails(monkeypatch):
    def write(original, link, data):
        if link._steps * 0.004 > IN_WIND_S:
            link.device, link._steps = reference.Device(link.device._storage), 0
        original(link, data)

    patch(monkeypatch, MemoryLink, "write_sensors", write)
    flight = fly()
    assert (flight.verdict, flight.reasons[0]) == ("FAIL", "The controller rebooted in flight, unasked.")


def test_a_controller_that_cannot_hear_us_is_the_benchs_fault(monkeypatch):
    patch(
        monkeypatch,
        reference.Device,
        "receive",
        lambda receive, self, data, t: receive(self, data if t < IN_WIND_S else b"", t),
    )
    flight = fly()
    assert (flight.verdict, failed(flight)) == ("INVALID", set())
    assert "no longer answers" in flight.reasons[0]


@pytest.mark.parametrize(
    ("passes", "words"),
    [
        (lambda step: not 10000 < step < 10025, "No actuator message came for 100 ms"),
        (lambda step: step % 4 == 0, "came at 62 Hz"),
    ],
)
def test_bad_timing_is_invalid_even_for_a_bad_build(monkeypatch, passes, words):
    patch(
        monkeypatch,
        MemoryLink,
        "read_actuators",
        lambda read, link, timeout_s: read(link, timeout_s) * passes(link._steps),
    )
    flight = fly(parameters={"MPC_FTSESO_EN": 0})
    assert (flight.verdict, failed(flight)) == ("INVALID", set())
    assert words in " ".join(flight.reasons).replace("63 Hz", "62 Hz")


@pytest.mark.parametrize("stream", ["_position_target", "_attitude_target", "_position"])
def test_missing_telemetry_is_never_a_pass(monkeypatch, stream):
    patch(
        monkeypatch,
        Telemetry,
        stream,
        lambda make, self, ms: None if 0 < ms - IN_WIND_S * 1000 < 2000 else make(self, ms),
    )
    flight = fly()
    assert flight.verdict == "INVALID"
    assert "is missing for 2.0 s" in flight.reasons[0]


def test_with_no_log_the_torque_estimate_is_not_taken(monkeypatch):
    patch(monkeypatch, LogService, "__init__", lambda make, self, storage: make(self, Storage(logs=None)))
    flight = fly()
    assert (flight.verdict, flight.measurements["torque_estimate_error"].value) == ("INVALID", None)
    assert "SD card" in flight.reasons[0]


def test_a_vehicle_that_never_lifts_off_fails(monkeypatch):
    patch(monkeypatch, Pilot, "step", lambda step, *arguments: [0.1 * motor for motor in step(*arguments)])
    assert "did not reach the hover point" in fly().reasons[0]


def test_a_fault_that_the_test_asked_for_is_not_the_benchs():
    def card(flight):
        flight.take_off()
        with flight.measuring():
            flight.inject(faults.LinkLoss(1.0, after_s=1, duration_s=0.3))
            flight.inject(faults.LinkLoss(0.7, after_s=4, duration_s=2))
            flight.wait(8)

    bench = short_bench(vehicle__inertia_kg_m2=(0.03, 0.03, 0.06))  # a lighter one tips too far in 0.3 s blind
    assert fly(Card("loss", card, {"position_error_peak": 0.75}, 1), bench=bench).reasons == []


@pytest.mark.parametrize(
    ("card", "limits"),
    [
        (lambda flight: None, {"position_error_peak": 1}),
        (lambda f: f.take_off(), {"position_error_peak": 1}),
        (lambda f: f.take_off(), {}),
    ],
)
def test_a_card_that_measures_nothing_is_invalid(card, limits):
    assert fly(Card("idle", card, limits, 1)).verdict == "INVALID"


def test_the_baseline_shows_no_estimate_and_is_beaten(healthy):
    observer, baseline = paired([healthy, fly(baseline=True)], short_bench())
    assert baseline.measurements["baseline_estimate"].value < 0.01
    assert baseline.measurements["position_error_mean"].limit is None
    assert observer.measurements["improvement"].value > 2


def test_a_baseline_may_crash():
    bench = short_bench(flight__hover_point_m=(0.9, 0, 0), flight__calm_after_s=5)
    observer, baseline = paired([fly(bench=bench, baseline=b) for b in (False, True)], bench)
    assert (baseline.incidents, baseline.verdict) == (["The vehicle touched the fan array."], "PASS")
    assert (observer.measurements["improvement"].value, observer.verdict) == (None, "PASS")


def test_a_failed_negative_control_voids_every_estimate(monkeypatch, healthy):
    def hidden_gain(make, self, parameters, state):
        make(self, parameters | {"MPC_XY_VEL_I_ACC": 0.8}, state)

    patch(monkeypatch, PositionLoop, "__init__", hidden_gain)
    observer, baseline = paired([healthy, fly(baseline=True)], short_bench())
    assert (observer.verdict, baseline.verdict) == ("INVALID", "INVALID")
    assert observer.measurements["force_estimate_error"].verdict == "INVALID"
