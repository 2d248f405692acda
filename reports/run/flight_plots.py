"""The plots of a bench flight and its baseline."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup
from pydantic import JsonValue

from reports.pages import plots
from reports.pages.drawing import Range, spanning
from reports.pages.plots import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    ORANGE,
    SKY,
    VERMILION,
    Array,
    Level,
    Moment,
    Series,
    Window,
)
from reports.pages.traces import Trace
from reports.record import AXES, Event, FlightRecord
from reports.run.findings import accidents

ERRORS = (("Position error", "position_error_m", "m"), ("Attitude error", "attitude_error_rad", "rad"))
TORQUE_AXES = ("Roll", "Pitch", "Yaw")
SHADOW = "Paper's observer"
MOTORS = 4
JOURNEYS = ("flight", "failsafes", "margins")  # the suites that judge more than a flight's hover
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
    span: Range | None = None  # of its time axis, which the replay's cursor needs
    log_x: bool = False

    def drawn(self) -> Markup:
        figure = plots.line_plot(
            self.title,
            self.lines,
            x_label=self.x_label,
            y_label=self.unit,
            windows=self.windows,
            levels=self.levels,
            moment=self.moment,
            x_range=self.span or (None, None),
            y_range=(self.lowest, None),
            log_x=self.log_x,
        )
        return timed(figure, self.span) if self.span else figure


def timed(figure: Markup, span: Range) -> Markup:
    return Markup('<div class="timed" data-span="{:.3f} {:.3f}">{}</div>').format(*span, figure)


def traces_of(flights: Sequence[FlightRecord], folder: Path) -> list[Trace]:
    """A flight and its baseline. One that is about more than a hover is shown whole."""
    first = flights[0]
    whole = first.suite in JOURNEYS or (not first.standard and any(e.kind in ("met", "fault") for e in first.events))
    return [Trace(flight, folder, whole=whole) for flight in flights]


class FlightPlots:
    """The first of `traces` is the main one, and a second is its baseline. An `axis` is an index of AXES."""

    def __init__(self, traces: Sequence[Trace], bench: dict[str, JsonValue]) -> None:
        self._traces, self._bench, self.main = traces, bench, traces[0]
        self.pushed = self.main.flight.card == "axes" or self.main.has("position_error_ned_m")
        self.span = _span([trace.line("", "time_s", colour=BLACK) for trace in traces])
        self.floor_m = setting(bench, "tunnel", "centre_height_m")  # how far it is under the tunnel's axis
        start = "arming" if self.main.whole else "the start of the hover"
        self.x_label = f"Time from {start} (s)" if self.main.origin_s else "Time (s)"

    def all(self, moment: Moment | None = None) -> list[Markup]:
        """With `moment` marked in each that has time on its axis."""
        flight, errors = self.main.flight, [self.error(0), self.error(1)]
        if self.main.whole:
            chosen = [self.height(), self.descent(), self.position(0), self.position(1)]
            chosen += [self.tilt(), self.heading()] if self.main.has("attitude_frd_to_ned") else []
        elif self.pushed:
            chosen = [plot for axis in range(len(AXES)) for plot in (self.estimate(axis), self.tracking(axis))] + errors
        else:
            chosen = errors + [self.estimate(axis) for axis, name in enumerate(AXES) if name != "down"]
        if not (self.main.whole or flight.whole):
            chosen.append(self.height())
        if self.main.whole and not flight.standard:
            chosen += [self.error(0), self.estimate(0)]
        if not flight.standard or (self.main.whole and "wind" in flight.windows_s):
            chosen.append(self._plot("Wind at the rotors", "m/s", [self.main.line("", "wind_m_s", colour=BLACK)]))
        chosen += [*map(self.motors, self._traces), self.timing()]
        figures = [replace(plot, moment=moment).drawn() for plot in chosen]
        return [*figures[:-1], *_paths(self._traces, self._bench), figures[-1]]

    def height(self) -> Plot:
        """Over the whole flight, since it begins and ends on the floor."""
        lines = [replace(line, y=np.asarray(line.y) + (self.floor_m or 0)) for line in self._placed(2, None)]
        unit = "m above the floor" if self.floor_m else "m above the tunnel's axis"
        return replace(self._plot("Height", unit, lines), span=_span(lines))

    def descent(self) -> Plot:
        lines = []
        for line in self._placed(2, None)[: len(self._traces)]:
            time_s, height_m = np.asarray(line.x), np.asarray(line.y)
            with np.errstate(all="ignore"):
                lines.append(replace(line, x=time_s[1:], y=-np.diff(height_m) / np.diff(time_s)))
        return replace(self._plot("Speed of descent", "m/s", lines), span=self.height().span)

    def position(self, axis: int) -> Plot:
        title, unit = (("Downwind position", "m from the fans"), ("Sideways position", "m to the left"))[axis]
        return self._plot(title, unit, self._placed(axis, "hover"))

    def tilt(self) -> Plot:
        _, x, y, _ = self._attitude()
        return self._angle("Tilt", np.arccos(np.clip(1 - 2 * (x * x + y * y), -1, 1)))

    def heading(self) -> Plot:
        w, x, y, z = self._attitude()
        return self._angle("Heading", np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))

    def _attitude(self) -> list[Array]:
        return [np.clip(self.main.column("attitude_frd_to_ned", n), -1, 1) for n in range(4)]

    def _angle(self, title: str, angle_rad: Array) -> Plot:
        line = self.main.line("", "time_s", colour=colour_of(self.main))
        return self._plot(title, "degrees", [replace(line, y=np.degrees(angle_rad))])

    def _placed(self, axis: int, window: str | None) -> list[Series]:
        """Each vehicle, then the setpoint that the card gave. PX4 follows its own once it leaves Offboard mode."""
        lines = [
            t.line(
                role(t, self._bench) if self._traces[1:] else "Vehicle",
                "position_tunnel_m",
                axis,
                colour=colour_of(t),
                window=window,
            )
            for t in self._traces
        ]
        if self.main.has("setpoint_tunnel_m"):
            line = self.main.line("Setpoint sent", "setpoint_tunnel_m", axis, colour=BLACK, window=window)
            lines.append(replace(line, dashed=True, width_pt=0.9))
        return lines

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
        title = (
            "Motor outputs"
            if trace.whole and not self._traces[1:]
            else f"Motor outputs, {role(trace, self._bench).lower()}"
        )
        return self._plot(title, "0 to 1", lines, of=trace)

    def timing(self) -> Plot:
        gaps = [
            trace.line(f"{what}, {role(trace, self._bench).lower()}", key, colour=colour, window="armed", scale=1e3)
            for trace, colours in zip(self._traces, ((BLUE, SKY), (VERMILION, ORANGE)), strict=False)
            for what, key, colour in zip(
                ("Sensors", "Actuators"), ("sensor_gap_s", "actuator_gap_s"), colours, strict=True
            )
        ]
        limit_s = setting(self._bench, "timing", "max_gap_s")
        levels = [Level("Limit", 1e3 * limit_s)] if limit_s else []
        return replace(self._plot("Link timing", "longest gap, ms", gaps, lowest=0.0), levels=levels, span=_span(gaps))

    def pushes(self, axis: int) -> list[Window]:
        """Those on one axis, read from the card's events."""
        spans = [
            (e.time_s + p[0] - self.main.origin_s, p[1])
            for e in self.main.flight.events
            if (p := _push(e)) and p[2 + axis]
        ]
        return [Window("Pushed on this axis", start_s, start_s + duration_s) for start_s, duration_s in spans]

    def _each(self, key: str, column: int = 0) -> list[Series]:
        return [trace.line(role(trace, self._bench), key, column, colour=colour_of(trace)) for trace in self._traces]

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
        windows = trace.shade("wind", wind_label(trace)) + ([] if axis is None else self.pushes(axis))
        if trace.whole and self.span and (faults := accidents(trace.flight)):
            windows.append(Window("After the fault", faults[0].time_s - trace.origin_s, self.span[1]))
        return Plot(title, unit, lines, self.x_label, windows, lowest=lowest, span=self.span)


