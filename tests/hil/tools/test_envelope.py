"""The envelope's search and its draws, with no flying."""

from hypothesis import given
from hypothesis import strategies as st

from hil.bench.description import Bench
from hil.tools.envelope import DUTIES, bisect, draw_plants
from plant_server.uncertainty import PLAUSIBLE
from reports.envelope.page import Envelope, Sample, Trial
from reports.record import Target


def holding_to(edge):
    return bisect(DUTIES, lambda duty: Trial(value=duty, held=duty <= edge, peak_m=None, incidents=[]))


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
