"""The whole serial path in real time: `hil` against `hil emulate`, over a pseudo-terminal."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import closing

import pytest
import support
from pymavlink.dialects.v20 import common as mavlink
from support import (
    HASTY,
    HASTY_TOML,
    HIL,
    PATIENT_TOML,
    SHORT_TOML,
    eventually,
    hil,
    our_processes,
    read_record,
    started,
)

from hil.bench.description import Bench
from hil.board.backup import pending_uids
from hil.reference.defaults import DEFAULTS
from hil.targets.address import parse_address
from hil.targets.serial import SerialTarget
from plant_server.link import wire
from plant_server.link.orders import Setup
from plant_server.link.relay import Relay
from plant_server.link.transports import Pty


def emulator(folder, *arguments):
    return support.emulator(folder, HASTY, *arguments)


@pytest.fixture
def words(tmp_path):
    (tmp_path / "bench.toml").write_text(SHORT_TOML + PATIENT_TOML + HASTY_TOML)
    return ["run", "--bench", tmp_path / "bench.toml", "--duty=50", "--no-baseline", "--out", tmp_path / "run"]


@pytest.fixture
def spectator():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(90)
        yield udp


def hear(udp, wanted):
    for _ in range(100_000):
        data, sender = udp.recvfrom(4096)
        if (message := wire.decode(data)) and wanted(message):
            return message, sender
    raise AssertionError("never heard")


def wait_until_airborne(udp):
    hear(udp, lambda m: m.get_type() == "LOCAL_POSITION_NED" and m.z < -1)


def stored(tmp_path):
    return json.loads((tmp_path / "board/parameters.json").read_text())


def test_a_flight_over_a_noisy_line_is_measured_and_the_board_restored(tmp_path, words):
    with emulator(tmp_path / "board", "--loss=0.02") as (_, target):
        report = hil("doctor", "--target", target, "--bench", tmp_path / "bench.toml")
        assert (report.returncode, stored(tmp_path)) == (0, DEFAULTS), report.stdout
        done = hil(*words, "--target", target, "--set", "MC_ROLL_P=7")
    record = read_record(tmp_path / "run")
    (flight,) = record["flights"]
    assert (flight["ending"], flight["log"], record["parameters"]["MC_ROLL_P"]) == ("landed", "hover-50.ulg", 7)
    assert record["tuning"] == [{"name": "MC_ROLL_P", "owner": 6.5, "bench": 7, "estimator": False}]
    assert any("value of MC_ROLL_P, which --params or --set changed" in gap for gap in record["not_covered"])
    assert {name for name, m in flight["measurements"].items() if m["value"] is None} <= {"force_settling_time"}
    assert done.returncode == {"PASS": 0, "FAIL": 1, "INVALID": 3}[record["verdict"]], done.stdout
    assert flight["measurements"]["position_error_peak"]["value"] > 0.1  # so the wind blew
    # A stall of this machine may spoil the flight. Where the bench's own figures show none, it must not fail.
    if flight["timing"]["sensor_gap_rms_s"] < 0.005 and flight["timing"]["actuator_gap_max_s"] < 0.05:
        assert [name for name, m in flight["measurements"].items() if m["verdict"] == "FAIL"] == []
        assert done.returncode == 0 or flight["timing"]["sensor_gap_max_s"] > 0.008, done.stdout
    assert (record["target"]["emulator"], record["target"]["hardware"]) == ("reference", False)
    assert (stored(tmp_path), pending_uids(), our_processes()) == (DEFAULTS, [], {})


def test_a_missing_and_a_silent_port_are_invalid(tmp_path):
    (tmp_path / "bench.toml").write_text("[board]\nboot_timeout_s = 1\nbootloader_s = 0\n")
    bench = f"--bench={tmp_path}/bench.toml"
    with closing(Pty()) as silent:
        for name, port, message in (("a", tmp_path / "none", "There is no port"), ("b", silent.path, "is silent")):
            done = hil("run", bench, f"--target=serial:{port}", "--out", tmp_path / name)
            assert (done.returncode, done.stdout.count(message), read_record(tmp_path / name)["verdict"]) == (
                3,
                1,
                "INVALID",
            )
    assert hil("doctor", bench, f"--target=serial:{tmp_path}/none").returncode == 3
    assert our_processes() == {}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "sigterm"])
def test_a_stopped_run_restores_the_board(tmp_path, words, spectator, stop):
    with (
        emulator(tmp_path / "board") as (_, target),
        started(*words, "--target", target, f"--watch={spectator.getsockname()[1]}") as run,
    ):
        wait_until_airborne(spectator)
        os.killpg(run.pid, stop)
        assert run.wait(90) == 3
    assert read_record(tmp_path / "run")["reasons"] == ["The run was interrupted."]
    assert (stored(tmp_path), pending_uids()) == (DEFAULTS, [])


@pytest.mark.parametrize("command", ["hil", "pytest"])
def test_closing_the_terminal_restores_the_board(tmp_path, spectator, command):
    (tmp_path / "bench.toml").write_text(SHORT_TOML + PATIENT_TOML + HASTY_TOML)
    with emulator(tmp_path / "board") as (_, target):
        options = [f"target={target}", "bench=bench.toml", "out=run", f"watch={spectator.getsockname()[1]}"]
        words = {
            "hil": [HIL, "run", *(f"--{option}" for option in options)],
            "pytest": [sys.executable, "-m", "pytest", "--pyargs", "test_flight.test_hover"]
            + [f"--hil-{option}" for option in options],
        }[command]
        ours, theirs = os.openpty()
        streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
        with subprocess.Popen(["env", "--default-signal", "setsid", "--ctty", *words], cwd=tmp_path, **streams) as run:
            try:
                os.close(theirs)
                wait_until_airborne(spectator)
                os.close(ours)
                assert run.wait(90) == 3 or (command == "pytest" and run.returncode)  # its own output fails
            finally:
                run.kill()
    assert (stored(tmp_path), pending_uids()) == (DEFAULTS, [])
    assert read_record(tmp_path / "run")["reasons"] == ["The run was interrupted."]


def test_after_sigkill_the_plant_disarms_and_leaves_and_restore_does_the_rest(tmp_path, words, spectator):
    with emulator(tmp_path / "board") as (board, target):
        with started(*words, "--target", target, f"--watch={spectator.getsockname()[1]}"):
            wait_until_airborne(spectator)
        eventually(lambda: list(our_processes()) == [board.pid])
        with closing(SerialTarget(parse_address(target), Bench())) as port:
            client = port.connect(Setup(Bench().plant, (1.5, 0.0, 0.0), 0))
            assert (client.in_hitl, client.armed) == (True, False)
        assert read_record(tmp_path / "run")["verdict"] == "INVALID"
    with emulator(tmp_path / "board") as (_, target):  # after a power cut
        assert "left the board changed" in hil("doctor", "--target", target, *words[1:3]).stdout
        assert hil("restore", "--target", target, *words[1:3]).returncode == 0
    assert (stored(tmp_path), pending_uids()) == (DEFAULTS, [])


def test_a_reset_in_flight_fails(tmp_path, words, spectator):
    with (
        emulator(tmp_path / "board") as (board, target),
        started(*words, "--target", target, f"--watch={spectator.getsockname()[1]}") as run,
    ):
        wait_until_airborne(spectator)
        board.send_signal(signal.SIGUSR1)
        assert run.wait(90) == 1
    assert read_record(tmp_path / "run")["reasons"] == ["hover-50: The controller rebooted in flight, unasked."]
    assert stored(tmp_path) == DEFAULTS


def test_each_board_gets_a_worker(tmp_path):
    brief = "[flight]\nsettle_s = 1\ncalm_before_s = 1\nwind_s = 15\ncalm_after_s = 1\n[observer]\nexpected = false\n"
    with emulator(tmp_path / "a") as (_, first), emulator(tmp_path / "b") as (_, second):
        ports = json.dumps([target.removeprefix("serial:") for target in (first, second)])
        (tmp_path / "bench.toml").write_text(f"{brief}{PATIENT_TOML}{HASTY_TOML}ports = {ports}\n")
        hil("run", "--bench", tmp_path / "bench.toml", "--duty=10,20", "--no-baseline", "--out", tmp_path / "run")
    flights = read_record(tmp_path / "run")["flights"]
    assert ([flight["ending"] for flight in flights], len({flight["board"] for flight in flights})) == (
        ["landed"] * 2,
        2,
    )
    assert pending_uids() == []


def test_hil_plant_passes_mavlink_both_ways_and_takes_a_duty(spectator):
    with started("plant", f"--udp={spectator.getsockname()[1]}", stdin=subprocess.PIPE) as plant:
        eventually(lambda: "MAVLink goes to" in plant.stdout.readline())
        plant.stdin.write("fifty\n40\n")
        plant.stdin.flush()
        assert [plant.stdout.readline() for _ in range(2)] == ["Type a duty from 0 to 100.\n", "Fans at 40%.\n"]
        first, sender = hear(spectator, lambda m: m.get_type() == "HEARTBEAT")
        assert first.base_mode & mavlink.MAV_MODE_FLAG_HIL_ENABLED  # nobody is let in before that
        spectator.sendto(
            wire.Sender(255, 190).frame(*wire.encode(mavlink.MAVLink_param_set_message(1, 1, b"MC_ROLL_P", 5.0, 9))),
            sender,
        )
        assert hear(spectator, lambda m: m.get_type() == "PARAM_VALUE")[0].param_value == 5
        plant.terminate()
        assert plant.wait(30) == 0


def test_a_spectator_may_look_but_not_touch(spectator):
    sender = wire.Sender(255, 190)
    look = sender.frame(*wire.encode(mavlink.MAVLink_param_request_list_message(1, 1)))
    touch = sender.frame(*wire.encode(mavlink.MAVLink_param_set_message(1, 1, b"MC_ROLL_P", 5.0, 9)))
    disarm = sender.frame(*wire.encode(mavlink.MAVLink_command_long_message(1, 1, 400, 0, 0, 21196, 0, 0, 0, 0, 0)))
    with closing(Relay(spectator.getsockname()[1], commands=False)) as relay:
        relay.exchange([(0.0, 21, look)])
        spectator.sendto(touch + look + disarm, spectator.recvfrom(100)[1])
        assert eventually(lambda: relay.exchange([])) == look
