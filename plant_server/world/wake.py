"""A rotor's thrust is unsteady even in still air, since its blades meet their own wake and their neighbours'."""

import numpy as np

from plant_server.config import Vehicle
from plant_server.patterns import Array


class RotorWake:
    """Each rotor's thrust over its steady value: independent first-order random processes about 1."""

    def __init__(self, vehicle: Vehicle, rng: np.random.Generator, steps: int, step_s: float) -> None:
        kept = np.exp(-step_s / vehicle.thrust_fluctuation_time_s)
        ages = np.arange(steps)[:, None] - np.arange(steps)
        # The recursion x' = kept x + drive n, unrolled over a block.
        self._response = np.tril(kept ** np.abs(ages)) * vehicle.thrust_fluctuation * np.sqrt(1 - kept**2)
        self._decay = kept ** np.arange(1, steps + 1)[:, None]
        self._rng, self._last = rng, np.zeros(4)

    def next_block(self) -> Array:
        block: Array = self._decay * self._last + self._response @ self._rng.standard_normal((len(self._decay), 4))
        self._last = block[-1]
        return 1 + block
