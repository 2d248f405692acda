"""A radio transmitter with a kill switch, played over MAVLink, since PX4 takes a kill from nothing else."""

from pymavlink.dialects.v20 import common as mavlink

from hil.px4.failsafes import Read

CHANNELS, PERIOD_S = 18, 0.02
STICKS = ("ROLL", "PITCH", "THROTTLE", "YAW")


def set_up(read: Read) -> dict[str, float]:
    """What must change for PX4 to listen. The owner's own mapping and calibration stay, where there are any."""
    values: dict[str, float] = {}
    if not read("RC_MAP_THROTTLE", 0):
        values |= {f"RC_MAP_{stick}": channel for channel, stick in enumerate(STICKS, 1)}
    if not read("RC_CHAN_CNT", 0):
        values["RC_CHAN_CNT"] = CHANNELS
    if not read("RC_MAP_KILL_SW", 0):
        values["RC_MAP_KILL_SW"] = CHANNELS
    return values | {"COM_RC_IN_MODE": 0}


def frames(read: Read, address: tuple[int, int]) -> list[mavlink.MAVLink_message]:
    """With the sticks at rest: the switch off, and then on."""
    kill = int(read("RC_MAP_KILL_SW", CHANNELS))
    ends_us = [round(read(f"RC{kill}_{end}", usual)) for end, usual in (("MIN", 1000), ("MAX", 2000))]
    if (read(f"RC{kill}_REV", 1) < 0) != (read("RC_KILLSWITCH_TH", 0.75) < 0):
        ends_us.reverse()
    rest_us = [1500] * CHANNELS
    for channel in filter(None, (int(read(f"RC_MAP_{stick}", 0)) for stick in STICKS)):
        rest_us[channel - 1] = round(read(f"RC{channel}_TRIM", 1500))
    return [
        mavlink.MAVLink_rc_channels_override_message(*address, *rest_us[: kill - 1], end_us, *rest_us[kill:])
        for end_us in ends_us
    ]
