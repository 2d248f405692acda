"""The estimate recovery, on short recordings of the unmodified ESO firmware (88ce11e9ce) in the plant at 50% duty."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from hil.bench.description import Bench
from hil.mavlink import streams
from hil.measuring.estimates import Estimates
from hil.measuring.evidence import Evidence
from hil.px4.versions import release_of
from hil.signals.signals import NO_VECTOR, NotTaken, Signal
from hil.signals.telemetry import Telemetry, from_telemetry
from plant_server.link import wire
from plant_server.rotation import LEVEL
from plant_server.truth import Truth


@pytest.fixture
def replay(tmp_path):
    def estimates(name, *, keep=lambda time_s: True, **gains):
        with np.load(Path(__file__).parents[2] / "recordings" / f"{name}.npz") as file:
            saved = dict(file)
        facts, telemetry = json.loads(saved["facts"].item()), Telemetry()
        for message_id in (streams.POSITION, streams.POSITION_TARGET):
            frames = wire.Splitter().feed(saved[f"frames_{message_id}"].tobytes())
            for time_s, frame in zip(saved[f"arrival_s_{message_id}"], frames, strict=True):
                if keep(time_s):
                    telemetry.hear((time_s, *frame))
        saved["attitude"] = np.tile(LEVEL, (len(saved["time_s"]), 1))  # not recorded: that IMU had next to no bias
        truth = Truth(**{field.name: saved.get(field.name) for field in dataclasses.fields(Truth)})
        (log := tmp_path / "flight.ulg").write_bytes(saved["log"].tobytes())
        flown = (facts["parameters"] | gains, name == "baseline", truth, NO_VECTOR, facts["windows_s"])
        signals, clock = from_telemetry(telemetry)
        signals.attitude = Signal(truth.time_s, truth.attitude)
        return Estimates(Evidence(Bench(), release_of((1, 13, 2)), *flown, signals, clock, log))

    return estimates


def test_the_firmwares_estimates_match_the_plants_truth(replay):
    estimates = replay("observer")
    assert estimates.force_error() < 0.05
    assert 0.3 < estimates.force_settling_s() < 2
    assert estimates.torque_error() < 0.05


def test_with_the_observers_off_nothing_is_recovered(replay):
    estimates = replay("baseline")
    assert estimates.force_share() < 0.01
    assert estimates.torque_error() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("gain", [{"MPC_XY_VEL_I_ACC": 0.2}, {"MPC_XY_VEL_P_ACC": 0.9}], ids=str)
def test_the_negative_control_notices_a_sum_that_is_not_the_firmwares(replay, gain):
    assert replay("baseline", **gain).force_share() > 0.05


def test_lost_frames_cost_little_and_a_hole_is_refused(replay):
    rng = np.random.default_rng(0)
    assert replay("observer", keep=lambda _: rng.random() > 0.1).force_error() < 0.05
    middle_s = replay("observer").force_n.time_s[-1] - 10
    with pytest.raises(NotTaken, match="is missing for 2"):
        replay("observer", keep=lambda time_s: abs(time_s - middle_s) > 1.1).force_error()


def test_a_flight_with_no_battery_is_not_scaled_by_one(replay):
    assert replay("observer", MC_BAT_SCALE_EN=1).torque_error() == replay("observer").torque_error()
