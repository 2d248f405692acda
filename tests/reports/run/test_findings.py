"""What leads, what is one reason, and how accepted risks, baselines and gaps are worded."""

import re
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from reading import in_order, in_sight, words
from support import judge

from hil.judging.flight import concluded
from hil.judging.reasons import complaint
from reports.record import Ending, Event, Guard, Measurement, Reason, Response, Risk, Target, Trusted, Verdict
from reports.run import overview
from reports.run.culprit import JOURNEY_PLOTS, culprit_in
from reports.run.findings import findings
from reports.run.flight_plots import FlightPlots, traces_of
from reports.run.junit import render_junit
from reports.run.report import report_page
from reports.run.sign_off import stability_text

BOARD = Target(kind="serial", firmware_version="1.13.2", uid="7", hardware=True)
TETHER = "the vehicle is tethered"


def missing(make, name, *keys, safety=(), **fields):
    taken = {key: judge(key, 2.0, 1.0) for key in keys}
    for key in safety:
        taken[key].guards = Guard.SAFETY
    causes = [Reason(cause="limit", text=complaint(key, m), measurement=key) for key, m in taken.items()]
    reasons = [cause.text for cause in causes]
    return make.flight(name, group=name, verdict="FAIL", measurements=taken, causes=causes, reasons=reasons, **fields)


def outputs(make, hil, run):
    """The first screen, the summary and the console, and then the whole page."""
    folder = make.folder(run, series=make.falling_series())
    console = hil("report", folder).stdout
    page = (folder / "report.html").read_text()
    return [in_sight(page), (folder / "summary.md").read_text(), console], page


def test_reasons_come_in_order_of_harm_and_those_of_one_cause_are_one(make):
    flights = [missing(make, f"hover-{duty}", "motor_chatter", "attitude_error_mean") for duty in (30, 40)]
    flights += [missing(make, "hover-50", "motor_chatter", "force_estimate_error")]
    flights += [missing(make, "hover-70", "position_error_mean", "position_error_peak", safety=["position_error_peak"])]
    flights += [make.fall(), make.fall("low-battery"), make.fall("geofence", acceptance=TETHER)]
    flights += [make.flight(f"s{n}", verdict="INVALID", ending="bench", reasons=["Unplugged."]) for n in (1, 2)]
    told = [f"{flight.name}: {text}" for flight in flights for text in flight.reasons]
    found = findings(make.run(*flights, reasons=["test_mine: it asserted.", *told]))
    assert [[flight.name for flight in finding.flights] for finding in found] == [
        ["pose-loss"],
        ["low-battery"],
        ["hover-70"],
        ["hover-30", "hover-40", "hover-50"],
        [],
        ["s1", "s2"],
    ]
    assert found[2].headline.startswith("hover-70: The peak position error")
    assert found[3].rest == (
        "With it: mean attitude error, 2 rad (limit 1). Likewise in hover-40, hover-50. "
        "There also: force estimate's relative error, 2 (limit 1)."
    )


def test_a_flight_that_landed_is_not_said_to_have_crashed_likewise(make):
    flights = [missing(make, f"hover-{duty}", "position_error_peak") for duty in (30, 60, 70)]
    for flight in flights[1:]:
        flight.ending = Ending.CRASHED
    (finding,) = findings(make.run(*flights))
    assert (
        finding.rest == "Likewise in hover-70 (crashed). It flew on in hover-30, but failed there for the same cause."
    )


def test_an_oscillation_leads_the_limits_that_it_breaks(make, hil):
    fields = {"safety": ["position_error_peak"], "oscillation": "It oscillated in roll at 12 Hz.", "series": "a.npz"}
    keys = ("motor_chatter", "motor_saturation")
    flights = [missing(make, key, key, "position_error_peak", **fields) for key in keys]
    flights[0].measurements["position_error_peak"].value = 9.0
    run = make.run(*(concluded(flight) for flight in flights))
    (finding,) = findings(run)
    assert in_order(str(finding), "The motor chatter", "roll at 12 Hz", "With it: peak position error", "Likewise")
    assert overview.flight_text(run.flights[0]) == ("−100%", "motor chatter, 2")
    assert "Widest swings at" in outputs(make, hil, run)[0][0]


