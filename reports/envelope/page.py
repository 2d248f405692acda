"""The safe envelope, as JSON, as text and as a page."""

from statistics import median_low
from typing import Any, Self

from markupsafe import Markup

from reports.pages.page import render_page
from reports.pages.plots import BLACK, BLUE, VERMILION, Level, Series, Window, line_plot
from reports.record import Model, Target
from reports.wording import target_text

AXIS_END = 100


class Trial(Model):
    value: float
    held: bool
    peak_m: float | None  # None if the flight did not end in a landing
    incidents: list[str]
    reasons: list[str] = []  # why it did not hold


class Search(Model):
    highest: float | None  # None if nothing held
    open_ended: bool  # even the last candidate held
    trials: list[Trial]

    @property
    def ended_by(self) -> str | None:
        """The first reason of the gentlest trial that did not hold."""
        lost = sorted(
            (trial for trial in self.trials if not trial.held and trial.reasons), key=lambda trial: trial.value
        )
        return lost[0].reasons[0] if lost else None


class Sample(Model):
    seed: int
    plant: dict[str, float]  # where it differs from the bench
    duty: Search
    latency_s: Search


class Range(Model):
    """Over the plants. None means that even the first candidate did not hold."""

    lowest: float | None
    median: float | None
    highest: float | None
    open_ended: bool
    extrapolated: bool = False  # part of the range lies beyond the hot-wire table

    @classmethod
    def of(cls, searches: list[Search]) -> Self:
        values = sorted(-1 if search.highest is None else search.highest for search in searches)
        lowest, median, highest = (
            None if value < 0 else value for value in (values[0], median_low(values), values[-1])
        )
        return cls(lowest=lowest, median=median, highest=highest, open_ended=any(s.open_ended for s in searches))


class Envelope(Model):
    format: int = 1
    target: Target
    bound_m: float
    latency_duty: float
    measured_duties: tuple[float, float]
    max_speed_m_s: float
    duty: Range
    latency_s: Range
    samples: list[Sample]

    @classmethod
    def over(cls, samples: list[Sample], **facts: Any) -> Self:
        envelope = cls(
            duty=Range.of([s.duty for s in samples]),
            latency_s=Range.of([s.latency_s for s in samples]),
            samples=samples,
            **facts,
        )
        low, high = envelope.measured_duties
        envelope.duty.extrapolated = any(s.duty.highest is None or not low <= s.duty.highest <= high for s in samples)
        envelope.latency_s.extrapolated = not low <= envelope.latency_duty <= high
        return envelope

    def duty_text(self, duty: float | None) -> str:
        if duty is None:
            return "no duty"
        return f"{duty:g}%" + ("" if self.measured_duties[0] <= duty <= self.measured_duties[1] else " (extrapolated)")


def latency_text(latency_s: float | None) -> str:
    return "no latency" if latency_s is None else f"{latency_s * 1e3:.0f} ms"


def _what_ends(searches: list[Search]) -> str:
    worst = min(searches, key=lambda search: -1 if search.highest is None else search.highest)
    return f" Beyond the worst: {worst.ended_by}" if worst.ended_by else ""


def envelope_sentences(envelope: Envelope) -> list[str]:
    duty, latency, (low, high) = envelope.duty, envelope.latency_s, envelope.measured_duties
    sentences = [
        f"Flown: {target_text(envelope.target)}, in {len(envelope.samples)} plants with a seed each. "
        f"A hover holds if `hil run` would pass it, with its peak error within {envelope.bound_m:g} m.",
        f"Fan duty: the worst plant holds to {envelope.duty_text(duty.lowest)}, the median to "
        f"{envelope.duty_text(duty.median)} and the best to {envelope.duty_text(duty.highest)}. Plan on the worst. "
        f"The wind is measured from {low:g} to {high:g}% only, and stops rising at {envelope.max_speed_m_s:g} m/s."
        + _what_ends([sample.duty for sample in envelope.samples]),
        f"Motion-capture latency at {envelope.duty_text(envelope.latency_duty)} duty, of which the estimator is told "
        f"only the bench's usual part: the worst plant holds to {latency_text(latency.lowest)}, the median to "
        f"{latency_text(latency.median)} and the best to {latency_text(latency.highest)}"
        + (", where the search ends." if latency.open_ended else ".")
        + _what_ends([sample.latency_s for sample in envelope.samples]),
    ]
    if "reference" in (envelope.target.kind, envelope.target.emulator):
        sentences.append("This is the built-in reference controller, so it tells nothing about anyone's firmware.")
    return sentences


def envelope_page(envelope: Envelope) -> str:
    def plot(title: str, x_label: str, searches: list[Search], scale: float, windows: list[Window]) -> Markup:
        trials = sorted((trial for search in searches for trial in search.trials), key=lambda trial: trial.value)
        top_m = 2 * envelope.bound_m
        groups: dict[str, list[tuple[float, float]]] = {
            "held": [(t.value, t.peak_m) for t in trials if t.held and t.peak_m is not None],
            "missed a limit": [(t.value, min(t.peak_m, top_m)) for t in trials if not t.held and t.peak_m is not None],
            "lost (drawn at the top)": [(t.value, top_m) for t in trials if t.peak_m is None],
        }
        series = [
            Series(label, [x * scale for x, _ in points], [y for _, y in points], colour, markers=True, line=False)
            for (label, points), colour in zip(groups.items(), (BLUE, VERMILION, BLACK), strict=True)
            if points
        ]
        levels = [Level("bound", envelope.bound_m)]
        return line_plot(
            title,
            series,
            x_label=x_label,
            y_label="Peak position error (m)",
            windows=windows,
            levels=levels,
            y_range=(0, 1.05 * top_m),
        )

    low, high = envelope.measured_duties
    beyond = [Window("extrapolated", 10, max(low, 10)), Window("extrapolated", high, AXIS_END)]
    return render_page(
        "envelope/envelope.html",
        title="Safe envelope",
        envelope=envelope,
        sentences=envelope_sentences(envelope),
        latency_text=latency_text,
        plots=[
            plot("Every flight of the duty search", "Fan duty (%)", [s.duty for s in envelope.samples], 1, beyond),
            plot(
                "Every flight of the latency search",
                "Motion-capture latency (ms)",
                [s.latency_s for s in envelope.samples],
                1e3,
                [],
            ),
        ],
    )
