"""The margins of a flight and its baseline side by side, and each axis's Bode plot."""

from collections.abc import Sequence

from markupsafe import Markup

from reports.pages.plots import BLUE, VERMILION, Level, Series, line_plot
from reports.record import FlightRecord, Measurement

COLUMNS = {
    "gain_margin": ("Gain up (dB)", 1),
    "gain_margin_down": ("Gain down (dB)", 1),
    "phase_margin": ("Phase (°)", 1),
    "delay_margin": ("Delay (ms)", 1e3),
    "crossover": ("Crossover (Hz)", 1),
    "peak_sensitivity": ("Peak sensitivity (dB)", 1),
}
PANELS = (
    ("gain_db", "loop gain", "dB", Level("", 0.0), (None, None)),
    ("phase_deg", "phase", "degrees", Level("", -180.0), (None, None)),
    ("coherence", "coherence", "0 to 1", Level("Least that counts", 0.9), (0.0, 1.05)),
)
ROW = Markup(
    '<div style="grid-column:1/-1;display:grid;gap:1rem;grid-template-columns:repeat(auto-fit,minmax(17rem,1fr))">'
    "{}</div>"
)
TABLE = Markup(
    '<div style="grid-column:1/-1;overflow-x:auto"><table><thead><tr><th>Loop</th>{}</tr></thead><tbody>{}</tbody>'
    '</table><p class="muted">Under each figure is its 95% interval. Each tone was {} of the hover command, and up to '
    "twice that below 3 Hz. The plots leave out a tone whose coherence is too low.</p></div>"
)


def margin_figures(flights: Sequence[FlightRecord], subject: str = "Observer") -> list[Markup]:
    """Nothing, unless one of these flights measured a response."""
    axes = dict.fromkeys(axis for flight in flights for axis in flight.responses)
    if not axes:
        return []
    heads = Markup().join(Markup('<th class="number">{}</th>').format(head) for head, _ in COLUMNS.values())
    rows = Markup().join(_row(axis, flight, subject) for axis in axes for flight in flights)
    shares = sorted({response.share for flight in flights for response in flight.responses.values()})
    figures = [TABLE.format(heads, rows, " or ".join(f"{share:.1%}" for share in shares))]
    for axis in axes:
        panels = []
        for key, title, unit, level, y_range in PANELS:
            lines = [
                Series(_role(f, subject), r.hz, getattr(r, key), VERMILION if f.baseline else BLUE, markers=True)
                for f in flights
                if (r := f.responses.get(axis))
            ]
            panels.append(
                line_plot(
                    f"{axis.capitalize()} {title}", lines, x_label="Frequency (Hz)", y_label=unit, levels=[level],
                    y_range=y_range, log_x=True,
                )
            )  # fmt: skip
        figures.append(ROW.format(Markup().join(panels)))
    return figures


def _role(flight: FlightRecord, subject: str) -> str:
    return "Baseline" if flight.baseline else subject


def _row(axis: str, flight: FlightRecord, subject: str) -> Markup:
    cells = (
        _cell(flight.measurements.get(f"{axis}_{name}"), scale, flight.baseline) for name, (_, scale) in COLUMNS.items()
    )
    return Markup('<tr><th scope="row">{} <span class="muted">{}</span></th>{}</tr>').format(
        axis.capitalize(), _role(flight, subject).lower(), Markup().join(cells)
    )


def _cell(m: Measurement | None, scale: float, baseline: bool) -> Markup:
    value, interval = "not measured", ""
    if m and m.value is not None:
        value = f"{m.value * scale:.3g}"
    if m and m.low is not None:
        interval = f"{m.low * scale:.3g} " + ("or more" if m.high is None else f"to {m.high * scale:.3g}")
    verdict = f" {m.verdict}" if m and m.verdict in ("FAIL", "INVALID") and not baseline else ""
    return Markup('<td class="number">{}<b>{}</b><br><small class="muted">{}</small></td>').format(
        value, verdict, interval
    )
