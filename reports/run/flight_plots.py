"""The plots of a bench flight and its baseline."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from markupsafe import Markup
from pydantic import JsonValue

from reports.pages import plots
from reports.pages.plots import BLACK, BLUE, COLOURS, GREEN, ORANGE, SKY, VERMILION, Level, Moment, Series, Window
from reports.pages.traces import Trace
from reports.record import AXES, Event

ERRORS = (("Position error", "position_error_m", "m"), ("Attitude error", "attitude_error_rad", "rad"))
TORQUE_AXES = ("Roll", "Pitch", "Yaw")
SHADOW = "Paper's observer"
MOTORS = 4
# For each of the six axes: the key of its truth, estimate or shadow, and the column.
DISTURBANCES = (
    *(("force_{}_ne_n", column) for column in range(2)),
    ("force_{}_down_n", 0),
    *(("torque_{}_frd_n_m", column) for column in range(3)),
)


@dataclass(frozen=True)
class Plot:
    """Not yet drawn, so that a moment or a limit can still be marked in it. `lines[0]` is its subject."""

    title: str
    unit: str
    lines: list[Series]
    x_label: str
    windows: Sequence[Window] = ()
    levels: Sequence[Level] = ()
    moment: Moment | None = None
    lowest: float | None = None

    def drawn(self) -> Markup:
        return plots.line_plot(
            self.title,
            self.lines,
            x_label=self.x_label,
            y_label=self.unit,
            windows=self.windows,
            levels=self.levels,
            moment=self.moment,
            y_range=(self.lowest, None),
        )


class FlightPlots:
    """The first of `traces` is the main one, and a second is its baseline. An `axis` is an index of AXES."""

    def __init__(self, traces: Sequence[Trace], bench: dict[str, JsonValue]) -> None:
        self._traces, self._bench, self.main = traces, bench, traces[0]
        self.pushed = self.main.flight.card == "axes" or self.main.has("position_error_ned_m")

    def all(self) -> list[Markup]:
        errors = [self.error(0), self.error(1)]
        if self.pushed:
            chosen = [plot for axis in range(len(AXES)) for plot in (self.estimate(axis), self.tracking(axis))] + errors
        else:
            chosen = errors + [self.estimate(axis) for axis, name in enumerate(AXES) if name != "down"]
        if not self.main.flight.standard:
            chosen.append(self._plot("Wind at the rotors", "m/s", [self.main.line("", "wind_m_s", colour=BLACK)]))
        last = [*map(self.motors, self._traces), self.timing()]
        return [*map(Plot.drawn, chosen), *_paths(self._traces, self._bench), *map(Plot.drawn, last)]

    def error(self, kind: int) -> Plot:
        title, key, unit = ERRORS[kind]
        return self._plot(title, unit, self._each(key), lowest=0.0)

    def estimate(self, axis: int) -> Plot:
        """The truth, then the firmware's estimate."""
        (key, column), main = DISTURBANCES[axis], self.main
        lines = [
            main.line("Truth", key.format("true"), column, colour=BLACK),
            main.line("Firmware", key.format("estimate"), column, colour=BLUE),
        ]
        if not self.pushed:
            lines.append(main.line(SHADOW, key.format("shadow"), column, colour=GREEN))
        if self.pushed or axis < 3:
            lines += [
                t.line("Firmware, baseline", key.format("estimate"), column, colour=ORANGE) for t in self._traces[1:]
            ]
        name = AXES[axis].capitalize() if self.pushed or axis > 1 else ("Downwind", "Crosswind")[axis]
        title, unit = (f"{name} force", "N") if axis < 3 else (f"{name} torque", "N m")
        return self._plot(title, unit, lines, axis=axis)

    def tracking(self, axis: int) -> Plot:
        key, unit = ("position_error_ned_m", "m") if axis < 3 else ("attitude_error_frd_rad", "rad")
        return self._plot(f"{AXES[axis].capitalize()} tracking error", unit, self._each(key, axis % 3), axis=axis)

    def rates(self) -> Plot:
        lines = [self.main.line(name, "rate_frd_rad_s", n, colour=COLOURS[n]) for n, name in enumerate(TORQUE_AXES)]
        return self._plot("Body rates", "rad/s", lines)

    def motors(self, trace: Trace) -> Plot:
        lines = [trace.line(f"{n + 1}", "motor_commands", n, colour=COLOURS[n]) for n in range(MOTORS)]
        return self._plot(f"Motor outputs, {_role(trace).lower()}", "0 to 1", lines, of=trace)

    def timing(self) -> Plot:
        gaps = [
            trace.line(f"{what}, {_role(trace).lower()}", key, colour=colour, window="armed", scale=1e3)
            for trace, colours in zip(self._traces, ((BLUE, SKY), (VERMILION, ORANGE)), strict=False)
            for what, key, colour in zip(
                ("Sensors", "Actuators"), ("sensor_gap_s", "actuator_gap_s"), colours, strict=True
            )
        ]
        limit_s = _setting(self._bench, "timing", "max_gap_s")
        levels = [Level("Limit", 1e3 * limit_s)] if limit_s else []
        return replace(self._plot("Link timing", "longest gap, ms", gaps, lowest=0.0), levels=levels)

    def pushes(self, axis: int) -> list[Window]:
        """Those on one axis, read from the card's events."""
        spans = [
            (e.time_s + p[0] - self.main.origin_s, p[1])
            for e in self.main.flight.events
            if (p := _push(e)) and p[2 + axis]
        ]
        return [Window("Pushed on this axis", start_s, start_s + duration_s) for start_s, duration_s in spans]

    def _each(self, key: str, column: int = 0) -> list[Series]:
        return [trace.line(_role(trace), key, column, colour=_colour(trace)) for trace in self._traces]

    def _plot(
        self,
        title: str,
        unit: str,
        lines: list[Series],
        *,
        lowest: float | None = None,
        of: Trace | None = None,
        axis: int | None = None,
    ) -> Plot:
        trace = of or self.main
        x_label = "Time from the start of the hover (s)" if "hover" in self.main.flight.windows_s else "Time (s)"
        windows = trace.shade("wind", wind_label(trace)) + ([] if axis is None else self.pushes(axis))
        return Plot(title, unit, lines, x_label, windows, lowest=lowest)


