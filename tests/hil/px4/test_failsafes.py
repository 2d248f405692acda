"""What is expected of a failsafe follows from the parameters, as each release reads them."""

import pytest

from hil.px4 import failsafes, transmitter
from hil.px4.versions import RELEASES


@pytest.mark.parametrize(
    ("accident", "minor", "values", "expected"),
    [
        ("setpoint_loss", 13, {"COM_OBL_ACT": 1, "COM_OBL_RC_ACT": 6, "COM_OF_LOSS_T": 2}, ("land", 2, 2)),
        ("setpoint_loss", 13, {"COM_OBL_ACT": 4}, ("motors off", 1, 1)),
        ("setpoint_loss", 16, {"COM_OBL_ACT": -1, "COM_OBL_RC_ACT": 4}, ("land", 1, 1)),
        ("setpoint_loss", 14, {}, ("position", 1, 1)),
        ("pose_loss", 13, {"EKF2_NOAID_TOUT": 2e6}, ("land", 0, 4)),
        ("pose_loss", 16, {}, ("altitude", 0, 6)),
        ("critical_battery", 13, {"COM_LOW_BAT_ACT": 3, "COM_BAT_ACT_T": 10}, ("land", 0, 10)),
        ("critical_battery", 17, {"COM_FAIL_ACT_T": 5}, ("warn", 0, 5)),
        ("fence", 13, {"GF_ACTION": 5, "COM_FAIL_ACT_T": 5}, ("land", 0, 0.2)),
        ("fence", 16, {"GF_ACTION": 5, "COM_FAIL_ACT_T": 5}, ("land", 0, 5.2)),
        ("fence", 16, {"GF_ACTION": 0}, (None, 0, 0.2)),
    ],
)
def test_the_reaction(accident, minor, values, expected):
    reaction = getattr(failsafes, f"on_{accident}")(values.get, RELEASES[1, minor])
    assert (reaction.action, reaction.earliest_s, reaction.latest_s) == expected


@pytest.mark.parametrize(
    ("values", "ends_us"),
    [({}, [1100, 1900]), ({"RC7_REV": -1}, [1900, 1100]), ({"RC7_REV": -1, "RC_KILLSWITCH_TH": -0.25}, [1100, 1900])],
)
def test_the_owners_own_switch_is_thrown_the_right_way(values, ends_us):
    owner = {"RC_MAP_KILL_SW": 7, "RC7_MIN": 1100, "RC7_MAX": 1900, "RC_MAP_THROTTLE": 3, "RC3_TRIM": 990}
    read = (owner | {"RC_CHAN_CNT": 8} | values).get
    frames = transmitter.frames(read, (1, 1))
    assert ([frame.chan7_raw for frame in frames], frames[0].chan3_raw) == (ends_us, 990)
    assert transmitter.set_up(read) == {"COM_RC_IN_MODE": 0}
