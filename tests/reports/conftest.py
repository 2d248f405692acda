"""Small records and series, made up for the tests."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner
from support import judge

from hil.cli import main
from hil.judging.readiness import with_readiness
from reports.record import FlightRecord, Run, Target, Verdict
from reports.storage import pack_series, save_run

START = datetime(2025, 3, 1, 2, tzinfo=UTC)
WIDTHS = {
    "position_tunnel_m": 3,
    "motor_commands": 4,
    **{f"force_{source}_ne_n": 2 for source in ("true", "estimate", "shadow")},
    **{f"torque_{source}_frd_n_m": 3 for source in ("true", "estimate", "shadow")},
}


class Make:
    def __init__(self, root):
        self.root = root

    def flight(self, name="hover-50", mean=0.02, **fields):
        verdict = Verdict.PASS if mean <= 0.04 else Verdict.FAIL
        defaults = {
            "duty": 50,
            "verdict": verdict,
            "measurements": {"position_error_mean": judge("position_error_mean", mean, 0.04)},
            "windows_s": {"hover": (10.0, 50.0), "wind": (20.0, 40.0)},
        }
        return FlightRecord(name=name, **defaults | fields)

    def run(self, *flights, night=0, **fields):
        defaults = {
            "verdict": Verdict.FAIL if any(f.verdict is Verdict.FAIL for f in flights) else Verdict.PASS,
            "started": START + timedelta(days=night),
            "target": Target(kind="sitl", firmware_version="1.13.2", git_hash="aaaaaaaaaa"),
            "bench": {"vehicle": {"mass_kg": 1.5}, "tunnel": {"width_m": 1.44, "height_m": 0.72}},
            "parameters": {"MPC_XY_P": 0.95, "COM_FLIGHT_UUID": night},
        }
        return with_readiness(Run(flights=list(flights), **defaults | fields))

    def series(self, rows=600):
        rng = np.random.default_rng(1)
        scalars = ("position_error_m", "attitude_error_rad", "wind_m_s", "sensor_gap_s", "actuator_gap_s")
        return {
            "time_s": np.linspace(0, 60, rows),
            **{name: rng.random(rows) for name in scalars},
            **{name: rng.random((rows, width)) for name, width in WIDTHS.items()},
        }

    def folder(self, run, name="run", series=None):
        folder = self.root / name
        folder.mkdir(parents=True)
        save_run(run, folder)
        for flight in run.flights:
            if flight.series:
                (folder / flight.series).write_bytes(pack_series(self.series() if series is None else series))
        return folder


@pytest.fixture
def make(tmp_path):
    return Make(tmp_path / "runs")


@pytest.fixture
def hil():
    return lambda *words: CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
