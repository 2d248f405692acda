"""The first screen, and the console and summary that follow it."""

import re

import numpy as np
import pytest
from reading import in_order, in_sight
from support import judge

from hil.judging import coverage
from hil.judging.reasons import complaint
from hil.measuring.evidence import Absent
from hil.measuring.schedule import fault_event
from hil.standard import QUANTITIES
from plant_server.faults import Push
from reports.pages.grouping import group_flights
from reports.pages.traces import Trace
from reports.record import AXES, Measurement, Override, Reason, Target, Verdict
from reports.run import duty_chart, overview
from reports.run.culprit import find_culprit
from reports.run.flight_plots import FlightPlots
from reports.run.report import report_page
from reports.run.summary import summary_text

WINDOWS = {"armed": (2.0, 58.0), "hover": (10.0, 58.0), "wind": (20.0, 50.0), "steady": (30.0, 49.5)}
RATE = "The rate loop at the 800 Hz that it flies at."


def axes_flight(make, **fields):
    """Each axis is pushed one way and then the other for 4 s, from the start of the hover."""
    events = []
    for n in range(12):
        size = [(-1.0) ** n * 2.5e-5 * (axis == n // 2) for axis in range(6)]
        push = Push(tuple(size[:3]), tuple(size[3:]), duration_s=4.0)
        events.append(fault_event(10 + 4 * n, push))
    taken = {f"{axis}_estimate_error": judge(f"{axis}_estimate_error", 0.05, 0.25) for axis in AXES}
    taken |= {f"{axis}_tracking_error": judge(f"{axis}_tracking_error", 0.01, 0.1) for axis in AXES}
    usual = {"duty": None, "card": "axes", "events": events, "measurements": taken, "windows_s": {"hover": (10, 58)}}
    return make.flight("axes", **usual | fields)


def calm_series(make, *, pushed):
    series = {key: values if key == "time_s" else 0 * values for key, values in make.series().items()}
    series["motor_commands"] += 0.5
    widths = {"rate_frd_rad_s": (3,)}
    if pushed:
        widths |= {"position_error_ned_m": (3,), "attitude_error_frd_rad": (3,)}
        widths |= {"force_true_down_n": (1,), "force_estimate_down_n": (1,)}
    return series | {key: np.zeros((600, *width)) for key, width in widths.items()}


def culprit_of(make, flight, series):
    run = make.run(flight, verdict=flight.verdict, reasons=[f"{flight.name}: {text}" for text in flight.reasons])
    folder = make.folder(run, series=series)
    return find_culprit(run, lambda one: FlightPlots([Trace(one, folder)], run.bench)), run, folder


def test_every_measurement_has_a_plain_name_that_leads_its_complaint():
    assert len({quantity.title for quantity in QUANTITIES.values()}) == len(QUANTITIES)
    for value in (11.0, Absent("it never settled", Verdict.FAIL)):
        text = complaint("force_settling_time", judge("force_settling_time", value, 10))
        assert text.startswith("The force estimate's settling time (force_settling_time) ")


def test_page_summary_and_console_tell_a_pass_in_one_order_and_without_the_parameters(make, hil):
    hovers = [make.flight("hover-30", 0.02, duty=30), make.flight("hover-70", 0.036, duty=70)]
    hovers[0].measurements["onboard_position_error_mean"] = Measurement(value=0.0212, unit="m", paper=0.0236)
    run = make.run(
        *hovers,
        axes_flight(make),
        easier=["a quieter IMU (sensors.accel_noise_m_s2)"],
        overrides=[Override(name="COM_RC_IN_MODE", owner=3, bench=1)],
    )
    run.routine = coverage.overridden(run)
    run.not_covered = [*run.routine, RATE]
    folder = make.folder(run)
    console = hil("report", folder).stdout
    page = (folder / "report.html").read_text()
    for text in (in_sight(page), summary_text(run), console):
        assert "not cleared for flight" in text.lower()
        assert in_order(
            text,
            "PASS",
            "No physical board flew the whole run.",
            "easier than the standard one: a quieter IMU (sensors.accel_noise_m_s2).",
            "At 70% duty, the mean position error is 0.036 m, 10% under its limit of 0.04 m.",
            RATE,
            "every run of this set-up",
        )
        assert not re.search("COM_RC_IN_MODE|_error|overrode", text)
    assert "Down 5.0% of 25% 0.01 m of 0.1" in in_sight(page)
    assert (
        "own estimate, over 210 s. The lines are true errors. In this run the two differ by up to 1.2 mm"
        in in_sight(page)
    )
    assert all(
        key in page for key in ("the bench overrode.", "COM_RC_IN_MODE", "accel_noise_m_s2", "<code>yaw_tracking_error")
    )
    assert re.search(r"hover-30 +PASS +\+50% mean position error, 0.02 m", console)
    everything = hil("report", folder, "--all-values").stdout
    assert run.routine[0] in everything
    assert all(key in everything for key in ("COM_RC_IN_MODE = 3", "0.0212 m", *run.flights[2].measurements))


def test_a_pass_on_a_board_shows_all_that_is_left_to_do(make, hil):
    board = Target(kind="serial", firmware_version="1.13.2", uid="7", hardware=True)
    run = make.run(make.flight(), target=board, tuning=[Override(name="MPC_XY_P", owner=1, bench=2)])
    folder = make.folder(run)
    for text in (hil("report", folder).stdout, in_sight(report_page(run, folder)), summary_text(run)):
        assert [text.count(reason) for reason in run.not_ready] == [1, 1]


def test_a_fitted_plant_and_an_image_s_health_are_in_sight(make, tmp_path):
    flights = [make.flight(f"hover-{duty}", duty=duty) for duty in (30, 50)]
    for flight, headroom, rate in zip(flights, (400, 900), (50, 60), strict=True):
        flight.measurements["stack_headroom"] = judge("stack_headroom", headroom, None)
        flight.measurements["instruction_rate"] = judge("instruction_rate", rate, None)
    fit = {"logs": ["a.ulg"], "values": {"vehicle.motor_lag_s": {}}, "guesses": {"vehicle.arm_m": 0.2}}
    run = make.run(*flights, bench={"fit": fit})
    page = report_page(run, tmp_path)
    assert all("fitted to a.ulg" in text for text in (in_sight(page), summary_text(run)))
    assert ("Guessed: arm_m." in page, "fit.guesses" in page) == (True, False)
    assert "least stack headroom 400 B, instruction rate 60.0 M/s." in in_sight(page)


def test_no_room_to_a_limit_is_quoted_for_what_did_not_pass(make):
    crashed = make.flight(verdict=Verdict.FAIL, ending="crashed")
    assert overview.flight_text(crashed) == ("", "crashed")
    assert overview.thinnest_text(make.run(crashed, make.flight("hover-30", duty=30))) is None
    assert overview.thinnest_text(make.run(make.flight(), verdict=Verdict.INVALID)) is None
    assert overview.thinnest_text(make.run(make.flight(mean=0.05), make.flight("hover-30", duty=30))) is None


def test_the_chart_has_the_worst_repeat_and_no_point_for_a_crash(make, monkeypatch):
    monkeypatch.setattr(duty_chart, "line_plot", lambda _, series, **__: {line.label: line.y for line in series})
    flights = [make.flight("hover-70", 0.03, duty=70), make.flight(), make.flight("hover-50-r2", 0.025)]
    flights += [make.flight("baseline-50", 0.06, baseline=True)]
    flights += [make.flight("baseline-70", 0.01, duty=70, baseline=True, ending="crashed")]
    flights[0].measurements["onboard_position_error_mean"] = Measurement(value=0.031, unit="m", paper=0.0557)
    chart = duty_chart.duty_chart(group_flights(make.run(*flights)))
    assert chart.plot == {
        "Observer": [0.025, 0.03],
        "Baseline": [0.06, None],
        "Observer's limit": [0.04, 0.04],
        "Paper's observer*": [None, 0.0557],
    }
    assert "Left out: baseline-70 (crashed)." in chart.note


@pytest.mark.parametrize(
    ("key", "spoiled", "column", "at_s", "title"),
    [
        ("position_error_peak", "position_error_m", (), 33, "Position error"),
        ("attitude_error_mean", "attitude_error_rad", (), 5, "Attitude error"),
        ("force_estimate_error", "force_estimate_ne_n", (1,), 27, "Crosswind force"),
        ("torque_estimate_error", "torque_estimate_frd_n_m", (2,), 27, "Yaw torque"),
        ("body_rate_rms", "rate_frd_rad_s", (1,), 12, "Body rates"),
        ("motor_saturation", "motor_commands", (3,), 12, "Motor outputs, observer"),
        ("down_estimate_error", "force_estimate_down_n", (0,), 23, "Down force"),
        ("roll_estimate_error", "torque_estimate_frd_n_m", (0,), 43, "Roll torque"),  # a leak from the yaw push
        ("east_tracking_error", "position_error_ned_m", (1,), 15, "East tracking error"),
        ("yaw_tracking_error", "attitude_error_frd_rad", (2,), 47, "Yaw tracking error"),
    ],
)
def test_a_fail_leads_with_the_plot_of_its_first_reason_and_marks_the_moment(make, key, spoiled, column, at_s, title):
    pushed = key.partition("_")[0] in AXES
    series = calm_series(make, pushed=pushed)
    series[spoiled][(abs(series["time_s"] - 10 - at_s) < 0.6, *column)] += 0.5
    taken = {name: judge(name, 2.0, 1.0) for name in ("position_error_mean", key)}
    fields = {"verdict": Verdict.FAIL, "series": "a.npz", "measurements": taken}
    fields["reasons"] = [complaint(name, m) for name, m in reversed(taken.items())]
    flight = axes_flight(make, **fields) if pushed else make.flight(windows_s=WINDOWS, **fields)
    culprit, run, folder = culprit_of(make, flight, series)
    assert (culprit.plot.title, culprit.plot.moment.x) == (title, pytest.approx(at_s, abs=0.7))
    page = report_page(run, folder)
    assert re.search("<figcaption><b>(.*?)<", page)[1] == title
    assert in_order(in_sight(page), flight.reasons[0], culprit.plot.moment.label)


@pytest.mark.parametrize(
    ("ending", "incident", "label"),
    [
        ("crashed", "It hit the floor.", "Crash at 48.0 s"),
        ("bench", "The plant sent no sensor data for 80 ms.", "Longest gap at 20.1 s"),
        ("bench", "The board was unplugged.", None),
        ("firmware", "The task ekf2 overflowed its stack.", None),
    ],
)
def test_an_early_ending_is_marked_only_in_a_plot_that_shows_it(make, ending, incident, label):
    series = calm_series(make, pushed=False)
    series["sensor_gap_s"][300] = 0.08
    verdict = Verdict.INVALID if ending == "bench" else Verdict.FAIL
    fields = {"ending": ending, "incidents": [incident], "reasons": [incident], "windows_s": WINDOWS}
    culprit, *_ = culprit_of(make, make.flight(verdict=verdict, series="a.npz", **fields), series)
    assert (culprit and culprit.plot.moment.label) == label


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("junk", [np.nan, np.inf, 1e38, None])
def test_any_reason_can_be_sought_in_a_ruined_series(make, junk):
    series = calm_series(make, pushed=True)
    series = {key: np.full_like(values, junk) for key, values in series.items() if junk} | {"time_s": series["time_s"]}
    flight = axes_flight(make, series="a.npz", verdict=Verdict.FAIL)
    folder = make.folder(make.run(flight), series=series)
    for key in QUANTITIES:
        for windows_s in (WINDOWS, {}, {"hover": (90.0, 99.0)}):
            taken = {key: Measurement(value=2, unit="", limit=1, verdict=Verdict.FAIL)}
            one = flight.model_copy(
                update={
                    "measurements": taken,
                    "causes": [Reason(cause="limit", text="", measurement=key)],
                    "windows_s": windows_s,
                }
            )
            found = find_culprit(make.run(one), lambda one: FlightPlots([Trace(one, folder)], {}))
            assert found is None or (junk == 1e38 and "<svg" in found.plot.drawn())


def test_the_axes_section_has_the_estimate_and_the_error_of_each_axis(make):
    run = make.run(axes_flight(make, series="a.npz"))
    page = report_page(run, make.folder(run, series=calm_series(make, pushed=True)))
    kinds = ["force"] * 3 + ["torque"] * 3
    expected = [
        f"{a.capitalize()} {word}" for a, kind in zip(AXES, kinds, strict=True) for word in (kind, "tracking error")
    ]
    assert re.findall("<figcaption><b>(.*?)<", page)[3:15] == expected
    assert "push of -2.5e-05 N m yaw for 4 s" in page
    assert (page.count("Pushed on this axis"), "no data" in page.lower()) == (12, False)
