"""What a flight's card did and what the firmware said, as a list and as lanes on the plots' time axis."""

from dataclasses import dataclass

from markupsafe import Markup

from reports.pages.drawing import LEFT, RIGHT, SIZE_PT, Axis, Range
from reports.pages.plots import BLUE, GREEN, LEVEL_COLOUR, ORANGE, PURPLE, VERMILION
from reports.pages.traces import Trace
from reports.record import FlightRecord
from reports.run.flight_plots import event_text, timed

MAX_LINES = 100  # of one flight
SEVERITIES = ("emergency", "alert", "critical", "error", "warning", "notice", "info", "debug")
WARNING = SEVERITIES.index("warning")
LANES = {"Card": LEVEL_COLOUR, "Fault": ORANGE, "Mode": BLUE, "Action": PURPLE, "PX4": GREEN}
# An event's lane and its source in the list, by its kind. Any other kind is a fault.
KINDS = {"mode": ("Mode", "mode"), "met": ("Action", "as expected")} | dict.fromkeys(
    ("phase", "fans", "command", "parameter"), ("Card", "flight card")
)
LANE_PT, LETTER_PT = 22, 5.6


@dataclass(frozen=True)
class Line:
    time_s: float
    lane: str
    source: str
    text: str
    serious: bool = False


@dataclass(frozen=True)
class Timeline:
    flight: FlightRecord
    lines: list[Line]
    left_out: int

    def drawn(self, span: Range, x_label: str, title: str) -> Markup:
        """Each mark is named as far as there is room before the next one, and in full when pointed at."""
        axis, shapes = Axis(*span), []

        def across(time_s: float) -> float:
            return LEFT + (RIGHT - LEFT) * float(axis.share(time_s))

        lanes = {lane: [n for n in self.lines if n.lane == lane and span[0] <= n.time_s <= span[1]] for lane in LANES}
        if before := [line for line in self.lines if line.lane == "Mode" and line.time_s < span[0]]:
            lanes["Mode"].insert(0, Line(span[0], "Mode", "", before[-1].text))  # it is still in force
        lanes = {lane: lines for lane, lines in lanes.items() if lines}
        bottom = LANE_PT * len(lanes) + 4
        for row, (lane, lines) in enumerate(lanes.items()):
            top = 4 + LANE_PT * row
            shapes.append(_LANE.format(LEFT, top, RIGHT - LEFT, LANE_PT - 3, LEFT - 4, top + 14, lane))
            places = [across(line.time_s) for line in lines]
            for line, start, end in zip(lines, places, [*places[1:], SIZE_PT[0]], strict=True):
                colour, letters = VERMILION if line.serious else LANES[lane], int((end - start - 5) / LETTER_PT)
                name = line.text if len(line.text) <= letters else f"{line.text[: letters - 1]}…" if letters > 3 else ""
                shapes.append(_MARK.format(line.text[:200], start, top, LANE_PT - 3, colour, start + 4, top + 13, name))
        for value, text in axis.ticks(7):
            shapes.append(_TICK.format(across(value), bottom + 12, text.replace("-", "−")))
        figure = _FIGURE.format(title, SIZE_PT[0], bottom + 16, bottom, Markup().join(shapes), x_label)
        return timed(figure, span)


_LANE = Markup(
    '<rect x="{}" y="{}" width="{}" height="{}" fill="#f1f3f5"/><text x="{}" y="{}" text-anchor="end">{}</text>'
)
_MARK = Markup(
    '<g><title>{}</title><path d="M{:.1f} {}v{}" stroke="{}" stroke-width="2.5"/>'
    '<text class="name" x="{:.1f}" y="{}">{}</text></g>'
)
_TICK = Markup('<text x="{:.1f}" y="{}" text-anchor="middle">{}</text>')
_FIGURE = Markup(
    '<figure class="plot lanes"><figcaption><b>{0}</b></figcaption><svg viewBox="0 0 {1} {2}" data-bottom="{3}" '
    'role="img" aria-label="{0}">{4}</svg><p class="x-label">{5}</p></figure>'
)


def timeline(trace: Trace) -> Timeline:
    """Where there are too many lines, warnings and the card's own steps are kept first."""
    flight, origin_s = trace.flight, trace.origin_s
    lines = [
        Line(reason.time_s - origin_s, "Action", "what went wrong", reason.text, True)
        for reason in flight.causes
        if reason.time_s is not None and not reason.measurement
    ]
    for event in flight.events:
        lane, source = KINDS.get(event.kind, ("Fault", "injected"))
        lines.append(Line(event.time_s - origin_s, lane, source, event_text(event)))
    for message in flight.messages:
        level = SEVERITIES[min(max(message.severity, 0), len(SEVERITIES) - 1)]
        lines.append(Line(message.time_s - origin_s, "PX4", level, message.text, message.severity <= WARNING))
    kept = sorted(lines, key=lambda line: not line.serious)[:MAX_LINES]
    return Timeline(flight, sorted(kept, key=lambda line: line.time_s), len(lines) - len(kept))
