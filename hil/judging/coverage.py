"""What a run leaves unproven."""

from hil.bench import paper
from hil.bench.description import STANDARD_HOVER_S, Bench, FlightPlan, Timing
from hil.firmware import recognise
from hil.judging.trusted import replaced
from hil.px4 import unmodelled
from hil.px4.rates import RATE_LIMIT, flight_rate_hz
from hil.standard import FLIGHTS, QUANTITIES
from reports.record import Run

NO_ESTIMATES = "Disturbance estimates: the bench file states that no observer is expected."


def _listed(duties: list[float]) -> str:
    return ", ".join(f"{duty:g}" for duty in duties)


def shortfalls(bench: Bench, run: Run) -> list[str]:
    """Each way in which this was less than the whole standard sweep. With none, the run is complete."""
    plan, standard, gaps = bench.flight, FlightPlan(), []
    judged = [flight for flight in run.flights if not flight.spoiled]
    flown = {flight.duty for flight in judged if not flight.baseline}
    others, cards = [f for f in FLIGHTS.values() if not f.by_duty], {(f.card, f.baseline) for f in judged}
    if missing := [float(duty) for duty in paper.DUTIES if duty not in flown]:
        gaps.append(f"The hover at {_listed(missing)}% duty.")
    if plan.wind_s < standard.wind_s or plan.hover_s < STANDARD_HOVER_S:
        gaps.append(
            f"The full hover: this one had {plan.wind_s:g} s of wind in {plan.hover_s:g} s, and not "
            f"{standard.wind_s:g} s in {STANDARD_HOVER_S:g} s."
        )
    elif plan.calm_after_s < standard.calm_after_s:
        gaps.append(f"The fans' stop: it is followed for {plan.calm_after_s:g} s, and not {standard.calm_after_s:g} s.")
    elif plan.hover_s > STANDARD_HOVER_S:
        gaps.append(
            f"The standard hover: this one lasts {plan.hover_s:g} s and not {STANDARD_HOVER_S:g} s, which dilutes the "
            "fans' start and stop in its mean errors."
        )
    _, y_m, z_m = plan.hover_point_m
    if abs(y_m) > bench.tunnel.width_m / 4 or abs(z_m) > bench.tunnel.height_m / 4:
        gaps.append("The full wind: flight.hover_point_m lies outside the middle half of the jet.")
    if len(unflown := [f for f in others if (f.name, False) not in cards]) > 2:
        gaps.append(f"The flights {', '.join(f.name for f in unflown[:-1])} and {unflown[-1].name}.")
    else:
        gaps += [f"The {f.name} flight, which {f.about}." for f in unflown]
    baselines = {flight.duty for flight in judged if flight.baseline}
    if not bench.observer.expected:
        gaps += [NO_ESTIMATES] if not run.trusted or _hides_an_observer(bench, run) else []
    elif not any(f.baseline and (m := f.measurements.get("baseline_estimate")) and m.verdict for f in judged):
        gaps.append("The baseline: the improvement over it, and its check that the estimates are read soundly.")
    elif missing := sorted(duty for duty in flown - baselines if duty is not None):
        gaps.append(f"The baseline at {_listed(missing)}% duty.")
    else:
        pairs = [f.name for f in others if f.baseline_checks is not None and (f.name, False) in cards]
        gaps += [f"The baseline of the {name} flight." for name in pairs if (name, True) not in cards]
    if loose := loosened(bench, run):
        gaps.append(f"The default limits: the bench file loosens {', '.join(loose)}.")
    if run.left_out:
        functions = sorted({name.partition("[")[0] for name in run.left_out})
        gaps.append(f"{len(run.left_out)} tests that were deselected or left out, of {', '.join(functions)}.")
    return gaps


def _hides_an_observer(bench: Bench, run: Run) -> bool:
    """Whether an observer flew whose estimates could have been judged."""
    profile = recognise(run.parameters)
    readable = not profile or all(own.in_a_pid_sum for own in profile.observers.values())
    return readable and any(run.parameters[name] for name in bench.observer.switches_of(run.parameters))


def unread_estimates(bench: Bench, run: Run) -> list[str]:
    """Where they cannot be read, a trusted run may clear the build without them."""
    flew = any(run.parameters[name] for name in bench.observer.switches_of(run.parameters))
    return [NO_ESTIMATES] if flew and not bench.observer.expected else []


def other_rate(bench: Bench, run: Run) -> list[str]:
    """Not every link can do better, so this does not keep a run from being complete."""
    flight_hz = flight_rate_hz(run.parameters)
    others_hz = sorted({hz for f in run.flights if (hz := f.timing.get("imu_rate_hz")) and hz != flight_hz})
    if not (flight_hz and others_hz):
        return []
    flown = _listed(others_hz)
    advice = ' To fly at that rate, set sensors.imu_rate_hz = "auto".' * (bench.sensors.imu_rate_hz != "auto")
    return [
        f"The rate loop at the {flight_hz:g} Hz that it flies at ({RATE_LIMIT}): here it ran at {flown} Hz.{advice}"
    ]


def not_modelled(run: Run) -> list[str]:
    return [gap.text for gap in unmodelled.gaps(run.parameters, run.overrides)]


def overridden(run: Run) -> list[str]:
    return [
        f"The owner's values of the {len(changes)} parameters that {cause}."
        if len(changes) > 1
        else f"The owner's value of {changes[0].name}, which {cause}."
        for cause, changes in (("--params or --set changed", run.tuning), ("the bench overrode", run.overrides))
        if changes
    ]


def extrapolated(bench: Bench) -> list[str]:
    table = bench.tunnel.hot_wire
    beyond = [duty for duty in bench.flight.duties if not table[0].duty <= duty <= table[-1].duty]
    return [f"The wind at {_listed(beyond)}% duty is extrapolated beyond the hot-wire table."] if beyond else []


def loosened(bench: Bench, run: Run) -> list[str]:
    names = set()
    for duty in {0, *paper.DUTIES, *bench.flight.duties}:  # a flight with no duty takes the first one's limits
        default = Bench().limits.at(duty)
        for name, limit in bench.limits.at(duty).items():
            if limit < default[name] if QUANTITIES[name].bound == "min" else limit > default[name]:
                names.add(name)
    for (name, limit), (_, usual) in zip(bench.timing, Timing(), strict=True):
        if limit < usual if name.startswith("min_") else limit > usual:
            names.add("timing")
    return sorted(names - replaced(run))
