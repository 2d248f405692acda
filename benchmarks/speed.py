"""Speed and size. Each comparison is made within one run, on one machine."""

import os
import re
import resource
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import click
import numpy as np
from pyulog import ULog

from benchmarks.common import HIL, IMAGE, LOCKSTEP, NO_LOCKSTEP, build, emulator, firmware, print_table
from hil.bench.description import Bench
from hil.flight.cards import Card, standard_hover
from hil.flight.handle import Flight
from hil.flight.runner import CardRunner
from hil.host.cores import one_core
from hil.host.scratch import scratch_folder
from hil.targets.address import parse_address
from hil.targets.image import ImageTarget
from hil.targets.prepared import PreparedTarget
from hil.targets.serial import SerialTarget
from plant_server.clocks.priority import ask_for_real_time
from plant_server.clocks.realtime import RealtimePlant
from plant_server.link.orders import Setup
from plant_server.link.server import Server
from plant_server.patterns import Uniform
from plant_server.rotation import ZERO
from plant_server.world.world import STEP_S
from reports.storage import RECORD_NAME, load_run

Rows = Iterator[tuple[str, float, str]]


def _best_s(action: Callable[[], object], count: int) -> float:
    def once() -> float:
        start_s = time.perf_counter()
        for _ in range(count):
            action()
        return (time.perf_counter() - start_s) / count

    return min(once() for _ in range(5))


def _hil(*arguments: str) -> tuple[float, resource.struct_rusage]:
    """Wall time, and what the command and all its children used. A FAIL takes as long as a PASS."""
    start_s = time.perf_counter()
    with subprocess.Popen([*HIL, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1):
        raise click.ClickException(f"hil {' '.join(arguments)} ended with status {status >> 8}.")
    return time.perf_counter() - start_s, usage


def plant_step() -> Rows:
    from rotorpy.sensors.imu import Imu
    from rotorpy.vehicles.hummingbird_params import quad_params
    from rotorpy.vehicles.multirotor import Multirotor

    bench = Bench()
    server = Server(Setup(bench.plant, bench.tunnel.to_ned(1.5, 0, 0), seed=1), wait_for_hitl=False)
    server.obey(Uniform(50))
    vehicle = server.world.vehicle
    vehicle.rotor_speeds = (vehicle.hover_speed,) * 4
    held = (vehicle.position_ned_m, vehicle.velocity_ned_m_s, vehicle.attitude, vehicle.rotor_speeds)

    def ours() -> None:  # in the jet, where the wind costs most
        vehicle.position_ned_m, vehicle.velocity_ned_m_s, vehicle.attitude, vehicle.rotor_speeds = held
        vehicle.rate_frd_rad_s = ZERO
        server.advance(STEP_S)

    rival, imu = Multirotor(quad_params), Imu()
    state = dict(rival.initial_state, wind=np.array([8.0, 0, 0]), rotor_speeds=np.full(4, 470.0))
    control = {"cmd_motor_speeds": np.full(4, 470.0)}
    change = rival.statedot(state, control, STEP_S)
    ours_s, theirs_s = (
        _best_s(ours, 5000),
        _best_s(lambda: imu.measurement(rival.step(state, control, STEP_S), change, with_noise=True), 200),
    )
    yield "Plant step, with wind, sensors and MAVLink framing", ours_s * 1e6, "µs"
    yield "RotorPy's step and IMU", theirs_s * 1e6, "µs"
    yield "RotorPy over ours", theirs_s / ours_s, ""


def sweeps() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        # In one process, its children are PX4 and nothing else.
        report = (
            "import os, sys; from hil.cli import main\ntry: main()\nfinally: print(*os.times()[:4], file=sys.stderr)"
        )
        words = ["run", "--target", f"sitl:{build(LOCKSTEP)}"]
        start_s = time.perf_counter()
        python = str(Path(HIL[0]).with_name("python"))
        done = subprocess.run(
            [python, "-c", report, *words, "--jobs=1", f"--out={folder}/1"], capture_output=True, text=True, check=False
        )
        if done.returncode not in (0, 1):
            raise click.ClickException(f"The sweep ended with status {done.returncode}: {done.stdout[-500:]}")
        one_s, times_s = time.perf_counter() - start_s, [float(word) for word in done.stderr.split()[-4:]]
        two_s, _ = _hil(*words, "--jobs=2", f"--out={folder}/2")
        yield "Sweep on the firmware, our CPU time", sum(times_s[:2]), "s"
        yield "The same, PX4's CPU time", sum(times_s[2:]), "s"
        yield "Ours over PX4's", sum(times_s[:2]) / sum(times_s[2:]), ""
        yield "Sweep on the firmware, one job", one_s, "s"
        yield "Two jobs", two_s, "s"
        yield "One job over two", one_s / two_s, ""
        yield "Sweep on the reference controller", _hil("run", f"--out={folder}/3")[0], "s"
        size = sum(path.stat().st_size for path in Path(folder, "2").rglob("*"))
        yield "The sweep on disk, with its logs", size / 1e6, "MB"
        yield "The sweep's report.html", Path(folder, "2/report.html").stat().st_size / 1e6, "MB"


def long_flight() -> Rows:
    for times in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "b.toml").write_text(
                f"[flight]\ncalm_before_s = {30 * times}\nwind_s = {150 * times}\ncalm_after_s = {30 * times}\n"
            )
            wall_s, usage = _hil(
                "run",
                f"--target={firmware()}",
                f"--bench={folder}/b.toml",
                "--duty=50",
                "--no-baseline",
                f"--out={folder}/run",
            )
        yield f"A run of one {210 * times} s hover on the firmware", wall_s, "s"
        yield "Its peak memory", usage.ru_maxrss / 1024, "MB"


