"""Reads a hot-wire table. Its headings give each column's quantity and unit; what they leave open is refused."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from hil.bench.textfile import GROUPED, Row, decimal_marks, parse_number, read_text, split_rows, two_readings
from hil.errors import InputError

STILL_AIR_M_S = 0.5  # a wire never reads quite zero with the fans off
FASTEST_M_S = 60.0  # that the plant takes
MAX_TITLE_LINES = 500
WANTED = "duty (%), mean speed (m/s) and variance (m²/s²)"

# What a heading may name, tried in this order.
QUANTITIES = {
    "other": r"(?<!/)\b(min|max|peak|median|err|error|sem|range|uncertainty)(imum)?\b",
    "intensity": r"coeff\w*( of)? var\w*|(turbulen\w+ )?intensity|rel\w* (std|standard)( dev\w*)?|\b(cv|cov|ti|tu)\b",
    "variance": r"variance|\bvar\b|σ2|sigma2",
    "deviation": r"\b(standard|std?) ?dev\w*|\b(std|sd|sigma|u?rms|σ)\b",
    "unclear": r"variation|variability|fluctuation|spread|deviation|turbulence",
    "duty": r"duty|pwm|throttle",
    "mean": r"mean|averaged?|\bavg\b",
    "speed": r"speed|velocity|wind|^u\b",
}
# A unit is known by its letters and digits alone. Each stands with its factor to m/s, to per cent or to a share.
SPEEDS = {
    **dict.fromkeys(("ms", "ms1", "mps", "msec", "mpers"), 1.0),
    **dict.fromkeys(("kmh", "kmh1", "kph", "kmph", "kmhr"), 1 / 3.6),
    **dict.fromkeys(("kt", "kts", "kn", "knot", "knots"), 1852 / 3600),
    **dict.fromkeys(("fts", "fps", "ftsec"), 0.3048),
    **dict.fromkeys(("ftmin", "fpm"), 0.3048 / 60),
    **{"mph": 0.44704, "cms": 0.01, "mms": 0.001},
}
SQUARES = {f"{unit}2": factor**2 for unit, factor in SPEEDS.items()} | {
    f"{length}2{time}2": SPEEDS[length + time] ** 2
    for length, time in (("m", "s"), ("km", "h"), ("ft", "s"), ("cm", "s"), ("mm", "s"))
}
PERCENT = dict.fromkeys(("%", "percent", "pct", "0100", "0100%"), 1.0) | dict.fromkeys(("01", "fraction"), 100.0)
SHARES = {unit: factor / 100 for unit, factor in PERCENT.items()}
UNITS = {"duty": PERCENT, "mean": SPEEDS, "variance": SQUARES, "deviation": SPEEDS, "intensity": SHARES}
FOREIGN_UNITS = {"rpm", "us", "μs", "count", "counts", "raw", "volt", "volts", "hz", "pa", "bit", "bits", "fpm"}
# Words that leave a heading's quantity what it seems. With any other, such as "voltage", only its unit can tell.
NEUTRAL = {
    *("of", "the", "in", "at", "air", "flow", "airflow", "stream", "streamwise", "free", "freestream", "axial", "jet"),
    *("tunnel", "hot", "wire", "hotwire", "measured", "time", "value", "centre", "center", "line", "centreline"),
    *("centerline", "local", "sample", "u", "v", "x", "ux", "vx", "uu", "bar"),
}
NEUTRAL_FOR_DUTY = {"fan", "fans", "array", "cycle", "setting", "level", "command", "signal", "input", "ratio"}
EXAMPLES = {"duty": "%", "mean": "m/s", "variance": "m²/s²", "deviation": "m/s", "intensity": "%"}


@dataclass(frozen=True)
class Column:
    index: int
    quantity: str  # a key of UNITS
    factor: float | None  # None where the heading names no unit


def read_hot_wire(path: Path) -> list[dict[str, float]]:
    """Rows of duty (%), mean speed (m/s) and variance (m²/s²), found by their headings or else in that order."""
    text = read_text(path, "hot-wire table")
    lines = split_rows(text)
    first = next((at for at, (_, cells) in enumerate(lines) if _is_data(cells)), None)
    if first is None:
        raise InputError(f"{path} has no rows of {WANTED}.")
    if lines[first][0] > MAX_TITLE_LINES:
        raise InputError(f"{path} has no row of {WANTED} in its first {MAX_TITLE_LINES} lines.")
    # NumPy and gnuplot write the heading as a comment.
    above = [re.sub(r"^\s*(#+|//) *", "", line) for line in text.split("\n")[: lines[first][0] - 1]]
    headed = _headed_columns(path, split_rows("\n".join(above)), lines[:first], lines[first][1])
    rows, marks = [], decimal_marks(cell for _, cells in lines[first:] for cell in cells)
    for line, cells in lines[first:]:
        if headed is None:
            cells = cells[next(at for at, cell in enumerate(cells) if cell) :]
        columns, width = headed or ([Column(at, q, None) for at, q in enumerate(("duty", "mean", "variance"))], 3)
        row = _row(cells, columns) if len(cells) <= width else None
        if row is None:
            raise InputError(
                f"{path}, line {line}: expected a number each for {WANTED}, "
                f"and found {' | '.join(cells)[:80]!r}. Correct or delete that line."
            )
        for cell in (cells[column.index] for column in columns if _may_be_thousands(cells, column, marks)):
            raise two_readings(path, line, cell)
        if row["duty"] > 100:
            raise InputError(f"{path}, line {line}: a duty of {row['duty']:g} is over 100. Give duties in percent.")
        if row["duty"] or abs(row["mean_m_s"]) > STILL_AIR_M_S:  # still air at zero duty is implied
            rows.append(row)
    if not rows:
        raise InputError(f"{path} has no rows of {WANTED}.")
    if max(row["duty"] for row in rows) <= 1:
        raise InputError(f"{path} has no duty above 1. Give duties in percent, such as 30 and not 0.3.")
    return sorted(rows, key=lambda row: row["duty"])


def _number(cell: str) -> float | None:
    return parse_number(cell.removesuffix("%").strip())


def _may_be_thousands(cells: list[str], column: Column, marks: set[str]) -> bool:
    """Only in a small unit, such as mm/s, could a wind have thousands."""
    grouped = GROUPED.fullmatch(cells[column.index])
    if not grouped or marks == {grouped[1]} or column.quantity in ("duty", "intensity"):
        return False
    return abs(float(grouped[0].replace(grouped[1], ""))) * (column.factor or 1.0) <= FASTEST_M_S


def _is_data(cells: list[str]) -> bool:
    """A row with a mistyped number is still data, so that it is refused and not skipped."""
    numbers = [_number(cell) is not None for cell in cells if cell]
    return sum(numbers) >= 2 and (numbers[0] or len(numbers) - sum(numbers) <= 1)


def _row(cells: list[str], columns: list[Column]) -> dict[str, float] | None:
    values = []
    for column in columns:
        cell = cells[column.index] if column.index < len(cells) else ""
        number, in_percent = _number(cell), UNITS[column.quantity].get("%")
        if number is None or (cell.endswith("%") and in_percent is None) or (number < 0 and column is columns[2]):
            return None
        values.append(number * ((in_percent if cell.endswith("%") else column.factor) or 1.0))
    duty, mean, spread = values
    deviation = spread * mean if columns[2].quantity == "intensity" else spread
    variance = spread if columns[2].quantity == "variance" else deviation * deviation
    return {"duty": round(duty, 9), "mean_m_s": round(mean, 9), "variance_m2_s2": round(variance, 9)}


def _plain(heading: str) -> str:
    spaced = re.sub("(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", heading[:200]))
    return " ".join(re.sub(r"[_.]", " ", spaced.lower().replace("^", "").replace("**", "")).split())


def _quantity(heading: str) -> str | None:
    return next((name for name, pattern in QUANTITIES.items() if re.search(pattern, _plain(heading))), None)


def _headed_columns(
    path: Path, above: list[Row], uncommented: list[Row], data: list[str]
) -> tuple[list[Column], int] | None:
    """The three columns and the table's width, or None for a table with no heading."""
    for line, cells in uncommented:
        if _number(cells[0]) is not None:
            raise InputError(f"{path}, line {line}: expected a number each for {WANTED}. Correct or delete that line.")
    wide = [row for row in above if sum(map(bool, row[1])) >= 3]
    named = []
    for row in wide:
        quantities = {_quantity(cell) for cell in row[1]} - {None}
        in_passing = row not in uncommented and len(row[1]) != len(data) and not quantities & {"deviation", "intensity"}
        named += [row] * (len(quantities) >= 2 and not in_passing)
    # A line as wide as the table that names nothing known may be a heading in other words.
    candidates = named or [row for row in wide if row in uncommented and len(row[1]) == len(data)]
    heading = next((row for row in reversed(candidates) if row in uncommented), candidates[-1] if candidates else None)
    other_units = [
        (line, word)
        for line, cells in above
        for word in re.findall(r"[\w/]+", _plain(" ".join(cells)))
        if SPEEDS.get(word.replace("/", ""), 1.0) != 1.0 and (heading is None or line < heading[0])
    ]
    columns, width = [], 0
    if heading:
        below = [cells for line, cells in uncommented if line > heading[0]]  # a row of units
        parts = zip_longest(heading[1], *below, fillvalue="")
        headings = [
            name + "".join(f" ({unit})" for unit in units if unit.strip("()[]") not in re.split(r"[][()]", name + "()"))
            for name, *units in parts
        ]
        columns, width = _columns(headings, data, f"{path}, line {heading[0]}"), len(headings)
    if other_units and (not columns or columns[1].factor is None):
        line, unit = other_units[0]
        raise InputError(f"{path}, line {line} speaks of {unit}. Put each column's unit in its heading.")
    return (columns, width) if columns else None


