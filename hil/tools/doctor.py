"""The checklist of `hil doctor`. It only reads: it sets no parameter, and never reboots or arms a board."""

import os
import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pymavlink.dialects.v20 import common as mavlink

import plant_server
from hil.bench.description import Bench
from hil.board import company, traces
from hil.board.backup import Backup
from hil.errors import BenchError, ControllerDied, InputError
from hil.mavlink import logs, parameters, streams
from hil.mavlink.client import Client
from hil.px4 import estimator, unmodelled, vehicle
from hil.px4.configuration import Wishes
from hil.px4.gains import check_observer_gains
from hil.px4.identity import Identity, identify
from hil.px4.rates import LINE_RATE_HZ, rates_to_try_hz
from hil.px4.versions import release_of
from hil.renode.program import find_renode
from hil.targets.address import Address
from hil.targets.factory import make_target
from hil.targets.serial import NO_SIMULATED_OUTPUTS, SerialTarget
from plant_server.clocks.priority import ask_for_real_time
from plant_server.link.orders import Setup
from plant_server.link.plant import LinkLost
from plant_server.world.world import STEP_S

SLOW_ROUND_TRIP_S = 0.03
PINGS = 20
USB_SERIAL_SYSFS = Path("/sys/bus/usb-serial/devices")


@dataclass(frozen=True)
class Finding:
    topic: str
    level: Literal["ok", "warn", "fail"]
    text: str  # with the remedy, unless it is ok


def examine(address: Address, bench: Bench) -> Iterator[Finding]:
    with closing(make_target(address, bench)) as target:
        yield _plant()
        topic = "port" if target.realtime else "start"
        if target.realtime:
            yield _timer_jitter(bench)
        try:
            if address.kind == "image":
                renode = find_renode()
                yield Finding("Renode", "ok", f"{renode.version}, at {renode.path}.")
            client = target.connect(Setup(bench.plant, bench.start_ned_m, seed=0))
            yield Finding(topic, "ok", f"{address} opens, and a controller answers.")
            if isinstance(target, SerialTarget) and address.kind == "serial":
                yield from _line(target, bench)
                topic = "round trip"
                yield _round_trip(client)
            topic = "firmware"
            identity = identify(client, target.emulator)
            release = release_of(identity.version)
            where = identity.board or (
                f"emulator ({identity.emulator})" if identity.emulator else "no hardware identity"
            )
            yield Finding(
                topic, "ok", f"PX4 {identity.version_text}, hash {identity.git_hash}; {where}, uid {identity.uid}."
            )
            if identity.hardware and not release.outputs_locked_in_hitl:
                yield Finding("motors", "warn", "This release may drive real motors in HITL. Unpower the ESCs.")
            topic = "parameters"
            # Its own line says whether this is the plant's vehicle.
            lenient = bench.changed({"flight.check_vehicle": False})
            wishes = Wishes(lenient, release, target.needed_parameters(), {}, {})
            values = wishes.read_owner(client)
            yield from _firmware(identity, values, bench, wishes)
            if isinstance(target, SerialTarget) and target.realtime:
                yield _rate(target, values, bench)
                yield _other_senders(client, values)
            if target.realtime:
                topic = "SD card"
                yield _sd_card(client)
                topic = "restore"
                yield _pending_restore(values, identity, address)
        except LinkLost as error:
            yield Finding(topic, "fail", target.explain(error))
        except (BenchError, ControllerDied) as error:
            yield Finding(topic, "fail", str(error))


def _plant() -> Finding:
    if plant_server.COMPILED:
        return Finding("plant", "ok", "The compiled plant is in use.")
    remedy = "Install a C compiler and then the harness again; do that after any edit of the plant, too."
    return Finding("plant", "warn", f"The plant runs as plain Python, with the same results but slower. {remedy}")


def _rate(target: SerialTarget, values: parameters.Parameters, bench: Bench) -> Finding:
    best_hz, *_ = rates_hz = rates_to_try_hz(bench.sensors, values)
    rate_hz = next(filter(target.carries, rates_hz), rates_hz[-1])
    if rate_hz < best_hz:
        text = f"It flies at {best_hz:g} Hz, and this line carries only {rate_hz:g} Hz. Use USB, or a higher baud rate."
        return Finding("rate loop", "warn", text)
    trial = " A run first measures whether this computer and the link hold that." * (best_hz > LINE_RATE_HZ)
    return Finding("rate loop", "ok", f"It is to be fed at {best_hz:g} Hz.{trial}")


