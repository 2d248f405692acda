import pytest

from hil.judging.flight import examined
from hil.measuring.health import Health
from reports.record import FlightRecord, Measurement, Verdict

PASSED = {"position_error_mean": Measurement(value=0.02, unit="m", limit=0.04, verdict=Verdict.PASS)}


def test_health_is_information():
    flight = FlightRecord(name="hover-50", verdict=Verdict.PASS, measurements=PASSED)
    flight = examined(flight, Health({"logger": 900, "wq:rate_ctrl": 4}, None, 35e6))
    figures = {name: (m.value, m.verdict) for name, m in flight.measurements.items() if name not in PASSED}
    assert figures == {"stack_headroom": (4, None), "free_memory": (None, None), "instruction_rate": (35, None)}
    assert "wq:rate_ctrl" in flight.measurements["stack_headroom"].note
    assert flight.verdict is Verdict.PASS


@pytest.mark.parametrize(("baseline", "ending"), [(False, "landed"), (True, "crashed")])
def test_an_overflowed_stack_fails_even_a_baseline_that_may_crash(baseline, ending):
    flight = FlightRecord(name="a", verdict=Verdict.PASS, measurements=PASSED, baseline=baseline, ending=ending)
    flight = examined(flight, Health({"logger": 900, "wq:rate_ctrl": 0}, 1024, 35e6))
    assert (flight.verdict, flight.reasons) == (Verdict.FAIL, ["The task wq:rate_ctrl overflowed its stack."])
