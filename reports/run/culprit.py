"""The plot that shows why a run did not pass, with the moment marked. The record has the verdict; this only points."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from reports.pages.plots import Array, Level, Moment, Series, Window
from reports.record import AXES, Cause, FlightRecord, Measurement, Reason, Run
from reports.run.findings import TOUCHDOWN, accidents, by_harm, findings
from reports.run.flight_plots import FlightPlots, Plot
from reports.run.margins import PANELS

AXIS_ESTIMATES, AXIS_TRACKING = ([f"{axis}_{kind}_error" for axis in AXES] for kind in ("estimate", "tracking"))
# The plot of each check of a whole flight, and the card's block that it is taken in. Any other gets the height.
JOURNEY_PLOTS: dict[str, tuple[Callable[[FlightPlots], Plot], str]] = {
    "drift_in_still_air": (lambda plots: plots.position(0), ""),
    "drift_in_wind": (lambda plots: plots.position(0), ""),
    "thrust_after_landing": (lambda plots: plots.motors(plots.main), ""),
    "kill_delay": (lambda plots: plots.motors(plots.main), ""),
    "path_error": (lambda plots: plots.error(0), "path"),
    "turn_position_error": (lambda plots: plots.error(0), "turn"),
    "heading_swing": (FlightPlots.heading, "crossing"),
    "speed_of_limit": (lambda plots: plots.position(0), "steps"),
    "tilt_of_limit": (FlightPlots.tilt, "steps"),
    "thrust_of_limit": (lambda plots: plots.motors(plots.main), "climb"),
    "step_overshoot": (lambda plots: plots.position(0), "steps"),
    "step_remaining_error": (lambda plots: plots.position(0), "steps"),
}
MAX_TRIED = 4  # flights, since each one's series must be read
SPAN_S = 1.0  # a mean or an RMS is worst over a span, not at one sample
NEAR_FLOOR_M, CLOSE_UP_S = 0.2, 3.0
BLUR_S = 0.5  # the smoothing lets what follows a push show this much before its end


@dataclass(frozen=True)
class Culprit:
    flight: FlightRecord
    reason: str
    plot: Plot


def find_culprit(run: Run, plots_of: Callable[[FlightRecord], FlightPlots | None]) -> Culprit | None:
    """For the first reason that a series can show. A run that passed has only its accepted failures to show."""
    flights = [flight for finding in findings(run) for flight in finding.flights if flight.verdict is run.verdict]
    for flight in (flights or [f for f in sorted(run.flights, key=lambda f: f.whole) if f.accepted])[:MAX_TRIED]:
        if (plots := plots_of(flight)) and (culprit := culprit_in(plots)):
            return culprit
    return None


def culprit_in(plots: FlightPlots) -> Culprit | None:
    flight = plots.main.flight
    for reason in by_harm(flight):
        with np.errstate(all="ignore"):
            plot = _plot_of(reason, flight, plots)
        if plot and any(np.isfinite(_y(line)).any() for line in plot.lines):
            return Culprit(flight, reason.text, plot)
    return None


def _plot_of(reason: Reason, flight: FlightRecord, plots: FlightPlots) -> Plot | None:
    if reason.cause is Cause.LIMIT:
        m = flight.measurements.get(key := reason.measurement or "")
        if not m or m.verdict is not flight.verdict:
            return None
        return _measurement(key, m, plots) or (_journey(key, plots) if plots.main.whole else None)
    if reason.cause is Cause.TIMING:
        plot = replace(plots.timing(), lines=plots.timing().lines[:2])
        return _marked(plot, "Longest gap", np.fmax(*map(_y, plot.lines)), span_s=0)
    if reason.cause in (Cause.BENCH, Cause.NEVER_HAPPENED, Cause.STACK):
        return None
    fell = reason.cause is Cause.FALL
    plot = plots.height() if fell or plots.main.whole else plots.error(0)
    times_s = np.asarray(plot.lines[0].x, dtype=float)
    end_s = reason.time_s or flight.windows_s.get("armed", (0.0, times_s.max(initial=0) + plots.main.origin_s))[1]
    label = "Crash" if flight.crashed else "Not met" if reason.cause is Cause.UNMET else "The flight ends"
    if fell and (m := flight.measurements.get(TOUCHDOWN)) and m.value is not None:
        label = f"Impact of {m.value:.1f} m/s"
    if fell and plot.span and (faults := accidents(flight)):  # a fall is over in a second, so come close
        start_s = min(faults[-1].time_s, end_s) - plots.main.origin_s - CLOSE_UP_S
        plot = replace(plot, span=(min(max(start_s, plot.span[0]), plot.span[1] - 1), plot.span[1]))
    return replace(plot, moment=_moment(label, end_s - plots.main.origin_s))


def _journey(key: str, plots: FlightPlots) -> Plot:
    """It marks where the check's own block begins, or else what the firmware did about the accident."""
    draw, block = JOURNEY_PLOTS.get(key, (FlightPlots.height, ""))
    plot, flight = draw(plots), plots.main.flight
    if within := plots.main.shade(block, "Where it is measured"):
        plot = replace(plot, windows=within)
        return replace(plot, moment=_moment("It begins", within[0].start))
    if key == "takeoff_overshoot":
        return _marked(plot, "Highest", _y(plot.lines[0]), span_s=0)
    if key.startswith("drift_"):
        return _marked(plot, "Furthest out", np.abs(_y(plot.lines[0]) - _y(plot.lines[0])[:1]), span_s=0)
    if key == "takeoff_ramp" and (airborne := plots.main.shade("airborne", "")):
        return replace(plots.motors(plots.main), moment=_moment("Lifts off", airborne[0].start))
    since_s = min((event.time_s for event in accidents(flight)), default=0.0)
    met = [event.time_s for event in flight.events if event.kind == "met" and event.time_s >= since_s]
    label = "The firmware acts" if since_s else "It comes down"
    return replace(plot, moment=_moment(label, met[0] - plots.main.origin_s)) if met else plot


