"""`hil plant`: the plant alone, flown by someone else's ground station or script."""

import os
import select
import sys
import time
from collections.abc import Callable, Iterator

from pymavlink.dialects.v20 import common as mavlink

from hil.bench.textfile import parse_number
from hil.errors import BenchError
from hil.px4.arming import place_the_room
from hil.run.settings import Settings
from hil.targets.factory import make_target
from hil.targets.prepared import PreparedTarget
from plant_server.link.orders import AllowLanding, OpenRelay
from plant_server.link.plant import LinkLost
from plant_server.patterns import Uniform

STRIDE_S = 0.02


def serve(settings: Settings, udp_port: int, duty: float, say: Callable[[str], None]) -> str:
    """Run until interrupted, or until the vehicle crashes, and then say how. Lines on standard input set the fans."""
    target = make_target(settings.targets[0], settings.bench)
    options = {"SYS_HAS_GPS": 1} | settings.from_options
    # The owner's estimator might fuse the fix that only places the room.
    prepared = PreparedTarget(target, settings.bench, settings.from_file, options, own_estimator=False)
    try:
        client = prepared.start(seed=settings.seed)
        client.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, 100_000)
        place_the_room(client, prepared.release)
        client.plant.order(OpenRelay(udp_port, commands=True))  # only now that HITL mode is confirmed
        client.plant.order(AllowLanding())
        client.plant.order(Uniform(duty))
        for warning in prepared.configuration.warnings:
            say(f"Warning: {warning}")
        say(
            f"MAVLink goes to UDP 127.0.0.1:{udp_port}. "
            f"Fans at {duty:g}%: type a duty and Enter to change it. Ctrl-C ends."
        )
        typed, started_s = _typed_lines(), time.monotonic() - client.time_s
        while not client.plant.status.crash:
            client.poll(STRIDE_S)
            if not target.realtime:  # whoever flies it lives on the wall clock
                started_s = max(started_s, time.monotonic() - client.time_s - 0.1)
                time.sleep(max(0.0, started_s + client.time_s - time.monotonic()))
            for line in next(typed):
                wanted = parse_number(line.strip().removesuffix("%"))
                if wanted is not None and 0 <= wanted <= 100:
                    client.plant.order(Uniform(wanted))
                    say(f"Fans at {wanted:g}%.")
                elif line.strip():
                    say("Type a duty from 0 to 100.")
        return f"The vehicle {client.plant.status.crash}."
    except LinkLost as error:
        raise BenchError(target.explain(error)) from error
    finally:
        for note in prepared.close():
            say(note)


def _typed_lines() -> Iterator[list[str]]:
    """Each time, the whole lines that have come since, without waiting."""
    rest, is_open = b"", sys.stdin is not None
    while True:
        if is_open and select.select([sys.stdin], [], [], 0)[0]:
            data = os.read(sys.stdin.fileno(), 4096)
            rest, is_open = rest[-4096:] + (data or b"\n"), bool(data)
        *lines, rest = rest.split(b"\n")
        yield [line.decode(errors="replace") for line in lines]
