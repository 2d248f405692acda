"""`hil analyze` on logs written here, on the log of a reference run, and on public logs."""

import json
import math
import os
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from hil.bench.description import Bench
from hil.cli import main
from hil.errors import InputError
from hil.logs.record import analyze_log
from hil.px4 import log_file
from reports.storage import load_run, load_series

HEADER = b"ULog\x01\x12\x35\x01" + struct.pack("<Q", 100_000_000)
TOPICS = {
    "vehicle_land_detected": ("bool landed;", "?"),
    "vehicle_local_position": ("float x;float y;float z;", "3f"),
    "vehicle_local_position_setpoint": ("float x;float y;float z;", "3f"),
    "vehicle_attitude": ("float[4] q;", "4f"),
    "vehicle_attitude_setpoint": ("float[4] q_d;", "4f"),
    "debug_vect": ("float x;float y;float z;char[10] name;", "3f10s"),
}


def message(kind, body):
    return struct.pack("<Hc", len(body), kind.encode()) + body


def small_log(
    setpoint=lambda time_s: 0.0, airborne=lambda time_s: 2 <= time_s < 58, debug=(), parameters=(), rate_hz=5
):
    """A minute with errors of 0.1 m and 0.02 rad in the air, and far larger ones on the ground."""
    data = HEADER + message("B", bytes(40))
    for name, (fields, _) in TOPICS.items():
        data += message("F", f"{name}:uint64_t timestamp;{fields}".encode())
    for name in parameters:
        data += message("P", bytes([len(name) + 8]) + f"int32_t {name}".encode() + struct.pack("<i", 1))
    for index, name in enumerate(TOPICS):
        data += message("A", struct.pack("<BH", 0, index) + name.encode())
    for time_s in np.arange(0, 60, 1 / rate_hz).tolist():
        x, flying = setpoint(time_s), airborne(time_s)
        tilt = 0.01 if flying else 0.3
        rows = [(not flying,), (0.0 if math.isnan(x) else x, 0.1 if flying else 5, -1), (x, 0, -1)]
        rows += [(math.cos(tilt), math.sin(tilt), 0, 0), (1, 0, 0, 0)]
        for index, row in [*enumerate(rows), *((5, row) for row in debug)]:
            layout = list(TOPICS.values())[index][1]
            data += message("D", struct.pack(f"<HQ{layout}", index, round((100 + time_s) * 1e6), *row))
    return data


