"""The inside of a plot as SVG: a grid with its numbers, and shapes in the data's own units."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Range = tuple[float, float]

SIZE_PT = (400, 200)  # Shown at 320 to 560 CSS pixels, which keeps the tick numbers readable.
LEFT, RIGHT, TOP, BOTTOM = 54, 386, 16, 178
_FAR_PT = 1e5  # A browser drops a path with a point much further out.


@dataclass(frozen=True)
class Axis:
    """`low` is less than `high`. On a log axis, both are above zero."""

    low: float
    high: float
    log: bool = False
    whole: bool = False  # ticks at whole numbers only
    scale_from: float = -math.inf  # of a linear axis: below this there are no ticks

    def share(self, values: ArrayLike) -> Array:
        low, high, at = (np.log10(v) if self.log else np.asarray(v, dtype=float) for v in (self.low, self.high, values))
        return np.asarray((at - low) / (high - low))

    def ticks(self, most: int) -> list[tuple[float, str]]:
        if self.log:
            low, high = math.ceil(math.log10(self.low) - 1e-9), math.floor(math.log10(self.high) + 1e-9)
            powers = range(low, high + 1, max(math.ceil((high - low) / most), 1))
            return [(10.0**n, f"{10.0**n:g}" if -5 < n < 6 else f"1e{n}") for n in powers]
        least = max((self.high - self.low) / most, 1.0 if self.whole else 0.0)
        power = math.floor(math.log10(least))
        step = next(size * 10.0**power for size in (1, 2, 5, 10) if size * 10.0**power >= least * (1 - 1e-9))
        decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
        style = f"z.{decimals}f" if 1e-4 <= max(-self.low, self.high) < 1e6 else "z.6g"
        counts = range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        return [(count * step, f"{count * step:{style}}") for count in counts if count * step >= self.scale_from]


def spanning(values: Array, margin: float, fixed: tuple[float | None, float | None] = (None, None)) -> Range:
    """From the least finite value to the greatest, with a margin at each end that is not fixed. Never empty."""
    finite = values[np.isfinite(values)]
    least, greatest = float(finite.min()), float(finite.max())
    room = margin * (greatest - (least if fixed[0] is None else min(least, fixed[0])))
    low, high = least - room if fixed[0] is None else fixed[0], greatest + room if fixed[1] is None else fixed[1]
    if high - low > max(1e-9 * abs(low), 1e-30):
        return low, high
    room = 0.05 * abs(low) if abs(low) > 1e-20 else 0.05
    return low - room if fixed[0] is None else low, low + room


def to_scale(x: Range, y: Range) -> tuple[Range, Range]:
    """Widened about their middles until a unit is as long on one axis as on the other."""
    width, height = RIGHT - LEFT, BOTTOM - TOP
    half_per_pt = 0.53 * max((x[1] - x[0]) / width, (y[1] - y[0]) / height)
    x_middle, y_middle = sum(x) / 2, sum(y) / 2
    return (
        (x_middle - half_per_pt * width, x_middle + half_per_pt * width),
        (y_middle - half_per_pt * height, y_middle + half_per_pt * height),
    )


class Drawing:
    """Later shapes lie on top."""

    def __init__(self, x: Axis, y: Axis) -> None:
        self.x, self.y = x, y
        self._shapes: list[str] = []
        self._labels: list[tuple[float, float]] = []

    def band(self, start: float, end: float, colour: str) -> None:
        left, right = self._across([start, end])
        self._shapes.append(f'<path d="M{left:.1f} {TOP}H{right:.1f}V{BOTTOM}H{left:.1f}z" fill="{escape(colour)}"/>')

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width_pt: float, *, dashed: bool = False) -> None:
        """A NaN in `y` lifts the pen."""
        across, down = self._across(x), self._down(y)
        present = np.isfinite(down)
        joined = np.pad(present, (1, 0))[:-1]
        steps = zip(joined[present].tolist(), across[present].tolist(), down[present].tolist(), strict=True)
        path = "".join(f"{'L' if pen else 'M'}{a:.1f} {b:.1f}" for pen, a, b in steps)
        style = f"stroke:{escape(colour)};stroke-width:{width_pt:g}{';stroke-dasharray:4 2' if dashed else ''}"
        self._shapes.append(f'<path d="{path}" style="{style}"/>')

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str, radius_pt: float, *, hollow: bool = False) -> None:
        paint = f'stroke="{escape(colour)}" fill="{"none" if hollow else escape(colour)}"'
        points = zip(self._across(x), self._down(y), strict=True)
        self._shapes += [f'<circle cx="{a:.1f}" cy="{b:.1f}" r="{radius_pt:g}" {paint}/>' for a, b in points]

    def label(self, x: float, y: float, text: str) -> None:
        """A few characters beside a point, in the first corner where no other label stands."""
        across, down = float(self._across(x)), float(self._down(y))
        corners = [(across + right, down + lower) for right in (10, -10, 24, -24) for lower in (-3, 12)]
        free = (c for c in corners if all(abs(c[0] - a) > 13 or abs(c[1] - b) > 11 for a, b in self._labels))
        self._labels.append(place := next(free, corners[0]))
        self._shapes.append(f'<text x="{place[0]:.1f}" y="{place[1]:.1f}" text-anchor="middle">{escape(text)}</text>')

    def svg(self, description: str) -> Markup:
        grid, numbers = [], []
        for value, text in self.x.ticks(7):
            grid.append(f"M{self._across(value):.1f} {TOP}V{BOTTOM}")
            numbers.append(f'<text x="{self._across(value):.1f}" y="{BOTTOM + 15}" text-anchor="middle">{text}</text>')
        for value, text in self.y.ticks(6):
            grid.append(f"M{LEFT} {self._down(value):.1f}H{RIGHT}")
            numbers.append(f'<text x="{LEFT - 4}" y="{self._down(value) + 4:.1f}" text-anchor="end">{text}</text>')
        shapes = "".join(self._shapes)
        # Ids are global to a page. A digest of the drawing keeps those of different plots apart, and is repeatable.
        clip = "p" + hashlib.sha256((description + shapes).encode(errors="replace")).hexdigest()[:8]
        return Markup(
            f'<svg viewBox="0 0 {SIZE_PT[0]} {SIZE_PT[1]}" role="img" aria-label="{escape(description)}">'
            f'<clipPath id="{clip}"><rect x="{LEFT}" y="{TOP}" width="{RIGHT - LEFT}" height="{BOTTOM - TOP}"/>'
            f'</clipPath><g clip-path="url(#{clip})" fill="none">{shapes}</g>'
            f'<path d="{"".join(grid)}" stroke="#000" stroke-opacity=".15" stroke-width=".5"/>'
            f'<path d="M{LEFT} {TOP}V{BOTTOM}H{RIGHT}" fill="none" stroke="#777" stroke-width=".8"/>'
            f"{''.join(numbers).replace('>-', '>−')}</svg>"
        )

    def _across(self, x: ArrayLike) -> Array:
        return np.asarray(np.clip(LEFT + (RIGHT - LEFT) * self.x.share(x), -_FAR_PT, _FAR_PT))

    def _down(self, y: ArrayLike) -> Array:
        return np.asarray(np.clip(BOTTOM - (BOTTOM - TOP) * self.y.share(y), -_FAR_PT, _FAR_PT))
