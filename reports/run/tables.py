"""The tables of measurements: a row for each measurement, and a column for each duty or card."""

from dataclasses import dataclass

from reports.pages.grouping import SEVERITY, Group, margin
from reports.record import FlightRecord, Measurement

COLUMNS = 5  # as many as a phone can show
CAVEATS = {"landed": "", "crashed": "crashed", "firmware": "cut short", "bench": "spoiled"}
EXPLANATIONS = {
    "position_error_mean": "true distance from the setpoint",
    "position_error_peak": "largest true distance from the setpoint",
    "attitude_error_mean": "true angle from the attitude setpoint",
    "force_estimate_error": "as a share of the true force",
    "force_settling_time": "from fans on until the estimate stays close",
    "torque_estimate_error": "as a share of the true torque",
    "improvement": "the baseline's mean position error over the observer's",
    "baseline_estimate": "force estimate with the observers off, as a share of the true force",
    "motor_saturation": "share of the time with a motor at a stop",
    "motor_chatter": "widest swing of a motor command within 20 ms, on average",
    "estimator_error": "state estimate's distance from the truth",
    "onboard_position_error_mean": "in the hover, by the controller's own estimate",
    "onboard_attitude_error_mean": "in the hover, by the controller's own estimate",
    "onboard_position_error_peak": "in the hover, by the controller's own estimate",
    "airborne_position_error_mean": "over all the time in the air, by the controller's own estimate",
    "airborne_attitude_error_mean": "over all the time in the air, by the controller's own estimate",
    "force_estimate_mean": "size of the firmware's mean horizontal estimate in the hover",
    "force_shadow_mean": "the same, from the paper's observer run over the log",
    "force_shadow_distance": "RMS distance between those two estimates",
    "torque_estimate_mean": "size of the firmware's mean estimate in the hover",
    "torque_shadow_mean": "the same, from the paper's observer run over the log",
    "force_shadow_gap": "firmware's estimate against the paper's observer, as a share of the true force",
    "torque_shadow_gap": "firmware's estimate against the paper's observer, as a share of the true torque",
}


@dataclass(frozen=True)
class Cell:
    worst: Measurement
    margin: float | None
    best: float | None  # only where there are repeats
    caveat: str  # why the worst is not the figure of a whole, sound flight


@dataclass(frozen=True)
class Row:
    name: str
    baseline: bool
    unit: str
    cells: list[Cell | None]

    @property
    def explanation(self) -> str:
        return EXPLANATIONS.get(self.name, "")

    @property
    def kind(self) -> str:
        taken = [cell.worst for cell in self.cells if cell]
        if any(m.limit is not None or m.verdict for m in taken):
            return "judged"
        return "paper" if any(m.paper is not None for m in taken) else "other"


@dataclass(frozen=True)
class Table:
    groups: list[Group]
    rows: list[Row]


def tables(groups: list[Group], kind: str) -> list[Table]:
    """Of the rows that are `judged`, have a figure in the `paper`, or are `other`. Cards stand apart from duties."""
    result = []
    for family in ([g for g in groups if g.duty is not None], [g for g in groups if g.duty is None]):
        for start in range(0, len(family), COLUMNS):
            batch = family[start : start + COLUMNS]
            if rows := [row for row in _rows(batch) if row.kind == kind]:
                result.append(Table(batch, rows))
    return result


def _rows(groups: list[Group]) -> list[Row]:
    rows = []
    for baseline in (False, True):
        columns = [group.baselines if baseline else group.observers for group in groups]
        units = {name: m.unit for flights in columns for flight in flights for name, m in flight.measurements.items()}
        for name, unit in units.items():
            cells = [_cell(name, flights) for flights in columns]
            rows.append(Row(name, baseline, unit, cells))
    return rows


def _cell(name: str, flights: list[FlightRecord]) -> Cell | None:
    repeats = [(flight.measurements[name], flight.ending) for flight in flights if name in flight.measurements]
    if not repeats:
        return None

    def goodness(m: Measurement) -> float:
        return float("inf") if m.value is None else -m.value if m.bound == "max" else m.value

    worst, ending = min(repeats, key=lambda pair: (SEVERITY[pair[0].verdict], pair[1] == "landed", goodness(pair[0])))
    taken = [m for m, ending in repeats if m.value is not None and ending == "landed"]
    return Cell(worst, margin(worst), max(taken, key=goodness).value if len(taken) > 1 else None, CAVEATS[ending])
