"""Stalls that are too short to void a flight by themselves."""

import numpy as np
import pytest

from hil.bench.description import Timing
from hil.judging.timing import judge_timing
from plant_server.truth import WIDTH, Truth

TIME_S = np.arange(1, 3000) * 0.02


def truth_with(stalls_s, length_s):
    blank = Truth.from_rows(np.zeros((len(TIME_S), WIDTH)).tobytes())
    gaps_s = np.full(len(TIME_S), 0.004)
    gaps_s[np.searchsorted(TIME_S, stalls_s)] = length_s
    columns = {"time_s": TIME_S, "sensor_gap_s": gaps_s, "actuator_count": np.full(len(TIME_S), 4)}
    return Truth(**vars(blank) | columns | {"force_ned_n": np.tile([2.0, 0, 0], (len(TIME_S), 1))})


@pytest.mark.parametrize(("period_s", "sound"), [(5, True), (0.5, False)])
def test_short_stalls_void_a_flight_when_they_come_often(period_s, sound):
    figures, problems = judge_timing(truth_with(np.arange(1, 59, period_s), 0.045), (1, 59), [], Timing())
    share = 0.02 / period_s
    assert figures["sensor_gap_rms_s"] == pytest.approx(np.sqrt(share * 0.045**2 + (1 - share) * 0.004**2), rel=0.03)
    assert ["stalled too often" in problem for problem in problems] == ([] if sound else [True])
