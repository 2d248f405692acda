"""`hil fit` on the plant flown by a small attitude controller, and on public logs."""

import json
import os
import shlex
import struct
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from ulog_writer import START_US, ulog_bytes

from hil.bench.description import Bench
from hil.bench.file import load_bench
from hil.bench.fitted import (
    AUTHORITIES,
    HOVER_COMMAND,
    LAG,
    LATENCY,
    ROUGHNESS,
    SPIN_UP,
    authority_rad_s2,
    quantities,
    with_quantities,
)
from hil.cli import main
from hil.errors import InputError
from hil.fit.findings import Findings
from hil.fit.gains import Gains
from hil.fit.guesses import guess_dynamics
from hil.fit.limits import derive
from hil.fit.plant import fit_plant
from hil.px4.configuration import Wishes
from hil.px4.parameter_file import read_parameter_file
from hil.px4.versions import RELEASES
from hil.reference.defaults import DEFAULTS
from hil.signals.recovery import MIXER
from hil.tools.envelope import bench_with, draw_plants
from plant_server.config import STEP_S, Sensors, Vehicle
from plant_server.rotation import ZERO, to_euler
from plant_server.world.possible import impossibilities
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
        rotor_spin_up_s=0.05,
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
JUNK = (np.nan, 1e30, 0.0)
POSE_DELAY_S = 0.04
GAINS = {
    **{f"MC_{axis}_P": gain for axis, gain in (("ROLL", 5.0), ("PITCH", 5.0), ("YAW", 2.0))},
    **{f"MC_{axis}RATE_{term}": v for axis in ("ROLL", "PITCH") for term, v in (("P", 0.1), ("I", 0.2), ("D", 0.0))},
    **{"MC_YAWRATE_P": 0.15, "MC_YAWRATE_I": 0.2},
}
INDOORS = GAINS | {"EKF2_AID_MASK": 24, "EKF2_HGT_MODE": 3, "EKF2_EV_DELAY": 30.0, "EKF2_MAG_TYPE": 0}


