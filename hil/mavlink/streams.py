"""Which messages the controller streams during a flight."""

from pymavlink.dialects.v20 import common as mavlink

from hil.errors import BenchError
from hil.mavlink.client import Client
from plant_server.link import wire
from plant_server.link.server import ACTUATORS, HIL_SENSOR

POSITION = mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED
POSITION_TARGET = mavlink.MAVLINK_MSG_ID_POSITION_TARGET_LOCAL_NED
ATTITUDE = mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION
ATTITUDE_TARGET = mavlink.MAVLINK_MSG_ID_ATTITUDE_TARGET
DEBUG_VECT = mavlink.MAVLINK_MSG_ID_DEBUG_VECT

RECORDED = (POSITION, POSITION_TARGET, ATTITUDE, ATTITUDE_TARGET, DEBUG_VECT)
RATE_HZ = 50
OUTPUT_RATE_HZ = 1 / 0.003  # the most that a board's MAVLink task sends; unasked, it sends 200 a second
# Over its byte budget PX4 slows all streams together, the actuators' included. These are the heavy ones.
SILENCED = (
    "ACTUATOR_CONTROL_TARGET ALTITUDE ATTITUDE ESTIMATOR_STATUS GLOBAL_POSITION_INT HIGHRES_IMU "
    "NAV_CONTROLLER_OUTPUT ODOMETRY POSITION_TARGET_GLOBAL_INT RC_CHANNELS SCALED_IMU SCALED_IMU2 SCALED_IMU3 "
    "SERVO_OUTPUT_RAW TIMESYNC VFR_HUD"
)
FOR_SPECTATORS = ("ALTITUDE", "ATTITUDE", "GLOBAL_POSITION_INT", "VFR_HUD")


def set_streams(client: Client, *, watched: bool) -> None:
    """PX4 forgets these at every reboot."""
    for name in SILENCED.split():
        interval_us = 100_000 if watched and name in FOR_SPECTATORS else -1
        client.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, getattr(mavlink, f"MAVLINK_MSG_ID_{name}"), interval_us)
    for message_id in RECORDED:
        result = client.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, 1e6 / RATE_HZ)
        if result != mavlink.MAV_RESULT_ACCEPTED and message_id != DEBUG_VECT:
            name = mavlink.mavlink_map[message_id].msgname
            raise BenchError(
                f"The firmware refuses to stream {name}, which the measurements need. Build that stream in."
            )


def ask_for_outputs(client: Client) -> None:
    """After each reboot of a board. The answer does not matter, since a flight's timing check counts what comes."""
    client.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, ACTUATORS, round(1e6 / OUTPUT_RATE_HZ))


def stop_streams(client: Client) -> None:
    """Leave the line to a log's download."""
    for message_id in RECORDED:
        client.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, -1)


def to_board_bytes_s(sensor_rate_hz: float, mocap_rate_hz: float) -> float:
    pose_bytes = 48  # its unknown covariance is all but one trailing zeros
    setpoints = _size(mavlink.MAVLINK_MSG_ID_SET_POSITION_TARGET_LOCAL_NED) * 20
    return _size(HIL_SENSOR) * sensor_rate_hz + pose_bytes * mocap_rate_hz + setpoints


def from_board_bytes_s(output_rate_hz: float = OUTPUT_RATE_HZ) -> float:
    return _size(ACTUATORS) * output_rate_hz + sum(map(_size, RECORDED)) * RATE_HZ


def _size(message_id: int) -> int:
    return wire.PAYLOAD_SIZE[message_id] + 12
