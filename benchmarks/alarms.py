"""How often the history raises an alarm, for sweeps of five flights with independent normal scatter."""

import copy

import click
import numpy as np

from benchmarks.common import print_table
from reports.history.trend import MIN_RUNS, Trend
from reports.statistics import MAIN, rule_for

SWEEPS, FLIGHTS, RUNS, WORSE = 1000, 5, 20, 1.15


def follow(values: list[float]) -> tuple[bool, ...]:
    """Whether a healthy run was flagged, and whether a worse one is, after MIN_RUNS and after RUNS healthy ones."""
    trend, false_alarm, caught = Trend(rule_for(MAIN), 0.04, 1), False, []
    for count, value in enumerate(values[:RUNS], 1):
        trend.observe(value, comparisons=FLIGHTS, passed=True)
        false_alarm |= trend.flagged
        if count in (MIN_RUNS, RUNS):
            worse = copy.deepcopy(trend)
            worse.observe(WORSE * values[RUNS], comparisons=FLIGHTS, passed=True)
            caught.append(worse.flagged)
    return false_alarm, *caught


@click.command()
def alarms() -> None:
    """Simulated histories, healthy and then 15% worse."""
    rng, rows = np.random.default_rng(0), []
    for scatter in (0.01, 0.02, 0.03, 0.04):
        sweeps = 0.02 * np.exp(rng.normal(0, scatter, (SWEEPS, FLIGHTS, RUNS + 1)))
        results = np.array([[follow(values) for values in sweep] for sweep in sweeps.tolist()])
        shares = [*results.any(axis=1).mean(axis=0), results[:, :, 2].mean()]
        rows.append([f"{scatter:.0%}", *(f"{share:.1%}" for share in shares)])
    print_table(["Scatter", "False alarm", "Flagged after 5", "After 20", "After 20, one flight"], rows)