def _span(lines: Sequence[Series]) -> Range | None:
    """With room for a mark at either end."""
    time_s = np.concatenate([np.asarray(line.x, dtype=float) for line in lines])
    time_s = time_s[np.abs(time_s) < 1e9]
    return spanning(time_s, 0.015) if time_s.size else None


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


def subject(bench: dict[str, JsonValue]) -> str:
    """What a legend calls a flight that is no baseline."""
    observer = bench.get("observer")
    return "Vehicle" if isinstance(observer, dict) and observer.get("expected") is False else "Observer"


def role(trace: Trace, bench: dict[str, JsonValue]) -> str:
    return "Baseline" if trace.flight.baseline else subject(bench)


def colour_of(trace: Trace) -> str:
    return VERMILION if trace.flight.baseline else BLUE


def _paths(traces: Sequence[Trace], bench: dict[str, JsonValue]) -> list[Markup]:
    paths = []
    for view, axis, y_label, size in (("the side", 2, "up, m", "height_m"), ("above", 1, "left, m", "width_m")):
        lines = [
            Series(role(t, bench), t.column("position_tunnel_m"), t.column("position_tunnel_m", axis), colour_of(t))
            for t in traces
        ]
        if (main := traces[0]).whole and main.has("setpoint_tunnel_m"):
            x_m, y_m = (main.column("setpoint_tunnel_m", column) for column in (0, axis))
            lines.append(Series("Setpoint sent", x_m, y_m, BLACK, dashed=True, width_pt=0.9))
        if size_m := setting(bench, "tunnel", size):
            lines.append(Series("Fan array", [0, 0], [-size_m / 2, size_m / 2], BLACK, width_pt=5))
        title = f"Path from {view}"
        paths.append(plots.line_plot(title, lines, x_label="Downwind of the fans (m)", y_label=y_label, to_scale=True))
    return paths


def setting(bench: dict[str, JsonValue], section: str, key: str) -> float | None:
    values = bench.get(section)
    value = values.get(key) if isinstance(values, dict) else None
    return float(value) if isinstance(value, int | float) else None
