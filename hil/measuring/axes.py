"""Each of the six axes on its own, under the pushes that a flight had: the estimate, and the tracking that results."""

from dataclasses import dataclass

import numpy as np

from hil.measuring.estimates import Estimates
from hil.signals.signals import NotTaken, Signal, Window
from plant_server.patterns import Array
from reports.record import AXES

DOWN = AXES.index("down")
SHORTEST_PUSH_S = 2.0
SMOOTHING_S = 0.5  # this much of what follows a push leaks back into a smoothed signal


@dataclass(frozen=True)
class _Push:
    window: Window
    size: Array  # on each of the six axes, in N and N m

    @property
    def late(self) -> Window:
        """By then an estimate should have arrived."""
        return (sum(self.window) / 2, self.window[1] - SMOOTHING_S)


class AxisMeasurer:
    def __init__(self, estimates: Estimates, errors: tuple[Signal, Signal]) -> None:
        """`errors` are those of the position (m, world axes) and of the attitude (rad, body axes)."""
        self._estimates, self._errors, self._truth = estimates, errors, estimates.evidence.truth
        self._pushes = [
            _Push(window, np.array([*push.force_ned_n, *push.torque_frd_n_m]))
            for window, push in estimates.evidence.pushes
            if window[1] - window[0] >= SHORTEST_PUSH_S
        ]

    def tracking_error(self, axis: int) -> float:
        """The largest mean error over one push. It keeps its sign while it is averaged, so that noise cancels."""
        error = _column(self._errors[axis // 3], axis % 3)
        return max(abs(_mean(error, push.window, "the tracking error")) for push in self._on(axis))

    def estimate_error(self, axis: int) -> float:
        """The largest error late in any push of this kind, so that a leak from another axis counts too."""
        self._on(axis)
        estimate, truths = self._estimate_and_truths(axis)
        kin = [push for push in self._pushes if push.size[axis // 3 * 3 :][:3].any()]
        errors = []
        for truth in truths:
            error = Signal(estimate.time_s, estimate.values - truth.at(estimate.time_s))
            offset = self._rest(error, axis)
            worst = max(abs(_mean(error, push.late, "the estimate") - offset) for push in kin)
            errors.append(worst / self._size(truth, axis))
        return min(errors)

    def estimate_share(self) -> float:
        """The most that any axis's estimate follows its pushes, as a share of them."""
        shares = []
        for axis in (axis for axis in range(len(AXES)) if any(push.size[axis] for push in self._pushes)):
            estimate, (truth, *_) = self._estimate_and_truths(axis)
            shares.append(abs(self._response(estimate, axis)) / self._size(truth, axis))
        if not shares:
            raise NotTaken("nothing pushed the vehicle")
        return max(shares)

    def _estimate_and_truths(self, axis: int) -> tuple[Signal, list[Signal]]:
        estimates = self._estimates
        if axis < DOWN:
            return _column(estimates.force_n, axis), [_column(estimates.felt_force_n, axis)]
        if axis > DOWN:
            return _column(estimates.torque, axis - 3), [_column(estimates.true_torque_n_m, axis - 3)]
        # An observer with a true model of the thrust may publish the push itself.
        push = [Signal(self._truth.time_s, self._truth.force_ned_n[:, 2:]).smoothed()]
        return estimates.vertical_n, [estimates.felt_vertical_n, *(push if estimates.published_force_m_s2 else [])]

    def _on(self, axis: int) -> list[_Push]:
        if not (pushes := [push for push in self._pushes if push.size[axis]]):
            raise NotTaken(f"nothing pushed the {AXES[axis]} axis for {SHORTEST_PUSH_S:g} s or more")
        return pushes

    def _rest(self, signal: Signal, axis: int) -> float:
        """A signal's level while this axis is left alone: the median over the other pushes and the calm before."""
        first_s = self._pushes[0].window[0] - SMOOTHING_S
        windows = [(first_s - SHORTEST_PUSH_S, first_s), *(push.late for push in self._pushes if not push.size[axis])]
        return float(np.median([_mean(signal, window, "the estimate") for window in windows]))

    def _response(self, signal: Signal, axis: int) -> float:
        """How far a signal follows the axis's pushes, on average."""
        rest = self._rest(signal, axis)
        pushes = self._on(axis)
        return float(np.mean([np.sign(p.size[axis]) * (_mean(signal, p.late, "the estimate") - rest) for p in pushes]))

    def _size(self, truth: Signal, axis: int) -> float:
        """The push as it is felt, but no less than a quarter of what was asked, or noise would be judged."""
        return max(self._response(truth, axis), 0.25 * max(abs(float(push.size[axis])) for push in self._on(axis)))


def _column(signal: Signal, index: int) -> Signal:
    return Signal(signal.time_s, signal.values[:, index : index + 1])


def _mean(signal: Signal, window: Window, what: str) -> float:
    return float(signal.covering(window, what).mean()[0])
