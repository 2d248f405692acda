"""Line plots as HTML figures with inline SVG, styled by templates/base.html.

Matplotlib draws only lines and tick numbers. Titles, labels and legends are escaped HTML around the drawing, so they
wrap on a phone and no caller's text can be read as mathtext or markup.
"""

import hashlib
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, ScalarFormatter
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

# Okabe and Ito's palette, which survives the common kinds of colour blindness. Its yellow is too faint for a line.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK = COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#000000",
)
_WINDOW_COLOURS = ("#e3edf5", "#f7ecd9", "#e9e9e9")
_LEVEL_COLOUR = "#555555"
_SIZE_PT = (400, 200)  # Shown at 320 to 560 CSS pixels, which keeps the tick numbers readable.
_BUCKETS = 350  # About one to a point of the plot's width.
_LARGEST = 1e30  # Matplotlib's tick arithmetic overflows near the end of the floats.
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "font.size": 12,
    "axes.edgecolor": "#777777",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#d5d5d5",
    "grid.linewidth": 0.5,
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "axes.xmargin": 0,
}


@dataclass(frozen=True)
class Series:
    """One line, with `x` ascending unless the plot is to scale. None, NaN or infinity leaves a gap."""

    label: str
    x: ArrayLike | Sequence[float | None]
    y: ArrayLike | Sequence[float | None]
    colour: str | None = None  # As #rrggbb. By default, COLOURS in order.
    dashed: bool = False
    markers: bool = False
    line: bool = True
    width_pt: float = 1.2


@dataclass(frozen=True)
class Window:
    """A shaded stretch of the x axis. Windows of one label share a colour and a legend entry."""

    label: str
    start: float
    end: float


@dataclass(frozen=True)
class Level:
    """A dashed horizontal line, such as a limit."""

    label: str
    value: float


def thin(x: Array, y: Array, buckets: int = _BUCKETS) -> tuple[Array, Array]:
    """Keep the ends, and of each of `buckets` equal runs of samples the lowest, the highest and the first NaN."""
    keep = _extremes(y, buckets)
    return x[keep], y[keep]


def _extremes(y: Array, buckets: int) -> NDArray[np.intp]:
    if y.size <= 2 * buckets:
        return np.arange(y.size)
    width = -(-y.size // buckets)
    rows = np.pad(y, (0, -y.size % width), mode="edge").reshape(-1, width)
    missing = np.isnan(rows)
    starts = np.arange(len(rows)) * width
    lowest = starts + np.where(missing, np.inf, rows).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, rows).argmax(axis=1)
    gaps = (starts + missing.argmax(axis=1))[missing.any(axis=1)]
    return np.unique(np.concatenate([[0, y.size - 1], lowest, highest, gaps]))


def line_plot(
    title: str,
    series: Sequence[Series],
    *,
    x_label: str,
    y_label: str,
    windows: Sequence[Window] = (),
    levels: Sequence[Level] = (),
    y_range: tuple[float | None, float | None] = (None, None),
    log_y: bool = False,
    to_scale: bool = False,
) -> Markup:
    """A `<figure>` for a page. Earlier series lie on top. On a log axis, values of zero or less leave a gap.

    `to_scale` is for paths: both axes get one scale, and thinning keeps the extremes of both.
    """
    points = [_points(line, log_y, to_scale) for line in series]
    colours = [line.colour or COLOURS[index % len(COLOURS)] for index, line in enumerate(series)]
    windows = [window for window in windows if np.isfinite([window.start, window.end]).all()]
    levels = [level for level in levels if (0.0 if log_y else -_LARGEST) < level.value < _LARGEST]
    labels = dict.fromkeys(window.label for window in windows)
    shades = {label: _WINDOW_COLOURS[index % len(_WINDOW_COLOURS)] for index, label in enumerate(labels)}
    caption = Markup("<figcaption><b>{}</b> <span>{}</span></figcaption>").format(title, y_label)
    drawn = [bool(np.isfinite(y).any()) for _, y in points]
    if not any(drawn):
        return Markup('<figure class="plot">{}<p class="empty">No data</p></figure>').format(caption)

    with matplotlib.style.context(["default", _STYLE]):  # "default" shuts out the user's matplotlibrc.
        figure = Figure(figsize=(_SIZE_PT[0] / 72, _SIZE_PT[1] / 72), frameon=False)
        axes = figure.add_axes((0.135, 0.11, 0.83, 0.81), yscale="log" if log_y else "linear")
        for window in windows:
            axes.axvspan(window.start, window.end, color=shades[window.label], linewidth=0, zorder=0)
        for line, (x, y), colour in reversed(list(zip(series, points, colours, strict=True))):
            _draw(axes, line, x, y, colour)
        for level in levels:
            axes.axhline(level.value, color=_LEVEL_COLOUR, linestyle="--", linewidth=1)
        _scale(axes, np.concatenate([x for x, _ in points]), y_range, log_y)
        if to_scale:
            _equalise(axes)
        drawing = _svg(figure, f"{title}: {y_label} against {x_label}")

    keys = [
        _key(line.label if shown else f"{line.label} (no data)", _key_kind(line), colour)
        for line, colour, shown in zip(series, colours, drawn, strict=True)
        if line.label
    ]
    keys += [_key(level.label, "dashed", _LEVEL_COLOUR) for level in levels if level.label]
    keys += [_key(label, "shade", shade) for label, shade in shades.items() if label]
    return Markup('<figure class="plot">{}{}<p class="x-label">{}</p><ul class="legend">{}</ul></figure>').format(
        caption, drawing, x_label, Markup().join(keys)
    )


