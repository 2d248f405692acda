"""A flown flight, as a test sees it."""

from collections.abc import Callable
from traceback import walk_tb
from typing import Protocol

import pytest

from hil.bench.description import Bench
from hil.errors import BenchError
from hil.flight.handle import Flight
from hil.judging.advice import as_unobserved, unobserved
from hil.judging.flight import may_crash
from hil.judging.pairing import improvement, pair_of
from hil.judging.reasons import complaint
from reports.record import FlightRecord, Measurement, Verdict
from reports.storage import Series, unpack_series

PYTESTS_OWN = {"_pytest", "pluggy", "pytest_hil", "pytest_timeout", "contextlib"}


class Recorded:
    """Marks an error that only echoes what the run's record already holds."""


class LimitMissed(Recorded, AssertionError):
    """FAIL."""


class CannotJudge(Recorded, BenchError):
    """INVALID."""


def outcome_of(error: BaseException | None, *, skipped: bool) -> tuple[str, str, bool]:
    """A flight test's verdict, a message, and whether it only echoes the record."""
    if isinstance(error, Recorded):
        return Verdict.INVALID.value, "", True
    if skipped:
        return Verdict.INVALID.value, "it was skipped or expected to fail, and neither is a pass.", False
    if error is None:
        return Verdict.PASS.value, "", False
    text = str(error).strip().partition("\n")[0][:300]
    modules = [str(frame.f_globals.get("__name__")).partition(".")[0] for frame, _ in walk_tb(error.__traceback__)]
    timed_out, never_ran = "pytest_timeout" in modules[-2:], not set(modules) - PYTESTS_OWN
    if isinstance(error, AssertionError | pytest.fail.Exception) and not (timed_out or never_ran):
        return Verdict.FAIL.value, text or "an assertion failed.", False
    return Verdict.INVALID.value, f"the test itself broke, with {type(error).__name__}: {text}", False


class FlightResult:
    def __init__(self, record: FlightRecord, bench: Bench, read_file: Callable[[str], bytes]) -> None:
        self.record = record if bench.observer.expected else as_unobserved(record)
        self._bench, self._read_file = bench, read_file

    def require(self, *names: str) -> None:
        """Pass only if the flight ended well and these measurements, or else all that have limits, passed."""
        __tracebackhide__ = True
        record = self.record
        self._require_sound_bench()
        if record.accepted:
            return
        if not record.whole and not may_crash(record):
            raise LimitMissed(f"{record.name}: {' '.join(record.reasons)}")
        judged = {name: m for name, m in record.measurements.items() if m.limit is not None}
        if unknown := [name for name in names if name not in judged]:
            raise ValueError(f"{record.name} has no limit on {unknown[0]}. It has limits on: {', '.join(judged)}.")
        if not judged and record.verdict is not Verdict.PASS:
            raise CannotJudge(f"{record.name}: {' '.join(record.reasons)}")
        self._raise_unless_passed({name: judged[name] for name in names or judged})
        if record.whole and record.incidents:
            raise CannotJudge(f"{record.name} is INVALID: {' '.join(record.incidents)}")

    def require_better_than(self, baseline: "FlightResult") -> None:
        """The `improvement` measurement."""
        __tracebackhide__ = True
        baseline._require_sound_bench()
        if not self.record.whole:
            self.require()
        ours, theirs = self.record, baseline.record
        if ours.name == theirs.name:
            raise ValueError(f"{ours.name} is compared with itself. Give the baseline a name or a card of its own.")
        measurement = improvement(ours, theirs, self._bench)
        if pair_of(ours) and pair_of(ours) == pair_of(theirs) and theirs.baseline:
            self._raise_unless_passed({"improvement": measurement})
        elif measurement.verdict is not Verdict.PASS:  # the record pairs only the sweep's flights, so this is news
            error = AssertionError if measurement.verdict is Verdict.FAIL else BenchError
            raise error(f"{ours.name} against {theirs.name}: {complaint('improvement', measurement)}")

    def value(self, name: str, span: str | None = None) -> float:
        """For assertions of your own. It never returns a value from an unsound bench, or one that was not taken."""
        __tracebackhide__ = True
        self._require_sound_bench()
        if name not in self.record.measurements:
            raise ValueError(f"{self.record.name} has no {name}. It has: {', '.join(self.record.measurements)}.")
        measurement = self.record.measurements[name]
        if measurement.value is None:
            raise BenchError(f"{self.record.name}: {complaint(name, measurement)}")
        if span is not None and span not in self.record.windows_s:
            raise ValueError(f"{self.record.name} has no span {span!r}. It has: {', '.join(self.record.windows_s)}.")
        return measurement.spans.get(span or "", measurement.value)

    def series(self) -> Series:
        """The flight's time series, by name."""
        __tracebackhide__ = True
        self._require_sound_bench()
        if self.record.series is None:
            raise BenchError(f"{self.record.name} never took off, so it has no time series.")
        return unpack_series(self._read_file(self.record.series))

    def _require_sound_bench(self) -> None:
        __tracebackhide__ = True
        if self.record.spoiled:
            raise CannotJudge(f"{self.record.name} is INVALID: {' '.join(self.record.reasons)}")

    def _raise_unless_passed(self, measurements: dict[str, Measurement]) -> None:
        __tracebackhide__ = True
        for verdict, error in ((Verdict.FAIL, LimitMissed), (Verdict.INVALID, CannotJudge)):
            if reasons := [complaint(name, m) for name, m in measurements.items() if m.verdict is verdict]:
                said = " ".join(reasons if self._bench.observer.expected else map(unobserved, reasons))
                raise error(f"{self.record.name} is {verdict}: {said}")


class Fly(Protocol):
    """The type of the `fly` fixture."""

    def __call__(
        self, card: Callable[[Flight], None], *, name: str | None = None, observers: bool = True, **limits: float
    ) -> FlightResult: ...
