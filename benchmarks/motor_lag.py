"""What the firmware's torque observer does to the attitude as the motors get slower."""

import click

from benchmarks.common import Hover, print_table
from hil.flight.batch import side_by_side
from reports.record import FlightRecord

LAGS_S = (0.0125, 0.0217, 0.03, 0.04, 0.054, 0.07)


def _cells(flight: FlightRecord) -> list[object]:
    if flight.ending != "landed":
        return [" ".join(flight.incidents), None]
    return [flight.measurements[name].value for name in ("attitude_error_mean", "body_rate_rms")]


@click.command()
def lag() -> None:
    """The standard hover at 50% duty, with the torque observer on and off."""
    hovers = [
        Hover(50, bench={"vehicle.motor_lag_s": lag_s}, parameters={"MC_FTSESO_EN": switch}, with_log=False)
        for lag_s in LAGS_S
        for switch in (1, 0)
    ]
    with side_by_side() as parallel:
        flights = parallel(Hover.fly, hovers)
        print_table(
            ["Motor lag (s)", "On: attitude (rad)", "On: rate (rad/s)", "Off: attitude (rad)", "Off: rate (rad/s)"],
            ([lag_s, *_cells(next(flights)), *_cells(next(flights))] for lag_s in LAGS_S),
        )
