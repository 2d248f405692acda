import itertools
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from reading import words

from reports.pages.grouping import group_flights, margin
from reports.pages.plots import Series, line_plot
from reports.pages.traces import Trace
from reports.record import Attempt, Measurement, Message, Override, Target, Verdict
from reports.run import report
from reports.run.outputs import write_outputs
from reports.run.report import report_page
from reports.run.summary import escaped, summary_text
from reports.wording import printable

BOARD = Target(kind="serial", firmware_version="1.13.2", git_hash="abc", board="Pixhawk 6C", uid="7", hardware=True)


def test_only_a_complete_pass_on_a_board_is_ready_to_fly(make, tmp_path):
    others = [Target(kind=kind) for kind in ("reference", "sitl", "serial", "log")]
    targets = [BOARD, Target(kind="serial", emulator="px4"), *others]
    for target, verdict, complete in itertools.product(targets, Verdict, (False, True)):
        run = make.run(make.flight(), target=target, verdict=verdict, complete=complete)
        for text in (report_page(run, tmp_path), summary_text(run)):
            assert ("ready to fly" in text.lower()) == (target is BOARD and verdict is Verdict.PASS and complete)


def test_a_pass_with_tuning_that_the_board_does_not_keep_is_not_ready_to_fly(make, tmp_path):
    tuning = [Override(name="MPC_FTSESO_EN", owner=0, bench=1)]
    run = make.run(make.flight(), target=BOARD, verdict=Verdict.PASS, complete=True, tuning=tuning)
    page = words(report_page(run, tmp_path))
    assert "Parameter Owner Bench MPC_FTSESO_EN 0 1" in page
    for text in (page, summary_text(run)):
        assert "ready to fly" not in text.lower()
        assert "Load that tuning" in text
        assert "leave its arming checks on" in text


def test_the_page_shows_what_the_record_holds(make):
    flight = make.flight(mean=0.05, series="a.npz", attempts=[Attempt(reasons=["The link stalled."])])
    flight.measurements["onboard"] = Measurement(value=0.0212, unit="m", paper=0.0254)
    flight.measurements["never_heard_of"] = Measurement(value=3, unit="V", limit=2, bound="min", verdict=Verdict.PASS)
    card = make.flight("gusts", duty=None, events=[Message(time_s=12.5, severity=6, text="a gust from the left")])
    run = make.run(
        flight,
        card,
        reasons=["Too far off."],
        warnings=["Odd gains."],
        not_covered=["The hover at 30% duty."],
        overrides=[Override(name="EKF2_AID_MASK", owner=1, bench=24, estimator=True)],
        gain_checks={"force": {"settling_bound_s": 9.02, "gamma1": None}},
        command="hil run --seed 4",
    )
    folder = make.folder(run)
    write_outputs(run, folder)
    page = (folder / "report.html").read_text()
    for expected in (
        "FAIL Not cleared for flight Flight readiness report May I fly? No. Do not fly this build.",
        "PX4 1.13.2 (aaaaaaaaaa)",
        "In what wind? No wind is cleared. What happened? Too far off.",
        "Not covered The hover at 30% duty.",
        "Warnings Odd gains.",
        "0.0500 FAIL ≤ 0.04 −25%",
        "never_heard_of (V) 3.00 ≥ 2 +50%",
        "0.0212 paper 0.0254",
        "Attempt 1 was INVALID: The link stalled.",
        "2.5 flight card a gust from the left",
        "EKF2_AID_MASK (estimator) 1 24",
        "settling_bound_s 9.02",
        "hil run --seed 4",
        "Truth Firmware Paper's observer Fans on",
        "Fan array",
    ):
        assert expected in words(page)
    assert "no data" not in page.lower()
    summary = (folder / "summary.md").read_text()
    assert summary.startswith("## FAIL")
    assert "| hover-50 | FAIL | 0.05 m (limit ≤ 0.04) | −25% mean position error, 0.05 m |" in summary
    assert "hover-50: The link stalled." in summary


def test_a_run_with_no_flights_says_that_nothing_was_measured(make, tmp_path):
    assert "Nothing was measured" in report_page(make.run(verdict=Verdict.INVALID), tmp_path)


def test_figures_of_a_crashed_flight_are_marked(make, tmp_path):
    page = report_page(make.run(make.flight("baseline-50", baseline=True, ending="crashed")), tmp_path)
    assert "0.0200 crashed" in words(page)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda s: {k: v if k == "time_s" else v * np.nan for k, v in s.items()}, "No data"),
        (lambda s: {k: v * np.nan for k, v in s.items()}, "No data"),
        (lambda s: {"time_s": s["time_s"], "motor_commands": np.zeros((600, 2, 2))}, "No data"),
        (lambda s: {k: v[:0] for k, v in s.items()}, "holds no samples"),
        (lambda s: {}, "holds no samples"),
        (lambda s: {"position_error_m": s["time_s"]}, "missing or damaged"),
    ],
)
def test_odd_series_are_reported_and_not_fatal(make, spoil, expected):
    run = make.run(make.flight(series="a.npz"))
    assert expected in report_page(run, make.folder(run, series=spoil(make.series())))


