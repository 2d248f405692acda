"""A variant's smallest stability margin. Decibels and degrees meet as shares of their customary figures."""

from dataclasses import dataclass

from reports.comparison.variants import Variant

CUSTOMARY = {"gain_margin": (6.0, " dB"), "gain_margin_down": (6.0, " dB"), "phase_margin": (45.0, "°")}
WORDS = {"gain_margin": "gain margin", "gain_margin_down": "downward gain margin", "phase_margin": "phase margin"}
AXES = ("roll", "pitch", "yaw", "thrust")


@dataclass(frozen=True)
class Smallest:
    axis: str
    kind: str
    value: float
    at_least: bool  # the edge lay beyond the tones, so this is only a bound

    @property
    def share(self) -> float:
        return self.value / CUSTOMARY[self.kind][0]

    @property
    def words(self) -> str:
        return WORDS[self.kind]

    @property
    def figure(self) -> str:
        return f"{'≥ ' * self.at_least}{self.value:.3g}{CUSTOMARY[self.kind][1]}"

    def __str__(self) -> str:
        return f"{self.axis} {self.words} of {self.figure}"


def smallest_margin(variant: Variant) -> Smallest | None:
    """None unless all were measured, since the one that is missing may be the smallest."""
    found = [
        Smallest(axis, kind, value, taken.value is None)
        for axis in AXES
        for kind in CUSTOMARY
        if (taken := variant.margins.get(f"{axis}_{kind}"))
        and (value := taken.low if taken.value is None else taken.value) is not None
    ]
    return min(found, key=lambda margin: margin.share) if len(found) == len(AXES) * len(CUSTOMARY) else None