def hil(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture(scope="module")
def analyse(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "small.ulg"

    def call(data, **options):
        path.write_bytes(data)
        return analyze_log(path, **options).as_json()

    return call


def test_errors_cover_the_time_in_the_air_alone(analyse):
    result = analyse(small_log())
    assert (result["position_error_mean"], result["attitude_error_mean"]) == pytest.approx((0.1, 0.02), rel=1e-3)
    assert not result["cut_off"]


def test_the_hover_is_the_longest_still_setpoint_after_settling(analyse):
    result = analyse(small_log(setpoint=lambda time_s: min(time_s, 14.0) if time_s > 9 else 0.0))
    assert result["hover_window_s"] == pytest.approx((24, 57.6), abs=0.3)
    assert result["hover_position_error_mean"] == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize(
    ("log", "options", "key", "why"),
    [
        ({"setpoint": lambda time_s: math.nan}, {}, "position_error_mean", "no complete position setpoint"),
        ({"airborne": lambda time_s: False}, {}, "position_error_mean", "never left the ground"),
        ({"setpoint": lambda time_s: time_s}, {}, "hover_position_error_mean", "never stayed at one setpoint"),
        ({}, {"window": (30, 90)}, "hover_position_error_mean", "not within the time in the air, 2.0 to 58.0 s"),
        ({}, {}, "hover_force_estimate_mean", "no FFTS-ESO parameters"),
        ({"debug": [(3, 0, 0, b"ESO_F_N")]}, {}, "hover_force_estimate_mean", "--bench"),
        (
            {"airborne": lambda time_s: time_s < 58, "parameters": ["MPC_FTSESO_EN"]},
            {},
            "hover_force_estimate_mean",
            "begins in the air",
        ),
        (
            {"airborne": lambda time_s: 2 < time_s < 9 or 12 < time_s < 58, "parameters": ["MPC_FTSESO_EN"]},
            {},
            "hover_force_estimate_mean",
            "follows a landing",
        ),
    ],
)
def test_a_figure_that_cannot_be_taken_is_null_with_a_reason(analyse, log, options, key, why):
    result = analyse(small_log(**log), **options)
    assert result[key] is None
    assert why in " ".join(result["notes"])


def test_published_estimates_are_read_from_debug_vectors(analyse):
    debug = [(3, 4, 9, b"ESO_F_N\0x"), (0, 0.05, 0, b"ESO_T_NM"), (7, 7, 7, b"\xffOTHER")]
    vehicle = Bench().vehicle
    result = analyse(small_log(debug=debug), vehicle=vehicle)
    assert result["hover_force_estimate_mean"] == pytest.approx(5 / vehicle.mass_kg)
    assert result["hover_torque_estimate_mean"] == pytest.approx(0.05)


SMALL = small_log(rate_hz=2)


@given(st.integers(1, 400) | st.integers(len(SMALL) // 10, len(SMALL) * 9 // 10))
def test_a_log_cut_in_its_definitions_or_in_flight_is_called_cut_off(analyse, size):
    try:
        said = " ".join(analyse(SMALL[:size])["notes"])
    except InputError as error:
        said = str(error)
    assert "cut off" in said


def test_a_cut_shows_by_a_torn_message_or_by_an_end_in_the_air(analyse):
    assert "in the middle of a message" in analyse(SMALL[:-1])["notes"][0]
    result = analyse(small_log(airborne=lambda time_s: time_s > 2))
    assert (result["cut_off"], result["position_error_mean"]) == (True, pytest.approx(0.1, rel=1e-3))


@given(st.lists(st.tuples(st.integers(16, len(SMALL) - 1), st.binary(min_size=1, max_size=8)), max_size=6))
def test_a_damaged_log_gives_strict_json_or_is_refused_by_name(analyse, damage):
    data = bytearray(SMALL)
    for place, junk in damage:
        data[place : place + len(junk)] = junk
    try:
        said = json.dumps(analyse(bytes(data)), allow_nan=False)
    except InputError as error:
        said = str(error)
    assert "small.ulg" in said


def test_a_log_on_which_the_parser_would_circle_is_refused(analyse):
    padding = message("F", b"a:" + b"uint8_t b;" * 1100)
    with pytest.raises(InputError, match="too damaged"):
        analyse(HEADER + padding + struct.pack("<Hc", len(padding) + 1, b"z"))


def test_files_that_are_no_logs_are_refused_by_name_and_the_rest_analysed(tmp_path, monkeypatch):
    monkeypatch.setattr(log_file, "MAX_LOG_BYTES", len(SMALL))
    contents = {"text.ulg": b"hello", "empty.ulg": b"", "huge.ulg": SMALL + b"x", "good.ulg": SMALL}
    for name, data in contents.items():
        (tmp_path / name).write_bytes(data)
    paths = [tmp_path, tmp_path / "absent.ulg", *(tmp_path / name for name in contents)]
    result = hil("analyze", *paths, "--json")
    *refused, good = json.loads(result.stdout)["logs"]
    assert (result.exit_code, good["position_error_mean"]) == (2, pytest.approx(0.1, rel=1e-3))
    for path, entry in zip(paths[:-1], refused, strict=True):
        assert (entry["file"], entry["position_error_mean"]) == (str(path), None)
        assert str(path) in entry["notes"][0]
        assert entry["notes"][0] in result.stderr


@pytest.mark.parametrize("words", [("--window", "9:3"), ("--window", "soon"), ("--duty", "nan")])
def test_bad_options_are_refused(words):
    result = hil("analyze", "any.ulg", *words)
    assert (result.exit_code, words[0] in result.stderr) == (2, True)


def test_logs_of_one_name_get_a_folder_each_and_markup_in_it_stays_text(tmp_path):
    path = tmp_path / "<i>\udcff.ulg"
    path.write_bytes(SMALL)
    assert hil("analyze", path, path, "--out", tmp_path / "out").exit_code == 0
    pages = [page.read_text() for page in tmp_path.glob("out/*/report.html")]
    assert [("&lt;i&gt;" in page, "<i>" in page) for page in pages] == [(True, False)] * 2


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flown")
    words = ["run", "--quick", "--duty", "50", "--jobs", "1", "--out", str(folder / "run")]
    environment = os.environ | {"XDG_STATE_HOME": str(folder / "state")}
    command = [sys.executable, "-c", "from hil.cli import main; main()", *words]
    subprocess.run(command, check=True, capture_output=True, cwd=folder, env=environment)
    return folder / "run"


def test_a_runs_own_log_gives_the_runs_figures(flown):
    (flight,) = load_run(flown).flights
    result = analyze_log(flown / flight.log).as_json()
    for kind in ("position", "attitude"):
        measured = flight.measurements[f"onboard_{kind}_error_mean"].value
        assert result[f"hover_{kind}_error_mean"] == pytest.approx(measured, rel=0.1)


def test_estimates_from_a_runs_log_match_the_plants_truth(flown):
    (flight,) = load_run(flown).flights
    series, (start_s, end_s) = load_series(flown, flight.series), flight.windows_s["steady"]
    steady, vehicle = (series["time_s"] > start_s) & (series["time_s"] < end_s), Bench().vehicle
    force_n, torque_n_m = (
        np.linalg.norm(series[k][steady].mean(0)) for k in ("force_true_ne_n", "torque_true_frd_n_m")
    )
    armed_s = flight.windows_s["armed"][0]
    result = analyze_log(flown / flight.log, window=(start_s - armed_s, end_s - armed_s - 2), vehicle=vehicle).as_json()
    for source in ("estimate", "shadow"):
        assert result[f"hover_force_{source}_mean"] == pytest.approx(force_n / vehicle.mass_kg, rel=0.1)
        assert result[f"hover_torque_{source}_mean"] == pytest.approx(torque_n_m, rel=0.15)


def test_a_log_is_never_a_pass_and_can_be_laid_beside_its_run(flown, tmp_path):
    log = flown / "hover-50.ulg"
    result = hil("analyze", log, "--duty", 50, "--out", tmp_path)
    assert (result.exit_code, load_run(tmp_path).verdict) == (0, "INVALID")
    for text in (result.stdout, (tmp_path / "report.html").read_text(), (tmp_path / "summary.md").read_text()):
        assert "PASS" not in text
        assert "clear no build" in text
        assert "tells nothing about anyone" in text
    assert "\n  Mean onboard position error  " in result.stdout
    assert "onboard_position_error_mean" in hil("report", tmp_path, "--against", flown).stdout
    assert "log against hover-50" in (tmp_path / "comparison.html").read_text()
    assert hil("analyze", log, "--out", flown).exit_code == 2
    assert load_run(flown).verdict == "PASS"


@pytest.mark.samples
@pytest.mark.parametrize(
    ("name", "expected_m"),
    [
        ("v1.6_no_flight_appended", None),
        ("v1.12_mission", 0.1333),
        ("v1.13_sitl_mission", 0.1169),
        ("v1.15_sitl_takeoff_rtl", 0.0657),
        ("v1.16_position_offboard", 0.2037),
    ],
)
def test_public_logs(name, expected_m, tmp_path):
    result = hil("analyze", Path(os.environ["HIL_SAMPLES"], "ulog", f"{name}.ulg"), "--json", "--out", tmp_path)
    (entry,) = json.loads(result.stdout)["logs"]
    assert (entry["position_error_mean"], entry["cut_off"]) == (pytest.approx(expected_m, abs=1e-4), False)
    assert ("never left the ground" in " ".join(entry["notes"])) == (expected_m is None)
