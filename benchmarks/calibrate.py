"""Fits the plant's guessed values to the paper's table. It reads no limit and no verdict."""

import click
import numpy as np

from benchmarks.common import Hover, print_table
from hil.bench import paper
from hil.bench.description import Bench
from hil.flight.batch import Map, side_by_side
from plant_server.patterns import Array
from plant_server.uncertainty import PLAUSIBLE

FLOWN_DUTIES = (30, 60)  # our errors are smooth in the duty, so the other duties are worked out from these
FLIGHT_RATE = {"sensors.imu_rate_hz": 800}
FIRMWARE_INERTIA_KG_M2 = (0.03, 0.03, 0.06)
START = {
    "white share": 0.5,  # of both of the IMU's floors
    "inertia share": 0.5,  # of what the firmware's observer assumes
    "vehicle.rotor_drag_per_s": 0.05,
    "vehicle.body_drag_area_m2": 0.042,
    "vehicle.thrust_fluctuation": 0.06,
    "vehicle.motor_lag_s": 0.022,
    "tunnel.fan_lag_s": 0.4,
    "tunnel.eddy_length_m": 0.5,
}
# From the quietest of the public vehicles to all of the floor, and from a bare 500 mm frame to the firmware's guess.
RANGES = PLAUSIBLE | {"white share": (0.3, 1.0), "inertia share": (0.5, 1.0)}
TABLES = (
    paper.POSITION_ERROR_M,
    paper.ATTITUDE_ERROR_RAD,
    paper.BASELINE_POSITION_ERROR_M,
    paper.BASELINE_ATTITUDE_ERROR_RAD,
)
CELLS = [(n, duty, value) for n, table in enumerate(TABLES) for duty, value in table.items()]
PROBE = 0.25  # of a value's logarithm, downwards, where no baseline is lost
PULL_TO_START = 0.1  # a factor of e in a value costs as much as 10% in one figure, so idle values stay put


def bench_values(point: Array) -> dict[str, object]:
    values, sensors = dict(zip(START, np.exp(point).tolist(), strict=True)), Bench().sensors
    white, inertia = values.pop("white share"), values.pop("inertia share")
    return values | {
        "sensors.accel_noise_m_s2": white * sensors.accel_floor_m_s2,
        "sensors.gyro_noise_rad_s": white * sensors.gyro_floor_rad_s,
        "vehicle.inertia_kg_m2": [inertia * part for part in FIRMWARE_INERTIA_KG_M2],
    }


def misfit(parallel: Map, points: list[Array]) -> list[Array]:
    """For each point of log values, the logs of our figures over the paper's."""
    hovers = [
        Hover(duty, baseline, bench={**bench_values(point), **FLIGHT_RATE}, with_log=False)
        for point in points
        for duty in FLOWN_DUTIES
        for baseline in (False, True)
    ]
    logs = np.log([m.value for f in parallel(Hover.fly, hovers) for m in f.measurements.values() if m.paper])
    return [
        at_every_duty(flown) - np.log([value for _, _, value in CELLS]) for flown in logs.reshape(len(points), 2, 4)
    ]


def at_every_duty(flown: Array) -> Array:
    """From the four figures at each flown duty to the table's cells, along a straight line."""
    (low, high), (first, last) = FLOWN_DUTIES, flown
    return np.array([first[n] + (last[n] - first[n]) * (duty - low) / (high - low) for n, duty, _ in CELLS])


@click.command()
@click.option("--rounds", default=2, show_default=True)
def calibrate(rounds: int) -> None:
    """Bounded Gauss-Newton on the logs. Slopes are measured once, and then updated by Broyden's rule."""
    from scipy.optimize import lsq_linear

    start, pull = np.log(list(START.values())), PULL_TO_START * np.eye(len(START))
    bounds = np.log([RANGES[name] for name in START]).T
    with side_by_side() as parallel:
        residual, *probed = misfit(parallel, [start, *(start - PROBE * np.eye(len(START)))])
        slopes, point = (residual - np.array(probed)).T / PROBE, start
        print_table(["Slopes", *START], ([row, *values] for row, values in enumerate(slopes.tolist())))
        for done in range(rounds + 1):
            row = [*np.exp(point).tolist(), float(np.sqrt(np.mean(residual**2))), np.exp(residual).round(2)]
            print_table([*START, "RMS log misfit", "Ratios"], [row])
            wanted = np.concatenate([slopes @ point - residual, pull @ start])
            step = lsq_linear(np.vstack([slopes, pull]), wanted, tuple(bounds)).x - point
            if done == rounds or np.abs(step).max() < 0.02:
                break
            (new_residual,) = misfit(parallel, [point + step])
            slopes += np.outer(new_residual - residual - slopes @ step, step) / (step @ step)
            point, residual = point + step, new_residual


@click.command("paper")
@click.option("--seed", "seeds", multiple=True, default=[1, 2, 3, 4, 5], show_default=True)
def against_paper(seeds: tuple[int, ...]) -> None:
    """The default bench's table against the paper: each figure's mean over the seeds, and its standard deviation."""
    hovers = [
        Hover(duty, baseline, seed, with_log=False)
        for seed in seeds
        for duty in paper.DUTIES
        for baseline in (True, False)
    ]
    with side_by_side() as parallel:
        flights = list(parallel(Hover.fly, hovers))
    print("\nNot whole:", *(f"{f.name} (seed {f.seed})" for f in flights if not f.whole))
    for name in ("onboard_position_error_mean", "onboard_attitude_error_mean"):
        theirs = {f.name: value for f in flights if (value := f.measurements[name].paper)}
        ours = np.array([f.measurements[name].value for f in flights if f.name in theirs]).reshape(len(seeds), -1)
        rows = zip(theirs, ours.mean(axis=0), ours.std(axis=0, ddof=len(seeds) > 1), theirs.values(), strict=True)
        print_table([name, "Mean", "Deviation", "Paper"], rows)
        logs = np.abs(np.log(np.vstack([ours, ours.mean(axis=0)]) / list(theirs.values())))
        misses = zip(
            [*map(str, seeds), "The means"], np.expm1(logs.mean(axis=1)), np.exp(logs.max(axis=1)), strict=True
        )
        print_table(["Seed", "Geometric mean error", "Worst factor"], misses)
