"""The harness: targets, the flight procedure, measurements and the `hil` command.

The names here, with `hil.observers`, are the public Python API. They load on first use, which keeps `hil --help` quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil import faults, patterns
    from hil.flight.handle import Flight
    from hil.px4.offboard import Setpoint, State
    from hil.run.result import FlightResult, Fly

__all__ = ["Flight", "FlightResult", "Fly", "Setpoint", "State", "faults", "patterns"]

_CLASSES = {"Flight": "hil.flight.handle", "FlightResult": "hil.run.result", "Fly": "hil.run.result"}
_CLASSES |= dict.fromkeys(("Setpoint", "State"), "hil.px4.offboard")


def __getattr__(name: str) -> Any:
    if name in _CLASSES:
        return getattr(importlib.import_module(_CLASSES[name]), name)
    if name in __all__:
        return importlib.import_module(f"hil.{name}")
    raise AttributeError(f"module 'hil' has no attribute {name!r}")
