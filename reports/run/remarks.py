"""What a run did not cover and what it warns of, ranked so that what is particular to this run stands out."""

from dataclasses import dataclass

from reports.record import FlightRecord, Run

DELAY = "failsafe_delay"


@dataclass(frozen=True)
class Remarks:
    switched_off: list[str]  # failsafes that had no action to judge
    particular: list[str]  # what else was not covered: flights left out, then what single flights could not test
    warnings: list[str]
    routine: list[str]  # not covered by any run of this set-up
    routine_warnings: list[str]

    @property
    def not_covered(self) -> list[str]:
        return self.switched_off + self.particular + self.routine


def remarks(run: Run) -> Remarks:
    off = list(dict.fromkeys(text for flight in run.flights if switched_off(flight) for text in flight.not_covered))
    listed = dict.fromkeys([*run.not_covered, *(text for flight in run.flights for text in flight.not_covered)])
    return Remarks(
        off,
        [text for text in listed if text not in off and text not in run.routine],
        [text for text in run.warnings if text not in run.routine],
        [text for text in listed if text in run.routine],
        [text for text in run.warnings if text in run.routine],
    )


def switched_off(flight: FlightRecord) -> bool:
    """Whether it was flown to its end, and the vehicle's parameters gave its failsafe no action to time."""
    delay = flight.measurements.get(DELAY)
    return bool(flight.not_covered and flight.whole and delay and delay.value is None)
