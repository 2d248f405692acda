"""The standard flights. Each module here that has `FLIGHTS` is a suite, under the module's name."""

import importlib
import pkgutil

from hil.standard.kinds import Check, Quantity, StandardFlight

_NAMES = [module.name for module in pkgutil.iter_modules(__path__) if module.name != "__main__"]
_MODULES = {name: importlib.import_module(f"{__name__}.{name}") for name in _NAMES}
_FIRST = ("hover", "axes", "flight", "failsafes")

SUITES: dict[str, tuple[StandardFlight, ...]] = {
    name: _MODULES[name].FLIGHTS for name in (*_FIRST, *_MODULES) if hasattr(_MODULES[name], "FLIGHTS")
}
FLIGHTS = {flight.name: flight for flights in SUITES.values() for flight in flights}
SUITE_OF = {flight.name: suite for suite, flights in SUITES.items() for flight in flights}
CHECKS: dict[str, Check] = {
    check.quantity.name: check for f in FLIGHTS.values() for check in (*f.checks, *(f.baseline_checks or ()))
}
QUANTITIES: dict[str, Quantity] = {
    quantity.name: quantity
    for quantity in (
        *(part for check in CHECKS.values() for part in (check.quantity, *check.quantity.beside)),
        *(quantity for flight in FLIGHTS.values() for quantity in flight.informs),
        *(quantity for module in _MODULES.values() for quantity in getattr(module, "INFORMATION", ())),
    )
}