@pytest.mark.parametrize(
    ("key", "title", "moment"),
    [
        ("touchdown_speed", "Height", "Hardest touchdown at 41.0 s"),
        ("failsafe_timing_error", "Height", "The firmware acts at 38.0 s"),
        ("tilt_of_limit", "Tilt", "It begins at 15.0 s"),
    ],
)
def test_a_missed_limit_of_a_whole_flight_has_its_plot_and_moment(make, key, title, moment):
    fields = missing(make, "x", key).model_dump(include={"verdict", "measurements", "causes", "reasons"})
    events = [Event(time_s=40, kind="fault", text=""), Event(time_s=43, kind="met", text="")]
    flight = make.failsafe("x", events=events, windows_s={"armed": (5, 46), "steps": (20, 30)}, **fields)
    series = make.falling_series()
    series["position_tunnel_m"][-1, 2] -= 0.01
    run = make.run(flight)
    plot = culprit_in(FlightPlots(traces_of([flight], make.folder(run, series=series)), run.bench)).plot
    assert (plot.title, plot.moment.label) == (title, moment)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("junk", [np.nan, np.inf, 1e38, None])
def test_a_whole_flight_with_a_ruined_series_is_still_reported(make, junk):
    series = {key: np.full_like(values, junk) for key, values in make.falling_series().items() if junk}
    series |= {"time_s": make.falling_series()["time_s"]}
    keys = ("touchdown_speed", "takeoff_overshoot", "takeoff_ramp", *JOURNEY_PLOTS)
    run = make.run(make.fall())
    folder = make.folder(run, series={key: values[::50] for key, values in series.items()})
    assert "hit the floor at 5.1 m/s" in in_sight(report_page(run, folder))
    drawn = []
    for key in keys:
        flight = missing(make, key, key, suite="flight", duty=None, series="a.npz")
        found = culprit_in(FlightPlots(traces_of([flight], folder), run.bench))
        drawn += ["<svg" in found.plot.drawn()] if found else []
    assert all(drawn)
    assert bool(drawn) == (junk in (np.inf, 1e38))  # an infinite command is still a motor at its stop


def test_a_fall_leads_with_its_speed_and_its_height(make, hil):
    texts, page = outputs(make, hil, make.run(missing(make, "hover-30", "motor_chatter"), make.fall()))
    for text in texts:
        assert in_order(text, "FAIL", "No wind is cleared.", "hit the floor at 5.1 m/s", "motor chatter")
        assert "fell at 5.1 m/s" in text
    assert in_order(texts[0], "Height m above the floor", "Impact of 5.1 m/s at 41.0 s", "Flights")
    section = page[page.index('id="card-2"') :]
    titles = re.findall("<figcaption><b>(.*?)<", section)
    assert titles[2:6] == ["Timeline", "Height", "Speed of descent", "Downwind position"]
    assert ("Motor outputs" in titles, "Position error" in titles, "–" in section) == (True, False, False)
    assert len(set(re.findall('data-span="(.*?)"', section))) == 1
    assert in_order(words(section), "35.0 injected", "40.0 mode descend mode", "40.2 critical", "41.0 what went wrong")


@pytest.mark.parametrize("target", [BOARD, Target(kind="sitl")])
def test_an_accepted_failure_is_in_every_headline_and_is_no_failure_in_junit(make, hil, target):
    fall = make.fall(acceptance=TETHER)
    accepted = {fall.name: Risk(reason=TETHER, failed=fall.reasons)}
    run = make.run(make.flight(), fall, verdict="PASS", accepted=accepted, target=target, complete=True)
    texts, _ = outputs(make, hil, run)
    for text in texts:
        assert in_order(text, "PASS with accepted risk", TETHER, "hit the floor at 5.1 m/s", "is 5.1 m/s, over the")
        assert "At 50% duty, the mean position error" in text  # the thinnest margin of what passed
        assert not re.search("FAIL|The whole sweep passed", text)
    suite = ET.fromstring(render_junit(run))[0]
    assert (suite.get("failures"), suite.get("errors"), suite.findall(".//failure")) == ("0", "0", [])
    assert suite.find("testcase[@classname='accepted risk']").get("name") == f"pose-loss: {TETHER}"
    assert suite.find("testcase[@name='touchdown_speed']")[0].text.startswith(f"FAIL, accepted because “{TETHER}”")
    assert len(ET.fromstring(render_junit(make.run(make.fall()))).findall(".//failure")) == 3


