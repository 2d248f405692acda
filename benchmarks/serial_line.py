"""Flights over a serial line in real time: against lockstep, under stalls and load, and with the harness killed."""

import io
import json
import os
import random
import signal
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import click
from pyulog import ULog

from benchmarks.common import HIL, NO_LOCKSTEP, build, emulator, print_table
from hil.bench.description import Bench
from hil.emulator.hardware import Habits
from hil.emulator.simulated import SimulatedBoard
from hil.flight.batch import fly_on
from hil.flight.cards import standard_card, standard_hover
from hil.flight.runner import CardRunner
from hil.mavlink import parameters
from hil.reference.defaults import DEFAULTS
from hil.standard import FLIGHTS
from hil.standard.kinds import FlightId
from hil.targets.address import DEFAULT_BAUD, Address, parse_address
from hil.targets.prepared import PreparedTarget
from hil.targets.serial import SerialTarget
from plant_server.clocks.realtime import RealtimePlant
from plant_server.link.orders import Setup
from reports.record import FlightRecord

SHORT = {"flight.settle_s": 5, "flight.calm_before_s": 17, "flight.calm_after_s": 5}
BAD_BUILD = {"MPC_FTSESO_K2": 0.1}
STALL_PERIOD_S = {0: 0.0, 10: 0.1, 30: 1.0, 40: 5.0, 100: 3.0, 300: 5.0}


def stalled_flight(stall_ms: int, changes: dict[str, float], duty: int, wind_s: int) -> FlightRecord:
    """A short hover on the real firmware, with the plant process stopped again and again while it is armed."""
    bench, done = Bench().changed(SHORT | {"flight.wind_s": wind_s}), threading.Event()
    with emulator("--px4", build(NO_LOCKSTEP)) as (_, port):
        target = SerialTarget(parse_address(f"serial:{port}"), bench)

        def stall() -> None:
            while stall_ms and not done.wait(STALL_PERIOD_S[stall_ms]):
                plant = target.client and target.client.plant
                if isinstance(plant, RealtimePlant) and plant.status.armed:
                    plant.process.send_signal(signal.SIGSTOP)
                    time.sleep(stall_ms / 1000)
                    plant.process.send_signal(signal.SIGCONT)

        threading.Thread(target=stall, daemon=True).start()
        with closing(PreparedTarget(target, bench, from_options=changes)) as prepared:
            try:
                return fly_on(prepared, standard_hover(bench, duty, 1, baseline=False))
            finally:
                done.set()


@click.command()
@click.option("--load", default=0, help="Keep this many busy processes running meanwhile.")
@click.option("--at-once", default=2, show_default=True)
@click.option("--stall", "stalls_ms", multiple=True, type=click.Choice([str(ms) for ms in STALL_PERIOD_S]))
@click.option("--duty", default=50, show_default=True)
@click.option("--wind", "wind_s", default=20, show_default=True, help="Seconds of wind.")
@click.option("--healthy-only", is_flag=True)
def stalls(load: int, at_once: int, stalls_ms: tuple[str, ...], duty: int, wind_s: int, healthy_only: bool) -> None:
    """A healthy and a bad build, with stalls of 10 to 300 ms."""
    builds: list[dict[str, float]] = [{}] if healthy_only else [{}, BAD_BUILD]
    cases = [(int(ms), changes) for ms in stalls_ms or STALL_PERIOD_S for changes in builds]
    with ExitStack() as stack:
        for _ in range(load):
            spin = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: pass"
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", spin])).kill)
        pool = stack.enter_context(ThreadPoolExecutor(at_once))
        flights = pool.map(lambda case: stalled_flight(case[0], case[1], duty, wind_s), cases)
        names = (
            "position_error_mean",
            "attitude_error_mean",
            "force_estimate_error",
            "force_settling_time",
            "body_rate_rms",
        )
        print_table(
            [
                "Stall (ms)",
                "Build",
                "Verdict",
                "Sensor gap (s)",
                "RMS gap (s)",
                "Actuator gap (s)",
                "Actuator rate (Hz)",
                *names,
                "Reason",
            ],
            (
                [
                    stall_ms,
                    "bad" if changes else "healthy",
                    flight.verdict,
                    *(
                        flight.timing.get(name)
                        for name in ("sensor_gap_max_s", "sensor_gap_rms_s", "actuator_gap_max_s", "actuator_rate_hz")
                    ),
                    *(flight.measurements[name].value if flight.measurements else None for name in names),
                    " ".join(flight.reasons)[:100],
                ]
                for (stall_ms, changes), flight in zip(cases, flights, strict=True)
            ),
        )


def board_parameters(port: str) -> parameters.Parameters:
    bench = Bench()
    with closing(SerialTarget(parse_address(f"serial:{port}"), bench)) as target:
        client = target.connect(Setup(bench.plant, bench.start_ned_m, 0))
        return parameters.read_all(client) | parameters.read(client, ["HIL_ACT_FUNC1", "GPS_1_CONFIG"])


