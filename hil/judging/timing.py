"""Whether the bench kept time well enough for a flight to be evidence."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hil.bench.description import Timing
from hil.signals.signals import Window
from plant_server.truth import Truth


def _asked_for(truth: Truth) -> NDArray[np.bool_]:
    """Frames that the test asked to lose are not the bench's fault, nor is the gap that ends just after such a loss."""
    return np.convolve(truth.link_fault > 0, np.ones(4))[: len(truth.time_s)] > 0


def judge_timing(
    truth: Truth, window: Window, lateness_s: Sequence[float], limits: Timing
) -> tuple[dict[str, float | None], list[str]]:
    """The timing figures over a window, and a sentence for each that is out of limits."""
    inside = (truth.time_s > window[0]) & (truth.time_s <= window[1])
    if inside.sum() < 2:
        return {}, []
    step_s = np.diff(truth.time_s, prepend=0.0)
    excused = _asked_for(truth)
    judged = inside & ~excused if (inside & ~excused).any() else None
    sensor_gap_s = float(truth.sensor_gap_s[inside].max())
    rms_gap_s = float(np.sqrt(np.average(truth.sensor_gap_s[inside] ** 2, weights=step_s[inside])))
    actuator_gap_s = None if judged is None else float(truth.actuator_gap_s[judged].max())
    rate_hz = None if judged is None else float(truth.actuator_count[judged].sum() / step_s[judged].sum())
    figures = {
        "sensor_gap_max_s": sensor_gap_s,
        "sensor_gap_rms_s": rms_gap_s,
        "actuator_gap_max_s": actuator_gap_s,
        "actuator_rate_hz": rate_hz,
        "lateness_p99_s": float(np.percentile(lateness_s, 99)) if lateness_s else None,
    }
    allowed = f"the limit is {limits.max_gap_s * 1e3:.0f} ms"
    problems = []
    if sensor_gap_s > limits.max_gap_s:
        problems.append(
            f"The plant sent no sensor data for {sensor_gap_s * 1e3:.0f} ms, and {allowed}. Use a quieter host."
        )
    elif rms_gap_s > limits.max_rms_gap_s:
        problems.append(
            f"The plant stalled too often: its RMS gap is {rms_gap_s * 1e3:.2f} ms, and the limit is "
            f"{limits.max_rms_gap_s * 1e3:g} ms. Use a quieter host."
        )
    elif actuator_gap_s is not None and actuator_gap_s > limits.max_gap_s:
        problems.append(f"No actuator message came for {actuator_gap_s * 1e3:.0f} ms, and {allowed}. Run `hil doctor`.")
    if rate_hz is not None and rate_hz < limits.min_actuator_rate_hz:
        problems.append(
            f"Actuator messages came at {rate_hz:.0f} Hz, and {limits.min_actuator_rate_hz:g} Hz are needed. "
            "Run `hil doctor`."
        )
    return figures, problems
