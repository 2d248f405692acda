"""Student's t distribution, for whole degrees of freedom."""

import functools
import math


def upper_tail(t: float, freedom: int) -> float:
    """The chance of a value above `t`, from the finite series for the distribution in the angle atan(t / √freedom)."""
    angle, odd = math.atan(t / math.sqrt(freedom)), freedom % 2
    term, total = math.cos(angle) if odd else 1.0, 0.0
    for power in range(odd, freedom - 1, 2):
        total += term
        term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
    central = math.sin(angle) * total
    return (1 - (2 / math.pi * (angle + central) if odd else central)) / 2


@functools.cache
def quantile(tail: float, freedom: int) -> float:
    """The value that is exceeded with the chance `tail`, which is at most a half."""
    low, high = 0.0, math.pi / 2
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if upper_tail(math.tan(middle), freedom) > tail else (low, middle)
    return math.tan(high)
