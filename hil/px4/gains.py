"""The ESO build's observer gains, as parameters."""

from collections.abc import Mapping
from typing import Literal

from hil.observers import Gains
from hil.observers.gain_check import GainCheck, check_gains
from hil.px4.rates import LINE_RATE_HZ, flight_rate_hz

Kind = Literal["force", "torque"]
PREFIXES: dict[Kind, str] = {"force": "MPC_FTSESO_", "torque": "MC_FTSESO_"}
POSITION_LOOP_HZ = 125.0


def observer_gains(parameters: Mapping[str, int | float | None], kind: Kind) -> Gains | None:
    values = [parameters.get(PREFIXES[kind] + name) for name in ("K1", "K2", "K3", "KAPPA")]
    return None if None in values else Gains(*(value or 0.0 for value in values))


def check_observer_gains(parameters: Mapping[str, int | float | None]) -> dict[str, GainCheck]:
    """For each observer that the firmware has and that is switched on, at the rate that it will fly at."""
    rates_hz = {"force": POSITION_LOOP_HZ, "torque": flight_rate_hz(parameters) or LINE_RATE_HZ}
    return {
        kind: check_gains(f"The {kind} observer ({prefix}*)", gains, rates_hz[kind])
        for kind, prefix in PREFIXES.items()
        if parameters.get(prefix + "EN") and (gains := observer_gains(parameters, kind))
    }
