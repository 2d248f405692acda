"""What a card asked of the plant, and how much of that came to pass."""

import json
import math
from dataclasses import dataclass, field, fields

from hil.signals.signals import Window
from plant_server.config import STEP_S
from plant_server.faults import Fault, Push
from plant_server.patterns import Gust, Pattern, Uniform
from reports.record import AXES, Event

SHORTEST_WIND_S = 0.1  # the plant works the wind out this far ahead


@dataclass
class Stay:
    """In the air, from arming on. A time is None until that has happened."""

    armed_s: float
    windy: bool
    settled_s: float | None = None
    descent_s: float | None = None
    landed_s: float | None = None  # as the firmware reports it
    disarmed_s: float | None = None  # only if the firmware did it


@dataclass
class Schedule:
    """Each with the time at which it was asked for."""

    faults: list[tuple[float, Fault]] = field(default_factory=list)
    patterns: list[tuple[float, Pattern]] = field(default_factory=list)
    stays: list[Stay] = field(default_factory=list)
    spans: list[str] = field(default_factory=list)  # the names of the `measuring` blocks
    changed: dict[str, float] = field(default_factory=dict)  # parameters, in flight
    noted: dict[str, float] = field(default_factory=dict)  # measurements that the card took itself
    caveats: list[str] = field(default_factory=list)

    def pushes(self, within: Window) -> tuple[tuple[Window, Push], ...]:
        spans = [(_span(asked_s, fault, within), fault) for asked_s, fault in self.faults if isinstance(fault, Push)]
        return tuple(sorted(((span, push) for span, push in spans if span[1] > span[0]), key=lambda pair: pair[0]))

    def last_push(self, end_s: float) -> str:
        """As a sentence for a flight that ended early, if it was being pushed."""
        recent = self.pushes((end_s - 1, end_s))
        sizes = (*recent[-1][1].force_ned_n, *recent[-1][1].torque_frd_n_m) if recent else ()
        axes = [axis for axis, size in zip(AXES, sizes, strict=False) if size]
        return f" That was under a push on the {' and '.join(axes)} axis." if axes else ""

    def missed(self, judged: Window) -> list[str]:
        """All that did not happen between arming and the end of measuring."""
        spans = [(_span(asked_s, fault, judged), fault) for asked_s, fault in self.faults]
        missed: list[object] = [fault for (start_s, end_s), fault in spans if end_s - start_s < STEP_S]
        ends_s = [*(asked_s for asked_s, _ in self.patterns[1:]), math.inf]
        for (asked_s, pattern), end_s in zip(self.patterns, ends_s, strict=False):
            needed_s = pattern.duration_s / 2 if isinstance(pattern, Gust) else SHORTEST_WIND_S
            blew = min(end_s, judged[1]) - asked_s >= needed_s - STEP_S and end_s > judged[0]
            missed += [] if blew or pattern == Uniform(0) else [pattern]
        return [repr(thing)[:200] for thing in missed]


def fault_event(time_s: float, fault: Fault) -> Event:
    facts = json.loads(json.dumps(vars(fault), default=float), parse_constant=lambda _: None)  # "for ever" is null
    return Event(time_s=round(time_s, 2), kind=type(fault).__name__, text=_in_words(fault), facts=facts)


def _in_words(fault: Fault) -> str:
    """As a card would write it, without what is left at its default."""
    stated = [f"{f.name}={getattr(fault, f.name)!r}" for f in fields(fault) if getattr(fault, f.name) != f.default]
    return f"{type(fault).__name__}({', '.join(stated)})"


def _span(asked_s: float, fault: Fault, within: Window) -> Window:
    start_s = asked_s + fault.after_s
    return max(start_s, within[0]), min(start_s + fault.duration_s, within[1])
