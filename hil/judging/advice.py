"""What is said about observers to a build that has none."""

import re

from hil.measuring.estimates import NO_OBSERVER
from reports.record import FlightRecord

LACKS_AN_OBSERVER = (
    "This firmware has no observer that the harness knows, and it publishes no estimate. If it is meant to have "
    "none, set observer.expected = false in the bench file, and take its limits from a build that has flown with "
    "--trusted. If it has one of its own, describe it under [observer] there."
)
_APPLIED = re.compile(r"how the \w+ observer's (\w+) estimate is applied")
_SUSPECTED = re.compile(r"(,? and|,) (whether )?the (\w+ )?observer( takes it for a disturbance)?")


def lacks_an_observer(flight: FlightRecord) -> bool:
    return not flight.spoiled and any(m.verdict and m.note == NO_OBSERVER for m in flight.measurements.values())


def unobserved(text: str) -> str:
    """A reason without its advice to look at an observer."""
    said, look, advice = text.partition("look at ")
    return said + look + _SUSPECTED.sub("", _APPLIED.sub(r"the gains of the \1 axis", advice))


def as_unobserved(flight: FlightRecord) -> FlightRecord:
    causes = [cause.model_copy(update={"text": unobserved(cause.text)}) for cause in flight.causes]
    texts = {"reasons": list(map(unobserved, flight.reasons)), "incidents": list(map(unobserved, flight.incidents))}
    return flight.model_copy(update={"causes": causes, **texts})