def _columns(headings: list[str], data: list[str], where: str) -> list[Column]:
    quantities = [_quantity(heading) for heading in headings]
    columns = []
    for choices in (("duty",), ("mean", "speed"), ("variance", "deviation", "intensity")):
        named = [at for at, quantity in enumerate(quantities) if quantity in choices]
        sure = {at: choice for choice in choices for at in named if _is_sure(headings[at], choice)}
        if named and not sure:
            seeming = str(quantities[named[0]]).replace("speed", "mean")
            _factor(headings[named[0]], seeming, where)
            raise InputError(
                f"{where}: {headings[named[0]][:60]!r} may be something other than the "
                f"{seeming.replace('mean', 'mean speed')}. If it is that, add its unit to the heading, as in "
                f"({EXAMPLES[seeming]})."
            )
        quantity = next(iter(sure.values()), None)
        if quantity is None or list(sure.values()).count(quantity) > 1:
            raise InputError(
                f"{where}: name one column each 'duty', 'mean' and 'variance' (or 'standard deviation', or "
                f"'turbulence intensity'); they are {[heading[:40] for heading in headings[:12]]}."
            )
        index, quantity = next(iter(sure)), quantity.replace("speed", "mean")
        columns.append(Column(index, quantity, _factor(headings[index], quantity, where)))
    _, mean, spread = columns
    if spread.quantity == "intensity":
        open_ended = [spread] if spread.factor is None and not "".join(data[spread.index :][:1]).endswith("%") else []
    else:  # m/s goes without saying, unless the other column is in something else
        converted = any(column.factor not in (None, 1.0) for column in (mean, spread))
        open_ended = [column for column in (mean, spread) if converted and column.factor is None]
    for column in open_ended:
        raise InputError(
            f"{where}: the unit of {headings[column.index][:60]!r} is not clear. "
            f"Add it to the heading, as in ({EXAMPLES[column.quantity]})."
        )
    return columns