def real_time() -> Rows:
    bench, cpu_share = Bench(), []
    with emulator("--px4", build(NO_LOCKSTEP)) as (_, port):
        target = SerialTarget(parse_address(f"serial:{port}"), bench)

        def cpu_s() -> float:
            assert target.client
            assert isinstance(target.client.plant, RealtimePlant)
            return int(Path(f"/proc/{target.client.plant.process.pid}/schedstat").read_text().split()[0]) / 1e9

        def card(flight: Flight) -> None:
            flight.take_off()
            flight.fans(50)
            before_s = cpu_s()
            with flight.measuring():
                flight.wait(20)
            cpu_share.append((cpu_s() - before_s) / 20)

        with scratch_folder() as folder, closing(PreparedTarget(target, bench)) as prepared:
            flight = CardRunner(
                prepared, Card("timing", card, {"body_rate_rms": 0.3}, 1), folder, lambda *_: None
            ).fly()
            if not flight.log:
                raise click.ClickException(" ".join([*flight.reasons, *flight.warnings]))
            rate_hz, loop_hz, timing = target.imu_rate_hz, rate_loop_hz(folder / flight.log), flight.timing
    ask_for_real_time()
    due_s, late_s, step_s = time.monotonic(), [], 1 / rate_hz
    for _ in range(5000):
        due_s = max(due_s + step_s, time.monotonic())
        time.sleep(max(0.0, due_s - time.monotonic()))
        late_s.append(time.monotonic() - due_s)
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    yield " ".join([f"Real time ({flight.verdict}), the rate that held.", *target.notes]), rate_hz, "Hz"
    yield "The rate loop's, by PX4's log", loop_hz, "Hz"
    yield "Actuator messages", timing["actuator_rate_hz"] or np.nan, "Hz"
    yield "Real-time loop, 99th percentile lateness", (timing["lateness_p99_s"] or np.nan) * 1e3, "ms"
    yield "A bare timer loop's", float(np.percentile(late_s, 99)) * 1e3, "ms"
    yield "Real-time loop, share of a core", cpu_share[0], ""


def rate_loop_hz(path: Path) -> float:
    """PX4 counts its rate controller's cycles from the log's start to its end."""
    log = ULog(str(path), ["vehicle_angular_velocity"])
    counters = "\n".join(log.msg_info_multiple_dict["perf_counter_postflight"][0])
    (cycles,) = re.findall(r"mc_rate_control: cycle: (\d+) events", counters)
    return int(cycles) / float(np.ptp(log.data_list[0].data["timestamp"])) * 1e6


def image() -> Rows:
    for rate_hz in (250, 800):
        yield from _image_hover(Bench().changed({"sensors.imu_rate_hz": rate_hz}))


def _image_hover(bench: Bench) -> Rows:
    """With Renode and the plant on one core."""
    target = ImageTarget(parse_address(f"image:{build(IMAGE)}"), bench)
    clocks_s: dict[str, list[tuple[float, float]]] = defaultdict(list)  # by phase: the wall's, and the board's

    def progress(phase: str, share: float) -> None:
        clocks_s[phase if phase in ("starting", "fetching the log") else "flying"].append(
            (time.perf_counter(), target.line.now_s())
        )

    start_s = time.perf_counter()
    with one_core(), scratch_folder() as folder, closing(PreparedTarget(target, bench)) as prepared:
        flight = CardRunner(prepared, standard_hover(bench, 50, 1, baseline=False), folder, progress).fly()
        loop_hz = rate_loop_hz(folder / str(flight.log))
    whole_s = time.perf_counter() - start_s
    (wall_s, flown_s), (log_s, _) = (np.ptp(clocks_s[phase], axis=0) for phase in ("flying", "fetching the log"))
    yield f"A hover of the image ({flight.verdict}), with Renode's start and the restore", whole_s, "s"
    yield "Its rate loop, by PX4's log", loop_hz, "Hz"
    yield "Simulated time over wall time, in all", target.line.now_s() / whole_s, ""
    yield "The same, in flight", flown_s / wall_s, ""
    yield "The log's share of the wall time", log_s / whole_s, ""


def history() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        _hil("run", f"--out={folder}/first")
        run = load_run(Path(folder, "first"))
        for night in range(1000):
            run.started = datetime(2020, 1, 1, tzinfo=UTC) + timedelta(days=night)
            Path(folder, "runs", str(night)).mkdir(parents=True)
            Path(folder, "runs", str(night), RECORD_NAME).write_text(run.model_dump_json(indent=1), encoding="utf-8")
        yield "hil history over 1,000 sweeps", _hil("history", f"{folder}/runs")[0], "s"


def help_time() -> Rows:
    yield "hil --help", _best_s(lambda: _hil("--help"), 1), "s"


PARTS = {part.__name__: part for part in (plant_step, help_time, sweeps, long_flight, history, real_time, image)}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def speed(parts: tuple[str, ...]) -> None:
    """Speed and size. The plant step needs `pip install rotorpy`."""
    print_table(["Figure", "Value", "Unit"], (row for name in parts or PARTS for row in PARTS[name]()))
