"""Fits the motor lag, the thrust curve and each axis's authority, by the prediction-error method.

In closed loop the commands answer the disturbances, so a plain regression finds the controller's inverse and not the
vehicle. Here each sample is predicted from the commands and from the past of the disturbances, and only what is new
counts as error. That still misleads where the vehicle does little but answer disturbances. So a channel is used only if
setpoints from outside the loop explain part of its commands, and its interval widens with the share that they do not.
"""

from dataclasses import dataclass

import numpy as np

from hil.bench.fitted import AUTHORITIES, SPIN_UP
from hil.fit.excitation import asked_share, taps
from hil.fit.findings import Findings, around, around_in_log, half_width
from hil.fit.recording import Recording
from hil.fit.response import (
    CHANNELS,
    PRIOR,
    PRIOR_DEVIATION,
    PRIOR_LAG_S,
    VERTICAL,
    Unknown,
    driven,
    in_band,
    measured,
    predicted,
    to_fit,
)
from hil.fit.steady import possible_lift
from hil.logs.in_force import Mask
from plant_server.patterns import Array

# The past is a sample for each of the latest ticks, and then means over longer and longer spans. These are their edges.
RECENT = 16
PAST = (*range(1, RECENT + 2), 25, 41, 73, 137)
PAST_OF_GUSTS = (1, 2, 4, 7, 12, 20, 36, 70, 137)
LEAST_ROWS = 1000
LEAST_ASKED = 0.04
FEEDBACK_BIAS = 0.015  # allowed for, for each unit of feedback over what was asked
SPARSE_BIAS_PER_S = 2.0  # and for each second between logged commands
MODEL_ERROR = 0.03
WIDEST = 0.5  # a half-width of the logarithm beyond which a value says too little
WIDEST_CURVE, WIDEST_SPIN_UP_S = 0.3, 0.05
BENCH_DELAY_S = 0.0075  # what the bench's own loop shows; a vehicle's delay beyond it is counted as lag
BLOCKS = 24
MOST_STEPS = 8  # later ones only settle the delay within a fraction of a tick

HIGH_RATE = "Log with SDLOG_PROFILE 19"
MANOEUVRES = {
    "roll": "roll sharply from side to side by 10° or more",
    "pitch": "pitch sharply back and forth by 10° or more",
    "yaw": "turn sharply left and right",
    "vertical": "climb and sink sharply by a metre or more",
}


@dataclass
class Dynamics(Findings):
    unknowns: Array | None = None
    channels: tuple[int, ...] = ()  # those that were fitted


def fit_dynamics(recordings: list[Recording]) -> Dynamics:
    result = Dynamics()
    usable = [recording for recording in recordings if _rows(recording).sum() >= LEAST_ROWS]
    if not usable:
        result.cannot_tell(
            "the thrust curve, the motor lag and the authorities",
            "The logger lost too many IMU samples, or the motors were too often at a limit. "
            f"{HIGH_RATE} on a faster SD card.",
        )
        return result
    asked = _asked_shares(usable)
    channels = tuple(np.flatnonzero(asked >= LEAST_ASKED).tolist())
    if channels:
        unknowns, covariance = _solve([_Series(one, channels) for one in usable], _start(usable, channels))
        result.unknowns, result.channels = unknowns, channels
        sparse = SPARSE_BIAS_PER_S * max(max(one.command_step_s - 2 * one.step_s, 0) for one in usable)
        sparse *= max(PRIOR_LAG_S / np.exp(unknowns[Unknown.LOG_LAG]), 1)  # quick motors follow more of what is missed
        bias = np.hypot(FEEDBACK_BIAS * (1 / np.maximum(asked, 1e-3) - 1), np.hypot(sparse, MODEL_ERROR))
        _state(result, unknowns, covariance, bias, possible_lift(usable))
    _advise(result, sparse=any(one.command_step_s > 2 * one.step_s for one in usable))
    return result


