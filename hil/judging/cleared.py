"""How much wind a run clears."""

import numpy as np

from plant_server.config import Tunnel
from reports.record import FlightRecord, Verdict


def cleared_duty(flights: list[FlightRecord]) -> int | float | None:
    """The highest duty with a hover, such that no flight at it or below it, and none without a duty, is in doubt."""
    doubts = [flight.duty or 0 for flight in flights if flight.verdict is not Verdict.PASS and not flight.accepted]
    hovers = [flight.duty for flight in flights if flight.duty and not flight.baseline]
    return max((duty for duty in hovers if duty < min(doubts, default=np.inf)), default=None)


def wind_m_s(tunnel: Tunnel, duty: float | None) -> float | None:
    """The mean at the hot wire. Beyond the table the fans follow its last slope, up to their top speed."""
    if duty is None:
        return None
    duties, means = np.transpose([(0.0, 0.0), *((row.duty, row.mean_m_s) for row in tunnel.hot_wire)])
    beyond_m_s = max(duty - duties[-1], 0) * (means[-1] - means[-2]) / (duties[-1] - duties[-2])
    return round(float(min(np.interp(duty, duties, means) + beyond_m_s, tunnel.max_speed_m_s)), 3)
