from pathlib import Path

import numpy as np
import pytest

from reports.comparison.margins import AXES, smallest_margin
from reports.comparison.variants import Comparison, Variant, until_clear
from reports.comparison.variants_page import variants_page
from reports.comparison.variants_text import lead, variants_json
from reports.record import FlightRecord, Measurement, Run, Target, Verdict
from reports.statistics import MAIN, Finding

BY_SEED = np.array([0.020, 0.022, 0.019, 0.021, 0.023, 0.020])
WOBBLE = np.array([1.004, 0.997, 1.002, 0.995, 1.001, 1.003])


def run_of(flight):
    return Run(verdict=flight.verdict, reasons=flight.reasons, target=Target(kind="sitl"), flights=[flight])


def hover(seed, values):
    found = {name: Measurement(value=v, unit="m", limit=0.1, verdict=Verdict.PASS) for name, v in values.items()}
    return FlightRecord(name="hover-50", duty=50, seed=seed, verdict=Verdict.PASS, measurements=found)


def margin(value):
    ends = {"low": value - 1, "high": value + 1} if value else {}
    return Measurement(value=value, unit="", limit=3, bound="min", verdict=Verdict.PASS, **ends)


def variant(name, factor=1.0, *, chatter=0.03, last=None, phase=None, seeds=6):
    errors = BY_SEED * factor * np.roll(WOBBLE, len(name))
    flights = [hover(seed, {MAIN: errors[seed], "motor_chatter": chatter}) for seed in range(seeds)]
    flights[-1] = flights[-1].model_copy(update=last)
    if phase:
        found = {f"{axis}_gain_margin": margin(15) for axis in AXES}
        found |= {f"{axis}_gain_margin_down": Measurement(value=None, unit="dB", low=12) for axis in AXES}
        found |= {f"{axis}_phase_margin": margin(phase.get(axis, 60)) for axis in AXES}
        flights.append(FlightRecord(name="margins", verdict=Verdict.PASS, measurements=found))
    return Variant(name, 1, {Path(name, str(n)): run_of(flight) for n, flight in enumerate(flights)})


FAILS = {"verdict": Verdict.FAIL, "reasons": ["It chatters."]}
CRASHES = {"verdict": Verdict.FAIL, "ending": "crashed", "incidents": ["It hit the fans."]}
SPOILED = {"verdict": Verdict.INVALID, "ending": "bench", "reasons": ["The link was lost."]}


@pytest.mark.parametrize(
    ("variants", "best", "code", "words"),
    [
        ([variant("A"), variant("Bb", 0.9), variant("Ccc", 0.7)], "Ccc", 0, "30% lower than that of A."),
        ([variant("A"), variant("Bb", 0.7), variant("Ccc", 0.701)], "Bb", 0, "; Ccc may track as well."),
        ([variant("A"), variant("Bb", 1.2)], "A", 0, "A stays the best"),
        ([variant("A"), variant("Bb", 0.999)], None, 0, "No difference was found in the mean position error, where"),
        ([variant("A"), variant("Bb", chatter=0.06)], None, 0, "but other measurements differ"),
        ([variant("A"), variant("Bb", 0.5, last=FAILS), variant("Ccc", 0.8)], "Ccc", 0, "20% lower"),
        ([variant("A"), variant("Bb", 0.5, last=CRASHES)], "A", 0, "A stays the best"),
        ([variant("A"), variant("Bb", 0.5, last=SPOILED), variant("Ccc", 0.8)], "Ccc", 3, "20% lower"),
        ([variant("A", last=FAILS), variant("Bb", 1.2)], "Bb", 0, "20% higher than that of A, which failed a check"),
        ([variant("A", last=CRASHES), variant("Bb", 1.2), variant("Ccc")], "Ccc", 0, "while A crashed"),
        ([variant("A", last=FAILS), variant("Bb", last=CRASHES)], None, 1, "none passed"),
        ([variant("A", last=SPOILED), variant("Bb", 1.5)], None, 3, "could not judge the first"),
        ([variant("A", last=SPOILED), variant("Bb", 0.5)], "Bb", 3, "which could not be judged in full"),
        ([variant("A"), variant("Bb", 0.7, chatter=0.06)], "Bb", 0, "but it is worse in motor_chatter."),
        ([variant("A"), variant("Bb", 0.7, phase={"yaw": 31})], "Bb", 0, "but its yaw phase margin of 31° is less"),
    ],
)
def test_the_best_passed_and_is_borne_out_by_the_flights(variants, best, code, words):
    comparison = Comparison(variants, 6)
    assert (variants_json(comparison)["best"], comparison.exit_code) == (best, code)
    assert words in lead(comparison)
    assert lead(comparison) in variants_page(comparison, Path(), "")


