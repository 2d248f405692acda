"""Other senders. PX4 takes poses and setpoints from every link, and would mix theirs with the bench's."""

from pymavlink.dialects.v20 import common as mavlink

from hil.errors import BenchError
from hil.mavlink.client import Client
from hil.mavlink.parameters import Parameters

STEERING = {
    getattr(mavlink, f"MAVLINK_MSG_ID_{name}"): name
    for name in (
        "VISION_POSITION_ESTIMATE",
        "ODOMETRY",
        "SET_POSITION_TARGET_LOCAL_NED",
        "SET_POSITION_TARGET_GLOBAL_INT",
        "SET_ATTITUDE_TARGET",
    )
}
COMPANION_MODES = (2, 8, 9, 11)  # of MAV_n_MODE: Onboard and External Vision, and the slower form of each
BRIDGES = ("RTPS_CONFIG", "RTPS_MAV_CONFIG", "XRCE_DDS_0_CFG", "UXRCE_DDS_CFG")


def refuse_other_senders(client: Client) -> None:
    """They are heard only where the board forwards between its links."""
    for (system, component), message_id in sorted(client.overheard):
        if message_id in STEERING:
            raise BenchError(
                f"Another computer (system {system}, component {component}) sends the controller "
                f"{STEERING[message_id]}, which PX4 would mix with the bench's. Unplug it, or stop its program."
            )


def companion_links(values: Parameters) -> list[str]:
    """The parameters that give a companion computer a port."""
    links = [n for n in range(3) if values.get(f"MAV_{n}_CONFIG") and values.get(f"MAV_{n}_MODE") in COMPANION_MODES]
    return [*(f"MAV_{n}_CONFIG" for n in links), *(name for name in BRIDGES if values.get(name))]
