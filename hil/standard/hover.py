"""The paper's experiment: a hover in calm air, in the wind of one duty, and in calm air again."""

from typing import TYPE_CHECKING

from hil.bench import paper
from hil.bench.description import STANDARD_HOVER_S, Bench
from hil.measuring.measure import Measurer
from hil.standard.common import ATTITUDE_MEAN, IMPROVEMENT, PEAK, POSITION_MEAN, STEADY
from hil.standard.kinds import MARGIN, Check, Quantity, Role, StandardFlight

if TYPE_CHECKING:
    from hil.flight.handle import Flight

TRANSIENT_SHARE = 1 / 3  # of a healthy standard hover's position error; docs/verdicts.md has the reasoning


def hover(flight: "Flight", duty: float) -> None:
    plan = flight.bench.flight
    flight.take_off()
    with flight.measuring():
        flight.wait(plan.calm_before_s)
        flight.fans(duty)
        flight.wait(plan.wind_s)
        flight.fans(0)
        flight.wait(plan.calm_after_s)
    flight.land()


def stretch(bench: Bench) -> float:
    """The fans start and stop once however short the hover is, so their share of the mean grows as it shrinks."""
    return 1 + TRANSIENT_SHARE * max(STANDARD_HOVER_S / bench.flight.hover_s - 1, 0)


def _over_the_paper(figures: dict[int, float]) -> dict[float, float]:
    return {float(duty): round(MARGIN * figure, 6) for duty, figure in figures.items()}


SHADOW_GAPS = (
    Quantity("force_shadow_gap", "", "force estimate's gap to the paper's observer",
             "RMS, as a share of the true force", Measurer.force_shadow_gap),
    Quantity("torque_shadow_gap", "", "torque estimate's gap to the paper's observer",
             "mean, as a share of the true torque", Measurer.torque_shadow_gap, needs_log=True),
)  # fmt: skip
FORCE = Quantity(
    "force_estimate_error", "", "force estimate's relative error", "as a share of the true force",
    Measurer.force_error, "the force observer", role=Role.ESTIMATE, beside=SHADOW_GAPS,
)  # fmt: skip
SETTLING = Quantity(
    "force_settling_time", "s", "force estimate's settling time",
    "from fans on to the start of the first 5 s with an RMS error within 10%",
    Measurer.force_settling_s, "the force observer", role=Role.ESTIMATE, beside=SHADOW_GAPS,
)  # fmt: skip
TORQUE = Quantity(
    "torque_estimate_error", "", "torque estimate's relative error", "as a share of the true torque",
    Measurer.torque_error, "the torque observer", role=Role.ESTIMATE, needs_log=True, beside=SHADOW_GAPS,
)  # fmt: skip
CONTROL = Quantity(
    "baseline_estimate", "", "force estimate with the observers off", "as a share of the true force",
    Measurer.force_share, role=Role.CONTROL,
)  # fmt: skip

FLIGHTS = (
    StandardFlight(
        "hover",
        "Hover",
        hover,
        (
            Check(POSITION_MEAN, _over_the_paper(paper.POSITION_ERROR_M), scale=stretch, repeatable=True),
            PEAK,
            Check(ATTITUDE_MEAN, _over_the_paper(paper.ATTITUDE_ERROR_RAD), repeatable=True),
            *(Check(FORCE, 0.10), Check(SETTLING, 10.0), Check(TORQUE, 0.15), *STEADY, IMPROVEMENT),
        ),
        lambda bench: bench.flight.hover_s,
        "holds its place in the wind",
        baseline_checks=(Check(CONTROL, 0.05),),
        by_duty=True,
    ),
)
