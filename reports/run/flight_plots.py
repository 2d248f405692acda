"""The plots of a bench flight and its baseline."""

from collections.abc import Sequence

from markupsafe import Markup
from pydantic import JsonValue

from reports.pages.plots import BLACK, BLUE, COLOURS, GREEN, ORANGE, SKY, VERMILION, Level, Series, line_plot
from reports.pages.traces import Trace

ERRORS = (("Position error", "position_error_m", "m"), ("Attitude error", "attitude_error_rad", "rad"))
TORQUE_AXES = ("Roll", "Pitch", "Yaw")
SHADOW = "Paper's observer"
MOTORS = 4


def bench_flight_plots(traces: Sequence[Trace], bench: dict[str, JsonValue]) -> list[Markup]:
    """The first of `traces` is the main one, and a second is its baseline."""
    main = traces[0]
    x_label = "Time from the start of the hover (s)" if "hover" in main.flight.windows_s else "Time (s)"

    def plot(title: str, unit: str, lines: list[Series], levels: Sequence[Level] = (), of: Trace = main) -> Markup:
        lowest = 0.0 if title.endswith(("error", "timing")) else None
        windows = of.shade("wind", wind_label(of))
        return line_plot(
            title, lines, x_label=x_label, y_label=unit, windows=windows, levels=levels, y_range=(lowest, None)
        )

    plots = [
        plot(title, unit, [trace.line(_role(trace), key, colour=_colour(trace)) for trace in traces])
        for title, key, unit in ERRORS
    ]
    for axis, name in enumerate(("Downwind", "Crosswind")):
        lines = _estimates(main, "force_{}_ne_n", axis)
        lines += [other.line("Firmware, baseline", "force_estimate_ne_n", axis, colour=ORANGE) for other in traces[1:]]
        plots.append(plot(f"{name} force", "N", lines))
    for axis, name in enumerate(TORQUE_AXES):
        plots.append(plot(f"{name} torque", "N m", _estimates(main, "torque_{}_frd_n_m", axis)))
    if main.flight.duty is None:
        plots.append(plot("Wind at the rotors", "m/s", [main.line("", "wind_m_s", colour=BLACK)]))
    plots += _paths(traces, bench)
    for trace in traces:
        lines = [trace.line(f"{n + 1}", "motor_commands", n, colour=COLOURS[n]) for n in range(MOTORS)]
        plots.append(plot(f"Motor outputs, {_role(trace).lower()}", "0 to 1", lines, of=trace))
    gaps = [
        trace.line(f"{what}, {_role(trace).lower()}", key, colour=colour, window="armed", scale=1e3)
        for trace, colours in zip(traces, ((BLUE, SKY), (VERMILION, ORANGE)), strict=False)
        for what, key, colour in zip(("Sensors", "Actuators"), ("sensor_gap_s", "actuator_gap_s"), colours, strict=True)
    ]
    limit_s = _setting(bench, "timing", "max_gap_s")
    plots.append(plot("Link timing", "longest gap, ms", gaps, [Level("Limit", 1e3 * limit_s)] if limit_s else []))
    return plots


def wind_label(trace: Trace) -> str:
    """A card's wind window ends when it next commands the fans, which need not stop them."""
    return "First fan setting" if trace.flight.duty is None else "Fans on"


def _role(trace: Trace) -> str:
    return "Baseline" if trace.flight.baseline else "Observer"


def _colour(trace: Trace) -> str:
    return VERMILION if trace.flight.baseline else BLUE


def _estimates(trace: Trace, key: str, axis: int) -> list[Series]:
    return [
        trace.line("Truth", key.format("true"), axis, colour=BLACK),
        trace.line("Firmware", key.format("estimate"), axis, colour=BLUE),
        trace.line(SHADOW, key.format("shadow"), axis, colour=GREEN),
    ]


def _paths(traces: Sequence[Trace], bench: dict[str, JsonValue]) -> list[Markup]:
    plots = []
    for view, axis, y_label, size in (("the side", 2, "up, m", "height_m"), ("above", 1, "left, m", "width_m")):
        lines = [
            Series(_role(t), t.column("position_tunnel_m"), t.column("position_tunnel_m", axis), _colour(t))
            for t in traces
        ]
        if size_m := _setting(bench, "tunnel", size):
            lines.append(Series("Fan array", [0, 0], [-size_m / 2, size_m / 2], BLACK, width_pt=5))
        title = f"Path from {view}"
        plots.append(line_plot(title, lines, x_label="Downwind of the fans (m)", y_label=y_label, to_scale=True))
    return plots


def _setting(bench: dict[str, JsonValue], section: str, key: str) -> float | None:
    values = bench.get(section)
    value = values.get(key) if isinstance(values, dict) else None
    return float(value) if isinstance(value, int | float) else None
