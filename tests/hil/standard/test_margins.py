"""The margins flight's verdicts."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from support import failed, fly, short_bench

from hil.bench.description import Bench
from hil.flight.cards import Card
from hil.judging.flight import limited
from hil.measuring.margins.flight import Trial
from hil.measuring.margins.loop import margins_of
from hil.measuring.margins.response import Response
from hil.standard import FLIGHTS, margins
from plant_server.faults import LOOPS, LoopChange, Tones
from plant_server.world.injection import tone_cycles
from reports.record import FlightRecord

HZ = tone_cycles(80)[0] / 80


def judged(monkeypatch, crossover_hz, delay_s, command_period_s=0.00125):
    """A flight in which every axis is this delayed integrator."""
    loop = crossover_hz / (1j * HZ) * np.exp(-1j * math.tau * HZ * delay_s)
    response = Response(HZ, loop / (1 + loop), np.full(len(HZ), 1e-3))
    trials = [Trial(0.01, margins_of(response), response, command_period_s)]
    monkeypatch.setattr(margins, "_trials", lambda m: dict.fromkeys(LOOPS, trials))
    measurer = SimpleNamespace(evidence=SimpleNamespace(bench=Bench(), parameters={"IMU_GYRO_RATEMAX": 800}))
    record = FlightRecord(name="margins", verdict="INVALID")
    for (_, name), quantity in margins.FIGURES.items():
        record.measurements[quantity.name] = quantity.judged(quantity.take(measurer), margins.LIMITS.get(name))
    FLIGHTS["margins"].annotate(record, measurer)
    return limited(record, {})


@pytest.mark.parametrize(
    ("delay_s", "verdict", "warned"), [(0.01, "PASS", False), (0.028, "PASS", True), (0.036, "FAIL", True)]
)
def test_a_thin_margin_is_a_warning_and_one_within_the_benchs_doubt_fails(monkeypatch, delay_s, verdict, warned):
    record = judged(monkeypatch, 5, delay_s)
    assert (record.verdict, bool(record.warnings)) == (verdict, warned)
    phase = record.measurements["yaw_phase_margin"]
    assert phase.low < 90 - 360 * 5 * delay_s < phase.high


def test_a_margin_that_only_a_slow_link_takes_away_is_not_the_firmwares_failure(monkeypatch):
    record = judged(monkeypatch, 5, 0.036, command_period_s=0.005)
    assert (record.verdict, "slower link" in record.reasons[0]) == ("INVALID", True)
    assert [judged(monkeypatch, 5, delay_s, 0.005).verdict for delay_s in (0.0345, 0.042)] == ["PASS", "FAIL"]


def test_a_margin_beyond_the_tones_passes_only_a_limit_that_its_bound_meets(monkeypatch):
    record = judged(monkeypatch, 5, 0.01)
    down = record.measurements["roll_gain_margin_down"]
    assert (down.value, down.verdict, down.low) == (None, "PASS", pytest.approx(20 * math.log10(5 / HZ[0]), abs=0.3))
    assert limited(record, {"roll_gain_margin_down": 30}).verdict == "INVALID"


def test_a_flown_margin_is_where_the_loop_begins_to_oscillate():
    def measure(flight):
        flight.take_off()
        flight.inject(Tones(0.015, 20, duration_s=25))
        with flight.measuring():
            flight.wait(25)

    def delay(flight):
        flight.take_off()
        flight.inject(LoopChange("pitch", delay_s=1.3 * margin.value, duration_s=2))
        with flight.measuring():
            flight.wait(2)

    bench = short_bench(flight__settle_s=1, vehicle__thrust_fluctuation=0.02)
    margin = fly(Card("tones", measure, {"pitch_delay_margin": 0.005}, 1), bench=bench).measurements[
        "pitch_delay_margin"
    ]
    late = fly(Card("late", delay, {"body_rate_rms": 0.3}, 1), bench=bench)
    assert (margin.verdict, failed(late)) == ("PASS", {"body_rate_rms"})
    assert "It oscillated in pitch at " in late.reasons[0]
