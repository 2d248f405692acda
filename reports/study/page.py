"""The page and the console text of the simulation study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup

from reports.pages.page import number, percent, render_page
from reports.pages.plots import Array, Series, line_plot

OBSERVER_NAMES = {"ffts": "FFTS-ESO", "leso": "Linear ESO (stand-in)", "fxtsdo": "FxTSDO (stand-in)"}
# A plot's label, and its range in that unit. Smaller errors are drawn along the bottom.
_AXES = {"force": ("error (N)", 1e-3, 1e2), "torque": ("error (N m)", 1e-5, 1.0)}


@dataclass(frozen=True)
class ErrorTrace:
    """The norms of one observer's errors over one flight."""

    observer: str
    trajectory: str
    noise: bool
    time_s: Array
    force_n: Array
    torque_n_m: Array


def study_page(summary: Mapping[str, Any], traces: Sequence[ErrorTrace]) -> str:
    trajectories = list(dict.fromkeys(trace.trajectory for trace in traces))
    plot_sets = {
        f"{quantity.capitalize()} error {'with' if noise else 'without'} noise": [
            _plot(quantity, [trace for trace in traces if (trace.trajectory, trace.noise) == (trajectory, noise)])
            for trajectory in trajectories
        ]
        for noise in (False, True)
        for quantity in _AXES
    }
    return render_page(
        "study/study.html",
        title="The FFTS-ESO simulation study",
        study=summary,
        plot_sets=plot_sets,
        observer_names=OBSERVER_NAMES,
        trajectory_name=_trajectory_name,
        share=_share,
    )


def study_text(summary: Mapping[str, Any]) -> str:
    row = "{:<12}{:<7}{:<23}{:>8}{:>9}{:>9}{:>9}".format
    lines = [
        "Time to settle within 10% of the step (s), and steady error as a share of the step",
        "",
        row("Trajectory", "Noise", "Observer", "Force", "steady", "Torque", "steady"),
    ]
    for case in summary["cases"]:
        figures = [
            text
            for quantity in _AXES
            for text in (number(case[f"{quantity}_settling_s"]["10"]), _share(case[f"{quantity}_steady_share"]))
        ]
        noise = "yes" if case["noise"] else "no"
        lines.append(row(_trajectory_name(case["trajectory"]), noise, OBSERVER_NAMES[case["observer"]], *figures))
    lines += ["", "Do we see the paper's findings?"]
    for finding in summary["findings"]:
        lines += [f"  {finding['reproduced']:<8}{finding['claim']}", f"{'':<10}{finding['evidence']}"]
    return "\n".join(lines)


def _plot(quantity: str, traces: list[ErrorTrace]) -> Markup:
    label, lowest, highest = _AXES[quantity]
    series = [
        Series(
            OBSERVER_NAMES[trace.observer],
            trace.time_s,
            np.maximum(trace.force_n if quantity == "force" else trace.torque_n_m, lowest),
        )
        for trace in traces
    ]
    title = _trajectory_name(traces[0].trajectory)
    return line_plot(title, series, x_label="time (s)", y_label=label, y_range=(0.8 * lowest, highest), log_y=True)


def _trajectory_name(key: str) -> str:
    return key.replace("_", " ").capitalize()


def _share(share: float | None) -> str:
    return "<0.1%" if share is not None and share < 0.001 else percent(share)
