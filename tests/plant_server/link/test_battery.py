"""The battery, as pymavlink's own parser reads it."""

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from plant_server.config import PlantConfig
from plant_server.faults import LowBattery
from plant_server.link import wire
from plant_server.link.orders import Setup
from plant_server.link.server import HEARTBEAT, Server


def heard(*faults, board, armed=True, step_s=0.004, duration_s=1.0):
    """For each step, the battery messages that follow its sample."""
    server = Server(Setup(PlantConfig(), (1.5, 0, 0), 1), wait_for_hitl=board)
    beat = mavlink.MAVLink_heartbeat_message(2, 12, mavlink.MAV_MODE_FLAG_HIL_ENABLED, 0, 0, 3)
    server.receive([(HEARTBEAT, wire.Sender(7, 1).frame(*wire.encode(beat)))])
    server.actuate(bytes(80) + bytes([128 * armed]))
    for fault in faults:
        server.obey(fault)
    steps = []
    for _ in range(round(duration_s / step_s)):
        messages = mavlink.MAVLink(None).parse_buffer(server.advance(step_s) + server.outgoing())
        steps.append(messages[[m.get_type() for m in messages].index("HIL_SENSOR") + 1 :])
    return steps


@pytest.mark.parametrize("board", [False, True])
def test_nothing_is_said_of_a_battery_that_no_test_drains(board):
    assert not any(heard(board=board))


def test_it_comes_from_the_controllers_own_system_and_recovers():
    low, lower = LowBattery(0.14, after_s=0.1, duration_s=0.6), LowBattery(0.04, after_s=0.4, duration_s=0.1)
    messages = [message for step in heard(low, lower, board=False) for message in step]
    assert [m.battery_remaining for m in messages] == [14, 14, 4, 14, 100, 100]
    assert {(m.get_srcSystem(), m.get_srcComponent()) for m in messages} == {(7, mavlink.MAV_COMP_ID_BATTERY)}
    assert messages[-1].voltages == [4200] * 4 + [65535] * 6


@pytest.mark.parametrize("step_s", [0.004, 0.00125])
def test_on_a_board_it_has_the_last_word_often_enough_and_fits_the_line(step_s):
    steps = heard(LowBattery(0.06), board=True, step_s=step_s)
    assert sum(len(m.get_msgbuf()) for step in steps for m in step) < 12_500
    tenths = np.array([bool(step) for step in steps]).reshape(10, -1)
    assert tenths[:7].any(axis=0).all()  # whenever it is that a commander looks, ten times a second


def test_a_disarmed_board_is_told_of_no_low_battery():
    assert not any(heard(LowBattery(0.01), board=True, armed=False))


def test_a_percentage_is_refused():
    with pytest.raises(ValueError, match="remaining must be from 0 to 1"):
        LowBattery(15)