def _state(result: Dynamics, unknowns: Array, covariance: Array, bias: Array, lift: float) -> None:
    deviations = np.sqrt(np.diag(covariance))
    for channel in sorted(set(result.channels) - {VERTICAL}):
        place = Unknown.LOG_AUTHORITY + channel
        if (half := half_width(deviations[place], BLOCKS - 1, bias[channel])) <= WIDEST:
            name = f"vehicle.authority_rad_s2.{CHANNELS[channel]}"
            result.values[name] = around_in_log(float(np.exp(unknowns[place])), half)
    if VERTICAL in result.channels:
        half = half_width(deviations[Unknown.CURVE], BLOCKS - 1, bias[VERTICAL], lift)
        if half <= WIDEST_CURVE:
            result.values["vehicle.thrust_curve"] = around(float(unknowns[Unknown.CURVE]), half)
    pure_s, beyond_s = np.exp(unknowns[Unknown.LOG_LAG]), max(unknowns[Unknown.DELAY] - BENCH_DELAY_S, 0)
    gradient = np.array([pure_s, beyond_s > 0]) / (pure_s + beyond_s)
    deviation = np.sqrt(gradient @ covariance[:2, :2] @ gradient)
    half = half_width(deviation, BLOCKS - 1, bias[list(result.channels)].min(), 0.002 / (pure_s + beyond_s))
    if half <= WIDEST and result.channels != (CHANNELS.index("yaw"),):  # there the rotors' spin-up hides the lag
        result.values["vehicle.motor_lag_s"] = around_in_log(float(pure_s + beyond_s), half)
        half = half_width(deviations[Unknown.SPIN_UP], BLOCKS - 1, half * (pure_s + beyond_s))
        if AUTHORITIES[2] in result.values and half <= WIDEST_SPIN_UP_S:
            result.values[SPIN_UP] = around(float(unknowns[Unknown.SPIN_UP]), half)


def _advise(result: Dynamics, *, sparse: bool) -> None:
    needs = {f"vehicle.authority_rad_s2.{axis}": axis for axis in CHANNELS[:VERTICAL]}
    needs |= {"vehicle.thrust_curve": "vertical", "vehicle.motor_lag_s": "roll"}
    if missing := {name: channel for name, channel in needs.items() if name not in result.values}:
        moves = "; ".join(MANOEUVRES[channel] for channel in dict.fromkeys(missing.values()))
        result.cannot_tell(
            ", ".join(missing),
            "The vehicle was asked to move too little, and a hover in closed loop misleads. "
            f"{HIGH_RATE}, and for a minute in still air, about once a second: {moves}.",
        )
    elif sparse:
        result.notes.append(f"The commands were logged sparsely. {HIGH_RATE} for narrower intervals.")


def _asked_shares(recordings: list[Recording]) -> Array:
    """For each channel. The recordings share no regression, since each may be flown in its own mode."""
    asked, whole = np.zeros(len(CHANNELS)), np.full(len(CHANNELS), 1e-12)
    for one in recordings:
        rows = np.flatnonzero(to_fit(one))[:: max(round(0.02 / one.step_s), 1)]
        for channel, push in enumerate(in_band(one, driven(one, PRIOR))[rows].T):
            changes = one.asked[:, channel]
            if changes.any():
                regressors = taps(in_band(one, changes[:, changes.any(axis=0)]), one.step_s)[rows]
                asked[channel] += asked_share(push, regressors) * (push @ push)
            whole[channel] += push @ push
    shares: Array = asked / whole
    return shares


def rough_authorities(recordings: list[Recording]) -> list[float]:
    """For roll, pitch and yaw. In a hover these may be far out."""
    usable = [recording for recording in recordings if to_fit(recording).any()]
    authorities: list[float] = np.exp(_start(usable, (0, 1))[Unknown.LOG_AUTHORITY :][:3]).tolist()
    return authorities


def _start(recordings: list[Recording], channels: tuple[int, ...]) -> Array:
    """By plain regression, which is biased but near."""
    motion = np.concatenate([in_band(one, measured(one))[to_fit(one)] for one in recordings])
    tried = []
    for lag_s in (0.012, 0.025, 0.05, 0.1):
        unknowns = PRIOR.copy()
        unknowns[Unknown.LOG_LAG] = np.log(lag_s)
        push = np.concatenate([in_band(one, driven(one, unknowns))[to_fit(one)] for one in recordings])
        gains = np.maximum((push * motion).sum(axis=0) / np.maximum((push**2).sum(axis=0), 1e-12), 1e-2)
        unknowns[Unknown.LOG_AUTHORITY :][:3] += np.log(gains[:3])
        tried.append((np.log(((motion - gains * push) ** 2).sum(axis=0) + 1e-12)[list(channels)].sum(), unknowns))
    return min(tried, key=lambda pair: pair[0])[1]


def _sound(recording: Recording) -> Mask:
    return to_fit(recording) & recording.sampled & np.roll(recording.sampled, 1)


def _rows(recording: Recording) -> Mask:
    """The ticks whose recent past is whole."""
    return np.convolve(_sound(recording), np.ones(RECENT + 1))[: len(recording.time_s)] > RECENT


