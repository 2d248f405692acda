"""The one definition of a settling time, shared by the gain check and the study."""

import numpy as np
from numpy.typing import ArrayLike


def settling_time_s(error: ArrayLike, limit: float, dt_s: float) -> float | None:
    """The time from the first sample until `error` stays under `limit`, or None if it ends above. NaN is above."""
    under = np.abs(np.asarray(error, dtype=float)) < limit
    if not under.size or not under[-1]:
        return None
    above = np.flatnonzero(~under)
    return round(float(above[-1] + 1) * dt_s, 9) if above.size else 0.0
