"""Ways to fly the reference controller from a test."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

from hil.bench.description import Bench
from hil.emulator.wires import NoisyLine
from hil.flight.batch import fly_on
from hil.flight.cards import standard_hover
from hil.mavlink.client import Client
from hil.reference.device import Device
from hil.standard import QUANTITIES
from hil.targets.prepared import PreparedTarget
from hil.targets.reference import MemoryLink, ReferenceTarget
from plant_server.clocks.lockstep import LockstepPlant
from plant_server.link.orders import Setup

HIL = str(Path(sys.executable).with_name("hil"))
# The shortest flight in which both observers are fed back before the fans start.
SHORT = {"flight.settle_s": 5, "flight.calm_before_s": 15, "flight.wind_s": 15, "flight.calm_after_s": 1}
SHORT_TOML = "[flight]\n" + "".join(f"{key.removeprefix('flight.')} = {value}\n" for key, value in SHORT.items())
# A shared CI machine can stall for longer than a bench may. These tests are about the serial path, not about the host.
PATIENT_TOML = "[timing]\nmax_gap_s = 5\nmax_rms_gap_s = 5\nmin_actuator_rate_hz = 10\n"
# The emulator's waits are at their full length on the simulated clock, and short in real time.
HASTY, HASTY_TOML = "--delays=0.02", "[board]\nbootloader_s = 0.1\n"


def short_bench(**changes):
    return Bench().changed(SHORT | {key.replace("__", "."): value for key, value in changes.items()})


def fly(card=None, *, bench=None, parameters=None, duty=50, seed=1, baseline=False, target=None):
    bench = bench or short_bench()
    with closing(PreparedTarget(target or ReferenceTarget(), bench, from_options=parameters)) as prepared:
        return fly_on(prepared, card or standard_hover(bench, duty, seed, baseline=baseline))


def judge(name, value, limit):
    return QUANTITIES[name].judged(value, limit)


def failed(flight):
    return {name for name, measurement in flight.measurements.items() if measurement.verdict == "FAIL"}


class NoisyLink(MemoryLink):
    def __init__(self, device, loss, seed):
        super().__init__(device)
        self._inward, self._outward = NoisyLine(loss, seed), NoisyLine(loss, seed + 1000)

    def exchange(self, data):
        return self._outward.carry(super().exchange(self._inward.carry(data)))


def connect(storage, loss=0.0, seed=0):
    """A client of a freshly booted device."""
    bench = Bench()
    client = Client(LockstepPlant(Setup(bench.plant, bench.start_ned_m, 0), NoisyLink(Device(storage), loss, seed)))
    assert client.greet(10)
    return client


def hil(*arguments, cwd=None, timeout_s=400):
    done = subprocess.run(
        [HIL, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=timeout_s,
        stdin=subprocess.DEVNULL,
    )
    assert "Traceback" not in done.stdout + done.stderr
    return done


@contextmanager
def started(*arguments, **options):
    """`hil` in the background, in a process group of its own."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "stdin": subprocess.DEVNULL} | options
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job would pass on "ignore"
    with subprocess.Popen([HIL, *map(str, arguments)], text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def emulator(folder, *arguments):
    with started("emulate", "--state", folder, *arguments, stderr=subprocess.DEVNULL) as process:
        yield process, f"serial:{process.stdout.readline().strip()}"


def read_record(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads((folder / "run.json").read_text(), parse_constant=refuse)


def eventually(condition, timeout_s=90):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.05)
    return result


def our_processes():
    """Command lines by process id, of all that this test started: they inherit its private state folder."""
    mark, found = f"XDG_STATE_HOME={os.environ['XDG_STATE_HOME']}\0".encode(), {}
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            if mark in (entry / "environ").read_bytes() and int(entry.name) != os.getpid():
                found[int(entry.name)] = (entry / "cmdline").read_bytes().replace(b"\0", b" ").decode()
        except OSError:
            continue
    return found