def _other_senders(client: Client, values: parameters.Parameters) -> Finding:
    try:
        company.refuse_other_senders(client)
    except BenchError as error:
        return Finding("other links", "fail", str(error))
    if links := company.companion_links(values):
        return Finding(
            "other links",
            "warn",
            f"A port is set up for a companion computer ({', '.join(links)}). PX4 takes poses and setpoints from "
            "every link, so unless that port is the bench's, unplug it for the run.",
        )
    return Finding("other links", "ok", "No port is set up for a companion computer, and none was heard.")


def _timer_jitter(bench: Bench, duration_s: float = 2.0) -> Finding:
    late_s: list[float] = []
    granted: list[bool] = []

    def tick() -> None:
        granted.append(ask_for_real_time())
        for _ in range(round(duration_s / STEP_S)):
            start_s = time.monotonic()
            time.sleep(STEP_S)
            late_s.append(time.monotonic() - start_s - STEP_S)

    thread = threading.Thread(target=tick, daemon=True)  # so that only it gets the plant's priority
    thread.start()
    thread.join(30 * duration_s)
    worst_s = max(late_s)
    usual_s = statistics.quantiles(late_s, n=100)[-1]
    text = f"A 250 Hz timer is late by {usual_s * 1e3:.1f} ms at the 99th percentile, {worst_s * 1e3:.1f} ms at worst."
    if worst_s < bench.timing.max_gap_s / 4:
        return Finding("host timer", "ok", text)
    remedy = "Close other programs" + ("." if granted[0] else ", or allow real-time priority: see docs/board.md.")
    return Finding("host timer", "warn" if worst_s + STEP_S < bench.timing.max_gap_s else "fail", f"{text} {remedy}")


def _line(target: SerialTarget, bench: Bench) -> Iterator[Finding]:
    assert target.port
    to_board, from_board = streams.to_board_bytes_s(LINE_RATE_HZ, bench.mocap.rate_hz), streams.from_board_bytes_s()
    line = f"{target.address.baud} baud" if target.port.uart else "This port has no baud limit, and"
    problem = target.bandwidth_problem()
    budget = f"{line} carries a 250 Hz flight's {to_board / 1e3:.0f} kB/s out and {from_board / 1e3:.0f} kB/s back."
    yield Finding("byte budget", "fail" if problem else "ok", problem or budget)
    timer = USB_SERIAL_SYSFS / Path(os.path.realpath(target.port.path)).name / "latency_timer"
    if not timer.exists():
        yield Finding("FTDI latency", "ok", "This is no FTDI adapter.")
    elif (latency_ms := int(timer.read_text())) <= 2:
        yield Finding("FTDI latency", "ok", f"{latency_ms} ms.")
    else:
        yield Finding(
            "FTDI latency", "fail", f"The adapter holds bytes for {latency_ms} ms. Run `echo 1 | sudo tee {timer}`."
        )


def _round_trip(client: Client) -> Finding:
    times_s = []
    for _ in range(PINGS):
        with client.listen(parameters.PARAM_VALUE) as replies:
            asked_s = client.time_s
            client.send(mavlink.MAVLink_param_request_read_message(*client.address, b"SYS_AUTOSTART", -1))
            if client.until(lambda: replies, 0.3):
                times_s.append(replies[0][0] - asked_s)
    if not times_s:
        return Finding("round trip", "fail", "The board talks but does not answer. Check the wire to its RX pin.")
    median_s = statistics.median(times_s)
    text = f"{median_s * 1e3:.0f} ms, to the nearest {STEP_S * 1e3:.0f}; {len(times_s)} of {PINGS} requests answered."
    if median_s > SLOW_ROUND_TRIP_S or len(times_s) < 0.8 * PINGS:
        return Finding("round trip", "warn", f"{text} Use a short cable, with no hub or radio between.")
    return Finding("round trip", "ok", text)


