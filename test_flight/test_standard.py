"""Every standard flight of the chosen suites, against all of its checks. They are declared in hil/standard."""

from hil import FlightResult


def test_passes(standard_flight: FlightResult) -> None:
    standard_flight.require()