def killed_run(seed: int, options: tuple[str, ...], span_s: float) -> list[object]:
    rng = random.Random(seed)
    stop, moment_s = (
        (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM)[seed % 4],
        span_s * (seed + rng.random()) / 20,
    )
    with tempfile.TemporaryDirectory() as folder, emulator(*options) as (_, port):
        before = board_parameters(port)
        bench = Path(folder, "bench.toml")
        bench.write_text("[flight]\nsettle_s = 5\ncalm_before_s = 15\nwind_s = 15\ncalm_after_s = 1\n")
        words = [
            "run",
            "--target",
            f"serial:{port}",
            "--bench",
            str(bench),
            "--duty",
            "50",
            "--no-baseline",
            "--set",
            "MPC_XY_P=1.1",
        ]
        with subprocess.Popen(
            [*HIL, *words, "--out", f"{folder}/run"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as run:
            with suppress(subprocess.TimeoutExpired):
                run.wait(moment_s)
            run.send_signal(stop)
            run.wait(120)
        restored = ""
        if stop == signal.SIGKILL:
            restored = subprocess.run(
                [*HIL, "restore", "--target", f"serial:{port}"], capture_output=True, text=True, timeout=120
            ).stdout
        record = Path(folder, "run/run.json")
        verdict = json.loads(record.read_text())["verdict"] if record.exists() else None
        changed = parameters.differing(before, board_parameters(port))
    return [
        seed,
        stop.name,
        moment_s,
        run.returncode,
        verdict,
        "verified" in restored,
        len(before),
        ", ".join(changed) or "none",
    ]


@click.command()
@click.option("--reference", is_flag=True, help="Emulate the reference controller, and not the real firmware.")
@click.option(
    "--span", default=130.0, show_default=True, help="The moments are spread over this many seconds of a run."
)
@click.option("--at-once", default=4, show_default=True)
def kills(reference: bool, span: float, at_once: int) -> None:
    """Kill the harness at 20 seeded moments, and compare every parameter afterwards."""
    options = () if reference else ("--px4", build(NO_LOCKSTEP))
    with tempfile.TemporaryDirectory() as state, ThreadPoolExecutor(at_once) as pool:
        os.environ["XDG_STATE_HOME"] = state
        rows: Iterator[list[object]] = pool.map(lambda seed: killed_run(seed, options, span), range(20))
        print_table(["Seed", "Signal", "At (s)", "Exit", "Record", "Needed hil restore", "Parameters", "Changed"], rows)


# Measured on the ESO build's flash image for a CUAV Nora, with PX4's default logging profile.
BOARD_PARAMETERS, BOARD_LOG_BYTES_PER_S = 860, 32_000


class _BoardSizedLogs(list[bytes]):
    """Pads each of the reference controller's logs with text, to the size that a board's has."""

    def append(self, log: bytes) -> None:
        size = (
            (ULog(io.BytesIO(log)).last_timestamp - int.from_bytes(log[8:16], "little")) / 1e6 * BOARD_LOG_BYTES_PER_S
        )
        text = struct.pack("<HcBQ", 9997, b"L", ord("7"), 0) + b"." * 9988
        super().append(log + text * max(0, round((size - len(log)) / len(text))))


@click.command()
@click.option("--baud", type=int, help="A UART at this rate, in place of USB.")
def overhead(baud: int | None) -> None:
    """Where the whole sweep's time goes, on a simulated clock, with a board's delays and the size of its logs."""
    board, bench = SimulatedBoard(Habits(baud=baud)), Bench()
    board.memory.storage.parameters |= {f"MORE_{n}": n for n in range(BOARD_PARAMETERS - len(DEFAULTS))}
    board.memory.storage.logs = _BoardSizedLogs()
    board.hardware.reset(0.0)
    board.sleep(10)
    cards = [  # every duty takes as long, so one pair of hovers stands for all
        (
            standard_card(bench, FlightId(one.name, 30 if one.by_duty else None, baseline), 1),
            len(bench.flight.duties) if one.by_duty else 1,
        )
        for one in FLIGHTS.values()
        for baseline in (False, True)[: 1 if one.baseline_checks is None else 2]
    ]
    spent_s: dict[str, float] = defaultdict(float)
    last_s, count = board.now_s(), 1

    def progress(phase: str, share: float = 0.0) -> None:
        nonlocal last_s
        kind = phase if phase in ("starting", "fetching the log", "restoring") else "flying"
        spent_s[kind] += count * (board.now_s() - last_s)
        last_s = board.now_s()

    with tempfile.TemporaryDirectory() as folder:
        board.backups = Path(folder)
        target = SerialTarget(Address("serial", board.place, baud or DEFAULT_BAUD), bench, line=board)
        with closing(PreparedTarget(target, bench)) as prepared:
            for card, count in cards:
                flight = CardRunner(prepared, card, Path(folder), progress).fly()
                click.echo(
                    f"{flight.name}: {flight.ending}, {flight.verdict}, log {flight.log}; {count} times", err=True
                )
        count = 1
        progress("restoring")
    spent_s["in all"] = total_s = sum(spent_s.values())
    print_table(["Phase", "Time (s)", "Share"], ([phase, round(s), s / total_s] for phase, s in spent_s.items()))
