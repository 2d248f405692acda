"""The one definition of a settling time, shared by the gain check and the study."""

import numpy as np
from numpy.typing import ArrayLike


def settling_time_s(error: ArrayLike, limit: float, dt_s: float, hold_s: float) -> float | None:
    """The time from the first sample until `error` stays under `limit`. NaN is not under it.

    None unless it stays there for the last `hold_s` at least: a noisy error that happens to end low has not settled.
    """
    under = np.abs(np.asarray(error, dtype=float)) < limit
    above = np.flatnonzero(~under)
    first = int(above[-1]) + 1 if above.size else 0
    return round(first * dt_s, 9) if under.size - first > hold_s / dt_s else None
