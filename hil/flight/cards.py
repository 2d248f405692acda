"""A flight card with its limits, and the standard hover as one."""

from collections.abc import Callable
from dataclasses import dataclass

from hil.bench.description import Bench
from hil.flight.handle import Flight
from hil.judging.catalogue import CATALOGUE, ESTIMATES

OVERHEAD_S = 20.0  # arming, climbing and landing, for the progress bar
NOT_FOR_CARDS = ("improvement", "baseline_estimate")


@dataclass(frozen=True)
class Card:
    name: str
    fly: Callable[[Flight], None]
    limits: dict[str, float]
    seed: int
    baseline: bool = False
    duty: float | None = None
    expected_s: float = 75.0

    @property
    def needs_log(self) -> bool:
        return any(name.startswith("torque_") for name in self.limits)

    def __post_init__(self) -> None:
        if unknown := [name for name in self.limits if name not in CATALOGUE]:
            raise ValueError(f"There is no measurement {unknown[0]}. These can take a limit: {', '.join(CATALOGUE)}.")


def hover_name(duty: float, *, baseline: bool, repeat: int = 0) -> str:
    return f"{'baseline' if baseline else 'hover'}-{duty:g}" + (f"-r{repeat + 1}" if repeat else "")


def standard_hover(bench: Bench, duty: float, seed: int, *, baseline: bool, repeat: int = 0) -> Card:
    plan = bench.flight

    def fly(flight: Flight) -> None:
        flight.take_off()
        with flight.measuring():
            flight.wait(plan.calm_before_s)
            flight.fans(duty)
            flight.wait(plan.wind_s)
            flight.fans(0)
            flight.wait(plan.calm_after_s)
        flight.land()

    limits = bench.limits.at(duty, plan.hover_s)
    if baseline:
        limits = {"baseline_estimate": limits["baseline_estimate"]}
    else:
        unwanted = NOT_FOR_CARDS if bench.observer.expected else NOT_FOR_CARDS + ESTIMATES
        limits = {name: limit for name, limit in limits.items() if name not in unwanted}
    name = hover_name(duty, baseline=baseline, repeat=repeat)
    return Card(name, fly, limits, seed + repeat, baseline, duty, plan.settle_s + plan.hover_s + OVERHEAD_S)
