"""Whether a run clears this build, with these parameters, for a real flight."""

from contextlib import suppress

from pydantic import ValidationError

from hil.judging.cleared import cleared_duty, wind_m_s
from hil.px4 import unmodelled
from hil.px4.estimator import SET_UP
from hil.standard import QUANTITIES
from plant_server.config import Tunnel
from reports.provenance import decisive_guesses
from reports.record import Run, Verdict

SET_UP_FILE = "motion-capture.params"


def with_readiness(run: Run) -> Run:
    reasons = _not_ready(run)
    return run.model_copy(update={"ready_to_fly": not reasons, "not_ready": reasons})


def as_today(run: Run) -> Run:
    """A stored run, with what the release that wrote it did not record."""
    for flight in run.flights:
        for name, m in flight.measurements.items():
            if m.title in ("", name) and name in QUANTITIES:
                m.title, m.about = QUANTITIES[name].title, QUANTITIES[name].about
    if run.verdict is Verdict.PASS and "cleared_duty" not in run.model_fields_set:
        run.cleared_duty = cleared_duty(run.flights)
        with suppress(ValidationError):
            run.cleared_wind_m_s = wind_m_s(Tunnel.model_validate(run.bench.get("tunnel")), run.cleared_duty)
    return with_readiness(run)


def missing_set_up(run: Run) -> dict[str, int | float]:
    """What the bench had to set for the estimator to fly on motion capture."""
    return {o.name: o.bench for o in run.overrides if o.name in SET_UP and o.bench is not None}


def exit_code(run: Run) -> int:
    """With --require-ready, a PASS that clears nothing counts as no verdict."""
    unmet = run.verdict is Verdict.PASS and run.options.get("require_ready") and not run.ready_to_fly
    return (Verdict.INVALID if unmet else run.verdict).exit_code


def _not_ready(run: Run) -> list[str]:
    settings = ", ".join(f"{name} to {value:g}" for name, value in missing_set_up(run).items())
    flight = run.bench.get("flight")
    reasons = {
        f"The verdict is {run.verdict}.": run.verdict is not Verdict.PASS,
        "No physical board flew the whole run.": not run.target.hardware,
        f"Its estimator is not set up for motion capture, and the bench's set-up flew: first set {settings} "
        f"(QGroundControl loads these from {SET_UP_FILE}), and run again.": settings,
        "Its limits are those of the built-in reference controller. Give --trusted a build that has really flown.": (
            run.trusted and run.trusted.target.built_in
        ),
        "It flew less than the whole sweep at the default limits.": not run.complete,
        "It flew with tuning from --params or --set that the board does not keep. Load that tuning into it before it "
        "flies, but leave its arming checks on.": run.tuning,
        "The plant's motor lag or an authority is a guess. Fly sharp steps, and give that log to `hil fit`.": (
            decisive_guesses(run.bench)
        ),
        "The board came in HITL mode, and was left so. Set SYS_HITL to 0.": (
            run.parameters.get("SYS_HITL") and not any(o.name == "SYS_HITL" and not o.owner for o in run.overrides)
        ),
        "The plant may be another vehicle, since the bench file sets flight.check_vehicle = false.": (
            isinstance(flight, dict) and flight.get("check_vehicle") is False
        ),
    }
    return [reason for reason, holds in reasons.items() if holds] + [
        gap.bar for gap in unmodelled.gaps(run.parameters, run.overrides) if gap.remedy
    ]
