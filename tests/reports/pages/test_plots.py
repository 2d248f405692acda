import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.pages.drawing import spanning
from reports.pages.page import number, percent, render_page, write_page
from reports.pages.plots import BLUE, Level, Moment, Series, Window, line_plot, thin

AWKWARD = r'<script>"&$\nonsense{$ 風 _x'


def plot(x, y, **options):
    return line_plot("Title", [Series("line", x, y)], x_label="x", y_label="y", **options)


def line_path(figure):
    return next(path.get("d") for path in ElementTree.fromstring(figure).iter("path") if BLUE in path.get("style", ""))


@given(st.integers(0, 3000), st.integers(0, 100))
def test_thinning_keeps_ends_peaks_and_order(count, seed):
    y = np.random.default_rng(seed).normal(size=count + 1)
    kept_x, kept_y = thin(np.arange(count + 1), y, buckets=50)
    assert len(kept_x) <= 102
    assert (kept_x[0], kept_x[-1], kept_y.min(), kept_y.max()) == (0, count, y.min(), y.max())
    assert np.all(np.diff(kept_x) > 0)
    assert np.array_equal(y[kept_x], kept_y)


def test_a_long_series_stays_small_and_keeps_its_gap():
    y = np.random.default_rng(1).normal(size=200_000)
    y[100_000] = np.nan
    figure = plot(np.arange(y.size), y)
    assert len(figure) < 20_000
    assert line_path(figure).count("M") == 2


def test_text_is_never_markup():
    figure = line_plot(
        AWKWARD,
        [Series(AWKWARD, [0, 1], [0, 1])],
        x_label=AWKWARD,
        y_label=AWKWARD,
        windows=[Window(AWKWARD, 0, 0.2), Window(AWKWARD, 0.5, 0.7)],
        levels=[Level(AWKWARD, 0.5)],
        moment=Moment(AWKWARD, 0.5),
    )
    assert "<script" not in figure
    assert list(ElementTree.fromstring(figure).itertext()).count(AWKWARD) == 7


@pytest.mark.parametrize("y", [[], [None, np.nan, np.inf]])
def test_a_plot_of_nothing_says_so(y):
    assert "No data" in plot(range(len(y)), y)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("log_y", [False, True])
@pytest.mark.parametrize("y", [[1.0], [2.0, 2.0], [-1e308, 1e308, 1.0], [0.0, 1e-300, 5.0]])
def test_odd_values_still_get_a_scale(y, log_y):
    ticks = [text.text for text in ElementTree.fromstring(plot(range(len(y)), y, log_y=log_y)).iter("text")]
    assert len(ticks) >= 3
    assert all(np.isfinite(float(tick.replace("−", "-"))) for tick in ticks)


@given(st.floats(-1e4, 1e4), st.floats(1e-3, 1e4), st.booleans())
def test_a_point_lies_where_the_tick_numbers_say(low, span, log_y):
    y = [abs(low) + 1e-3, (abs(low) + 1e-3) * (1 + span)] if log_y else [low, low + span]
    figure = plot([low, low + span], y, log_y=log_y)
    ends = np.array(re.findall(r"[ML](\S+) ([^ML]+)", line_path(figure)), dtype=float)
    texts = list(ElementTree.fromstring(figure).iter("text"))
    for column, anchor, values, baseline in ((0, "middle", [low, low + span], 0), (1, "end", y, 4)):
        scale = np.log10 if log_y and column else np.asarray
        ticks = [text for text in texts if text.get("text-anchor") == anchor]
        numbers = scale([float(text.text.replace("−", "-")) for text in ticks])
        places = [float(text.get("xy"[column])) - baseline for text in ticks]
        assert len(ticks) >= 2
        slope = (places[-1] - places[0]) / (numbers[-1] - numbers[0])
        assert places[0] + slope * (scale(values) - numbers[0]) == pytest.approx(ends[:, column], abs=0.6)


def test_a_lone_point_gets_a_marker():
    assert plot(range(4), [1, None, 2, 3]).count("<circle") == 1


def test_plots_repeat_exactly_and_share_no_ids():
    first, other = plot([0, 1], [0, 1]), plot([0, 1], [1, 0])
    assert plot([0, 1], [0, 1]) == first
    ids = set(re.findall(r' id="(\w+)"', first))
    assert ids == set(re.findall(r"url\(#(\w+)", first)) != set()
    assert ids.isdisjoint(re.findall(r' id="(\w+)"', other))


def test_mismatched_lengths_are_refused():
    with pytest.raises(ValueError, match="shape"):
        plot([0, 1], [0])


def test_a_page_is_one_escaped_file_that_loads_nothing(tmp_path):
    write_page(tmp_path / "out/page.html", render_page("pages/base.html", title=AWKWARD))
    (path,) = (tmp_path / "out").iterdir()
    page = path.read_text(encoding="utf-8")
    assert page.startswith("<!DOCTYPE html>")
    assert "&lt;script&gt;" in page
    assert not re.search(r"<script|https?:|@import|src=", page + str(plot([0, 1], [0, 1])))


@pytest.mark.parametrize(
    ("value", "text"),
    [(None, "–"), (np.nan, "–"), (0, "0"), (0.38, "0.380"), (0.99996, "1.00"), (-1234.5, "-1234"), (2e-9, "2.00e-09")],
)
def test_numbers_have_three_digits_or_a_dash(value, text):
    assert number(value) == text


def test_shares_become_percentages():
    assert (percent(0.0162), percent(None)) == ("1.6%", "–")


def test_a_level_line_is_clear_of_the_top_of_an_axis_that_starts_at_zero():
    assert spanning(np.array([400.0, 400.0]), 0.05, (0.0, None)) == (0.0, 420.0)
