import pytest

from hil.px4.unmodelled import gaps
from reports.record import Override

PLAIN = {"EKF2_EV_CTRL": 11, "EKF2_RNG_CTRL": 0, "EKF2_OF_CTRL": 0, "SYS_HAS_MAG": 0, "EKF2_MAG_TYPE": 5}
FUSED = [Override(name=name, owner=1, bench=0) for name in ("EKF2_RNG_CTRL", "EKF2_OF_CTRL")]


@pytest.mark.parametrize(
    ("flown", "overrides", "remedies"),
    [
        (PLAIN, FUSED, []),  # PX4's defaults, on a vehicle with neither sensor
        (PLAIN | {"SENS_TFMINI_CFG": 102}, [], []),
        (PLAIN | {"SENS_TFMINI_CFG": 102}, FUSED, ["Set EKF2_RNG_CTRL to 0."]),
        (PLAIN | {"SENS_EN_PMW3901": 1}, FUSED, ["Set EKF2_OF_CTRL to 0."]),
        ({"EKF2_AID_MASK": 26, "SENS_EN_PX4FLOW": 1}, [], ["Set EKF2_AID_MASK to 24."]),
        ({"EKF2_AID_MASK": 24, "SENS_EN_PX4FLOW": 1, "SENS_EN_SF1XX": 1}, [], []),
        (PLAIN | {"EKF2_EV_CTRL": 15}, [], ["Set EKF2_EV_CTRL to 11."]),
        (PLAIN | {"SYS_HAS_MAG": 1, "EKF2_MAG_TYPE": 0, "EKF2_BARO_CTRL": 1, "EKF2_MULTI_IMU": None}, [], [None] * 2),
    ],
)
def test_only_what_would_be_fused_in_the_tunnel_and_did_not_fly_has_a_remedy(flown, overrides, remedies):
    assert [gap.remedy for gap in gaps(flown, overrides)] == remedies
