"""From a run's flights and tests to its verdict."""

from collections import defaultdict
from dataclasses import dataclass, field

from hil.bench.description import Bench
from hil.judging import coverage
from hil.judging.advice import LACKS_AN_OBSERVER, lacks_an_observer
from hil.judging.cleared import cleared_duty, wind_m_s
from hil.judging.ease import differences, easements
from hil.judging.pairing import Pairing
from hil.judging.readiness import with_readiness
from reports.record import Risk, Run, Verdict, worst

UNFINISHED = "The run did not finish."
OTHER_SET_UP = "The estimator flew with another set-up"  # how that warning begins


@dataclass
class Account:
    """What was to happen in a run, and what did."""

    flights: Pairing
    planned: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # tests
    troubles: list[str] = field(default_factory=list)  # each makes the run INVALID
    failures: list[str] = field(default_factory=list)  # of a test's own assertions


def judge_run(facts: Run, account: Account, bench: Bench, *, finished: bool) -> Run:
    """`facts` says what was tested. Until the run is finished, the record can never say PASS."""
    run, order = facts.model_copy(), {name: index for index, name in enumerate(account.planned)}
    flights = run.flights = sorted(
        account.flights.judged.values(),
        key=lambda f: (f.duty is None, not f.standard, f.duty or 0, order.get(f.name, len(order)), f.name),
    )
    run.left_out = account.left_out
    troubles = list(dict.fromkeys(account.troubles))
    unflown = [name for name in account.planned if name not in account.flights.flown]
    if not finished:
        troubles.append(UNFINISHED)
    elif not troubles and not any(flight.spoiled for flight in flights) and (unflown or not flights):
        troubles.append(f"These flights were not flown: {', '.join(unflown)}." if unflown else "Nothing was flown.")

    names_by_reason = defaultdict(list)
    for flight in sorted(run.flights, key=lambda flight: flight.harm):
        for reason in () if flight.accepted else flight.reasons:
            names_by_reason[reason].append(flight.name)
    from_flights = [
        f"{', '.join(names)}: {reason}" for reason, names in names_by_reason.items() if reason not in troubles
    ]
    if any(map(lacks_an_observer, flights)):  # what else it missed follows from that, and the flights still say it
        from_flights = [LACKS_AN_OBSERVER]
    run.accepted = {f.name: Risk(reason=f.acceptance or "", failed=f.reasons) for f in flights if f.accepted}
    run.reasons = [*account.failures, *from_flights, *troubles]
    run.verdict = worst(
        [
            *(Verdict.PASS if f.accepted else f.verdict for f in run.flights),
            Verdict.FAIL if account.failures else None,
            Verdict.INVALID if troubles else None,
        ]
    )
    run.cleared_duty = None if troubles or unflown or account.failures else cleared_duty(flights)
    run.cleared_wind_m_s = wind_m_s(bench.tunnel, run.cleared_duty)
    gaps = coverage.shortfalls(bench, run)
    remarks = [f"{flight.name}: {warning}" for flight in flights if flight.responses for warning in flight.warnings]
    run.warnings = list(dict.fromkeys([*remarks, *run.warnings]))
    run.complete = finished and not gaps and not unflown
    of_the_set_up = [*coverage.not_modelled(run), *coverage.overridden(run)]
    gaps += [text for flight in flights for text in flight.not_covered] + coverage.unread_estimates(bench, run)
    run.not_covered = list(dict.fromkeys([*gaps, *coverage.other_rate(bench, run), *of_the_set_up]))
    run.routine = of_the_set_up + [text for text in run.warnings if text.startswith(OTHER_SET_UP)]
    run.easier, run.differs = easements(bench, run), differences(bench, Bench(), ("vehicle", "tunnel"))
    return with_readiness(run)