def test_redrawing_a_pruned_run_keeps_the_report_that_has_the_plots(make, hil):
    folder = make.folder(make.run(make.flight(series="a.npz")))
    assert hil("report", folder).exit_code == 0
    drawn = (folder / "report.html").read_text()
    (folder / "a.npz").unlink()
    for _ in range(2):
        assert hil("report", folder / "run.json").exit_code == 0
    assert "is pruned, missing or damaged" in (folder / "report.html").read_text()
    assert (folder / "report-with-plots.html").read_text() == drawn


def test_of_many_repeats_the_worst_is_tabled_and_drawn(make):
    flights = [make.flight(f"hover-50-r{n}", 0.05 if n == 7 else 0.02, seed=n, series="a.npz") for n in range(2, 21)]
    flights += [make.flight(f"baseline-50-r{n}", seed=n, baseline=True, series="a.npz") for n in range(2, 21)]
    run = make.run(*flights)
    page = report_page(run, make.folder(run))
    assert "worst repeat: hover-50-r7 and baseline-50-r7" in page
    assert "0.0500 FAIL ≤ 0.04 −25% best 0.0200" in words(page)
    assert page.count("<b>Position error</b>") == 1


def test_failed_cards_are_drawn_first_when_there_are_too_many(make, monkeypatch):
    monkeypatch.setattr(report, "MAX_PLOTTED", 1)
    run = make.run(*(make.flight(name, mean, duty=None, series="a.npz") for name, mean in (("a", 0.02), ("b", 0.05))))
    first, second = report_page(run, make.folder(run)).split("<section")[1:]
    assert ("<svg" in first, "<svg" in second) == (False, True)


def test_a_warning_outlives_a_flood_of_messages(make, tmp_path):
    chatter = [Message(time_s=n, severity=6, text="chatter") for n in range(500)]
    page = report_page(
        make.run(make.flight(messages=[*chatter, Message(time_s=600, severity=2, text="fire")])), tmp_path
    )
    assert "critical fire" in words(page)
    assert "401 more lines" in page


def test_cards_are_grouped_with_their_baselines_and_repeats(make):
    names = ("gust", "gust-r2", "gust-baseline", "gust-baseline-r2", "lone-r2")
    groups = group_flights(make.run(*(make.flight(n, duty=None, baseline="baseline" in n) for n in names)))
    assert [(g.name, len(g.observers), len(g.baselines)) for g in groups] == [("gust", 2, 2), ("lone", 1, 0)]


@pytest.mark.parametrize(("ending", "last_s"), [("landed", 40), ("crashed", 50)])
def test_a_trace_covers_the_hover_or_runs_on_to_a_crash(make, ending, last_s):
    flight = make.flight(series="a.npz", ending=ending)
    line = Trace(flight, make.folder(make.run(flight))).line("", "position_error_m", colour="#000000")
    assert (line.x[0], line.x[-1]) == pytest.approx((0, last_s), abs=0.11)


def test_a_thinned_path_keeps_its_excursion_along_either_axis():
    x, y = np.zeros(50_000), np.sin(np.arange(50_000.0))
    x[12_345] = 80
    ticks = re.findall(r">(\d+)</text>", line_plot("", [Series("", x, y)], x_label="", y_label="", to_scale=True))
    assert max(map(int, ticks)) == 80


@given(st.floats(0, 10), st.floats(0.001, 10), st.sampled_from(["max", "min"]))
def test_a_margin_is_negative_just_when_the_limit_is_missed(value, limit, bound):
    missed = value > limit if bound == "max" else value < limit
    assert (margin(Measurement(value=value, unit="", limit=limit, bound=bound)) < 0) == missed


PIECES = [*"\\`*_[]()<>&|#~!@-+=.\n\x1b a1", "<b>", "&amp;", "http://a.b", "1. ", "12) ", "__a__", "[a](b)"]


@given(st.lists(st.sampled_from(PIECES), min_size=1).map("".join))
def test_text_stays_text_in_markdown(text):
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(f"- {escaped(text)}")
    assert {token.tag for token in tokens} <= {"ul", "li", "p", ""}
    children = [child for token in tokens for child in token.children or ()]
    assert {child.type for child in children} <= {"text"}
    assert "".join(child.content for child in children).replace("\u200b", "") == " ".join(printable(text).split())


@pytest.mark.parametrize("content", [None, b"{", b'{"format": 99}'])
def test_an_unreadable_record_is_refused_by_name(tmp_path, hil, content):
    if content:
        (tmp_path / "run.json").write_bytes(content)
    result = hil("report", tmp_path)
    assert result.exit_code == 2
    assert str(tmp_path / "run.json") in result.stderr
