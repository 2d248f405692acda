"""`hil run` as a user meets it, on the reference controller."""

import json
import os
import shlex
import signal
import socket
import subprocess
import sys
import xml.etree.ElementTree as ET
from contextlib import ExitStack

import pytest
from support import SHORT_TOML, eventually, hil, our_processes, read_record, started

FAILSAFES = ("pose-loss", "setpoint-loss", "kill", "disarm-in-air", "low-battery", "geofence")


@pytest.fixture
def short(tmp_path):
    (tmp_path / "short.toml").write_text(SHORT_TOML)
    return ["run", "--bench", tmp_path / "short.toml", "--out", tmp_path / "run"]


def flown(folder):
    return (
        [flight for flight in read_record(folder)["flights"] if flight["ending"] == "landed"]
        if (folder / "run.json").exists()
        else []
    )


@pytest.mark.timeout(1300)
def test_the_whole_sweep_passes(tmp_path):
    done = hil("run", cwd=tmp_path, timeout_s=1200)
    (folder,) = (tmp_path / "runs").iterdir()
    record = read_record(folder)
    assert (done.returncode, record["format"], record["verdict"], record["reasons"], record["complete"]) == (
        0,
        1,
        "PASS",
        [],
        True,
    )
    assert [f["name"] for f in record["flights"]] == [
        f"{kind}-{duty}" for duty in range(30, 71, 10) for kind in ("hover", "baseline")
    ] + ["axes", "axes-baseline", "landing", "manoeuvre", *FAILSAFES, "margins", "margins-baseline"]
    assert [m["verdict"] for name, m in record["flights"][10]["measurements"].items() if "_tracking_" in name] == [
        "PASS"
    ] * 6
    hover = record["flights"][4]
    assert {key: hover[key] for key in ("duty", "baseline", "seed")} == {"duty": 50, "baseline": False, "seed": 1}
    assert hover["measurements"]["position_error_mean"]["limit"] == 0.0381
    assert hover["measurements"]["improvement"]["value"] > 1
    assert hover["windows_s"]["hover"][1] - hover["windows_s"]["hover"][0] == pytest.approx(210, abs=0.05)
    assert all((folder / flight[kind]).stat().st_size for flight in record["flights"] for kind in ("series", "log"))
    assert "tells nothing about anyone's firmware" in done.stdout
    assert ET.parse(folder / "junit.xml").find("testsuite").attrib.items() >= {"failures": "0", "errors": "0"}.items()


def test_a_bad_build_fails_and_its_command_flies_it_again(tmp_path, short):
    (tmp_path / "tuning.csv").write_text("MPC_FTSESO_K2,0.1\nCAL_ACC0_XOFF,3\n")
    done = hil(
        *short,
        "--duty=50",
        "--no-baseline",
        "--seed=4",
        "--params",
        tmp_path / "tuning.csv",
        "--set=MC_FTSESO_KAPPA=0.4",
        "--all-values",
    )
    record = read_record(tmp_path / "run")
    assert (done.returncode, record["verdict"], record["complete"]) == (1, "FAIL", False)
    for words in (
        "force observer",
        "CAL_ACC0_XOFF",
        "Mean onboard position error",
        "The torque observer (MC_FTSESO_*)",
        "Not covered: The hover at 30, 40, 60, 70%",
    ):
        assert words in done.stdout
    assert ET.parse(tmp_path / "run/junit.xml").find(".//testcase[@name='force_estimate_error']/failure") is not None
    assert hil(*shlex.split(record["command"])[1:], "--out", tmp_path / "again", cwd=tmp_path / "run").returncode == 1
    assert read_record(tmp_path / "again")["flights"] == record["flights"]


def test_quick_and_a_selection_say_what_they_left_out(tmp_path):
    assert hil("run", "--quick", "--out", tmp_path / "run", "--", "-k", "position and not 70").returncode == 0
    record = read_record(tmp_path / "run")
    assert [flight["name"] for flight in record["flights"]] == ["hover-30", "hover-50"]
    for words in (
        "40, 60, 70% duty",
        "30 s of wind in 65 s",
        "The baseline",
        "The flights axes",
        "test_force_estimate_converges",
    ):
        assert words in " ".join(record["not_covered"])


@pytest.mark.parametrize(
    "arguments",
    [
        ["--duty=5"],
        ["--duty=50", "--suite=axes"],
        ["--target=sitl:."],
        ["--set=MC_NOPE=1"],
        ["--set=MC_NOPE=1", "--jobs=1"],
        ["--bench=gone"],
        ["--repeat=0"],
        ["--", "--nonsense"],
    ],
    ids=" ".join,
)
def test_usage_errors_exit_2_and_leave_nothing(tmp_path, arguments):
    done = hil("run", "--out", tmp_path / "run", *arguments, cwd=tmp_path)
    assert (done.returncode, (tmp_path / "run").exists()) == (2, False)
    assert "Error: " in done.stderr