def _measurement(key: str, m: Measurement, plots: FlightPlots) -> Plot | None:
    steady = plots.main.shade("steady", "")
    loop, _, kind = key.partition("_")
    if "margin" in kind and (response := plots.main.flight.responses.get(loop)):
        name, title, unit, level, _ = PANELS["gain" not in kind]
        line = Series("", response.hz, getattr(response, name), markers=True)
        return Plot(f"{loop.capitalize()} {title}", unit, [line], "Frequency (Hz)", levels=[level], log_x=True)
    if key in AXIS_ESTIMATES:
        return _axis_estimate(AXIS_ESTIMATES.index(key), plots)
    if key in AXIS_TRACKING:
        plot, pushes = plots.tracking(AXIS_TRACKING.index(key)), plots.pushes(AXIS_TRACKING.index(key))
        means = [_mean(plot.lines[0], push.start, push.end) for push in pushes]
        plot = _worst_push(plot, pushes, means)
        sign = np.sign(max(np.nan_to_num(means), key=abs, default=1.0))
        return replace(plot, levels=[Level("Limit on a push's mean", sign * m.limit)] if m.limit else [])
    match key:
        case "touchdown_speed":
            plot, descent = plots.height(), _y(plots.descent().lines[0])
            height_m = _y(plot.lines[0])
            low = height_m[1:] < np.fmin.reduce(height_m, initial=np.inf) + NEAR_FLOOR_M
            return _marked(
                plot, "Hardest touchdown", np.append(np.nan, np.where(low, descent, np.nan))[: height_m.size], span_s=0
            )
        case "position_error_mean" | "position_error_peak" | "attitude_error_mean":
            plot = plots.error(int(key == "attitude_error_mean"))
            levels = [] if m.limit is None else [Level(f"Limit on the {m.title}", m.limit)]
            return _marked(replace(plot, levels=levels), "Largest error", _y(plot.lines[0]), span_s=0)
        case "improvement":
            plot = plots.error(0)
            return _marked(plot, "Furthest behind the baseline", _gap(plot.lines[0], plot.lines[-1]))
        case "force_estimate_error" | "force_settling_time" | "torque_estimate_error":
            torque = key == "torque_estimate_error"
            options = [plots.estimate(axis) for axis in ((3, 4, 5) if torque else (0, 1))]
            plot = _largest(options, lambda p: _gap(p.lines[1], p.lines[0]), steady, signed=torque)
            if key == "force_settling_time" and m.value is not None and (wind := plots.main.shade("wind", "")):
                return replace(plot, moment=_moment("Settles only", wind[0].start + m.value))
            return _marked(plot, "Furthest from the truth", np.abs(_gap(plot.lines[1], plot.lines[0])), steady)
        case "baseline_estimate" | "baseline_push_estimate":
            options = [plots.estimate(axis) for axis in range(len(AXES) if plots.pushed else 1)]
            plot = _largest(options, lambda p: _y(p.lines[1]) / np.fmax.reduce(abs(_y(p.lines[0])), initial=0), steady)
            return _marked(plot, "Largest estimate", np.abs(_y(plot.lines[1])), steady)
        case "body_rate_rms":
            plot = plots.rates()
            return _marked(plot, "Fastest", np.sum([_y(line) ** 2 for line in plot.lines], axis=0))
        case "motor_chatter" | "motor_saturation":
            plot = plots.motors(plots.main)
            commands = np.array([_y(line) for line in plot.lines])
            if key == "motor_saturation":
                return _marked(plot, "Nearest a stop", np.abs(commands - 0.5).max(axis=0))
            return _marked(plot, "Widest swings", np.abs(np.diff(commands, prepend=commands[:, :1])).max(axis=0))
    return None


