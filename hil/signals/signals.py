"""A controller's own signals, from telemetry or from a log."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from plant_server.patterns import Array

Window = tuple[float, float]
LONGEST_HOLE_S = 1.0


class NotTaken(Exception):
    """A measurement cannot be taken. The message says why, as a clause."""


@dataclass(frozen=True, eq=False)
class Signal:
    time_s: Array
    values: Array  # one row for each time

    @classmethod
    def ordered(cls, time_s: Array, values: Array) -> "Signal":
        """Without the samples that repeat an earlier time, or go back before one."""
        keep = time_s > np.maximum.accumulate(np.concatenate([[-np.inf], time_s[:-1]]))[: len(time_s)]
        return cls(time_s, values if values.ndim > 1 else values[:, None])._only(keep)

    def _only(self, keep: NDArray[np.bool_]) -> "Signal":
        return self if keep.all() else Signal(self.time_s[keep], self.values[keep])

    def at(self, time_s: Array) -> Array:
        """Interpolated linearly, and NaN outside the signal's span."""
        if len(self.time_s) == 0:
            return np.full((len(time_s), self.values.shape[1]), np.nan)
        return np.stack([np.interp(time_s, self.time_s, column, np.nan, np.nan) for column in self.values.T], axis=1)

    def held(self, time_s: Array) -> Array:
        """The latest sample at or before each time, and NaN before the first."""
        padded = np.concatenate([np.full((1, self.values.shape[1]), np.nan), self.values])
        return padded[np.searchsorted(self.time_s, time_s, side="right")]

    def within(self, window: Window) -> "Signal":
        inside = (self.time_s >= window[0]) & (self.time_s <= window[1])
        return Signal(self.time_s[inside], self.values[inside])

    def finite(self) -> "Signal":
        return self._only(np.asarray(np.isfinite(self.values).all(axis=1)))

    def covering(self, window: Window, what: str) -> "Signal":
        """The finite samples in a window, which must leave no hole in it. Every measurement goes through this."""
        part = self.within(window).finite()
        holes_s = np.diff(np.concatenate([[window[0]], part.time_s, [window[1]]]))
        if len(part.time_s) < 2 or holes_s.max() > LONGEST_HOLE_S:
            raise NotTaken(f"{what} is missing for {holes_s.max():.1f} s of {window[1] - window[0]:.1f} s")
        return part

    def scaled(self, factor: float) -> "Signal":
        return Signal(self.time_s, self.values * factor)

    def mean(self) -> Array:
        """Over time, so that uneven sampling does not weigh in."""
        result: Array = np.trapezoid(self.values, self.time_s, axis=0) / (self.time_s[-1] - self.time_s[0])
        return result

    def integral(self) -> Array:
        areas = 0.5 * (self.values[1:] + self.values[:-1]) * np.diff(self.time_s)[:, None]
        return np.concatenate([np.zeros((1, self.values.shape[1])), np.cumsum(areas, axis=0)])

    def smoothed(self, span_s: float = 1.0) -> "Signal":
        """A centred moving average of the finite samples. It narrows at the ends."""
        sound = self.finite()
        if len(sound.time_s) < 2:
            return sound
        area = Signal(sound.time_s, sound.integral())
        start, end = (np.clip(sound.time_s + d, sound.time_s[0], sound.time_s[-1]) for d in (-span_s / 2, span_s / 2))
        return Signal(sound.time_s, (area.at(end) - area.at(start)) / (end - start)[:, None])


NO_SCALAR, NO_PAIR, NO_VECTOR, NO_ATTITUDE = (Signal(np.empty(0), np.empty((0, width))) for width in (1, 2, 3, 4))


@dataclass
class Signals:
    """A signal that the source lacks is empty."""

    position_ned_m: Signal = NO_VECTOR
    velocity_ned_m_s: Signal = NO_VECTOR
    attitude: Signal = NO_ATTITUDE
    rate_frd_rad_s: Signal = NO_VECTOR
    position_setpoint_ned_m: Signal = NO_VECTOR
    velocity_setpoint_ned_m_s: Signal = NO_VECTOR
    acceleration_setpoint_ned_m_s2: Signal = NO_VECTOR
    attitude_setpoint: Signal = NO_ATTITUDE
    # The rest come only from a log. Torque and thrust are normalised, as PX4's mixer takes them.
    rate_setpoint_frd_rad_s: Signal = NO_VECTOR
    rate_integral: Signal = NO_VECTOR
    torque_output: Signal = NO_VECTOR
    thrust: Signal = NO_SCALAR
    landed: Signal = NO_SCALAR
    battery: Signal = NO_PAIR  # the scale of the outputs, and whether it is connected
    published: dict[str, Signal] = field(default_factory=dict)  # DEBUG_VECT, by name


def attitudes_at(attitude: Signal, time_s: Array) -> Array:
    """Interpolated unit quaternions. q and -q are one attitude, so the signs are made continuous first."""
    flips = np.sum(attitude.values[1:] * attitude.values[:-1], axis=1) < 0
    signs = np.concatenate([[1.0], np.cumprod(np.where(flips, -1.0, 1.0))])[: len(attitude.time_s)]
    between = Signal(attitude.time_s, attitude.values * signs[:, None]).at(time_s)
    with np.errstate(invalid="ignore", divide="ignore"):
        result: Array = between / np.linalg.norm(between, axis=1, keepdims=True)
    return result


def attitude_error_rad(attitude: Signal, setpoint: Signal) -> Signal:
    """The principal angle, at the setpoint's own times: interpolating a setpoint would smooth its jitter away."""
    wanted = attitudes_at(setpoint, setpoint.time_s)
    cosine = np.abs(np.sum(attitudes_at(attitude, setpoint.time_s) * wanted, axis=1, keepdims=True))
    return Signal(setpoint.time_s, 2 * np.arccos(np.minimum(cosine, 1.0)))


def thrust_along_body_up(attitude: Array, thrust: Array) -> Array:
    """A thrust's magnitude (N,) as a vector in world axes."""
    w, x, y, z = attitude.T
    body_down: Array = np.stack([2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)], axis=1)
    return body_down * -thrust[:, None]


def distance(a: Signal, b: Signal) -> Signal:
    """At the times of `a`."""
    return Signal(a.time_s, np.linalg.norm(a.values - b.at(a.time_s), axis=1, keepdims=True))
