"""The plots of a flight log, which has no truth and no fan array in it."""

from markupsafe import Markup

from reports.pages.plots import BLUE, COLOURS, GREEN, Series, line_plot
from reports.pages.traces import Trace
from reports.run.flight_plots import ERRORS, MOTORS, SHADOW, TORQUE_AXES


def log_plots(trace: Trace) -> list[Markup]:
    def plot(title: str, unit: str, lines: list[Series], lowest: float | None = None, *, shade: bool = True) -> Markup:
        windows = trace.shade("hover", "Hover") if shade else []
        return line_plot(
            title, lines, x_label="Time in the log (s)", y_label=unit, windows=windows, y_range=(lowest, None)
        )

    def estimates(key: str, axis: int) -> list[Series]:
        sources = (("Firmware", key.format("estimate"), BLUE), (SHADOW, key.format("shadow"), GREEN))
        return [
            trace.line(label, name, axis, colour=colour, window=None)
            for label, name, colour in sources
            if trace.has(name)
        ]

    plots = [plot(title, unit, [trace.line("", key, colour=BLUE, window=None)], 0.0) for title, key, unit in ERRORS]
    if "hover" in trace.flight.windows_s:
        plots += [
            plot(f"{title} in the hover", unit, [trace.line("", key, colour=BLUE)], 0.0, shade=False)
            for title, key, unit in ERRORS
        ]
    for quantity, key, unit, axes in (
        ("force", "force_{}_ne_m_s2", "per unit mass, m/s²", ("North", "East")),
        ("torque", "torque_{}_frd_n_m", "N m", TORQUE_AXES),
        ("torque", "torque_{}_frd_normalised", "normalised", TORQUE_AXES),
    ):
        plots += [
            plot(f"{name} {quantity}", unit, lines) for n, name in enumerate(axes) if (lines := estimates(key, n))
        ]
    paths = [
        Series(label, trace.column(key, 1, None), trace.column(key, 0, None), colour)
        for label, key, colour in (("Estimate", "position_ned_m", BLUE), ("Setpoint", "setpoint_ned_m", GREEN))
    ]
    plots.append(line_plot("Path from above", paths, x_label="East (m)", y_label="north, m", to_scale=True))
    heights = [
        trace.line(label, key, 2, colour=colour, window=None, scale=-1.0)
        for label, key, colour in (("Estimate", "position_ned_m", BLUE), ("Setpoint", "setpoint_ned_m", GREEN))
    ]
    plots.append(plot("Height", "m", heights))
    for key, unit in (("motor_commands", "0 to 1"), ("motor_outputs", "in the driver's unit")):
        if trace.has(key):
            lines = [trace.line(f"{n + 1}", key, n, colour=COLOURS[n], window=None) for n in range(MOTORS)]
            plots.append(plot("Motor outputs", unit, lines))
    return plots
