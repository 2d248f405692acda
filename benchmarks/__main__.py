"""Runs one benchmark by name, or with no name all of them."""

import os
import signal

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import click

from benchmarks import alarms, calibrate, compare, defects, fit, motor_lag, seeds, serial_line, speed

EVERY = [
    speed.speed,
    calibrate.against_paper,
    motor_lag.lag,
    defects.defects,
    seeds.seeds,
    alarms.alarms,
    compare.compare,
    fit.fit,
    serial_line.stalls,
    serial_line.kills,
    serial_line.overhead,
]


@click.group(commands=[*EVERY, calibrate.calibrate, fit.calm], invoke_without_command=True)
@click.pass_context
def main(context: click.Context) -> None:
    """With no name, run every benchmark but the calibration. Keep the machine otherwise idle."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job would pass on "ignore"
    if context.invoked_subcommand is None:
        for command in EVERY:
            context.invoke(command)


if __name__ == "__main__":
    main()
