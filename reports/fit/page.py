"""A plant fitted to flight logs, as JSON, as text and as a page."""

from pydantic import Field

from reports.record import Model


class Range(Model):
    value: float
    low: float
    high: float


class Prediction(Model):
    """One channel, over the seconds of one log that were not fitted."""

    log: str
    channel: str
    unit: str
    fitted: bool  # else the prediction rests on a guess
    window_s: tuple[float, float]
    measured_rms: float
    error_rms: float
    time_s: list[float] = Field(exclude=True)
    measured: list[float] = Field(exclude=True)
    predicted: list[float] = Field(exclude=True)

    @property
    def summary(self) -> str:
        source = "" if self.fitted else " (a guess)"
        return f"{self.channel}{source}: {self.error_rms:.2g} {self.unit}, in a motion of {self.measured_rms:.2g}"


class FitReport(Model):
    values: dict[str, Range]
    notes: list[str]
    guesses: dict[str, float]
    logs: list[str]
    held_back: list[Prediction]
    derived: dict[str, str] = {}  # each key of the bench file that follows from the logs, and its rule
    parameter_notes: list[str] = []  # how the parameter file differs from the log

    @property
    def rules(self) -> list[str]:
        return [f"{key}: {rule}" for key, rule in self.derived.items()]

    def by_log(self) -> list[list[Prediction]]:
        starts = [at for at, one in enumerate(self.held_back) if one.channel == self.held_back[0].channel]
        return [self.held_back[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]


def fit_lines(report: FitReport) -> list[str]:
    width = max(map(len, report.values))
    lines = [f"{'Fitted':<{width}} {'Value':>9}  95% interval"]
    lines += [f"{name:<{width}} {r.value:>9.3g}  {r.low:.3g} to {r.high:.3g}" for name, r in report.values.items()]
    lines += ["", *report.notes, ""]
    for channels in report.by_log():
        lines.append(f"{channels[0].log}: the RMS error in predicting seconds that were kept out of the fit:")
        lines += [f"  {one.summary}" for one in channels]
    for heading, items in (("Set to suit the log:", report.rules), ("The parameters:", report.parameter_notes)):
        lines += ["", heading, *(f"  {item}" for item in items)] if items else []
    return lines


def fit_page(report: FitReport) -> str:
    from reports.pages.page import render_page
    from reports.pages.plots import Series, line_plot

    sections = [
        (
            channels[0],
            [
                line_plot(
                    f"{one.channel.capitalize()}{'' if one.fitted else ', on a guess'}: "
                    f"error {one.error_rms:.2g} of {one.measured_rms:.2g} RMS",
                    [Series("predicted", one.time_s, one.predicted), Series("measured", one.time_s, one.measured)],
                    x_label="Time in the log (s)",
                    y_label=f"Acceleration ({one.unit})",
                )
                for one in channels
            ],
        )
        for channels in report.by_log()
    ]
    return render_page("fit/fit.html", title="Fitted plant", report=report, sections=sections)