def test_an_earlier_run_is_never_overwritten(tmp_path):
    (tmp_path / "run.json").write_text("mine")
    assert (hil("run", "--out", tmp_path).returncode, (tmp_path / "run.json").read_text()) == (2, "mine")


def test_selecting_nothing_is_no_pass(short):
    assert hil(*short, "--", "-k", "nothing_at_all").returncode == 3


@pytest.mark.parametrize(
    ("stop", "group"),
    [(signal.SIGINT, True), (signal.SIGTERM, False), (signal.SIGKILL, False)],
    ids=["ctrl-c", "term", "kill"],
)
def test_a_stopped_run_is_invalid_and_keeps_its_finished_flights(tmp_path, short, stop, group):
    with started(*short, "--repeat=20", "--jobs=2") as run:
        eventually(lambda: flown(tmp_path / "run"))
        (os.killpg if group else os.kill)(run.pid, stop)
        assert run.wait(60) == (-stop if stop == signal.SIGKILL else 3)
        assert "Traceback" not in run.stdout.read() or stop == signal.SIGKILL
    eventually(lambda: not our_processes())
    record = read_record(tmp_path / "run")
    assert (record["verdict"], len(record["reasons"])) == ("INVALID", 1)
    assert flown(tmp_path / "run")


def test_remote_workers_need_no_shared_disk_and_a_dead_one_loses_one_flight(tmp_path, short):
    (tmp_path / "plug").mkdir()
    (tmp_path / "plug/die.py").write_text(
        "import os\nfrom hil.flight.handle import Flight\nfans = Flight.fans\n"
        "Flight.fans = lambda self, duty: os._exit(1) if duty == 40 else fans(self, duty)\n"
    )
    workers = []
    with ExitStack() as stack:
        for name in ("a", "b"):
            (tmp_path / name).mkdir()
            with socket.create_server(("127.0.0.1", 0)) as probe:
                address = f"127.0.0.1:{probe.getsockname()[1]}"
            server = subprocess.Popen(
                [
                    sys.executable,
                    "-u",
                    "-c",
                    f"import die, runpy, sys; sys.argv[1:] = ['{address}']; "
                    "runpy.run_module('execnet.script.socketserver', run_name='__main__')",
                ],
                cwd=tmp_path / name,
                env=os.environ | {"PYTHONPATH": str(tmp_path / "plug")},
                stdout=subprocess.PIPE,
                text=True,
            )
            stack.callback(stack.enter_context(server).kill)
            eventually(lambda server=server: "Entering Accept loop" in server.stdout.readline())
            workers.append(f"--tx=socket={address}")
        # The paths are relative, and the workers' folders are elsewhere: they can reach neither the bench nor the run.
        done = hil(
            "run", "--bench=short.toml", "--out=run", "--no-baseline", "--suite=hover", "--", *workers, cwd=tmp_path
        )
    verdicts = {flight["name"]: flight["verdict"] for flight in read_record(tmp_path / "run")["flights"]}
    assert (done.returncode, verdicts.pop("hover-40"), list(verdicts.values())) == (3, "INVALID", ["PASS"] * 4)
    assert (tmp_path / "run/hover-70.ulg").exists()
    assert [path for name in "ab" for path in (tmp_path / name).rglob("hover-*")] == []


def test_the_stress_suite_runs(tmp_path):
    done = hil("run", "--suite=stress", "--out", tmp_path / "run")
    record = read_record(tmp_path / "run")
    verdicts = {flight["name"]: flight["verdict"] for flight in record["flights"]}
    confused = [verdicts.pop(f"confused_mocap-{kind}") for kind in ("yaw", "axes")]  # it trusts every pose
    assert (done.returncode, confused[1], "INVALID" in confused) == (1, "FAIL", False), done.stdout
    assert (list(verdicts.values()), record["complete"]) == (["PASS"] * 7, False), done.stdout


def test_the_envelope_brackets_its_bound(tmp_path):
    envelope = json.loads(
        hil("envelope", "--plants=1", "--bound=0.4", "--latency-duty=30", "--json", "--out", tmp_path).stdout
    )
    duty = envelope["duty"]["lowest"]
    peaks_m = {trial["value"]: trial["peak_m"] for trial in envelope["samples"][0]["duty"]["trials"]}
    assert peaks_m[duty] <= 0.4 < peaks_m[duty + 5]
    assert (30 < duty < 70, envelope["duty"]["extrapolated"]) == (True, False)
    assert 0.025 < envelope["latency_s"]["lowest"] < 0.425
    assert "extrapolated" in (tmp_path / "envelope.html").read_text()


def test_a_closed_pipe_changes_neither_the_record_nor_the_exit_code(tmp_path):
    (tmp_path / "bench.toml").write_text(SHORT_TOML)
    with started("run", "--bench=bench.toml", "--duty=30,50", "--no-baseline", "--out=run", cwd=tmp_path) as run:
        run.stdout.close()
        assert run.wait(200) == 0
    assert [flight["verdict"] for flight in read_record(tmp_path / "run")["flights"]] == ["PASS", "PASS"]
