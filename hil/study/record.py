"""Turns the study's cases into plain data, for its JSON and its page."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from hil.study.cases import Case
from hil.study.findings import judge
from hil.study.scenario import STEP_S, Scenario
from reports.study.page import ErrorTrace


def summary(cases: Sequence[Case], scenario: Scenario, seed: int) -> dict[str, Any]:
    """Strict JSON: a figure that does not exist is None."""
    return {
        "seed": seed,
        "step_s": STEP_S,
        "scenario": asdict(scenario),
        "findings": [asdict(finding) for finding in judge(cases)],
        "cases": [
            {
                "observer": case.observer,
                "stand_in": case.observer != "ffts",
                "trajectory": case.trajectory,
                "noise": case.noise,
                "peak_pitch_deg": case.peak_pitch_deg,
                "force_settling_s": case.force.settling_s,
                "force_steady_share": case.force.steady_share,
                "force_peak_before_step_share": case.force.peak_before_step_share,
                "torque_settling_s": case.torque.settling_s,
                "torque_steady_share": case.torque.steady_share,
                "torque_peak_before_step_share": case.torque.peak_before_step_share,
            }
            for case in cases
        ],
    }


def traces(cases: Sequence[Case]) -> list[ErrorTrace]:
    time_s = np.arange(len(cases[0].force.error), dtype=float) * STEP_S
    return [
        ErrorTrace(case.observer, case.trajectory, case.noise, time_s, case.force.error, case.torque.error)
        for case in cases
    ]
