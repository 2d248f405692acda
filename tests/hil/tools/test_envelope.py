"""The envelope's search and its draws, with no flying."""

from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from hil.bench.description import Bench
from hil.cli import main
from hil.flight.cards import standard_hover
from hil.judging.flight import concluded
from hil.run.settings import make_settings
from hil.standard import QUANTITIES
from hil.standard.common import POSITION_MEAN
from hil.tools import envelope
from hil.tools.envelope import DUTIES, bisect, draw_plants
from plant_server.uncertainty import PLAUSIBLE
from reports.envelope.page import Envelope, Sample, Trial
from reports.record import Target


def holding_to(edge, when_whole=110):
    def up_to(most):
        return lambda duty: Trial(value=duty, held=duty <= most, peak_m=None, incidents=[], reasons=[f"At {duty}."])

    return bisect(DUTIES, up_to(edge), up_to(when_whole))


def test_an_edge_that_the_whole_hover_does_not_confirm_is_lowered():
    found = holding_to(100, when_whole=85)
    assert (found.highest, found.open_ended, found.ended_by) == (85, False, "At 90.")
    assert holding_to(60, when_whole=0).highest is None


def test_each_trial_is_the_hover_of_a_run_under_all_of_its_limits(monkeypatch):
    flown = []

    def fly_on(prepared, card):
        flown.append((prepared.bench, card))
        errors = {
            "position_error_mean": 0.02 * (1 + card.baseline),
            "estimator_error": prepared.bench.mocap.latency_s / 7,
        }
        found = {name: QUANTITIES[name].judged(errors.get(name, 0.0), limit) for name, limit in card.limits.items()}
        return concluded(
            card.blank_record().model_copy(
                update={
                    "measurements": {"position_error_mean": POSITION_MEAN.judged(errors["position_error_mean"])} | found
                }
            )
        )

    monkeypatch.setattr(envelope, "fly_on", fly_on)
    found = envelope.search_plant(envelope.Question(make_settings(), None, 50), SimpleNamespace(), {}, 7).latency_s
    assert (found.highest, "estimator_error" in found.ended_by) == (0.065, True)
    (bench, hover), (_, baseline) = flown[-2:]
    assert bench == Bench().changed({"mocap.latency_s": 0.065})
    assert (hover.limits, hover.seed, baseline.baseline) == (
        standard_hover(bench, 50, 7, baseline=False).limits,
        7,
        True,
    )


@pytest.mark.parametrize("name", ["envelope.json", "envelope.html"])
def test_a_file_of_the_users_is_not_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    result = CliRunner().invoke(main, ["envelope", "--out", str(tmp_path)])
    assert (result.exit_code, name in result.stderr, (tmp_path / name).read_text()) == (2, True, "mine")


@given(st.lists(st.integers(0, 110), min_size=1, max_size=4))
def test_each_edge_is_found_and_marked_beyond_the_measured_duties(edges):
    samples = [Sample(seed=0, plant={}, duty=holding_to(edge), latency_s=holding_to(0)) for edge in edges]
    facts = {"bound_m": 1, "latency_duty": 50, "measured_duties": (30, 70), "max_speed_m_s": 12}
    found = Envelope.over(samples, target=Target(kind="sitl"), **facts).duty
    assert found.lowest == max((duty for duty in DUTIES if duty <= min(edges)), default=None)
    assert found.open_ended == (max(edges) >= 100)
    assert found.extrapolated == (min(edges) < 30 or max(edges) >= 75)


@given(st.integers(0, 1000))
def test_draws_stay_plausible_and_spare_what_the_user_set(seed):
    first, *others = draw_plants(Bench().changed({"vehicle.mass_kg": 1.6}), 5, seed)
    assert first == {}
    for plant in others:
        assert set(plant) == set(PLAUSIBLE) - {"vehicle.mass_kg"}
        assert all(PLAUSIBLE[key][0] <= value <= PLAUSIBLE[key][1] for key, value in plant.items())
