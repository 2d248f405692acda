"""How near the edge each loop is: tones in a calm hover, at two sizes. docs/margins.md has the method and the rules."""

import math
from functools import partial
from typing import TYPE_CHECKING, Literal
from weakref import WeakKeyDictionary

from hil.measuring.evidence import Absent
from hil.measuring.intervals import AtLeast, Bounded
from hil.measuring.margins.flight import LEAD_IN_S, MARGINS, Trial, curves, deciding, differing, measurable, trials_of
from hil.measuring.margins.flight import with_less_delay as quicker
from hil.measuring.margins.loop import Estimate
from hil.measuring.measure import Measurer
from hil.px4.rates import flight_rate_hz
from hil.standard.common import ESTIMATOR, PEAK, STEADY, until_feedback_s
from hil.standard.kinds import Check, Quantity, StandardFlight
from plant_server.faults import LOOPS, Tones
from reports.record import FlightRecord, Guard, Response, Verdict
from reports.wording import figure

if TYPE_CHECKING:
    from hil.flight.handle import Flight

SHARES, PERIOD_S, QUIET_S = (0.005, 0.01), 80.0, 10.0
SPELL_S = PERIOD_S + LEAD_IN_S + 1
DOUBT = 1.5  # the factor by which a real vehicle's authority or motor lag may differ from the bench's
GAIN_DB = round(20 * math.log10(DOUBT), 1)
LIMITS = {
    "gain_margin": GAIN_DB,
    "gain_margin_down": GAIN_DB,
    "phase_margin": round(math.degrees(math.asin((DOUBT - 1) / (DOUBT + 1))), 1),  # the most that such a lag can cost
    "delay_margin": 1 / 400,  # a period of PWM: the ESCs, which a bench leaves out
}
CUSTOMARY = {"gain_margin": 6.0, "gain_margin_down": 6.0, "phase_margin": 45.0}
WORDS = {
    "gain_margin": ("dB", "gain margin", "how much stronger the motors could be"),
    "gain_margin_down": ("dB", "downward gain margin", "how much weaker the motors could be"),
    "phase_margin": ("degrees", "phase margin", "at the worst crossover"),
    "delay_margin": ("s", "delay margin", "how much later the motors could act"),
    "crossover": ("Hz", "crossover frequency", "the highest at which the loop's gain is 1"),
    "peak_sensitivity": ("dB", "peak sensitivity", "the most that the loop amplifies a disturbance"),
}
_TRIALS: WeakKeyDictionary[Measurer, dict[str, list[Trial]]] = WeakKeyDictionary()


def margins(flight: "Flight") -> None:
    flight.take_off()
    flight.wait(until_feedback_s(flight.bench))
    for share in SHARES:
        flight.inject(Tones(share, PERIOD_S, duration_s=SPELL_S))
        flight.wait(SPELL_S)
    flight.wait(LEAD_IN_S)
    with flight.measuring():  # with no tones, so that a loop which oscillates by itself fails as that
        flight.wait(QUIET_S)
    flight.land()


def _trials(m: Measurer) -> dict[str, list[Trial]]:
    if m not in _TRIALS:
        _TRIALS[m] = trials_of(m.evidence.truth)
    return _TRIALS[m]


def _measure(axis: str, name: str, m: Measurer) -> float | Absent:
    trial = deciding(_trials(m)[axis], name)
    found = trial.margins.figures[name]
    if not isinstance(found, Estimate):
        if found.at_least is None:
            return Absent(found.reason)
        return AtLeast(f"the tones show only that it is {found.at_least:.1f} dB or more", low=found.at_least)
    limit = m.evidence.bench.limits.at(0).get(f"{axis}_{name}", -math.inf)
    rate_hz = flight_rate_hz(m.evidence.parameters)
    late_s = trial.command_period_s - 1 / rate_hz if rate_hz else 0.0
    if found.value < limit and late_s > 1e-4:
        # Holding each command for longer surely delays it by half as much, and the line may add the other half.
        surely, perhaps = (
            one.value if isinstance(one, Estimate) else one.at_least or 0.0
            for one in (quicker(trial, name, delay_s) for delay_s in (late_s / 2, late_s))
        )
        read = f"it read {figure(found.value, WORDS[name][0])} through this bench's slower link"
        if surely >= limit:
            return AtLeast(f"{read}, and is {figure(surely, WORDS[name][0])} or more without it", low=surely)
        if perhaps >= limit:
            return Absent(f"{read}, and may be within its limit without it; measure it on a POSIX build")
    return Bounded(found.value, found.low, found.high)


def _quantity(axis: str, name: str) -> Quantity:
    unit, title, about = WORDS[name]
    bound: Literal["max", "min"] = "max" if name == "peak_sensitivity" else "min"
    suspect = f"the gains and filters of the {'vertical velocity' if axis == 'thrust' else f'{axis} rate'} loop"
    return Quantity(f"{axis}_{name}", unit, f"{axis} {title}", about, partial(_measure, axis, name), suspect, bound)


def _annotate(record: FlightRecord, m: Measurer) -> None:
    thin, unlike = [], []
    for axis, trials in _trials(m).items():
        shown = (measurable(trials) or trials)[0]
        if shown.response:
            record.responses[axis] = Response.model_validate({"share": shown.share, **curves(shown)})
        unlike += [axis] * bool(differing(trials))
        if len(measurable(trials)) == 1:
            record.measurements[f"{axis}_crossover"].note = f"only the tones of {shown.share:.1%} gave margins"
        for name, customary in CUSTOMARY.items():
            taken = record.measurements[f"{axis}_{name}"]
            if taken.verdict is Verdict.PASS and taken.value is not None and taken.value < customary:
                thin.append(f"{taken.title} {figure(taken.value, taken.unit)}")
    if thin:
        record.warnings.append(f"Under the customary 6 dB and 45 degrees: {', '.join(thin)}.")
    if unlike and not record.baseline:
        record.warnings.append(
            f"The margins of {' and '.join(unlike)} change with the size of the tones. The worse are given."
        )


FIGURES = {(axis, name): _quantity(axis, name) for axis in LOOPS for name in WORDS}
FLIGHTS = (
    StandardFlight(
        "margins",
        "Margins",
        margins,
        (
            *(Check(FIGURES[axis, name], LIMITS[name], Guard.SAFETY) for axis in LOOPS for name in MARGINS),
            PEAK,
            *(check for check in STEADY if check.quantity is not ESTIMATOR),  # its mean needs longer than QUIET_S
        ),
        lambda bench: until_feedback_s(bench) + len(SHARES) * SPELL_S + LEAD_IN_S + QUIET_S,
        "measures how near each loop is to oscillating",
        baseline_checks=(PEAK,),
        informs=tuple(FIGURES.values()),
        quick=False,
        annotate=_annotate,
    ),
)