def _is_sure(heading: str, choice: str) -> bool:
    """Whether it names this quantity, and either has a unit of it or no word that could make it something else."""
    if _quantity(heading) != choice:
        return False
    try:
        factor = _factor(heading, choice.replace("speed", "mean"), "")
    except InputError:
        return False
    words = set(re.findall(r"[^\W\d]+", re.sub("|".join(QUANTITIES.values()), " ", _plain(heading))))
    return factor is not None or words <= NEUTRAL | (NEUTRAL_FOR_DUTY if choice == "duty" else set())


def _factor(heading: str, quantity: str, where: str) -> float | None:
    def squashed(text: str) -> str:
        return re.sub(r"[^\w%]", "", text)

    units = UNITS[quantity]
    text = re.sub("|".join([*QUANTITIES.values(), r"\bin\b"]), " ", _plain(heading))
    outside, bracketed = [*re.split(r"[(\[]", text, maxsplit=1), ""][:2]
    words = re.findall(r"[\w%]+|/", outside)
    unit = squashed(bracketed)
    if not unit:  # it may end the heading, as in mean_speed_km_h
        endings = [squashed("".join(words[at:])) for at in range(len(words))]
        unit = next((ending for ending in endings if any(ending in known for known in UNITS.values())), "")
        if not unit and any(word in FOREIGN_UNITS or re.search(r"[\d/%]", word) for word in words):
            unit = endings[0]
    if unit and unit not in units:
        raise InputError(
            f"{where}: the unit in {heading[:60]!r} is not one that a {quantity} can be converted from. "
            f"Give that column in {EXAMPLES[quantity]}, and say so in its heading."
        )
    return units.get(unit)
