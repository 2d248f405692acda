"""The IMU's noise, floor and vibration from its spectrum in flight, and the rate of an external pose."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import nnls
from scipy.signal import detrend, periodogram

from hil.bench.fitted import Interval
from hil.fit.findings import GROUPS, Findings, around_in_log, mean_and_half_width
from hil.fit.recording import Recording
from hil.logs.file import FlightLog
from hil.logs.in_force import Mask
from plant_server.config import STEP_S
from plant_server.patterns import Array

TOPICS = (
    "vehicle_imu_status",
    "ekf2_timestamps",
    "vehicle_visual_odometry",
    "estimator_aid_src_ev_pos",
)
WINDOW_S = 0.5
LINES_HZ = np.arange(4.0, 200.0, 2.0)
LEAST_WINDOWS = 40
# For each sensor: its first column, its unit, and the band in which its floor is read.
SENSORS = {"accel": (0, "m_s2", (5, 20)), "gyro": (3, "rad_s", (14, 32))}
VIBRATION_FROM_HZ = 20.0
LEVEL_LINES, PLATEAU_LINES, PLATEAU = 7, 12, 1.25  # white noise is a stretch of this many lines so near the least level
SHAPE_ERROR = 0.1  # in a deviation, for a spectrum that is not as flat as the plant's
NO_POSE = 32767  # in ekf2_timestamps
THROTTLED_S = 0.045  # the logger takes a pose every 30 ms at most


def _simulated(log: FlightLog) -> bool:
    return bool(log.parameters.get("SYS_HITL")) or log.target.board == "PX4_SITL"


def _spectra(log: FlightLog, recording: Recording) -> Array:
    """By window, sensor axis and line, as the variance that white noise would have in a 4 ms sample. NaN is unseen."""
    size = round(WINDOW_S / recording.step_s)
    whole = sliding_window_view(recording.flying & recording.sampled, size)[:: size // 4].all(axis=1)
    if not whole.any():
        return np.empty((0, 6, len(LINES_HZ)))
    windows = sliding_window_view(np.hstack([recording.accel_m_s2, recording.gyro_rad_s]), size, axis=0)[:: size // 4]
    hz, power = periodogram(detrend(windows[whole]), 1 / recording.step_s, "hann")
    if _simulated(log):  # PX4 averages each sample with the last, and a POSIX build's simulated FIFO does so again
        rates = log.topics.signal("vehicle_imu_status", "gyro_rate_hz").values
        rate_hz = max(float(np.median(rates)) if rates.size else 0.0, 1 / recording.step_s)
        kept = np.cos(np.pi * hz / rate_hz) ** (2 if log.parameters.get("SYS_HITL") else 4)
        power = np.where(kept > 0.002, power / np.maximum(kept, 0.002), np.nan)
    nearest = np.minimum(np.round(LINES_HZ / hz[1]).astype(int), len(hz) - 1)
    return np.where(hz[-1] > LINES_HZ, power[:, :, nearest] / (2 * STEP_S), np.nan)


def fit_imu(flights: list[tuple[FlightLog, Recording]]) -> Findings:
    result, spectra = Findings(), np.concatenate([_spectra(*flight) for flight in flights])
    if len(spectra) < LEAST_WINDOWS:
        result.cannot_tell(
            "the IMU's noise, floor and vibration",
            "The logger lost too many samples, or the flight is too short. Hover for 20 s, with a faster SD card.",
        )
        return result
    seen = np.isfinite(spectra).all(axis=(0, 1))
    spectra, hz = spectra[:, :, seen], LINES_HZ[seen]
    groups = np.array([group.mean(axis=0) for group in np.array_split(spectra, GROUPS)]) + 1e-16
    for sensor, (first, unit, (low_hz, high_hz)) in SENSORS.items():
        power = groups[:, first : first + 3]
        band, sideways = (hz >= low_hz) & (hz <= high_hz), power[:, :2].mean(axis=1)
        levels = sliding_window_view(power, LEVEL_LINES, axis=2).mean(axis=3)
        mean = levels.mean(axis=0)
        axis = np.argmin(mean.min(axis=1))
        white = _deviation(levels[:, axis, mean[axis] <= PLATEAU**2 * mean.min()].mean(axis=1))  # the least is too low
        whole = _deviation(np.median(sideways[:, band], axis=1))
        if white.value < whole.value / 2:  # so far down, the skirts of what is louder may be much of it
            white = white.model_copy(update={"low": white.low / 2})
        if (mean[axis] < PLATEAU * mean.min()).sum() >= PLATEAU_LINES - LEVEL_LINES + 1:
            result.values[f"sensors.{sensor}_noise_{unit}"] = white
        else:
            result.cannot_tell(
                f"sensors.{sensor}_noise_{unit}",
                f"Vibration and motion hide it, and it is at most {white.high:.2g}. The data sheet gives it.",
            )
        # The plant makes the vehicle's own motion by itself, so that must not be counted again.
        rolling = _motion(sideways, hz, band, 4 if sensor == "gyro" else 2)
        heaving = _motion(power[:, 2], hz, band, 2) if sensor == "accel" else 0 * hz
        quietest = _deviation(np.median(power[:, :, band], axis=2).min(axis=1))
        still = np.median((sideways.mean(axis=0) - rolling)[band])
        floor = min(float(np.sqrt(max(still, white.value**2))), whole.value)
        result.at_most[f"sensors.{sensor}_noise_{unit}"] = min(white.high, floor)
        result.values[f"sensors.{sensor}_floor_{unit}"] = Interval(
            value=floor, low=min(quietest.low, floor * (1 - 2 * SHAPE_ERROR)), high=whole.high
        )
        for part, spectrum, motion in (("horizontal", sideways, rolling), ("vertical", power[:, 2], heaving)):
            name = f"sensors.{sensor}_vibration_{unit}.{part}"
            result.values[name] = _vibration(spectrum, hz, white.value**2, floor**2 + motion)
    return result


def _motion(spectra: Array, hz: Array, band: Mask, exponent: int) -> Array:
    """The part of a spectrum that falls with this power of the frequency, over a flat one."""
    shapes = np.column_stack([np.ones_like(hz), (hz / 20) ** -exponent])
    result: Array = shapes[:, 1] * nnls((shapes / spectra.mean(axis=0)[:, None])[band], np.ones(band.sum()))[0][1]
    return result


def _deviation(variances: Array) -> Interval:
    variance, half = mean_and_half_width(variances)
    return around_in_log(np.sqrt(variance), np.hypot(half / variance / 2, SHAPE_ERROR))


def _vibration(spectra: Array, hz: Array, least: float, floor: Array) -> Interval:
    """What stands above the floor. What the floor itself is worth at those frequencies is open, within a factor."""
    above, per_line = hz > VIBRATION_FROM_HZ, 2 * STEP_S * (LINES_HZ[1] - LINES_HZ[0])
    low, value, high = (
        np.sqrt(np.maximum(spectra.mean(axis=0) - under, 0)[above].sum() * per_line)
        for under in (2 * floor, floor, 0.7 * least)
    )
    spread = _deviation(spectra[:, above].sum(axis=1))
    factor = spread.high / spread.value
    return Interval(value=value, low=low / factor, high=max(high, value) * factor)


def fit_pose_rate(logs: list[FlightLog]) -> Findings:
    result = Findings()
    if rates := [rate for log in logs if (rate := _pose_rate_hz(log))]:
        low, high = min(rate.low for rate in rates), max(rate.high for rate in rates)
        result.values["mocap.rate_hz"] = Interval(value=float(np.median([r.value for r in rates])), low=low, high=high)
    else:
        result.cannot_tell(
            "mocap.rate_hz", "No log shows each external pose. Fly on motion capture, with SDLOG_PROFILE 19."
        )
    return result


def _pose_rate_hz(log: FlightLog) -> Interval | None:
    flight = max(log.flights, key=lambda span: span[1] - span[0])
    ticks = log.topics.signal("ekf2_timestamps", "visual_odometry_timestamp_rel").within(flight)
    fresh = ticks.values[:, 0] != NO_POSE
    if fresh.sum() >= 20 and fresh.mean() < 0.9:  # the estimator takes at most one for each of its steps
        rate, half = mean_and_half_width(fresh / np.median(np.diff(ticks.time_s)))
        # Of two that arrive within one step it sees one. That is about half as likely as their arriving a step apart.
        merged = (fresh[1:] & fresh[:-1]).sum() / fresh.sum() / 2
        return around_in_log(rate * (1 + merged), float(np.linalg.norm([half / rate, merged, 0.03])))
    steps_s = np.diff(log.topics.signal("vehicle_visual_odometry", "timestamp").within(flight).time_s)
    if len(steps_s) >= 20 and np.median(steps_s) > THROTTLED_S:
        period_s, half = mean_and_half_width(steps_s)
        return around_in_log(1 / period_s, np.hypot(half / period_s, 0.03))
    # Of poses that were logged now and then, the sample times still lie on the camera's grid.
    for topic in ("estimator_aid_src_ev_pos", "vehicle_visual_odometry"):
        steps_s = np.diff(np.unique(log.topics.signal(topic, "timestamp_sample").within(flight).values)) / 1e6
        if len(steps_s) >= 40 and not _simulated(log):
            rates_hz = np.arange(2, 251)
            misfit = 1 - np.cos(2 * np.pi * rates_hz[:, None] * steps_s).mean(axis=1)
            rate = int(rates_hz[np.argmax(misfit <= 2 * misfit.min() + 1e-6)])  # its multiples may fit as well
            frames, counts = np.unique(np.round(steps_s * rate), return_counts=True)
            if misfit.min() < 0.05 and frames[0] > 0 and (counts >= 5).sum() > 1:
                return around_in_log(float(rate), 0.03)
    return None
