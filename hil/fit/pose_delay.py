"""How late an external pose comes, from how its turns trail the gyro's. The estimator's own delay plays no part."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from hil.bench.fitted import LATENCY, Interval
from hil.fit.findings import GROUPS, Findings, around, half_width
from hil.fit.recording import Recording
from hil.logs.file import FlightLog
from hil.logs.in_force import Mask
from hil.px4.estimator import DELAY
from hil.signals.signals import Signal
from plant_server.patterns import Array

AS_RECEIVED, ALIGNED, HEADING = (
    "vehicle_visual_odometry",
    "estimator_visual_odometry_aligned",
    "estimator_aid_src_ev_yaw",
)
TOPICS = (AS_RECEIVED, ALIGNED, HEADING)
DELAYS_S = np.arange(-0.02, 0.32, 0.001)
SPAN_S = 0.1  # the least over which a turn is taken
LEAST_TURNS = 30
LEAST_EXPLAINED = 0.5
CLOCK_ERROR_S = 0.003
WIDEST_S = 0.012


def fit_pose_delay(flights: list[tuple[FlightLog, Recording]]) -> Findings:
    result = Findings()
    if found := [delay for log, recording in flights if (delay := _delay_s(log, recording))]:
        result.values[LATENCY] = min(found, key=lambda one: one.high - one.low)
    else:
        result.cannot_tell(
            LATENCY,
            "No log shows external poses in sharp turns. Turn to and fro on motion capture, with SDLOG_PROFILE 19.",
        )
    return result


def age_on_arrival_s(log: FlightLog) -> float:
    """With synchronised clocks a pose's stamp holds this part of its delay, and EKF2_EV_DELAY only the rest."""
    ages_s = np.diff(log.topics.signal(AS_RECEIVED, "timestamp_sample", "timestamp").values)[:, 0] / 1e6
    ages_s = ages_s[(ages_s >= 0) & (ages_s < DELAYS_S[-1])]
    return float(np.median(ages_s)) if len(ages_s) else 0.0


def _stamped(log: FlightLog, topic: str, *fields: str) -> Signal:
    """At the time that each pose is stamped with."""
    logged = log.topics.signal(topic, "timestamp_sample", "timestamp", *fields)
    sound = np.isfinite(logged.values).all(axis=1)
    values = logged.values[sound]
    return Signal.ordered(logged.time_s[sound] + (values[:, 0] - values[:, 1]) / 1e6, values[:, 2:])


def _delay_s(log: FlightLog, recording: Recording) -> Interval | None:
    for topic in (AS_RECEIVED, ALIGNED):
        poses = _stamped(log, topic, *(f"q[{at}]" for at in range(4)))
        kept = _spaced(poses.time_s, np.abs(np.linalg.norm(poses.values, axis=1) - 1) < 0.1)
        if len(kept) > LEAST_TURNS:
            attitudes = Rotation.from_quat(poses.values[kept], scalar_first=True)
            turns_rad = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec()
            return _trail_s(poses.time_s[kept] + age_on_arrival_s(log), turns_rad, recording, recording.gyro_rad_s)
    # The estimator logs a heading at its stamp, less the delay that it was told and half of its own step.
    told_s = (log.parameters.get(DELAY) or 0) / 1e3 + (log.parameters.get("EKF2_PREDICT_US") or 1e4) / 2e6
    headings = _stamped(log, HEADING, "observation")
    kept = _spaced(headings.time_s, np.abs(headings.values[:, 0]) < 7)
    roll, pitch, _ = recording.attitude.as_euler("xyz", suppress_warnings=True).T
    _, q, r = recording.gyro_rad_s.T
    rates_rad_s = (q * np.sin(roll) + r * np.cos(roll)) / np.maximum(np.cos(pitch), 0.1)
    turns_rad = np.diff(np.unwrap(headings.values[kept], axis=0), axis=0)
    return _trail_s(headings.time_s[kept] + told_s, turns_rad, recording, rates_rad_s[:, None])


def _spaced(time_s: Array, sound: Mask) -> NDArray[np.intp]:
    first: NDArray[np.intp] = np.flatnonzero(sound)[np.unique(time_s[sound] // SPAN_S, return_index=True)[1]]
    return first


def _trail_s(time_s: Array, turns_rad: Array, recording: Recording, rates_rad_s: Array) -> Interval | None:
    """`turns_rad` are from each time to the next."""
    aloft = np.interp([time_s - DELAYS_S[-1], time_s - DELAYS_S[0]], recording.time_s, recording.flying, 0, 0).min(
        axis=0
    )
    used = (aloft[1:] + aloft[:-1] == 2) & (np.diff(time_s) < 1)
    if used.sum() < LEAST_TURNS:
        return None
    angles = Signal(recording.time_s, np.cumsum(rates_rad_s, axis=0) * recording.step_s)
    misses = np.array([(turns_rad - np.diff(angles.at(time_s - delay_s), axis=0))[used] for delay_s in DELAYS_S])
    squares = ((misses - misses.mean(axis=1, keepdims=True)) ** 2).sum(axis=2)  # the mean is the gyro's bias
    costs = np.array([group.sum(axis=1) for group in np.array_split(squares, GROUPS, axis=1)])
    whole = costs.sum(axis=0)
    deviation_s = DELAYS_S[np.argmin(whole - costs, axis=1)].std() * (GROUPS - 1) ** 0.5
    half_s, best = half_width(deviation_s, GROUPS - 1, CLOCK_ERROR_S), int(np.argmin(whole))
    explained = whole[best] < (1 - LEAST_EXPLAINED) * turns_rad[used].var(axis=0).sum() * used.sum()
    return (
        around(float(DELAYS_S[best]), half_s)
        if explained and half_s <= WIDEST_S and 0 < best < len(whole) - 1
        else None
    )
