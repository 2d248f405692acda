"""The tables of measurements: a row for each measurement, and a column for each duty. A card has its own."""

from dataclasses import dataclass

from reports.pages.grouping import SEVERITY, Group, margin
from reports.record import AXES, FlightRecord, Measurement
from reports.wording import ENDINGS

COLUMNS = 5  # as many as a phone can show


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
    def first(self) -> Measurement:
        return next(cell.worst for cell in self.cells if cell)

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
    """Of the rows that are `judged`, have a figure in the `paper`, or are `other`. The groups should be alike."""
    batches = [groups[start : start + COLUMNS] for start in range(0, len(groups), COLUMNS)]
    return [Table(batch, rows) for batch in batches if (rows := [r for r in _rows(batch) if r.kind == kind])]


def six_axes(groups: list[Group]) -> dict[str, list[Cell | None]]:
    """By axis, the estimate's cell and the tracking's. Empty if the axes flight measured nothing."""
    flights = [flight for group in groups for flight in group.observers if flight.card == "axes"]
    rows = {axis: [_cell(f"{axis}_{kind}_error", flights) for kind in ("estimate", "tracking")] for axis in AXES}
    return rows if any(any(cells) for cells in rows.values()) else {}


def health(flights: list[FlightRecord]) -> dict[str, Measurement]:
    """The worst of each figure that only an emulated board gives."""
    cells = {name: _cell(name, flights) for name in ("stack_headroom", "free_memory", "instruction_rate")}
    return {name: cell.worst for name, cell in cells.items() if cell and cell.worst.value is not None}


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
    repeats = [(flight.measurements[name], flight) for flight in flights if name in flight.measurements]
    if not repeats:
        return None

    def goodness(m: Measurement) -> float:
        return float("inf") if m.value is None else -m.value if m.bound == "max" else m.value

    worst, flight = min(repeats, key=lambda pair: (SEVERITY[pair[0].verdict], pair[1].whole, goodness(pair[0])))
    taken = [m for m, repeat in repeats if m.value is not None and repeat.whole]
    best = max(taken, key=goodness).value if len(taken) > 1 else None
    return Cell(worst, margin(worst), best, "" if flight.whole else ENDINGS[flight.ending])
