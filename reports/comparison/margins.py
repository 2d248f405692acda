"""A variant's smallest stability margin. Decibels and degrees meet as shares of their customary figures."""

from dataclasses import dataclass

from reports.comparison.variants import Variant

MARGINS = "margins"  # the suite, and its flight
CUSTOMARY = {"gain": (6.0, " dB"), "phase": (45.0, "°")}
AXES = ("roll", "pitch", "yaw", "thrust")


@dataclass(frozen=True)
class Smallest:
    axis: str
    kind: str
    value: float

    @property
    def share(self) -> float:
        return self.value / CUSTOMARY[self.kind][0]

    @property
    def figure(self) -> str:
        return f"{self.value:.3g}{CUSTOMARY[self.kind][1]}"

    def __str__(self) -> str:
        return f"{self.axis} {self.kind} margin of {self.figure}"


def smallest_margin(variant: Variant) -> Smallest | None:
    """None unless all were measured, since the one that is missing may be the smallest."""
    flown = [flight for flight in variant.flights if flight.name == MARGINS and flight.whole]
    found = [
        Smallest(axis, kind, measurement.value)
        for flight in flown[:1]
        for axis in AXES
        for kind in CUSTOMARY
        if (measurement := flight.measurements.get(f"{axis}_{kind}_margin")) and measurement.value is not None
    ]
    return min(found, key=lambda margin: margin.share) if len(found) == len(AXES) * len(CUSTOMARY) else None
