"""Small records and series, made up for the tests."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner
from support import judge

from hil.cli import main
from hil.judging.readiness import with_readiness
from hil.judging.reasons import complaint
from reports.record import Event, FlightRecord, Message, Reason, Run, Target, Verdict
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
            "bench": {
                "vehicle": {"mass_kg": 1.5},
                "tunnel": {"width_m": 1.44, "height_m": 0.72, "centre_height_m": 1.5},
            },
            "parameters": {"MPC_XY_P": 0.95, "COM_FLIGHT_UUID": night},
        }
        return with_readiness(Run(flights=list(flights), **defaults | fields))

    def fall(self, name="pose-loss", **fields):
        """It is armed at 5 s, loses its poses at 40 s, and hits the floor at 46 s."""
        speed = judge("touchdown_speed", 5.1, 1.05)
        causes = [
            Reason(cause="fall", text="The vehicle fell, and hit the floor at 5.1 m/s.", time_s=46),
            Reason(cause="limit", text=complaint("touchdown_speed", speed), measurement="touchdown_speed"),
        ]
        defaults = {
            "verdict": Verdict.FAIL,
            "ending": "crashed",
            "measurements": {"touchdown_speed": speed},
            "causes": causes,
            "reasons": [cause.text for cause in causes],
            "events": [
                Event(time_s=40, kind="MocapDropout", text="MocapDropout()"),
                Event(time_s=45, kind="mode", text="descend mode"),
            ],
            "messages": [Message(time_s=45.2, severity=2, text="Failsafe enabled")],
        }
        return self.failsafe(name, **defaults | fields)

    def failsafe(self, name, **fields):
        defaults = {"verdict": Verdict.PASS, "windows_s": {"armed": (5, 46), "hover": (40, 46)}, "series": "a.npz"}
        return FlightRecord(name=name, group=name, title=name, card=name, suite="failsafes", **defaults | fields)

    def falling_series(self):
        """It hovers 1.5 m up in a wind of 8 m/s, nose down by 0.2 rad, and sinks evenly through its last second."""
        series = self.series(rows=2301) | {"time_s": np.linspace(0, 46, 2301)}
        steady = {"setpoint_tunnel_m": (1.5, 0, 0), "force_true_ne_n": (3, 0), "force_estimate_ne_n": (1.5, 0)}
        steady |= {"position_tunnel_m": (1.5, 0, 0), "attitude_frd_to_ned": (0.995, 0, -0.1, 0), "wind_m_s": (8,)}
        series |= {key: np.tile(np.array(row, dtype=float), (2301, 1)) for key, row in steady.items()}
        series["position_tunnel_m"][:, 2] = np.interp(series["time_s"], (45, 46), (0, -1.5))
        return series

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
