"""Fits the plant's guessed values to the paper's flights at 30 and 50% duty, and predicts the other duties."""

import click
import numpy as np

from benchmarks.common import Hover, print_table
from hil.bench import paper
from hil.flight.batch import Map, side_by_side
from plant_server.patterns import Array
from plant_server.uncertainty import PLAUSIBLE

FITTED_DUTIES = (30, 50)
START = {
    "vehicle.rotor_drag_per_s": 0.1,
    "vehicle.body_drag_area_m2": 0.035,
    "vehicle.thrust_fluctuation": 0.05,
    "vehicle.motor_lag_s": 0.03,
    "tunnel.fan_lag_s": 0.5,
    "tunnel.eddy_length_m": 0.16,
}
PROBE = 0.2  # of a value's logarithm, for the slopes
PULL_TO_START = 0.1  # a factor of e in a value costs as much as 10% in one figure, so idle values stay put


def misfit(parallel: Map, points: list[Array]) -> list[Array]:
    """For each point of log values, the logs of our eight figures over the paper's."""
    benches = [dict(zip(START, np.exp(point).tolist(), strict=True)) for point in points]
    hovers = [
        Hover(d, b, bench=bench, with_log=False) for bench in benches for d in FITTED_DUTIES for b in (False, True)
    ]
    ratios = [m.value / m.paper for f in parallel(Hover.fly, hovers) for m in f.measurements.values() if m.paper]
    return list(np.log(ratios).reshape(len(points), -1))


@click.command()
@click.option("--rounds", default=3, show_default=True)
def calibrate(rounds: int) -> None:
    """Bounded Gauss-Newton on the logs, with slopes measured once and then updated by Broyden's rule."""
    start = np.log(list(START.values()))
    low, high = np.log([PLAUSIBLE[name] for name in START]).T
    with side_by_side() as parallel:
        residual, *probed = misfit(parallel, [start, *(start + PROBE * np.eye(len(START)))])
        slopes, point = (np.array(probed) - residual).T / PROBE, start
        tried = [(point, residual)]
        for _ in range(rounds):
            target = point
            for _ in range(20000):  # projected gradient descent on the linear model
                gradient = slopes.T @ (residual + slopes @ (target - point)) + PULL_TO_START**2 * (target - start)
                target = np.clip(target - 0.2 * gradient, low, high)
            step = target - point
            if np.abs(step).max() < 0.02:
                break
            (new_residual,) = misfit(parallel, [target])
            slopes += np.outer(new_residual - residual - slopes @ step, step) / (step @ step)
            point, residual = target, new_residual
            tried.append((point, residual))
    print_table([*START, "RMS log misfit"], ([*np.exp(p).tolist(), float(np.sqrt(np.mean(r**2)))] for p, r in tried))


@click.command("paper")
@click.option("--seed", default=1, show_default=True)
def against_paper(seed: int) -> None:
    """The default bench's table against the paper."""
    rows, errors = [], dict[str, list[float]]()
    with side_by_side() as parallel:
        for flight in parallel(Hover.fly, [Hover(d, b, seed) for d in paper.DUTIES for b in (True, False)]):
            row: list[object] = [flight.name, " ".join(flight.incidents) or flight.verdict]
            for name in ("onboard_position_error_mean", "onboard_attitude_error_mean"):
                ours, theirs = flight.measurements[name].value, flight.measurements[name].paper
                row += [ours, theirs, ours / theirs if ours and theirs else None]
                errors.setdefault(name, []).extend([abs(np.log(ours / theirs))] if ours and theirs else [])
            rows.append([*row, flight.measurements["position_error_peak"].value])
    print_table(
        ["Flight", "Outcome", "Position (m)", "Paper", "Ratio", "Attitude (rad)", "Paper", "Ratio", "Peak (m)"], rows
    )
    for name, logs in errors.items():
        print(f"{name}: geometric mean error {np.expm1(np.mean(logs)):.1%}, worst factor {np.exp(max(logs)):.2f}")
