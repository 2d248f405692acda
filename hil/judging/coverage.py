"""What a run leaves unproven."""

from hil.bench import paper
from hil.bench.description import STANDARD_HOVER_S, Bench, FlightPlan, Timing
from reports.record import Run


def _listed(duties: list[float]) -> str:
    return ", ".join(f"{duty:g}" for duty in duties)


def shortfalls(bench: Bench, run: Run, deselected: list[str]) -> list[str]:
    """Each way in which this was less than the whole standard sweep. With none, the run is complete."""
    plan, standard, gaps = bench.flight, FlightPlan(), []
    judged = [flight for flight in run.flights if flight.ending != "bench"]
    flown = {flight.duty for flight in judged if not flight.baseline}
    if missing := [float(duty) for duty in paper.DUTIES if duty not in flown]:
        gaps.append(f"The hover at {_listed(missing)}% duty.")
    if plan.wind_s < standard.wind_s or plan.hover_s < STANDARD_HOVER_S:
        gaps.append(
            f"The full hover: this one had {plan.wind_s:g} s of wind in {plan.hover_s:g} s, and not "
            f"{standard.wind_s:g} s in {STANDARD_HOVER_S:g} s."
        )
    baselines = {flight.duty for flight in judged if flight.baseline}
    if not bench.observer.expected:
        gaps.append("Disturbance estimates: the bench file states that no observer is expected.")
    elif not any(f.baseline and (m := f.measurements.get("baseline_estimate")) and m.verdict for f in judged):
        gaps.append("The baseline: the improvement over it, and its check that the estimates are read soundly.")
    elif missing := sorted(duty for duty in flown - baselines if duty is not None):
        gaps.append(f"The baseline at {_listed(missing)}% duty.")
    if loose := _loosened(bench):
        gaps.append(f"The default limits: the bench file loosens {', '.join(loose)}.")
    if deselected:
        functions = sorted({name.partition("[")[0] for name in deselected})
        gaps.append(f"{len(deselected)} deselected tests, of {', '.join(functions)}.")
    return gaps


def overridden(run: Run) -> list[str]:
    return [
        f"The owner's values of the parameters that {cause}: {', '.join(f'{o.name} = {o.owner}' for o in changes)}."
        for cause, changes in (("--params or --set changed", run.tuning), ("the bench overrode", run.overrides))
        if changes
    ]


def extrapolated(bench: Bench) -> list[str]:
    table = bench.tunnel.hot_wire
    beyond = [duty for duty in bench.flight.duties if not table[0].duty <= duty <= table[-1].duty]
    return [f"The wind at {_listed(beyond)}% duty is extrapolated beyond the hot-wire table."] if beyond else []


def _loosened(bench: Bench) -> list[str]:
    names = set()
    for duty in paper.DUTIES:
        default = Bench().limits.at(duty)
        for name, limit in bench.limits.at(duty).items():
            if limit < default[name] if name == "improvement" else limit > default[name]:
                names.add(name)
    for (name, limit), (_, usual) in zip(bench.timing, Timing(), strict=True):
        if limit < usual if name.startswith("min_") else limit > usual:
            names.add("timing")
    return sorted(names)