def flown(excitation, duration_s=30, sensors=TRUE.sensors):
    """The topics of a flight by hand, with steps of this size in the attitude and the thrust."""
    rng, count = np.random.default_rng(1), round(duration_s / STEP_S)
    vehicle, imu = Quadrotor(TRUE.vehicle, (0, 0, -1000)), Imu(sensors, rng)
    wake = RotorWake(TRUE.vehicle, rng, 125, STEP_S)
    shares = np.concatenate([wake.next_block() for _ in range(count // 125)]).tolist()
    sticks = np.repeat(rng.uniform(-1, 1, (count // 125, 4)) * excitation * [0.25, 0.25, 0.25, 0.1], 125, axis=0)
    sticks[:, 3] += TRUE.vehicle.hover_command
    rows, rate, integral, commands = [], np.zeros(3), np.zeros(3), [TRUE.vehicle.hover_command] * 4
    for stick, vehicle.thrust_shares in zip(sticks, shares, strict=True):
        vehicle.step(tuple(commands), [ZERO] * 4, STEP_S)
        reading = imu.read(vehicle, [])
        rate += 0.5 * (np.array(reading[3:]) - rate)
        asked = [5, 5, 2] * (stick[:3] - to_euler(vehicle.attitude))
        integral += 0.2 * (asked - rate) * STEP_S * (not excitation)  # a hover is trimmed
        torque = [0.1, 0.1, 0.15] * (asked - rate) + integral
        commands = np.clip(stick[3] + MIXER @ torque, 0, 1).tolist()
        rows.append([*reading, *torque, stick[3], *vehicle.attitude, *vehicle.velocity_ned_m_s, *rate, *asked])
    rows, time_s = np.array(rows), np.arange(count) * STEP_S
    wanted = Rotation.from_euler("xyz", sticks[:, :3]).as_quat(scalar_first=True)
    return {
        "vehicle_land_detected": ([0, duration_s - 0.1], {"landed": [0, 1]}),
        "sensor_combined": (time_s, {"accelerometer_m_s2": rows[:, :3], "gyro_rad": rows[:, 3:6]}),
        "actuator_controls_0": (time_s, {"control": rows[:, 6:10]}),
        "vehicle_attitude": (time_s[::5], {"q": rows[::5, 10:14]}),
        "vehicle_attitude_setpoint": (time_s[::5], {"q_d": wanted[::5], "thrust_body": -sticks[::5, 1:]}),
        "vehicle_local_position": (time_s[::25], dict(zip(("vx", "vy", "vz"), rows[::25, 14:17].T, strict=True))),
        "vehicle_angular_velocity": (time_s[::5], {"xyz": rows[::5, 17:20]}),
        "vehicle_rates_setpoint": (time_s[::5], dict(zip(("roll", "pitch", "yaw"), rows[::5, 20:].T, strict=True))),
        "vehicle_visual_odometry": (  # stamped 10 ms before it arrives
            time_s[::5] + POSE_DELAY_S,
            {"q": rows[::5, 10:14], "timestamp_sample": START_US + 1e6 * (time_s[::5] + POSE_DELAY_S - 0.01)},
        ),
        "ekf2_timestamps": (time_s, {"visual_odometry_timestamp_rel": np.where(np.arange(count) % 5, 32767, 0)}),
    }


def hil(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


def saved(folder, topics, name="flight.ulg", parameters=None):
    (folder / name).write_bytes(ulog_bytes(topics, parameters))
    return folder / name


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    (folder / "quad.toml").write_text("# edited since\n[fit.values]")
    log = saved(folder, flown(1.0), "<i>.ulg", INDOORS | {"EKF2_EV_DELAY": 5.0})
    result = hil("fit", log, "--mass", 1, "--arm", 0.2, "--out", folder / "quad.toml", "--json")
    return folder, json.loads(result.stdout)


@pytest.fixture(scope="module")
def hover():
    return flown(0.0, 20)


def test_steps_give_the_vehicle_back_within_the_intervals(fitted):
    folder, report = fitted
    truth, bench = quantities(TRUE) | {"mocap.rate_hz": 50, LATENCY: POSE_DELAY_S}, load_bench(folder / "quad.toml")
    assert [name for name, r in report["values"].items() if not r["low"] <= truth[name] <= r["high"]] == []
    tolerances = {
        "vehicle.max_thrust_n": 0.03,
        LAG: 0.25,
        SPIN_UP: 0.25,
        "vehicle.rotor_drag_per_s": 0.25,
        "mocap.rate_hz": 0.01,
    }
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
    assert (fitted[0] / "quad.toml.1.bak").read_text().startswith("# edited since")


def test_a_hover_gives_no_dynamics_and_says_what_would(hover, tmp_path):
    result = fit_plant([saved(tmp_path, hover)], 1.0)
    values, said = result.bench.fit.values, " ".join(result.report.notes)
    for name in (*AUTHORITIES, LAG, "vehicle.thrust_curve"):
        assert (name in values, name in result.bench.fit.guesses, name in said) == (False, True, True)
    assert "SDLOG_PROFILE 19" in said
    assert result.bench.vehicle.hover_command == pytest.approx(TRUE.vehicle.hover_command, rel=0.02)
    assert values["vehicle.max_thrust_n"].low < TRUE.vehicle.max_thrust_n < values["vehicle.max_thrust_n"].high
    assert "rests on some of those" in plant_sentences(result.bench.model_dump(mode="json"))[0]


def test_a_pose_delay_that_the_estimator_was_not_told_of_flies_as_it_did(fitted):
    folder, report = fitted
    assert report["values"][LATENCY]["value"] == pytest.approx(POSE_DELAY_S, abs=0.003)
    assert read_parameter_file(folder / "quad.params")["EKF2_EV_DELAY"] == 15  # with the 10 ms that its stamp held
    assert "allowed for 15 ms" in " ".join(report["parameter_notes"])


def test_a_hovers_guesses_agree_with_its_gains_and_its_roughness_is_found(hover, tmp_path):
    without_poses = {name: topic for name, topic in hover.items() if name != "vehicle_visual_odometry"}
    log = saved(tmp_path, without_poses, parameters=INDOORS)
    bench = fit_plant([log], 1.0, 0.2).bench
    assert [16.9 < 0.1 * authority < 30.1 for authority in authority_rad_s2(bench.vehicle)[:2]] == [True, True]
    assert (bench.fit.guesses[LATENCY], bench.mocap.latency_s) == (0.03, 0.03)
    given = TRUE.model_copy(update={"vehicle": TRUE.vehicle.model_copy(update={"thrust_fluctuation": 0.06})})
    found = fit_plant([log], 1.0, base=given).bench.fit.values[ROUGHNESS]
    assert found.low < TRUE.vehicle.thrust_fluctuation < found.high < 2.5 * found.low


def test_a_quick_heading_loop_gets_a_yaw_that_can_follow_it():
    slow, quick = (
        guess_dynamics(Gains(GAINS | {"MC_YAW_P": gain}), {LAG: 0.04}, [1, 1, 1], 0.5, 0.02) for gain in (2.8, 6.5)
    )
    assert [0.15 * one[AUTHORITIES[2]] for one in (slow, quick)] == pytest.approx([2, 2 * 6.5 / 2.8])
    assert slow[SPIN_UP] == 0.04


def test_a_noisy_gyro_is_as_quiet_as_the_default_one_until_the_rotors_turn(fitted):
    sensors, vehicle = load_bench(fitted[0] / "quad.toml").sensors, Quadrotor(TRUE.vehicle, ZERO)
    imu = Imu(sensors.model_copy(update={"imu_rate_hz": 250}), np.random.default_rng(1))
    assert sensors.gyro_noise_rad_s > 1.7 * Sensors().gyro_noise_rad_s
    at_rest = np.std([imu.read(vehicle, [])[3:] for _ in range(2000)], axis=0)
    assert at_rest == pytest.approx([Sensors().gyro_noise_rad_s] * 3, rel=0.07)


@pytest.mark.parametrize(("gain", "limit_m"), [(2.5, None), (1.8, None), (1.5, 0.432), (0.8, None)])
def test_softer_damping_may_overshoot_in_proportion_but_ringing_may_not(gain, limit_m):
    found = derive(Bench(), Gains({"MPC_XY_VEL_P_ACC": gain}), None, observer=True).get("limits.step_overshoot")
    assert (found and found.value) == limit_m


@pytest.mark.parametrize(("floor_m_s2", "limit_m"), [(0.1, None), (0.38, 0.02)])
def test_the_state_estimate_may_be_as_much_rougher_as_the_accelerometer_is(floor_m_s2, limit_m):
    found = derive(Bench().changed({"sensors.accel_floor_m_s2": floor_m_s2}), Gains(), None, observer=True)
    assert getattr(found.get("limits.estimator_error"), "value", None) == limit_m


def test_a_log_that_does_not_know_its_defaults_gives_only_its_gains(hover, tmp_path):
    log = saved(tmp_path, hover, parameters=GAINS | {"LNDMC_Z_VEL_MAX": 0.5})
    key = b"uint32_t ver_sw_release"
    info = struct.pack("<HcB", len(key) + 5, b"I", len(key)) + key + bytes([255, 0, 11, 1])
    log.write_bytes(log.read_bytes()[:59] + info + log.read_bytes()[59:])
    tuning = fit_plant([log], 1.0).tuning
    assert (tuning.values, "before PX4 v1.12" in tuning.notes[0]) == (GAINS | {"MC_YAW_TQ_CUTOFF": 0}, True)


def test_the_printed_command_is_not_refused_for_what_the_log_brings_from_the_field(hover, tmp_path):
    field = {"MAV_TYPE": 14, "SYS_AUTOSTART": 8001, "MPC_THR_HOVER": 0.15, "GF_MAX_VER_DIST": 120.0, "CAL_MAG0_ID": 7}
    field |= {"EKF2_AID_MASK": 1, "EKF2_EV_DELAY": 175.0, "EKF2_MULTI_MAG": 2, "COM_OF_LOSS_T": 0.0}
    log, out = saved(tmp_path, hover, parameters=GAINS | field), tmp_path / "my quad.toml"
    for _ in range(2):  # it may replace its own files
        said = hil("fit", log, "--mass", 1, "--out", out).stdout
    _, _, _, bench, _, params = shlex.split(said.partition("Fly it: ")[2].splitlines()[0])
    bench, values = load_bench(Path(bench)), read_parameter_file(Path(params))
    assert values == GAINS | {"MPC_THR_HOVER": pytest.approx(TRUE.vehicle.hover_command, abs=0.01)}
    assert Wishes(bench, RELEASES[1, 13], {}, values, {}).resolve(DEFAULTS).values["MC_ROLL_P"] == 5
    assert (bench.observer.expected, "MPC_THR_HOVER from 0.15" in said, "geofence" in said) == (False, True, True)
    assert "observer.expected" in plant_sentences(bench.model_dump(mode="json"))[0]


def test_a_second_fit_derives_anew_and_keeps_what_the_user_set(hover, tmp_path):
    out, soft = tmp_path / "quad.toml", GAINS | {"MPC_XY_P": 0.5}
    hil("fit", saved(tmp_path, hover, parameters=soft), "--mass", 1, "--out", out)
    limit_m = load_bench(out).limits.root["east_tracking_error"]
    assert limit_m > Bench().limits.root["east_tracking_error"]
    out.write_text(out.read_text().replace(f"\neast_tracking_error = {limit_m}", "\neast_tracking_error = 0.2"))
    log = saved(tmp_path, hover, parameters=GAINS | {"MPC_FTSESO_EN": 1})
    second = fit_plant([log], 1.0, base=load_bench(out)).bench
    assert (second.observer.expected, second.flight, second.limits.root["east_tracking_error"]) == (
        True,
        Bench().flight,
        0.2,
    )
    assert second.limits.root["north_tracking_error"] == Bench().limits.root["north_tracking_error"]


@pytest.mark.parametrize(
    ("size", "possible"),
    [((0.02,), True), ((0.1, "--arm", 0.08), True), ((3, "--arm", 0.02), False), ((6,), True), ((50,), False)],
)
def test_any_size_gives_a_file_that_the_bench_takes_or_no_file(hover, tmp_path, size, possible):
    log, out = saved(tmp_path, hover, parameters=GAINS), tmp_path / "quad.toml"
    result = hil("fit", log, "--out", out, "--mass", *size)
    if possible:
        assert (load_bench(out).vehicle.mass_kg, impossibilities(load_bench(out))) == (size[0], [])
    else:
        assert (result.exit_code, "--mass and --arm" in result.stderr, out.exists()) == (2, True, False)


@pytest.mark.parametrize(("airframe", "heavier", "said"), [(4002, 1.0, "SYS_AUTOSTART"), (4001, 1.3, "hovers at")])
def test_logs_of_different_vehicles_are_refused(hover, tmp_path, airframe, heavier, said):
    time_s, fields = hover["actuator_controls_0"]
    other = hover | {"actuator_controls_0": (time_s, {"control": fields["control"] * heavier})}
    logs = [
        saved(tmp_path, hover, "a.ulg", {"SYS_AUTOSTART": 4001}),
        saved(tmp_path, other, "b.ulg", {"SYS_AUTOSTART": airframe}),
    ]
    with pytest.raises(InputError, match=rf"a\.ulg and b\.ulg are not of one vehicle.*{said}"):
        fit_plant(logs, 1.0)


@pytest.mark.parametrize("name", ["quad.toml", "quad.params", "quad.html"])
def test_a_file_of_the_users_is_not_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    result = hil("fit", "any.ulg", "--mass", 1, "--out", tmp_path / "quad.toml")
    assert (result.exit_code, f"{name} is there already" in result.stderr) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_shaking_frame_is_not_taken_for_white_noise(tmp_path):
    shaking = {"accel_noise_m_s2": 0.03, "accel_floor_m_s2": 0.2, "gyro_noise_rad_s": 0.002, "gyro_floor_rad_s": 0.02}
    log = saved(tmp_path, flown(0.0, 20, TRUE.sensors.model_copy(update=shaking)))
    values = fit_plant([log], 1.0).bench.fit.values
    for key, truth in shaking.items():
        found = values[f"sensors.{key}"]
        assert found.low <= truth <= found.high, key
        assert found.value == pytest.approx(truth, rel=0.25) if "floor" in key else found.high < 2 * truth


def test_a_guessed_noise_is_no_more_than_the_log_allows(hover, tmp_path, monkeypatch):
    monkeypatch.setattr("hil.fit.sensors.fit_imu", lambda _: Findings(at_most={"sensors.accel_noise_m_s2": 0.05}))
    monkeypatch.setattr("hil.fit.plant.guess_imu", lambda _: {})
    assert fit_plant([saved(tmp_path, hover)], 1.0).bench.fit.guesses["sensors.accel_noise_m_s2"] == 0.05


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
    summary, listed, *_ = plant_sentences(load_bench(tmp_path / "edited.toml").model_dump(mode="json"))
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
    ("topic", "junk"),
    [
        *product(("sensor_combined", "actuator_controls_0", "vehicle_attitude", "vehicle_local_position"), JUNK),
        *zip(("vehicle_attitude_setpoint", "vehicle_rates_setpoint", "vehicle_visual_odometry"), JUNK, strict=True),
    ],
)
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
