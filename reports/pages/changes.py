"""What differs between the set-ups of two runs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from pydantic import JsonValue

from reports.pages.facts import flattened, value_text
from reports.record import Run

COUNTERS = ("COM_FLIGHT_UUID", "LND_FLIGHT_T_", "_HASH_CHECK")  # parameters that every flight changes
ABSENT = "absent"


@dataclass(frozen=True)
class Change:
    name: str
    before: str
    after: str

    @property
    def one_sided(self) -> bool:
        return ABSENT in (self.before, self.after)

    def __str__(self) -> str:
        return f"{self.name} {self.before} → {self.after}"


def changes(before: Run, after: Run) -> dict[str, list[Change]]:
    """By topic. A topic that one of the records does not hold, such as a log's bench, is left out."""
    return {
        topic: _differences(old, new)
        for (topic, old), new in zip(_topics(before).items(), _topics(after).values(), strict=True)
        if old and new
    }


def _topics(run: Run) -> dict[str, Mapping[str, JsonValue]]:
    options = {name: value for name, value in run.options.items() if not name.startswith("from_")}
    harness = {"version": run.harness_version, **flattened({"host": dict(run.host)}), **flattened(options)}
    flown = not run.is_log
    return {
        "Firmware and target": run.target.model_dump(mode="json", exclude_none=True),
        "Parameters": {name: value for name, value in run.parameters.items() if not name.startswith(COUNTERS)},
        "Bench": flattened(run.bench),
        "Harness and options": {name: value for name, value in harness.items() if value is not None and flown},
    }


def _differences(old: Mapping[str, JsonValue], new: Mapping[str, JsonValue]) -> list[Change]:
    """Changed values come before names that only one side has."""
    shared = [name for name in sorted(old.keys() & new.keys()) if not _same(old[name], new[name])]
    return [
        Change(name, *(value_text(side[name]) if name in side else ABSENT for side in (old, new)))
        for name in shared + sorted(old.keys() ^ new.keys())
    ]


def _same(a: JsonValue, b: JsonValue) -> bool:
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-7)  # a float32, and the decimal that it was made from
    return a == b
