"""Only what is in force counts, and what is left out is said."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ulog_writer import ulog_bytes

from hil.logs.record import analyze_log

TIME_S = np.arange(0, 60, 0.2)
LATE = TIME_S >= 40


def topics(**changes):
    """A hover 0.1 m off its setpoint, which at 40 s becomes 3 m."""
    return {
        "vehicle_land_detected": ([0, 2, 58], {"landed": [1, 0, 1]}),
        "vehicle_local_position": (TIME_S, {"x": np.where(LATE, 3, 0.1), "y": 0, "z": -1}),
        "vehicle_local_position_setpoint": (TIME_S, {"x": 0, "y": 0, "z": -1}),
    } | changes


@pytest.fixture(scope="module")
def analyse(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "small.ulg"

    def call(content, parameters=None, **options):
        path.write_bytes(ulog_bytes(content, parameters))
        return analyze_log(path, **options).as_json()

    return call


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"vehicle_status": ([0, 39.9], {"nav_state": [2, 15]})}, "in Stabilized mode for 18.1 s"),
        ({"vehicle_local_position_setpoint": (TIME_S[:197], {"x": 0, "y": 0, "z": -1})}, "setpoint was published"),
        ({"vehicle_status": ([0, 39.9], {"nav_state": 2, "vehicle_type": [1, 2]})}, "not flying as a multicopter"),
        (
            {
                "vehicle_local_position": (
                    TIME_S,
                    topics()["vehicle_local_position"][1] | {"xy_valid": ~LATE, "z_valid": 1},
                )
            },
            "position estimate was missing or not valid for 18.0 s",
        ),
    ],
)
def test_what_has_lapsed_does_not_count(analyse, changes, said):
    result = analyse(topics(**changes))
    assert (result["position_error_mean"], result["hover_position_error_peak"]) == pytest.approx((0.1, 0.1))
    assert 39 < result["hover_window_s"][1] <= 40
    assert said in " ".join(result["notes"])


def test_a_plane_gets_no_figures(analyse):
    result = analyse(topics(), {"MAV_TYPE": 1})
    assert (result["position_error_mean"], "multicopter" in result["notes"][0]) == (None, True)


def test_each_flight_is_measured_alone(analyse):
    two = topics(vehicle_land_detected=([0, 2, 38, 41, 58], {"landed": [1, 0, 1, 0, 1]}))
    first, second = analyse(two), analyse(two, window=(45, 55))
    assert (first["position_error_mean"], second["position_error_mean"]) == pytest.approx((0.1, 3))
    assert second["flight_window_s"] == pytest.approx((41, 58))
    assert "2 flights: 2.0 to 38.0 s, with a mean position error of 0.100 m; 41.0 to 58.0 s" in first["notes"][-1]


@given(st.integers(1, len(TIME_S) - 1), st.sampled_from([1.7e9, 500, -100]))
def test_a_wild_timestamp_costs_its_own_sample_alone(analyse, index, wild_s):
    time_s = TIME_S.copy()
    time_s[index] = wild_s
    result = analyse(topics(vehicle_local_position_setpoint=(time_s, {"x": 2.9 * LATE, "y": 0, "z": -1})))
    assert result["position_error_mean"] == pytest.approx(0.1, abs=0.011)
    assert "left out: 1 of vehicle_local_position_setpoint" in result["notes"][0]
