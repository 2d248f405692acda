"""A flight log's analysis as a run record, so that the reports can draw it, and as JSON."""

import importlib.metadata
import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hil.bench import paper
from hil.errors import InputError
from hil.firmware import ESO, profile_name, recognise
from hil.host.own_files import alone_in, cannot_write, check_drawable, check_free
from hil.logs.file import read_log
from hil.logs.measure import LogMeasurer
from hil.px4.gains import check_observer_gains
from hil.signals.signals import Window
from plant_server.config import Vehicle
from reports.record import FlightRecord, Run, Verdict
from reports.run.outputs import write_outputs
from reports.storage import RECORD_NAME, RecordError, Series, load_run, pack_series, save_run, write_atomically

SERIES_NAME = "log.npz"
NOT_JUDGED = "A flight log is measured and not judged: it holds no truth, and no limit applies."
JSON_NAMES = {
    "airborne_position_error_mean": "position_error_mean",
    "airborne_attitude_error_mean": "attitude_error_mean",
    "onboard_position_error_mean": "hover_position_error_mean",
    "onboard_position_error_peak": "hover_position_error_peak",
    "onboard_attitude_error_mean": "hover_attitude_error_mean",
}


@dataclass(frozen=True)
class Analysis:
    run: Run  # INVALID, so that nothing can take it for a pass
    series: Series
    cut_off: bool

    def as_json(self) -> dict[str, Any]:
        flight, target = self.run.flights[0], self.run.target
        names = {name: JSON_NAMES.get(name, f"hover_{name}") for name in flight.measurements}
        return {
            "file": target.address,
            **{names[name]: m.value for name, m in flight.measurements.items()},
            "units": {names[name]: m.unit for name, m in flight.measurements.items()},
            "hover_window_s": flight.windows_s.get("hover"),
            "flight_window_s": flight.windows_s.get("airborne"),
            "firmware_version": target.firmware_version,
            "git_hash": target.git_hash,
            "board": target.board,
            "cut_off": self.cut_off,
            "refused": False,
            "notes": self.run.warnings,
        }

    def save(self, folder: Path) -> None:
        """Replaces an earlier analysis, and nothing else."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with alone_in(folder):
                earlier = _earlier_analysis(folder)
                ours = earlier and any(flight.series == SERIES_NAME for flight in earlier.flights)
                if self.series and not ours:
                    check_free([folder / SERIES_NAME], "hil analyze")
                check_drawable(folder, "hil analyze")
                save_run(self.run, folder)  # first, since it is what shows whose the series are
                if self.series:
                    with np.errstate(over="ignore"):  # a damaged log's values need not fit a float32
                        write_atomically(folder / SERIES_NAME, pack_series(self.series))
                elif ours:
                    (folder / SERIES_NAME).unlink(missing_ok=True)
                write_outputs(self.run, folder)
        except OSError as error:
            raise cannot_write(folder, error) from error


def _earlier_analysis(folder: Path) -> Run | None:
    if not os.path.lexists(folder / RECORD_NAME):
        return None
    with suppress(RecordError):
        if (run := load_run(folder)).is_log:
            return run
    raise InputError(f"{folder} already holds a run. Choose another --out.")


def refusal_json(path: Path, reason: str) -> dict[str, Any]:
    return {"file": str(path), **dict.fromkeys(JSON_NAMES.values()), "refused": True, "notes": [reason]}


def analyze_log(
    path: Path,
    *,
    window: Window | None = None,
    duty: float | None = None,
    vehicle: Vehicle | None = None,
    command: str | None = None,
) -> Analysis:
    """Raises InputError for a file that is no log. The record names no log file, so pruning cannot touch it."""
    with np.errstate(all="ignore"):  # a log may hold any float, and what is not finite is dropped
        log = read_log(path)
        measurer = LogMeasurer(log, window, vehicle)
        measurements, series = measurer.measurements(), measurer.series()
        notes = log.notes + measurer.notes(measurements)
    published = bool(log.signals.published)
    baseline = not published and not any(
        log.parameters.get(switch) for switch in (recognise(log.parameters) or ESO).switches
    )
    for name, value in paper.figures(duty, baseline).items():
        measurements[name].paper = value
    if log.parameter_changes:
        names = list(dict.fromkeys(name for _, name, _ in log.parameter_changes))
        notes.append(f"Parameters were set during the log: {', '.join(names[:10])}{' and more' * (len(names) > 10)}.")
    checks = check_observer_gains(log.parameters)
    flight = FlightRecord(
        name="log",
        duty=duty,
        baseline=baseline,
        verdict=Verdict.INVALID,
        reasons=[NOT_JUDGED],
        measurements=measurements,
        windows_s=measurer.windows_s,
        messages=log.messages,
        series=SERIES_NAME if series else None,
    )
    run = Run(
        verdict=Verdict.INVALID,
        reasons=[NOT_JUDGED],
        warnings=notes + [warning for check in checks.values() for warning in check.warnings],
        started=datetime.now().astimezone(),
        command=command,
        harness_version=importlib.metadata.version("fawt-hil"),
        target=log.target.model_copy(update={"profile": profile_name(log.parameters)}),
        bench={"vehicle": vehicle.model_dump(mode="json")} if vehicle else {},
        parameters=log.parameters,
        gain_checks={kind: check.figures for kind, check in checks.items()},
        flights=[flight],
    )
    return Analysis(run, series, log.cut_off)