@pytest.mark.parametrize(
    ("fields", "tone", "wind"),
    [
        ({"target": BOARD}, "cleared", "Up to 10.9 m/s (70% duty)."),
        ({}, "pass", "No wind is cleared. On this bench it held up to 10.9 m/s (70% duty)."),
        ({"target": BOARD, "verdict": "FAIL"}, "fail", "No wind is cleared. On this bench it held up to 10.9 m/s"),
        ({"target": BOARD, "verdict": "INVALID", "cleared_duty": None}, "invalid", "No wind is cleared. Tested"),
    ],
)
def test_green_and_a_cleared_wind_are_for_a_cleared_build_alone(make, hil, fields, tone, wind):
    run = make.run(make.flight(duty=70), **{"complete": True, "cleared_duty": 70, "cleared_wind_m_s": 10.92} | fields)
    (first, *_), page = outputs(make, hil, run)
    assert set(re.findall('class="verdict (.*?)"', page)) == {tone}
    assert f"In what wind? {wind}" in first
    assert ("May I fly? Yes." in first) == (tone == "cleared")


@pytest.mark.parametrize("verdict", Verdict)
def test_a_baseline_is_never_a_pass_or_a_fail(make, hil, verdict):
    baseline = make.flight("baseline-50", 0.039, baseline=True, ending="crashed", verdict=verdict)
    run = make.run(make.flight(), baseline, verdict=verdict)
    (*_, console), page = outputs(make, hil, run)
    for text in (console, hil("report", make.root / "run", "--all-values").stdout, words(page)):
        assert re.search(r"baseline-50( , seed 0:| \(crashed\))? +control", text)
    assert verdict is not Verdict.PASS or "0.02 m" in overview.thinnest_text(run)[1]


def test_a_failsafe_with_no_action_and_a_dropped_flight_read_as_what_they_are(make, hil):
    off, drawn = "The failsafe for a critical battery is switched off.", "The bench mapped a kill switch."
    untimed = {"failsafe_delay": Measurement(value=None, unit="s")}
    impact = {"touchdown_speed": Measurement(value=5.33, unit="m/s")}
    flights = [
        make.failsafe("kill", ending="dropped", measurements=impact, not_covered=[drawn]),
        make.failsafe("low-battery", measurements=untimed, not_covered=[off]),
    ]
    left_out = [f"Flight {n}." for n in range(20)]
    texts, page = outputs(make, hil, make.run(*flights, not_covered=[*left_out, drawn, off]))
    for text in texts:
        assert in_order(text, off, "Flight 0.")
        assert re.search(r"low-battery[ |]+no failsafe", text)
        assert "dropped at 5.3 m/s, as the test asks" in text
    assert "the impact is not judged. Not covered: " + drawn in words(page)


def test_the_sheet_gives_the_least_margin_of_the_repeats_and_none_of_the_baseline(make):
    def flown(gain_db, phase_deg, **fields):
        taken = {"roll_gain_margin": gain_db, "roll_phase_margin": phase_deg}
        return make.flight(measurements={key: Measurement(value=v, unit="") for key, v in taken.items()}, **fields)

    text = stability_text(make.run(flown(9, 50), flown(7, None), flown(3, 20, baseline=True)))
    assert text.startswith("Gain and phase: roll 7, not measured; pitch not measured")
    assert stability_text(make.run(make.flight())) == "Not measured."


def test_the_first_screen_names_a_trusted_run_and_a_bench_of_ones_own(make, hil):
    trusted = Trusted(path="runs/flown", sha256="ab", target=BOARD, seeds=[1], rule="A rule.", limits={})
    bench = {"observer": {"expected": False}}
    run = make.run(make.flight(series="a.npz"), trusted=trusted, differs=["vehicle.mass_kg"], bench=bench)
    texts, page = outputs(make, hil, run)
    assert all("from the trusted run runs/flown, of PX4 1.13.2" in text for text in texts)
    assert all(re.search("Not the default:? vehicle.mass_kg", text) for text in texts[:2])
    assert "</i>Observer" not in page


def test_the_margins_flight_has_its_table_and_bode_plots_and_a_timeline(make, hil):
    response = Response(share=0.01, hz=[1, 10], gain_db=[6, -9], phase_deg=[-120, None], coherence=[0.99, 0.5])
    taken = {"roll_delay_margin": Measurement(value=0.0123, unit="s", low=0.011, high=0.014)}
    flight = missing(make, "margins", "roll_gain_margin", duty=None, series="a.npz", responses={"roll": response})
    flight.measurements["roll_gain_margin"].verdict = Verdict.FAIL
    flight.measurements |= taken
    flight.events = [Event(time_s=20, text="tones on roll")]
    (first, *_), page = outputs(make, hil, make.run(flight))
    assert "Roll loop gain dB Frequency (Hz)" in first
    page = page[page.index("<section") :]
    assert in_order(words(page), "Timeline", "12.3 11 to 14", "Roll loop gain", "Roll phase", "Roll coherence")
