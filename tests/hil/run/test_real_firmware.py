"""Flights of PX4's POSIX builds. Each is deselected unless the environment names its build."""

import os
import signal
from contextlib import suppress
from pathlib import Path

import pytest
from support import SHORT_TOML, emulator, eventually, hil, our_processes, read_record, started


def sitl(variable="HIL_PX4_SITL"):
    return f"--target=sitl:{os.environ[variable]}"


def px4_in_mid_flight():
    """By the size of its log, which reaches about 30 MB."""
    for pid, line in our_processes().items():
        logs = Path(f"/proc/{pid}/cwd/log").glob("*/*.ulg") if line.partition(" ")[0].endswith("bin/px4") else ()
        with suppress(OSError):
            if any(3e6 < log.stat().st_size < 10e6 for log in logs):
                return pid
    return None


@pytest.mark.px4("HIL_PX4_SITL")
@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ("MPC_FTSESO_K3=8", 0, "PASS"),
        ("MPC_FTSESO_EN=0", 1, "force_estimate_error"),
        ("MPC_FTSESO_K2=0.1", 1, "force_settling_time"),
        ("MPC_FTSESO_K2=60", 1, "force observer"),
        ("MC_FTSESO_EN=0", 1, "torque_estimate_error"),
        ("MC_PITCHRATE_P=0.03", 1, "rate loops"),
    ],
)
def test_known_changes_get_their_verdicts(tmp_path, change, code, words):
    done = hil("run", sitl(), "--duty=50", "--no-baseline", "--set", change, "--out", tmp_path / "run")
    record = read_record(tmp_path / "run")
    assert done.returncode == code
    assert words in " ".join([record["verdict"], *record["reasons"]])


@pytest.mark.px4("HIL_PX4_SITL")
def test_a_killed_px4_is_invalid_and_not_retried(tmp_path):
    with started("run", sitl(), "--jobs=2", "--retries=2", "--out", tmp_path / "run") as run:
        eventually(lambda: (tmp_path / "run/run.json").exists() and read_record(tmp_path / "run")["flights"], 200)
        os.kill(eventually(px4_in_mid_flight), signal.SIGKILL)
        assert run.wait(60) == 3
    record = read_record(tmp_path / "run")
    assert ["signal 9" in reason for reason in record["reasons"]] == [True]
    assert "PASS" in [flight["verdict"] for flight in record["flights"]]
    assert not any(flight["attempts"] for flight in record["flights"])
    eventually(lambda: not our_processes())


@pytest.mark.px4("HIL_PX4_NOLOCKSTEP")
def test_the_serial_path(tmp_path):
    (tmp_path / "bench.toml").write_text(SHORT_TOML)
    with emulator(tmp_path / "board", "--px4", os.environ["HIL_PX4_NOLOCKSTEP"]) as (_, target):
        done = hil(
            "run",
            "--target",
            target,
            "--bench",
            tmp_path / "bench.toml",
            "--duty=50",
            "--no-baseline",
            "--out",
            tmp_path / "run",
        )
    assert done.returncode == 0, done.stdout


@pytest.mark.px4("HIL_PX4_STOCK")
def test_stock_px4_tracks_and_fails_convergence_saying_why(tmp_path):
    done = hil("run", sitl("HIL_PX4_STOCK"), "--duty=30", "--no-baseline", "--out", tmp_path / "run")
    measurements = read_record(tmp_path / "run")["flights"][0]["measurements"]
    assert (done.returncode, measurements["position_error_peak"]["verdict"]) == (1, "PASS")
    assert "set observer.expected = false" in measurements["force_estimate_error"]["note"]


@pytest.mark.px4("HIL_PX4_SITL")
def test_the_eso_build_falls_without_poses_and_passes_the_rest_of_the_flight(tmp_path):
    done = hil("run", sitl(), "--suite=flight", "--suite=failsafes", "--out", tmp_path / "run")
    record = read_record(tmp_path / "run")
    assert (done.returncode, [f["name"] for f in record["flights"] if f["verdict"] != "PASS"]) == (1, ["pose-loss"])
    assert record["reasons"][0].startswith("pose-loss: The vehicle fell")


@pytest.mark.px4("HIL_PX4_STOCK")
def test_stock_px4_passes_the_whole_flight(tmp_path):
    done = hil("run", sitl("HIL_PX4_STOCK"), "--suite=flight", "--suite=failsafes", "--out", tmp_path / "run")
    assert done.returncode == 0, done.stdout