def test_a_crash_is_worse_and_has_no_number():
    result = variants_json(Comparison([variant("A"), variant("Bb", 0.5, last=CRASHES)], 6))["variants"][1]
    assert (result["reason"], result["values"]) == ("hover-50: It hit the fans.", {})
    assert (result["against_first"][MAIN]["finding"], result["against_first"][MAIN]["ratio"]) == ("worse", None)


def test_the_smallest_margin_is_unknown_while_one_is_missing():
    assert str(smallest_margin(variant("A", phase={"roll": 50, "pitch": 48}))) == "pitch phase margin of 48°"
    assert smallest_margin(variant("A", phase={"roll": 50, "pitch": None})) is None


def test_margins_are_compared_by_their_own_intervals():
    first, second = variant("A", phase={"roll": 60}), variant("Bb", 0.7, phase={"roll": 47, "pitch": 57, "yaw": 75})
    comparison = Comparison([first, second], 6)
    found = [comparison.against_first(second)[f"{axis}_phase_margin"].finding for axis in AXES]
    assert found == [Finding.WORSE, Finding.NONE, Finding.BETTER, Finding.NONE]
    assert lead(comparison).endswith("but it is worse in roll_phase_margin.")


def test_the_plot_sets_unmeasured_margins_apart_and_names_stay_text():
    variants = [variant("<b>"), variant("Bb", 0.7, phase={"yaw": 31}), variant("Ccc", last=CRASHES)]
    page = variants_page(Comparison(variants, 6), Path(), "")
    assert (page.count("<circle"), "Margins not measured" in page, "<b>" in page.replace("<b>Track", "")) == (
        2,
        True,
        False,
    )
    page = variants_page(Comparison([variant("A"), variant("Bb")], 6), Path(), "")
    assert "ustomary" not in page


def trial(rng, factors, scatter, most_seeds):
    values = 0.02 * np.exp(rng.normal(0, scatter, (len(factors), most_seeds, 3))) * np.reshape(factors, (-1, 1, 1))
    runs = [{} for _ in factors]

    def fly(wanted, seeds):
        for index in wanted:
            for seed in range(len(runs[index]), seeds):
                runs[index][seed] = run_of(hover(seed, dict(zip((MAIN, "b", "c"), values[index, seed], strict=True))))
        return [Variant(str(index), 1, dict(flown)) for index, flown in enumerate(runs)]

    return until_clear(fly, len(factors), most_seeds)


def test_stopping_when_the_answer_looks_clear_keeps_the_error_rate_at_any_scatter():
    rng = np.random.default_rng(0)
    results = [trial(rng, [1, 1, 1], 0.3, 9) for _ in range(200)]
    alarms = [any(e.finding != Finding.NONE for v in r.variants for e in r.against_first(v).values()) for r in results]
    assert np.mean(alarms) <= 0.04


def test_only_the_variants_that_are_still_unclear_fly_more_seeds():
    result = trial(np.random.default_rng(1), [1, 3, 1.01], 0.05, 9)
    assert [len(variant.hovers) for variant in result.variants] == [9, 4, 9]
    result = trial(np.random.default_rng(1), [1, 1], 0.001, 9)
    assert ([len(variant.hovers) for variant in result.variants], result.unclear) == ([4, 4], [])
