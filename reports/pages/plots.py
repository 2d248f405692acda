"""Line plots as HTML figures with inline SVG, styled by base.html.

The drawing holds only lines and numbers. Titles, labels and legends are escaped HTML around it, so they wrap on a
phone and no caller's text can be read as markup.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike, NDArray

from reports.pages import drawing
from reports.pages.drawing import Axis, Drawing, spanning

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
LEVEL_COLOUR, _MOMENT_COLOUR = "#555555", "#ff9a94"
_BUCKETS = 350  # About one to a point of the plot's width.
_LARGEST = 1e30  # Tick arithmetic overflows near the end of the floats.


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
    hollow: bool = False  # Rings for markers.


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


@dataclass(frozen=True)
class Moment:
    """A place on the x axis that the reader should look at."""

    label: str
    x: float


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
    moment: Moment | None = None,
    x_range: tuple[float | None, float | None] = (None, None),
    y_range: tuple[float | None, float | None] = (None, None),
    log_x: bool = False,
    log_y: bool = False,
    to_scale: bool = False,
) -> Markup:
    """A `<figure>` for a page. Earlier series lie on top. On a log axis, values of zero or less leave a gap.

    `to_scale` is for paths: both axes get one scale, and thinning keeps the extremes of both.
    """
    points = [_points(line, log_y, to_scale) for line in series]
    colours = [line.colour or COLOURS[index % len(COLOURS)] for index, line in enumerate(series)]
    windows = [window for window in windows if abs(window.start) + abs(window.end) < _LARGEST]
    moments = [moment] if moment and abs(moment.x) < _LARGEST else []
    levels = [level for level in levels if (0.0 if log_y else -_LARGEST) < level.value < _LARGEST]
    labels = dict.fromkeys(window.label for window in windows)
    shades = {label: _WINDOW_COLOURS[index % len(_WINDOW_COLOURS)] for index, label in enumerate(labels)}
    drawn = [bool(np.isfinite(y).any()) for _, y in points]
    if not any(drawn):
        return figure_markup(title, y_label)

    all_x = np.concatenate([*(x for x, _ in points), *([w.start, w.end] for w in windows), [m.x for m in moments]])
    all_y = np.concatenate([*(y for _, y in points), [level.value for level in levels]])
    inset = moments or any(_marked(line, y).any() for line, (_, y) in zip(series, points, strict=True))
    x_span, y_span = spanning(all_x, 0.03 if inset else 0.0, x_range), spanning(all_y, 0.05, y_range)
    if to_scale:
        x_span, y_span = drawing.to_scale(x_span, y_span)
    if log_x:
        x_span = _decades(all_x, (None, None))
    canvas = Drawing(
        Axis(*x_span, log=log_x, whole=not to_scale and bool(np.all(all_x == np.round(all_x)))),
        Axis(*(_decades(all_y, y_range) if log_y else y_span), log=log_y),
    )
    for window in windows:
        canvas.band(window.start, window.end, shades[window.label])
    for mark in moments:
        canvas.line([mark.x] * 2, [canvas.y.low, canvas.y.high], _MOMENT_COLOUR, 6)
    for line, (x, y), colour in reversed(list(zip(series, points, colours, strict=True))):
        if line.line:
            canvas.line(x, y, colour, line.width_pt, dashed=line.dashed)
        marked = _marked(line, y)
        canvas.dots(
            x[marked], y[marked], colour, 3.5 if line.hollow else 2.2 if line.markers else 1.2, hollow=line.hollow
        )
    for level in levels:
        canvas.line(x_span, [level.value] * 2, LEVEL_COLOUR, 1, dashed=True)

    keys = [
        legend_key(line.label if shown else f"{line.label} (no data)", _key_kind(line), colour)
        for line, colour, shown in zip(series, colours, drawn, strict=True)
        if line.label
    ]
    keys += [legend_key(level.label, "dashed", LEVEL_COLOUR) for level in levels if level.label]
    keys += [legend_key(mark.label, "moment", _MOMENT_COLOUR) for mark in moments]
    keys += [legend_key(label, "shade", shade) for label, shade in shades.items() if label]
    return figure_markup(title, y_label, canvas, x_label, keys)


def figure_markup(
    title: str, y_label: str, canvas: Drawing | None = None, x_label: str = "", keys: Sequence[Markup] = ()
) -> Markup:
    """A drawing with its caption and legend. With no drawing, it says that there is no data."""
    caption = Markup("<figcaption><b>{}</b> <span>{}</span></figcaption>").format(title, y_label)
    if canvas is None:
        return Markup('<figure class="plot">{}<p class="empty">No data</p></figure>').format(caption)
    return Markup('<figure class="plot">{}{}<p class="x-label">{}</p><ul class="legend">{}</ul></figure>').format(
        caption, canvas.svg(f"{title}: {y_label} against {x_label}"), x_label, Markup().join(keys)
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


def _marked(line: Series, y: Array) -> NDArray[np.bool_]:
    present = np.pad(np.isfinite(y), 1)
    alone = present[1:-1] & ~present[:-2] & ~present[2:]  # No line reaches these, so they need a marker to be seen.
    return np.asarray(present[1:-1] if line.markers or not line.line else alone)


def _decades(values: Array, fixed: tuple[float | None, float | None]) -> tuple[float, float]:
    """Whole ones at each end that is not fixed, so that there are two ticks."""
    least, greatest = np.log10(np.maximum([np.nanmin(values), np.nanmax(values)], 1.0 / _LARGEST))
    low, high = fixed[0] or float(10.0 ** np.floor(least)), fixed[1] or float(10.0 ** np.ceil(greatest))
    return low, high if high > low else 10.0 * low


def _key_kind(line: Series) -> str:
    return "ring" if line.hollow else "dot" if not line.line else "dashed" if line.dashed else "solid"


def legend_key(label: str, kind: str, colour: str) -> Markup:
    return Markup('<li><i class="{}" style="color:{}"></i>{}</li>').format(kind, colour, label)