def _push(event: Event) -> list[float]:
    """Its delay and duration, then its size on each axis. Empty for any other event."""
    with suppress(KeyError, TypeError, ValueError):
        parts: list[Any] = [event.facts[key] for key in ("after_s", "duration_s", "force_ned_n", "torque_frd_n_m")]
        (n, e, d), (x, y, z) = parts[2:]
        return [float(part) for part in (*parts[:2], n, e, d, x, y, z)]
    return []


def event_text(event: Event) -> str:
    if not (push := _push(event)):
        return event.text
    after_s, duration_s, *sizes = push
    parts = [f"{size:+.3g} {'N' if n < 3 else 'N m'} {AXES[n]}" for n, size in enumerate(sizes) if size]
    return f"push of {', '.join(parts) or 'nothing'} for {duration_s:g} s" + f", after {after_s:g} s" * bool(after_s)


def wind_label(trace: Trace) -> str:
    """A card's wind window ends when it next commands the fans, which need not stop them."""
    return "First fan setting" if trace.flight.duty is None else "Fans on"


def _role(trace: Trace) -> str:
    return "Baseline" if trace.flight.baseline else "Observer"


def _colour(trace: Trace) -> str:
    return VERMILION if trace.flight.baseline else BLUE


def _paths(traces: Sequence[Trace], bench: dict[str, JsonValue]) -> list[Markup]:
    paths = []
    for view, axis, y_label, size in (("the side", 2, "up, m", "height_m"), ("above", 1, "left, m", "width_m")):
        lines = [
            Series(_role(t), t.column("position_tunnel_m"), t.column("position_tunnel_m", axis), _colour(t))
            for t in traces
        ]
        if size_m := _setting(bench, "tunnel", size):
            lines.append(Series("Fan array", [0, 0], [-size_m / 2, size_m / 2], BLACK, width_pt=5))
        title = f"Path from {view}"
        paths.append(plots.line_plot(title, lines, x_label="Downwind of the fans (m)", y_label=y_label, to_scale=True))
    return paths


def _setting(bench: dict[str, JsonValue], section: str, key: str) -> float | None:
    values = bench.get(section)
    value = values.get(key) if isinstance(values, dict) else None
    return float(value) if isinstance(value, int | float) else None
