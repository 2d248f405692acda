"""The sweep in one chart: position error against the fans' duty."""

from dataclasses import dataclass

from markupsafe import Markup

from reports.pages.grouping import Group
from reports.pages.plots import BLUE, LEVEL_COLOUR, VERMILION, Series, line_plot
from reports.record import FlightRecord, Measurement
from reports.wording import ENDINGS

TRUE, ONBOARD = "position_error_mean", "onboard_position_error_mean"


@dataclass(frozen=True)
class Chart:
    plot: Markup
    note: str


def duty_chart(groups: list[Group], subject: str = "Observer") -> Chart | None:
    """Only whole, sound hovers give a point. Of repeats, the largest error does."""
    hovers = sorted((group for group in groups if group.duty is not None), key=lambda group: group.duty or 0)
    duties = [float(group.duty or 0) for group in hovers]
    ours, papers, left_out = [], [], []
    for label, colour, columns in (
        ("observer", BLUE, [group.observers for group in hovers]),
        ("baseline", VERMILION, [group.baselines for group in hovers]),
    ):
        whole = [[flight for flight in flights if flight.whole] for flights in columns]
        left_out += [f"{f.name} ({ENDINGS[f.ending]})" for flights in columns for f in flights if not f.whole]
        errors_m = [_largest([m.value for m in _taken(flights, TRUE)]) for flights in whole]
        published_m = [_largest([m.paper for m in _taken(flights, ONBOARD)]) for flights in columns]
        if any(error is not None for error in errors_m):
            name = subject if label == "observer" else "Baseline"
            ours.append(Series(name, duties, errors_m, colour, markers=True, width_pt=1.8))
        if any(published_m):
            papers.append(Series(f"Paper's {label}*", duties, published_m, colour, line=False, hollow=True))
    if not ours:
        return None
    limits_m = [_largest([m.limit for m in _taken(group.observers, TRUE)]) for group in hovers]
    if any(limits_m):
        x, y = (duties, limits_m) if len(duties) > 1 else ([duties[0] - 5, duties[0] + 5], limits_m * 2)
        ours.append(Series(f"{subject}'s limit", x, y, LEVEL_COLOUR, dashed=True))

    notes = [_paper_note([flight for group in hovers for flight in group.flights])] if papers else []
    if left_out:
        notes.append(f"Left out: {', '.join(left_out[:5])}{' and more' * (len(left_out) > 5)}.")
    if any(len(group.observers) > 1 for group in hovers):
        notes.append("Each point is the worst repeat.")
    plot = line_plot("Mean position error", ours + papers, x_label="Fan duty (%)", y_label="m", y_range=(0.0, None))
    return Chart(plot, " ".join(notes))


def _taken(flights: list[FlightRecord], key: str) -> list[Measurement]:
    return [flight.measurements[key] for flight in flights if key in flight.measurements]


def _largest(values: list[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)


def _paper_note(flights: list[FlightRecord]) -> str:
    pairs = [[m.value for key in (TRUE, ONBOARD) for m in _taken([f], key) if m.value is not None] for f in flights]
    gaps_m = [abs(pair[0] - pair[1]) for pair, f in zip(pairs, flights, strict=True) if len(pair) == 2 and f.whole]
    note = "* By the controller's own estimate, over 210 s. The lines are true errors."
    return note + (f" In this run the two differ by up to {1e3 * max(gaps_m):.2g} mm." if gaps_m else "")
