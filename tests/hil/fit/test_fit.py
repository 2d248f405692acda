"""`hil fit` on the plant flown by a small attitude controller, and on public logs."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from ulog_writer import ulog_bytes

from hil.bench.description import Bench
from hil.bench.file import load_bench
from hil.bench.fitted import AUTHORITIES, HOVER_COMMAND, quantities, with_quantities
from hil.cli import main
from hil.errors import InputError
from hil.fit.plant import fit_plant
from hil.signals.recovery import MIXER
from hil.tools.envelope import bench_with, draw_plants
from plant_server.config import STEP_S, Sensors, Vehicle
from plant_server.rotation import ZERO, to_euler
from plant_server.world.quadrotor import Quadrotor
from plant_server.world.sensors import Imu
from plant_server.world.wake import RotorWake
from reports.provenance import plant_sentences

TRUE = Bench(
    vehicle=Vehicle(
        mass_kg=1.0,
        inertia_kg_m2=(0.012, 0.016, 0.028),
        arm_m=0.2,
        max_thrust_n=8,
        thrust_curve=0.6,
        motor_lag_s=0.035,
        thrust_fluctuation=0.03,
        rotor_drag_per_s=0.25,
        body_drag_area_m2=0.02,
        flapping_n_m_s_m=0,
        centre_of_mass_m=(0.01, -0.006),
        yaw_imbalance=0.1,
    ),
    sensors=Sensors(
        accel_noise_m_s2=0.1,
        accel_floor_m_s2=0.1,
        gyro_noise_rad_s=0.01,
        gyro_floor_rad_s=0.01,
        accel_vibration_m_s2=(1.0, 2.0),
        gyro_vibration_rad_s=(0.03, 0.015),
    ),
)
LAG = "vehicle.motor_lag_s"


def flown(excitation, duration_s=30, sensors=TRUE.sensors):
    """The topics of a flight by hand, with steps of this size in the attitude and the thrust."""
    rng, count = np.random.default_rng(1), round(duration_s / STEP_S)
    vehicle, imu = Quadrotor(TRUE.vehicle, (0, 0, -1000)), Imu(sensors, rng)
    wake = RotorWake(TRUE.vehicle, rng, 125, STEP_S)
    shares = np.concatenate([wake.next_block() for _ in range(count // 125)]).tolist()
    sticks = np.repeat(rng.uniform(-1, 1, (count // 125, 4)) * excitation * [0.25, 0.25, 0.25, 0.1], 125, axis=0)
    sticks[:, 3] += TRUE.vehicle.hover_command
    rows, rate, commands = [], np.zeros(3), [TRUE.vehicle.hover_command] * 4
    for stick, vehicle.thrust_shares in zip(sticks, shares, strict=True):
        vehicle.step(tuple(commands), [ZERO] * 4, STEP_S)
        reading = imu.read(vehicle, [])
        rate += 0.5 * (np.array(reading[3:]) - rate)
        torque = [0.1, 0.1, 0.15] * ([5, 5, 2] * (stick[:3] - to_euler(vehicle.attitude)) - rate)
        commands = np.clip(stick[3] + MIXER @ torque, 0, 1).tolist()
        rows.append([*reading, *torque, stick[3], *vehicle.attitude, *vehicle.velocity_ned_m_s])
    rows, time_s = np.array(rows), np.arange(count) * STEP_S
    wanted = Rotation.from_euler("xyz", sticks[:, :3]).as_quat(scalar_first=True)
    return {
        "vehicle_land_detected": ([0, duration_s - 0.1], {"landed": [0, 1]}),
        "sensor_combined": (time_s, {"accelerometer_m_s2": rows[:, :3], "gyro_rad": rows[:, 3:6]}),
        "actuator_controls_0": (time_s, {"control": rows[:, 6:10]}),
        "vehicle_attitude": (time_s[::5], {"q": rows[::5, 10:14]}),
        "vehicle_attitude_setpoint": (time_s[::5], {"q_d": wanted[::5], "thrust_body": -sticks[::5, 1:]}),
        "vehicle_local_position": (time_s[::25], dict(zip(("vx", "vy", "vz"), rows[::25, 14:].T, strict=True))),
        "ekf2_timestamps": (time_s, {"visual_odometry_timestamp_rel": np.where(np.arange(count) % 5, 32767, 0)}),
    }


def hil(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


def saved(folder, topics, name="flight.ulg"):
    (folder / name).write_bytes(ulog_bytes(topics))
    return folder / name


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    (folder / "quad.toml").write_text("# mine")
    log = saved(folder, flown(1.0), "<i>.ulg")
    result = hil("fit", log, "--mass", 1, "--arm", 0.2, "--out", folder / "quad.toml", "--json")
    return folder, json.loads(result.stdout)


@pytest.fixture(scope="module")
def hover():
    return flown(0.0, 20)


def test_steps_give_the_vehicle_back_within_the_intervals(fitted):
    folder, report = fitted
    truth, bench = quantities(TRUE) | {"mocap.rate_hz": 50}, load_bench(folder / "quad.toml")
    assert [name for name, r in report["values"].items() if not r["low"] <= truth[name] <= r["high"]] == []
    tolerances = {"vehicle.max_thrust_n": 0.03, LAG: 0.25, "vehicle.rotor_drag_per_s": 0.25, "mocap.rate_hz": 0.01}
    tolerances |= dict.fromkeys([*AUTHORITIES, "sensors.accel_noise_m_s2", "sensors.gyro_noise_rad_s"], 0.15)
    for name, tolerance in tolerances.items():
        assert quantities(bench)[name] == pytest.approx(truth[name], rel=tolerance), name
    assert bench.vehicle.centre_of_mass_m == pytest.approx(TRUE.vehicle.centre_of_mass_m, abs=0.002)
    assert bench.sensors.vibration == pytest.approx(TRUE.sensors.vibration, rel=0.2)
    assert {name: dict(interval) for name, interval in bench.fit.values.items()} == report["values"]
    assert [one["error_rms"] < 0.5 * one["measured_rms"] for one in report["held_back"]] == [True] * 4


def test_the_page_keeps_names_as_text_and_an_earlier_file_is_kept(fitted):
    page = (fitted[0] / "quad.html").read_text()
    assert (page.count("<svg"), "&lt;i&gt;.ulg" in page, "<i>.ulg" in page) == (4, True, False)
    assert (fitted[0] / "quad.toml.1.bak").read_text() == "# mine"


def test_a_hover_gives_no_dynamics_and_says_what_would(hover, tmp_path):
    result = fit_plant([saved(tmp_path, hover)], 1.0)
    values, said = result.bench.fit.values, " ".join(result.report.notes)
    for name in (*AUTHORITIES, LAG, "vehicle.thrust_curve"):
        assert (name in values, name in result.bench.fit.guesses, name in said) == (False, True, True)
    assert "SDLOG_PROFILE 19" in said
    assert result.bench.vehicle.hover_command == pytest.approx(TRUE.vehicle.hover_command, rel=0.02)
    assert values["vehicle.max_thrust_n"].low < TRUE.vehicle.max_thrust_n < values["vehicle.max_thrust_n"].high
    assert "rests on some of those" in plant_sentences(result.bench.model_dump(mode="json"))[0]


def test_a_shaking_frame_is_not_taken_for_white_noise(tmp_path):
    shaking = {"accel_noise_m_s2": 0.03, "accel_floor_m_s2": 0.2, "gyro_noise_rad_s": 0.002, "gyro_floor_rad_s": 0.02}
    log = saved(tmp_path, flown(0.0, 20, TRUE.sensors.model_copy(update=shaking)))
    values = fit_plant([log], 1.0).bench.fit.values
    for key, truth in shaking.items():
        found = values[f"sensors.{key}"]
        assert found.low <= truth <= found.high, key
        assert found.value == pytest.approx(truth, rel=0.25) if "floor" in key else found.high < 2 * truth


def test_the_envelope_draws_from_the_intervals(fitted):
    bench = load_bench(fitted[0] / "quad.toml")
    drawn = [quantities(bench_with(bench, plant)) for plant in draw_plants(bench, 9, 1)[1:]]
    for name in (HOVER_COMMAND, LAG, *AUTHORITIES):
        interval, values = bench.fit.values[name], [plant[name] for plant in drawn]
        assert interval.low * 0.995 <= min(values) < interval.value < max(values) <= interval.high * 1.005
    assert {plant["vehicle.mass_kg"] for plant in drawn} == {1.0}


def test_a_value_edited_by_hand_is_no_longer_called_fitted(fitted, tmp_path):
    text = (fitted[0] / "quad.toml").read_text()
    lag_s = load_bench(fitted[0] / "quad.toml").vehicle.motor_lag_s
    (tmp_path / "edited.toml").write_text(text.replace(f"\nmotor_lag_s = {lag_s}", "\nmotor_lag_s = 0.09"))
    summary, listed, _ = plant_sentences(load_bench(tmp_path / "edited.toml").model_dump(mode="json"))
    assert ("<i>.ulg" in summary, "hover_command" in listed, "motor_lag_s" in listed) == (True, True, False)
    (tmp_path / "edited.toml").write_text(text.replace(f'"{LAG}"', '"vehicle.lag"'))
    with pytest.raises(InputError, match=r"vehicle\.lag is no value"):
        load_bench(tmp_path / "edited.toml")


@given(st.floats(0.2, 0.8), st.floats(0, 1), st.floats(80, 400), st.floats(80, 400), st.floats(3, 20))
def test_quantities_read_back_as_they_were_set(command, curve, roll, pitch, yaw):
    wanted = dict(
        zip((HOVER_COMMAND, "vehicle.thrust_curve", *AUTHORITIES), (command, curve, roll, pitch, yaw), strict=True)
    )
    found = quantities(with_quantities(Bench(), wanted))
    assert {name: found[name] for name in wanted} == pytest.approx(wanted)


@pytest.mark.parametrize(
    "topic", ["sensor_combined", "actuator_controls_0", "vehicle_attitude", "vehicle_local_position"]
)
@pytest.mark.parametrize("junk", [np.nan, 1e30, 0.0])
def test_junk_in_a_log_gives_finite_values_or_an_error_of_ours(hover, tmp_path, topic, junk):
    time_s, fields = hover[topic]
    spoilt = {name: np.where((time_s > 7).reshape(-1, *[1] * (v.ndim - 1)), junk, v) for name, v in fields.items()}
    result = hil("fit", saved(tmp_path, hover | {topic: (time_s, spoilt)}), "--mass", 1, "--json")
    if result.exit_code:
        assert (result.exit_code, result.stderr[:6]) == (2, "Error:")
    else:
        found = json.loads(result.stdout)["values"][HOVER_COMMAND]["value"]
        assert found == pytest.approx(TRUE.vehicle.hover_command, rel=0.02)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("--mass", 1500), "in kilograms"),
        (("--mass", 1, "--out", "a.ulg"), "--out"),
        (("--mass", 1), "sensor_combined"),
    ],
)
def test_refusals_name_the_cause(hover, tmp_path, words, said):
    log = saved(tmp_path, {name: topic for name, topic in hover.items() if name != "sensor_combined"})
    result = hil("fit", log, "--json", *words)
    assert (result.exit_code, said in result.stderr) == (2, True)


@pytest.mark.samples
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("v1.12_mission", {HOVER_COMMAND: 0.41}),
        ("v1.16_position_offboard", {HOVER_COMMAND: 0.28, "mocap.rate_hz": 100, "sensors.accel_floor_m_s2": 0.057}),
        ("v1.16_stabilized_sticks", {HOVER_COMMAND: 0.66, "sensors.accel_vibration_m_s2.vertical": 0.71}),
    ],
)
def test_real_flights(name, expected):
    values = fit_plant([Path(os.environ["HIL_SAMPLES"], "ulog", f"{name}.ulg")], 1.5).bench.fit.values
    assert [key for key, value in expected.items() if not values[key].low - 0.005 <= value <= values[key].high] == []