def _axis_estimate(axis: int, plots: FlightPlots) -> Plot:
    """Late in any push of the same kind, since a leak from another axis counts, and less the usual offset."""
    plot = plots.estimate(axis)
    truth, estimate = plot.lines[:2]
    error = Series("", estimate.x, _gap(estimate, truth))
    pushes = [push for other in range(axis // 3 * 3, axis // 3 * 3 + 3) for push in plots.pushes(other)]
    means = np.array([_mean(error, (push.start + push.end) / 2, push.end - BLUR_S) for push in pushes])
    known = means[np.isfinite(means)]
    return _worst_push(plot, pushes, (means - (np.median(known) if known.size else 0.0)).tolist())


def _worst_push(plot: Plot, pushes: list[Window], means: list[float]) -> Plot:
    if not np.isfinite(means).any():
        return plot
    push = pushes[int(np.nanargmax(np.abs(means)))]
    return replace(plot, moment=_moment("Worst push", push.start + 0.75 * (push.end - push.start)))


def _largest(options: list[Plot], size: Callable[[Plot], Array], within: list[Window], *, signed: bool = False) -> Plot:
    def score(plot: Plot) -> float:
        line = Series("", plot.lines[0].x, size(plot) if signed else np.abs(size(plot)))
        span = (within[0].start, within[0].end) if within else (-np.inf, np.inf)
        return float(np.nan_to_num(abs(_mean(line, *span))))

    return max(options, key=score)


def _marked(plot: Plot, label: str, badness: Array, within: list[Window] | None = None, span_s: float = SPAN_S) -> Plot:
    """`badness` has a value for each sample of the plot's first line."""
    time_s = np.asarray(plot.lines[0].x, dtype=float)
    usable = np.isfinite(badness) & np.isfinite(time_s)
    for window in within or ():
        usable &= (time_s >= window.start) & (time_s <= window.end)
    if not usable.any():
        return plot
    time_s, badness = time_s[usable], badness[usable]
    starts, ends = np.searchsorted(time_s, time_s - span_s / 2), np.searchsorted(time_s, time_s + span_s / 2, "right")
    sums = np.concatenate([[0.0], np.cumsum(badness)])
    return replace(plot, moment=_moment(label, time_s[np.argmax((sums[ends] - sums[starts]) / (ends - starts))]))


def _moment(label: str, time_s: float) -> Moment:
    return Moment(f"{label} at {time_s:z.1f} s", float(time_s))


def _y(line: Series) -> Array:
    return np.asarray(line.y, dtype=float)


def _gap(line: Series, other: Series) -> Array:
    """At each sample of `line`."""
    x, other_x = np.asarray(line.x, dtype=float), np.asarray(other.x, dtype=float)
    return _y(line) - (np.interp(x, other_x, _y(other)) if other_x.size else np.nan)


def _mean(line: Series, start: float, end: float) -> float:
    x, y = np.asarray(line.x, dtype=float), _y(line)
    inside = y[(x >= start) & (x <= end) & np.isfinite(y)]
    return float(inside.mean()) if inside.size else np.nan