def _points(line: Series, log_y: bool, is_path: bool) -> tuple[Array, Array]:
    x, y = np.asarray(line.x, dtype=float), np.asarray(line.y, dtype=float)
    if x.ndim != 1 or x.shape != y.shape:
        raise ValueError(f"Series {line.label!r} has x of shape {x.shape} and y of shape {y.shape}.")
    usable = np.isfinite(x) & np.isfinite(y) & ((y > 0.0) | (not log_y))
    x, y = np.clip(x, -_LARGEST, _LARGEST), np.where(usable, np.clip(y, -_LARGEST, _LARGEST), np.nan)
    if not is_path:
        return thin(x, y)
    keep = np.union1d(_extremes(x, _BUCKETS // 2), _extremes(y, _BUCKETS // 2))
    return x[keep], y[keep]


def _draw(axes: Axes, line: Series, x: Array, y: Array, colour: str) -> None:
    present = np.pad(np.isfinite(y), 1)
    alone = present[1:-1] & ~present[:-2] & ~present[2:]  # No line reaches these, so they need a marker to be seen.
    marked = present[1:-1] if line.markers or not line.line else alone
    if line.line:
        axes.plot(x, y, color=colour, linewidth=line.width_pt, linestyle="--" if line.dashed else "-")
    if marked.any():
        axes.plot(x[marked], y[marked], "o", color=colour, markersize=4.5 if line.markers else 2.5)
        axes.set_xmargin(0.03)


def _scale(axes: Axes, x: Array, y_range: tuple[float | None, float | None], log_y: bool) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=bool(np.all(x == np.round(x)))))
    if log_y:
        axes.yaxis.set_major_locator(LogLocator(numticks=8))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}")))
        low, high = axes.get_ylim()  # Whole decades, so that there are always two ticks.
        axes.set_ylim(10.0 ** np.floor(np.log10(max(low, 1.0 / _LARGEST))), 10.0 ** np.ceil(np.log10(high)))
    else:
        formatter = ScalarFormatter(useOffset=False)
        formatter.set_powerlimits((-4, 5))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(formatter)
    axes.set_ylim(*y_range)


def _equalise(axes: Axes) -> None:
    """Widen the limits about their middles until a unit is as long on one axis as on the other."""
    sizes, limits = np.multiply(axes.get_position().size, _SIZE_PT), np.array([axes.get_xlim(), axes.get_ylim()])
    halves = 0.53 * sizes * np.max(np.ptp(limits, axis=1) / sizes)
    x, y = limits.mean(axis=1)
    axes.set(xlim=(x - halves[0], x + halves[0]), ylim=(y - halves[1], y + halves[1]))


def _svg(figure: Figure, description: str) -> Markup:
    """The figure without its prolog, group names, fonts and needless digits."""
    buffer = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": "fixed"}):
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    text = buffer.getvalue()
    text = text[text.index(">", text.index("<svg")) + 1 :]
    text = re.sub(r'<style.*?</style>|(?<=<g) id="[^"]*"| transform="rotate\(-0 [^"]*"', "", text, flags=re.DOTALL)
    text = re.sub(r"font(?:-size|-family)?: [^;\"]*;? ?", "", text)
    text = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(?<=\.\d)\d+|(?<=[ML]) |\s+(?=[MLz\"])", "", path[0]), text)
    text = re.sub(r">\s+<", "><", text).strip()
    # Ids are global to a page. A digest of the drawing keeps those of different plots apart, and is repeatable.
    digest = hashlib.sha256((description + text).encode(errors="replace")).hexdigest()[:8]
    text = re.sub(r'( id="|url\(#|href="#)', rf"\1p{digest}", text).replace("xlink:href", "href")
    opening = Markup('<svg viewBox="0 0 {} {}" role="img" aria-label="{}">').format(*_SIZE_PT, description)
    return opening + Markup(text)


def _key_kind(line: Series) -> str:
    return "dot" if not line.line else "dashed" if line.dashed else "solid"


def _key(label: str, kind: str, colour: str) -> Markup:
    return Markup('<li><i class="{}" style="color:{}"></i>{}</li>').format(kind, colour, label)
