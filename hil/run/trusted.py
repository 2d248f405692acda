"""Reads the run that --trusted names, and refuses one that says nothing about this trial."""

import hashlib
from pathlib import Path

from pydantic import ValidationError

from hil.bench.description import Bench
from hil.errors import InputError
from hil.judging.ease import differences
from hil.judging.run import UNFINISHED
from hil.judging.trusted import RULE, trusted_limits
from hil.px4.configuration import some
from hil.targets.address import Address
from reports.earlier import bench_as_flown
from reports.record import Run, Trusted, Verdict
from reports.storage import RECORD_NAME, RecordError, load_run
from reports.wording import printable

TRIAL = ("vehicle", "tunnel", "sensors", "mocap", "flight")
MAY_DIFFER = {"flight.duties", "flight.check_vehicle"}


def read_trusted(path: Path, bench: Bench, target: Address, groups: set[str]) -> Trusted:
    """`groups` are those of the standard flights that are to be flown. Raises InputError."""
    try:
        run = load_run(path)
    except RecordError as error:
        raise InputError(printable(f"--trusted: {error}")) from error
    if objection := _to_the_run(run, target) or _to_its_bench(run, bench):
        raise InputError(printable(f"--trusted {path} is refused: {objection}"))
    limits = trusted_limits(run.flights, bench)
    if not groups & limits.keys():
        flew = some(list(limits)) or "no standard flight"
        raise InputError(
            printable(
                f"--trusted {path} is refused: it flew {flew}, and none of this run's flights. "
                "Give both runs the same --duty and --suite."
            )
        )
    record = path / RECORD_NAME if path.is_dir() else path
    return Trusted(
        path=printable(str(path.absolute())),
        sha256=hashlib.sha256(record.read_bytes()).hexdigest(),
        started=run.started,
        target=run.target,
        seeds=sorted({flight.seed for flight in run.flights}),
        rule=RULE,
        limits=limits,
    )


def _to_the_run(run: Run, target: Address) -> str | None:
    if run.is_log:
        return "it is a flight log's analysis. Fly that build with `hil run` on this bench, and give that run."
    if run.target.built_in and target.kind not in ("reference", run.target.kind):
        return "it flew the built-in reference controller, which has never really flown. Give a run of your firmware."
    for flight in run.flights:
        if not (flight.whole or flight.baseline or flight.accepted):
            what = "crashed" if flight.crashed else "was cut short"
            return f"its flight {flight.name} {what}. {' '.join(flight.incidents)} Fly the trusted build again, " + (
                "on a sound bench."
                if flight.spoiled
                else "at the duties that it holds."
                if flight.duty
                else "without that suite, or with that flight under [accept] in the bench file."
            )
    by_its_flights = any(flight.verdict is Verdict.INVALID for flight in run.flights)
    if UNFINISHED in run.reasons or (run.verdict is Verdict.INVALID and not by_its_flights):
        return f"it is no whole run. {' '.join(run.reasons[-1:])} Fly the trusted build again."
    return None


def _to_its_bench(run: Run, bench: Bench) -> str | None:
    stored = bench_as_flown(run.bench)
    try:
        theirs = Bench.model_validate({table: stored.get(table) for table in TRIAL})
    except ValidationError:
        return "its record does not describe its bench. Fly the trusted build again."
    if keys := [key for key in differences(bench, theirs, TRIAL) if key not in MAY_DIFFER]:
        return (
            f"it flew on another bench, which differs in {some(keys)}. Fly the trusted build on this bench, and "
            "give --quick to both runs or to neither."
        )
    return None
