"""The compiled plant must be the plant in the source, to the last bit."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import plant_server

FLIGHT = """
import hashlib, numpy, plant_server
from plant_server import config, faults, patterns
from plant_server.link.orders import Setup
from plant_server.link.server import Server

server = Server(Setup(config.PlantConfig(), [2, 0, 0], 7), wait_for_hitl=False)  # as loosely as a user might write
for order in (
    patterns.Uniform(60),
    faults.Push(force_ned_n=[1, 0, numpy.float32(-0.5)]),
    faults.MocapJump([0, 1, 0], after_s=0.1),
    faults.ImuBias(accel_frd_m_s2=[1, 0, 0]),
    faults.ImuNoise(accel_m_s2=1),
    faults.WeakMotor(numpy.int64(2), 0.99),
    faults.Payload(0),
    faults.ImuClipping(accel_m_s2=9, after_s=0.3),
    faults.MocapAxes("enu", after_s=0.2),
    faults.MocapYawJump(1),
    faults.MocapLatency(0.05, duration_s=0.1),
    faults.MocapFreeze(after_s=0.4),
    faults.MocapDropout(after_s=0.5),
    faults.LinkLoss(0.1),
    faults.LowBattery(0),
    faults.Tones(0.01),
    faults.LoopChange("yaw", 2, 0.01),
):
    server.obey(order)
sent = hashlib.sha256()
for step in range(500):
    server.actuate(bytes(16) + numpy.full(16, server.world.vehicle.hover_speed, "<f4").tobytes() + b"\\x80")
    sent.update(server.advance(0.00125) + server.outgoing())
print(plant_server.COMPILED, len(server.rows) > 500, sent.hexdigest(), hashlib.sha256(server.rows).hexdigest())
"""
HAS_COMPILER = shutil.which("cc") and Path(sysconfig.get_path("include"), "Python.h").exists()


@pytest.mark.skipif(not HAS_COMPILER, reason="needs a C compiler and Python's headers")
def test_an_edit_puts_the_source_in_charge_and_it_gives_the_same_bytes(tmp_path):
    def fly():
        done = subprocess.run([sys.executable, "-c", FLIGHT], cwd=tmp_path, capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    copy = shutil.copytree(Path(plant_server.__file__).parent, tmp_path / "plant_server")
    shutil.copytree(Path(plant_server.__file__).parents[1] / "hil/targets", tmp_path / "hil/targets")
    compiled = fly()
    assert compiled[:2] == ["True", "True"], "the plant was edited since `make install`"
    with (copy / "config.py").open("a") as source:  # not compiled itself, but its constants are
        source.write("# edited\n")
    assert fly() == ["False", *compiled[1:]]
