"""A plot of a few labelled points, each with its interval."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from reports.pages.drawing import Axis, Drawing, Range, spanning
from reports.pages.plots import LEVEL_COLOUR, figure_markup, legend_key

_SHADE = "#e9e9e9"
_STRIP = 0.25  # of the x axis, for the points that have no x


@dataclass(frozen=True)
class Point:
    label: str  # short, since it stands beside the point
    x: float | None
    y: float  # above zero
    kind: str  # its colour's entry in the legend
    colour: str
    interval: Range | None = None  # of y


def point_plot(
    title: str, points: Sequence[Point], *, x_label: str, y_label: str, mark: tuple[str, float], unplaced: str
) -> Markup:
    """Points with no x stand side by side in a strip that has no scale, which the legend calls `unplaced`."""
    if not points:
        return figure_markup(title, y_label)
    placed, loose = [p.x for p in points if p.x is not None], sum(p.x is None for p in points)
    low, high = spanning(np.array([*placed, mark[1]]), 0.15)
    strip = (high - low) * (_STRIP / (1 - _STRIP) if placed else 1.0) * bool(loose)
    # A wide interval is cut off, so that the points stay apart.
    top = min(max(p.interval[1] if p.interval else p.y for p in points), 2 * max(p.y for p in points))
    canvas = Drawing(
        Axis(low - strip, high if placed else low, scale_from=low if placed else np.inf), Axis(0.0, 1.1 * top)
    )
    keys = [legend_key(kind, "dot", colour) for kind, colour in {p.kind: p.colour for p in points}.items()]
    if loose:
        canvas.band(low - strip, low, _SHADE)
        keys.append(legend_key(unplaced, "shade", _SHADE))
    if placed:
        canvas.line([mark[1]] * 2, [canvas.y.low, canvas.y.high], LEVEL_COLOUR, 1, dashed=True)
        keys.append(legend_key(mark[0], "dashed", LEVEL_COLOUR))
    slots = iter(np.linspace(low - strip, low, loose + 2)[1:])
    for point in points:
        x = float(next(slots)) if point.x is None else point.x
        if point.interval:
            canvas.line([x, x], point.interval, point.colour, 1)
        canvas.dots([x], [point.y], point.colour, 3)
        canvas.label(x, point.y, point.label)
    return figure_markup(title, y_label, canvas, x_label if placed else unplaced, keys)
