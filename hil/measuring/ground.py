"""Take-offs and landings. Each figure is the worst of a flight's stays in the air."""

from collections.abc import Callable

import numpy as np

from hil.measuring.measure import Measurer
from hil.measuring.schedule import Stay
from hil.signals.signals import NotTaken, Signal

RAMP_SHARES = (0.5, 0.9)  # of the motor command that hovers
RAMP_S = "MPC_TKO_RAMP_T"
CUT_S = 0.5  # until then MPC_THR_MIN may still act, which on a powerful vehicle is half of a hover

OfAStay = Callable[[Measurer, Stay], float]


def worst(figure: OfAStay, *, windy: bool | None = None, least: bool = False) -> Callable[[Measurer], float]:
    def measure(m: Measurer) -> float:
        if not (stays := [stay for stay in m.evidence.schedule.stays if windy in (None, stay.windy)]):
            raise NotTaken(f"the vehicle never took off {'in wind' if windy else 'in still air'}")
        return (min if least else max)(figure(m, stay) for stay in stays)

    return measure


def touchdown_speed_m_s(m: Measurer) -> float:
    if not m.evidence.touchdowns:
        raise NotTaken("the vehicle never came down to the floor")
    return max(speed_m_s for _, speed_m_s in m.evidence.touchdowns)


def overshoot_m(m: Measurer, stay: Stay) -> float:
    goal_m = m.evidence.bench.tunnel.to_ned(*m.evidence.bench.flight.hover_point_m)[2]
    return max(float(goal_m - _climb(m, stay).values[:, 2].min()), 0.0)


def drift_m(m: Measurer, stay: Stay) -> float:
    """Going up, from the line between its start and the hover point. Coming down, from where the descent began."""
    path_m = _climb(m, stay).values[:, :2]
    path_m, line_m = path_m - path_m[0], np.array(m.evidence.bench.start_ned_m[:2]) - path_m[0]
    along = np.clip(path_m @ line_m / max(float(line_m @ line_m), 1e-9), 0, 1)
    touchdown_s = _touchdown_s(m, stay)
    descent_m = _true(m, "position_ned_m", stay.descent_s, stay.disarmed_s or touchdown_s).values[:, :2]
    return float(np.linalg.norm([*(path_m - along[:, None] * line_m), *(descent_m - descent_m[0])], axis=1).max())


def ramp_share(m: Measurer, stay: Stay) -> float:
    """An owner who asks for no ramp gets all that was asked for."""
    commands = _true(m, "motor_commands", stay.armed_s - 0.5, stay.settled_s)
    share = commands.values.mean(axis=1) / m.vehicle.hover_command
    low_s, high_s = (commands.time_s[np.argmax(share >= level)] for level in RAMP_SHARES)
    asked_s = m.parameters.get(RAMP_S) or 0.0
    return float(high_s - low_s) / asked_s if asked_s >= 0.5 else 1.0


def bounce_m(m: Measurer, stay: Stay) -> float:
    touchdown_s = _touchdown_s(m, stay)
    end_s = max(stay.disarmed_s or m.window("armed")[1], touchdown_s + 0.1)
    return max(float(-_true(m, "position_ned_m", touchdown_s, end_s).values[:, 2].min()), 0.0)


def detection_s(m: Measurer, stay: Stay) -> float:
    return _known(stay.landed_s, "the card did not wait for the landing to be detected") - _touchdown_s(m, stay)


def thrust_share(m: Measurer, stay: Stay) -> float:
    landed_s = _known(stay.landed_s, "the card did not wait for the landing to be detected")
    end_s = stay.disarmed_s or m.window("armed")[1]
    commands = _true(m, "motor_commands", min(landed_s + CUT_S, end_s - 0.1), end_s)
    return float(commands.values.mean(axis=1).max()) / m.vehicle.hover_command


def _climb(m: Measurer, stay: Stay) -> Signal:
    return _true(m, "position_ned_m", stay.armed_s, stay.settled_s)


def _touchdown_s(m: Measurer, stay: Stay) -> float:
    descent_s = _known(stay.descent_s, "the vehicle never began to land")
    return _known(next((at_s for at_s, _ in m.evidence.touchdowns if at_s > descent_s), None), "it never touched down")


def _true(m: Measurer, name: str, start_s: float | None, end_s: float | None) -> Signal:
    window = (_known(start_s, "the vehicle never began to land"), _known(end_s, "the take-off was not finished"))
    return m.true(name).covering(window, "the truth")


def _known(time_s: float | None, otherwise: str) -> float:
    if time_s is None:
        raise NotTaken(otherwise)
    return time_s
