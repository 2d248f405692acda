"""Set-ups that owners really have, on PX4's own estimator."""

import os
from contextlib import closing

import pytest
from boards import BRIEF

from hil.flight.batch import fly_on
from hil.flight.cards import Card
from hil.targets.address import parse_address
from hil.targets.prepared import PreparedTarget
from hil.targets.sitl import SitlTarget

VISION = {"EKF2_EV_CTRL": 11, "EKF2_HGT_REF": 3, "EKF2_EV_DELAY": 25}


def hover(flight):
    flight.take_off()
    with flight.measuring():
        flight.wait(5)


@pytest.mark.px4("HIL_PX4_STOCK")
def test_vision_with_the_compass_left_on_and_sensors_off_centre_flies_where_it_is_told():
    target = SitlTarget(parse_address(f"sitl:{os.environ['HIL_PX4_STOCK']}"))
    bench = BRIEF.changed({"observer.expected": False, "flight.settle_s": 8, "sensors.imu_rate_hz": 250})
    values = VISION | {"EKF2_EV_POS_X": 0.3, "EKF2_IMU_POS_Y": 0.05, "EKF2_MULTI_MAG": 2, "SENS_MAG_MODE": 0}
    with closing(PreparedTarget(target, bench, from_file=values)) as prepared:
        flight = fly_on(prepared, Card("hover", hover, {"position_error_mean": 0.15}, 1))
    assert (flight.reasons, prepared.parameters["SYS_HAS_MAG"], prepared.parameters["EKF2_EV_POS_X"]) == ([], 1, 0.3)