def _past(values: Array, edges: tuple[int, ...]) -> Array:
    count, most = len(values), edges[-1]
    sums = np.concatenate([np.zeros(most), np.cumsum(values)])
    at_edges = np.array([sums[most - edge :][:count] for edge in edges])
    return (-np.diff(at_edges, axis=0) / np.diff(edges)[:, None]).T


class _Series:
    """One recording's errors, with what their own past and the gusts' can foretell taken out."""

    def __init__(self, recording: Recording, channels: tuple[int, ...]) -> None:
        self._recording, self._channels = recording, channels
        self._sound, self._rows, self._measured = _sound(recording), _rows(recording), measured(recording)
        # A gust pushes the vehicle sideways as it tips it, and the position loop answers the push.
        force, velocity = (self._centred(v[:, :2]) for v in (recording.accel_m_s2, recording.velocity_frd_m_s))
        slow = (1, 10, 40, PAST[-1])
        sideways = [np.hstack([_past(force[:, at], PAST_OF_GUSTS), _past(velocity[:, at], slow)]) for at in (1, 0)]
        either = np.hstack([_past(column, slow) for column in force.T])
        self._gusts = [np.column_stack([g, np.ones(len(g))])[self._rows] for g in (*sideways, either, either)]

    def _centred(self, values: Array) -> Array:
        result: Array = (values - values[self._sound].mean(axis=0)) * self._sound[:, None]
        return result

    def _errors(self, unknowns: Array) -> Array:
        return self._centred(self._measured - predicted(self._recording, unknowns))

    def linearised(self, unknowns: Array) -> tuple[float, Array, Array]:
        """Minus twice the log likelihood; its information; and its score by block. Unknowns count in prior widths."""
        errors, count = self._errors(unknowns), len(unknowns)
        slopes = np.array([self._errors(unknowns + nudge) - errors for nudge in np.diag(PRIOR_DEVIATION) * 1e-4]) / 1e-4
        cost, information, scores = 0.0, np.zeros((count, count)), np.zeros((BLOCKS, count))
        for channel in self._channels:
            known = np.hstack([_past(errors[:, channel], PAST)[self._rows], self._gusts[channel]])
            inverse = np.linalg.pinv(known.T @ known, rcond=1e-13, hermitian=True)
            weights = inverse @ (known.T @ errors[self._rows, channel])
            new = errors[self._rows, channel] - known @ weights
            whitening = np.append(1, -np.repeat(weights[: len(PAST) - 1] / np.diff(PAST), np.diff(PAST)))
            slope = np.array([np.convolve(one, whitening)[: len(one)][self._rows] for one in slopes[:, :, channel]]).T
            slope -= known @ (inverse @ (known.T @ slope))
            variance = float(np.mean(new**2)) + 1e-18
            cost += len(new) * np.log(variance)
            information += slope.T @ slope / variance
            scores += [block.sum(axis=0) for block in np.array_split(slope * new[:, None] / variance, BLOCKS)]
        return cost, information, scores


def _solve(series: list[_Series], start: Array) -> tuple[Array, Array]:
    """Gauss and Newton's method. The covariance is the larger of the model's own and what the blocks' scatter shows."""

    def assess(unknowns: Array) -> tuple[float, Array, Array, Array]:
        parts = zip(*(one.linearised(unknowns) for one in series), strict=True)
        cost, information, scores = (np.sum(part, axis=0) for part in parts)
        off = (unknowns - PRIOR) / PRIOR_DEVIATION
        return cost + off @ off, np.linalg.inv(information + np.eye(len(off))), scores, scores.sum(axis=0) + off

    unknowns, reach = start, 1.0
    cost, inverse, scores, gradient = assess(unknowns)
    for _ in range(MOST_STEPS):
        step = -inverse @ gradient
        if -step @ gradient * reach < 0.2:
            break
        step *= (
            PRIOR_DEVIATION * reach * min(1.0, 0.3 / np.abs(step[[Unknown.LOG_LAG, Unknown.CURVE]]).max(initial=0.1))
        )
        if (trial := assess(unknowns + step))[0] < cost:
            unknowns, (cost, inverse, scores, gradient), reach = unknowns + step, trial, min(2 * reach, 1.0)
        else:
            reach /= 4
    scatter = scores - scores.mean(axis=0)
    robust = inverse @ (scatter.T @ scatter * BLOCKS / (BLOCKS - 1) + np.eye(len(unknowns))) @ inverse
    scale = np.sqrt(np.maximum(np.diag(inverse) / np.diag(robust), 1.0)) * PRIOR_DEVIATION
    return unknowns, robust * np.outer(scale, scale)