def _firmware(identity: Identity, values: parameters.Parameters, bench: Bench, wishes: Wishes) -> Iterator[Finding]:
    if "HIL_ACT_FUNC1" in values or not identity.hardware:
        yield Finding("HITL support", "ok", "The firmware has simulated outputs.")
    else:
        yield Finding("HITL support", "fail", NO_SIMULATED_OUTPUTS)
    if problem := vehicle.wrong_airframe(values):
        yield Finding("airframe", "fail" if bench.flight.check_vehicle else "warn", problem)
        if not values.get("SYS_AUTOSTART"):
            return  # no controller runs, so PX4 lists none of their parameters
    else:
        yield Finding("airframe", "ok", f"SYS_AUTOSTART {values.get('SYS_AUTOSTART')} is a quadrotor X.")
    if problem := vehicle.wrong_hover_thrust(values, bench.vehicle):
        yield Finding("vehicle", "fail" if bench.flight.check_vehicle else "warn", problem)
    for remark in vehicle.remarks(values, {}, bench.vehicle):
        yield Finding("vehicle", "warn", remark)
    yield from _estimator(values, wishes)
    switches = bench.observer.switches_of(values)
    own = {name: value for name, value in values.items() if "FTSESO" in name or name in switches}
    warnings = [warning for check in check_observer_gains(values).values() for warning in check.warnings]
    warnings += [
        f"{name} is 0, so its convergence tests will fail. Set it to 1." for name in switches if values.get(name) == 0
    ]
    if not bench.observer.expected:
        yield Finding("observer", "ok", "The bench file expects none.")
    elif not own and (bench.observer.force or bench.observer.torque):
        yield Finding("observer", "ok", "The bench file says where its estimates are.")
    elif not own:
        remedy = (
            "Unless it publishes its estimates, flash the ESO build or set observer.expected = false in the bench file."
        )
        yield Finding("observer", "warn", f"The firmware has no observer parameters. {remedy}")
    else:
        yield Finding(
            "observer",
            "warn" if warnings else "ok",
            " ".join(warnings) or ", ".join(f"{n} {v}" for n, v in own.items()) + ".",
        )


def _estimator(values: parameters.Parameters, wishes: Wishes) -> Iterator[Finding]:
    """By the same rules as a run."""
    try:
        configuration = wishes.resolve(values)
    except InputError as error:
        yield Finding("estimator" if "EKF2" in str(error) else "settings", "fail", str(error))
        return
    ours = [override for override in configuration.overrides if override.estimator]
    if missing := ", ".join(f"{o.name} to {o.bench:g}" for o in ours if o.name in estimator.SET_UP):
        text = f"It is not set up for motion capture, so no run will clear this build. Set {missing}."
        yield Finding("estimator", "warn", text)
    else:
        warnings = estimator.check_delay(values, wishes.release, wishes.bench.mocap.latency_s)
        yield Finding("estimator", "warn" if warnings else "ok", " ".join(warnings) or "It flies on motion capture.")
    if others := ", ".join(f"{o.name} {o.owner} to {o.bench}" for o in ours if o.name not in estimator.SET_UP):
        yield Finding("overridden", "ok", f"For a run, the bench changes {others}.")
    for gap in unmodelled.gaps(values | configuration.values, configuration.overrides):
        yield Finding("not flown", "warn" if gap.remedy else "ok", gap.bar if gap.remedy else gap.text)


def _sd_card(client: Client) -> Finding:
    if entries := logs.list_logs(client):
        return Finding("SD card", "ok", f"It holds {len(entries)} logs.")
    return Finding(
        "SD card", "warn", "No logs are listed: the card is empty, or missing. The torque estimate needs one."
    )


def _pending_restore(values: parameters.Parameters, identity: Identity, address: Address) -> Finding:
    if backup := Backup.pending(identity):
        return Finding(
            "restore",
            "fail",
            f"A run of {backup.taken} left the board changed, so it must not fly. "
            f"Run `hil restore --target {address}`.",
        )
    if left := traces.bench_traces(values, identity):
        return Finding("restore", "warn", left)
    return Finding("restore", "ok", "None is pending.")
