"""Whether parameters suit the plant, and what is said where they nearly do."""

import pytest

from hil.px4.vehicle import GEOMETRY, remarks, unequal_arms, wrong_hover_thrust
from plant_server.config import Vehicle

PLANT = Vehicle()  # it hovers at 0.58
LEARNING = {"MPC_USE_HTE": 1, "HTE_THR_RANGE": 0.2}


def rotors(front, rear, side):
    places = [front, side, 0.05, -rear, -side, 0.05, front, -side, -0.05, -rear, side, -0.05]
    return dict(zip(GEOMETRY, places, strict=True))


@pytest.mark.parametrize(
    ("values", "refused", "remarked"),
    [
        ({"MPC_THR_HOVER": 0.5} | LEARNING, False, False),
        ({"MPC_THR_HOVER": 0.3} | LEARNING, False, True),
        ({"MPC_THR_HOVER": 0.9} | LEARNING, False, True),
        ({"MPC_THR_HOVER": 0.3} | LEARNING | {"MPC_USE_HTE": 0}, True, False),
        ({"MPC_THR_HOVER": 0.3} | LEARNING | {"HTE_THR_RANGE": 0.05}, True, False),
        ({"MPC_THR_HOVER": 0.15} | LEARNING, True, False),
    ],
)
def test_a_hover_thrust_that_px4_can_learn_from_is_only_remarked_on(values, refused, remarked):
    assert (bool(wrong_hover_thrust(values, PLANT)), bool(remarks(values, {}, PLANT))) == (refused, remarked)


@pytest.mark.parametrize(
    ("values", "said"),
    [
        (rotors(0.15, 0.15, 0.15), None),
        (rotors(0.15, 0.15, 0.25), "roll 60% of the command that a square one gives"),
        (rotors(0.2, 0.2, 0.1), "pitch 50% of the command that a square one gives"),
        (rotors(0.1, 0.3, 0.2), "motor commands that differ by 100% in a hover"),
        (rotors(0.15, 0.15, 0.25) | {"SYS_CTRL_ALLOC": 0}, None),
        (rotors(0.15, 0.15, float("inf")), None),
        ({}, None),
    ],
)
def test_unequal_arms_are_measured_by_their_allocation(values, said):
    assert unequal_arms(values) == said


def test_unequal_arms_are_named_for_a_controller_and_for_a_file():
    wide, square = rotors(0.15, 0.15, 0.25), rotors(1, 1, 1)
    assert "controller's rotors" in remarks(wide, {}, PLANT)[0]
    assert "rotors in --params" in remarks(square, wide, PLANT)[0]
