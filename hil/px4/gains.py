"""A build's observer gains, as parameters."""

from collections.abc import Mapping

from hil.firmware import ESO, Kind
from hil.observers import Gains
from hil.observers.gain_check import GainCheck, check_gains
from hil.px4.rates import LINE_RATE_HZ, flight_rate_hz


def observer_gains(parameters: Mapping[str, int | float | None], kind: Kind) -> Gains | None:
    values = [parameters.get(name) for name in ESO.observers[kind].gains]
    return None if None in values else Gains(*(value or 0.0 for value in values))


def check_observer_gains(parameters: Mapping[str, int | float | None]) -> dict[str, GainCheck]:
    """For each observer that the firmware has and that is switched on, at the rate that it will fly at."""
    rate_loop_hz = flight_rate_hz(parameters) or LINE_RATE_HZ
    return {
        kind: check_gains(f"The {kind} observer ({own.switch.removesuffix('EN')}*)", gains, own.rate_hz or rate_loop_hz)
        for kind, own in ESO.observers.items()
        if parameters.get(own.switch) and (gains := observer_gains(parameters, kind))
    }
