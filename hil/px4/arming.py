"""Offboard, arming and disarming, with the firmware's own reason when it refuses."""

from collections.abc import Iterable

from pymavlink.dialects.v20 import common as mavlink

from hil.errors import BenchError
from hil.mavlink.client import Client
from hil.mavlink.streams import POSITION
from hil.px4.modes import MODES, mode_name
from hil.px4.versions import Release
from plant_server.link import wire
from plant_server.link.server import FORCE_DISARM, HEARTBEAT

ESTIMATOR_TIMEOUT_S = 30.0
ARMING_TIMEOUT_S = 20.0
ORIGIN = (450_000_000, 0, 0)  # 45° north, 0° east, at sea level
FIX_PERIOD_S = 0.1
EVENT_TEXTS = {
    "check_modes_angular_velocity": "no valid angular velocity",
    "check_modes_attitude": "no valid attitude",
    "check_modes_local_alt": "no valid altitude",
    "check_modes_local_pos": "no valid local position",
    "check_modes_offboard_signal": "no Offboard setpoints",
}


class Refusal(BenchError):
    """The controller would not fly."""


def event_id(name: str) -> int:
    """PX4 numbers an event by the FNV-1a hash of its name."""
    value = 0x811C9DC5
    for byte in name.encode():
        value = (value ^ byte) * 0x01000193 & 0xFFFFFFFF
    return 0x01000000 | value & 0xFFFFFF


def events_among(packets: list[wire.Packet], names: Iterable[str]) -> list[str]:
    """Those of PX4's events, by their names in its source, that these EVENT messages hold."""
    heard = {int.from_bytes(wire.payload(wire.EVENT, frame)[:4], "little") for _, _, frame in packets}
    return [name for name in names if event_id(name) in heard]


def arm_in_offboard(client: Client, release: Release) -> None:
    """The caller is already streaming setpoints."""
    client.latest.pop(POSITION, None)
    if not client.until(lambda: POSITION in client.latest, ESTIMATOR_TIMEOUT_S):
        raise _refusal(client, release, f"The estimator found no position in {ESTIMATOR_TIMEOUT_S:g} s")
    client.pause(3.0)  # v1.13 and v1.14 arm in HITL whether or not the estimator has settled
    deadline_s = client.time_s + ARMING_TIMEOUT_S
    while mode_name(client.heartbeat.custom_mode) != "offboard":
        if client.time_s > deadline_s:
            raise _refusal(client, release, "The controller refused Offboard mode")
        client.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *MODES["offboard"])
        client.until(lambda: mode_name(client.heartbeat.custom_mode) == "offboard", 1.5)
    client.pause(1.5)  # armed any sooner, v1.13 reports a take-off and stays on the ground
    while client.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1) != mavlink.MAV_RESULT_ACCEPTED:
        if client.time_s > deadline_s:
            raise _refusal(client, release, "The controller refused to arm")
        client.pause(2.0)
    if not client.until(lambda: client.plant.status.armed, 4.0):
        raise _refusal(client, release, "The controller accepted the arming command and stayed disarmed")


def force_disarm(client: Client) -> None:
    """Only for a simulated vehicle: a real one would fall."""
    with client.listen(HEARTBEAT) as fresh:
        client.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0, FORCE_DISARM)
        if not client.until(lambda: fresh and not client.armed, 4.0):
            raise BenchError("The controller did not disarm. Power it off and on, then run `hil restore`.")


def _refusal(client: Client, release: Release, what: str) -> Refusal:
    reasons = []
    if release.prearm_command:
        with client.listen(wire.EVENT) as events:
            client.send_command(mavlink.MAV_CMD_RUN_PREARM_CHECKS)
            client.pause(2.5)
        reasons = [EVENT_TEXTS[name] for name in events_among(events, EVENT_TEXTS)]
    recent = [
        m.text.strip()
        for m in client.messages
        if m.severity <= mavlink.MAV_SEVERITY_WARNING and m.time_s > client.time_s - 10
    ]
    said = "; ".join(f'"{text}"' for text in dict.fromkeys([*recent, *reasons]))
    return Refusal(f"{what}. {f'It says: {said}' if said else 'It gave no reason'}. See docs/refusals.md.")


def place_the_room(client: Client, release: Release) -> bool:
    """Give the estimator an origin, and say whether it then has a global position. That message must be streamed."""
    unknown_course, satellites, placed = 65535, 12, mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT
    client.until(lambda: POSITION in client.latest, ESTIMATOR_TIMEOUT_S)
    if release.origin_from_gps:
        fix = mavlink.MAVLink_hil_gps_message(0, 3, *ORIGIN, 30, 30, 0, 0, 0, 0, unknown_course, satellites)
        client.send(fix, FIX_PERIOD_S)  # it is never fused
    else:
        client.pause(3.0)
        client.send(mavlink.MAVLink_set_gps_global_origin_message(client.address[0], *ORIGIN))
    found = client.until(lambda: placed in client.latest, ESTIMATOR_TIMEOUT_S)  # PX4 watches a fix for 10 s
    client.pause(4.0)  # until PX4's checks trust the new position
    return found
