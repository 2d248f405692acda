"""The fan array against the paper's hot wire, and against what a free jet does."""

import math

import numpy as np
import pytest

from plant_server.config import Tunnel
from plant_server.patterns import Gust, PerFan, Shear, Sinusoid, Uniform
from plant_server.world.wind import FanArray

PAPER = {30: (5.472, 0.061), 40: (6.876, 0.082), 50: (8.213, 0.116), 60: (9.590, 0.168), 70: (10.920, 0.237)}
WIRE = (1.2, 0.0, 0.0)
SMOOTH = Tunnel(hot_wire=[{"duty": 50, "mean_m_s": 8, "variance_m2_s2": 0}], edge_turbulence=0, fan_lag_s=0.5)


def measure(pattern, points, duration_s=60, skip_s=10, tunnel=None, seed=1):
    fans = FanArray(tunnel or Tunnel(), np.random.default_rng(seed))
    fans.command(pattern)
    blocks = [fans.blow(np.array(points), 25, 0.004) for _ in range(round((skip_s + duration_s) * 10))]
    return np.concatenate(blocks[round(skip_s * 10) :])


@pytest.mark.parametrize("duty", PAPER)
def test_a_hot_wire_reads_the_papers_table(duty):
    speed = measure(Uniform(duty), [WIRE], 150, seed=duty)[:, 0, 0]
    assert speed.mean() == pytest.approx(PAPER[duty][0], rel=0.01)
    assert speed.var() == pytest.approx(PAPER[duty][1], rel=0.10)


def test_a_users_small_tunnel_reads_its_own_table():
    tunnel = Tunnel(
        width_m=0.6,
        height_m=0.6,
        fan_rows=4,
        fan_columns=4,
        hot_wire=[{"duty": 40, "mean_m_s": 4, "variance_m2_s2": 0.2}],
    )
    speed = measure(Uniform(40), [WIRE], 150, tunnel=tunnel)[:, 0, 0]
    assert (speed.mean(), speed.var()) == (pytest.approx(4, rel=0.01), pytest.approx(0.2, rel=0.1))


def test_still_air_at_zero_and_a_ceiling_at_full_duty():
    assert not measure(Uniform(0), [WIRE], 1, 0).any()
    assert measure(Uniform(100), [WIRE], 30)[:, 0, 0].mean() == pytest.approx(12, rel=0.01)


def test_fan_lag():
    assert measure(Uniform(50), [WIRE], 0.5, 0, SMOOTH)[-1, 0, 0] == pytest.approx(8 * (1 - 1 / math.e))


def test_the_jets_edge_spreads_and_is_turbulent():
    for x_m in (1.0, 2.0):
        points = [(x_m, 0.72 + side * 0.095 * x_m, 0.0) for side in (-1, 1)] + [(x_m, 0.0, 0.0)]
        inner, outer, centre = measure(Uniform(50), points, 0.1, tunnel=SMOOTH)[-1, :, 0]
        assert (inner / centre, outer / centre) == pytest.approx((0.9, 0.1), abs=1e-3)
    edge = measure(Uniform(50), [(1.0, 0.72, 0.0)], 150)[:, 0, 0]
    assert edge.std() / 8.213 == pytest.approx(0.17, rel=0.1)


def test_eddies_are_carried_downstream_and_differ_across_the_stream():
    wind = measure(
        Uniform(50), [WIRE, (1.2 + 8.213 * 0.02, 0.0, 0.0), (1.2, 0.3, 0.0)], 150, tunnel=Tunnel(eddy_length_m=0.3)
    )
    here, downstream, beside = wind[:, :, 2].T
    assert np.corrcoef(here[:-5], downstream[5:])[0, 1] > 0.99
    assert np.corrcoef(here, downstream)[0, 1] == pytest.approx(math.exp(-8.213 * 0.02 / 0.3), abs=0.06)
    assert np.corrcoef(here, beside)[0, 1] == pytest.approx(1 / math.e, abs=0.1)


def test_patterns_shape_the_wind():
    left, right, top, bottom = (0.5, 0.4, 0.0), (0.5, -0.4, 0.0), (0.5, 0.0, 0.2), (0.5, 0.0, -0.2)

    def steady(pattern):
        return measure(pattern, [left, right, top, bottom], 0.1, tunnel=SMOOTH)[-1, :, 0]

    assert steady(Shear(0, 50, across=True)) == pytest.approx([6.35, 1.65, 4, 4], abs=0.05)
    assert steady(Shear(0, 50)) == pytest.approx([4, 4, 6.5, 1.5], abs=0.1)
    assert steady(PerFan([[0] * 9 + [50] * 9] * 9))[:2] == pytest.approx([8, 0], abs=0.05)
    wave = measure(Sinusoid(30, 10, math.pi), [WIRE], 10, tunnel=SMOOTH)[:, 0, 0]
    assert np.ptp(wave) / 2 == pytest.approx(1.6 / math.sqrt(2), rel=0.01)  # at the fans' corner frequency
    gust = measure(Gust(0, 50, 20), [WIRE], 30, 0, SMOOTH)[:, 0, 0]
    assert (gust.max(), gust.argmax() * 0.004, gust[-1]) == pytest.approx((8, 10.5, 0), abs=0.1)


@pytest.mark.parametrize(
    "make", [lambda: Uniform(101), lambda: Uniform(math.nan), lambda: Sinusoid(10, 20, 1), lambda: Gust(1, 2, 0)]
)
def test_impossible_patterns_are_refused(make):
    with pytest.raises(ValueError, match="must be"):
        make()
