"""Holds the study's cases against each of the paper's findings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from hil.study.cases import Case, Score

# Each is a steady RMS error, as a share of the step. The paper judges its plots by eye.
CONVERGED_SHARE = 0.1
USELESS_SHARE = 0.5
DIVERGED_SHARE = 1.0
_AGGRESSIVE = ("fast_swing", "high_pitch")


@dataclass(frozen=True)
class Finding:
    """`reproduced` is "yes", "no", or "partly" where an observer fails to converge but less badly than claimed."""

    claim: str
    reproduced: str
    evidence: str


def judge(cases: Sequence[Case]) -> list[Finding]:
    def aggressive_torque(observer: str) -> list[Score]:
        return [c.torque for c in cases if c.observer == observer and not c.noise and c.trajectory in _AGGRESSIVE]

    return [
        _converges("Without noise, all three observers find the force.", [c.force for c in cases if not c.noise]),
        _fails(
            "The linear ESO's torque estimate diverges in fast swing and high pitch.",
            aggressive_torque("leso"),
            DIVERGED_SHARE,
        ),
        _fails(
            "The FxTSDO's torque estimate diverges in fast swing and high pitch.",
            aggressive_torque("fxtsdo"),
            DIVERGED_SHARE,
        ),
        _fails(
            "With noise, the FxTSDO is useless.",
            [score for c in cases if c.observer == "fxtsdo" and c.noise for score in (c.force, c.torque)],
            USELESS_SHARE,
        ),
        _converges(
            "The FFTS-ESO converges in every case.",
            [score for c in cases if c.observer == "ffts" for score in (c.force, c.torque)],
        ),
    ]


def _converges(claim: str, scores: list[Score]) -> Finding:
    worst = max(_shares(scores))
    evidence = f"The largest steady error is {_text(worst)} of the step; converging means under {CONVERGED_SHARE:.0%}."
    return Finding(claim, "yes" if worst < CONVERGED_SHARE else "no", evidence)


def _fails(claim: str, scores: list[Score], claimed_share: float) -> Finding:
    best, worst = min(_shares(scores)), max(_shares(scores))
    reproduced = "yes" if best > claimed_share else "partly" if worst >= CONVERGED_SHARE else "no"
    span = " to ".join(dict.fromkeys((_text(best), _text(worst))))
    evidence = f"Its steady error is {span} of the step; the claim is taken to mean over {claimed_share:.0%}."
    return Finding(claim, reproduced, evidence)


def _shares(scores: list[Score]) -> list[float]:
    return [math.inf if score.steady_share is None else score.steady_share for score in scores]


def _text(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{share:.1%}" if share < 100.0 else "over 100 times that"
