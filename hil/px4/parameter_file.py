"""Parameter files: tables, airframe scripts, the output of `param show`, and flight logs."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from hil.bench.textfile import GROUPED, Row, decimal_marks, parse_number, read_text, split_rows, two_readings
from hil.errors import InputError
from hil.mavlink.parameters import REAL32, Parameters, Value, from_wire, to_wire
from hil.px4.log_file import HEADER_BYTES, UnreadableLog, begins_as_log, check_is_log, open_log

NAME = re.compile(r"[A-Z][A-Z0-9_]{1,15}")
ARDUPILOT_ONLY = re.compile(r"(ATC|AHRS|INS|EK[23]|PSC|WPNAV|COMPASS|ARMING|SYSID|ACRO|BRD|SERIAL\d|SR\d)_")
AUTOPILOT = 1  # its MAVLink component
WHOLE_LISTING = 100  # rows; a log has several hundred parameters
GAIN = re.compile(r".*_(P|I|D|K\d?|FF|ACC)", re.IGNORECASE)  # never a whole number to PX4
SETTING = re.compile(r"param +(set|set-default) +(?:-s +)?(\S+) +(\S+)(?: +fail)?", re.IGNORECASE)
SHOWN = re.compile(r"(?:[xl] +)?(?:[+*] +)?(\w+) +\[-?\d+,-?\d+\] *: *(\S+)", re.IGNORECASE)
AROUND_SHOWN = re.compile(r"(nsh|pxh)>.*|param show.*|symbols:.*|nuttshell.*|[\d/]+ parameters .*", re.IGNORECASE)
HEADING = re.compile(r"((param(eter)?s?|name|value|type|id|vehicle|component)[\W_]*)+", re.IGNORECASE)


@dataclass
class ParameterFile:
    path: Path
    values: Parameters = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what was left out, or chosen among several
    point_is_decimal: bool = True  # false where the file's other numbers, or its delimiter, leave that open

    def add(self, line: int, name: str, value: Value) -> None:
        if (earlier := self.values.setdefault(name, value)) != value:
            raise InputError(f"{self.path}, line {line}: {name} is {value} here and {earlier} above. Delete one.")

    def note(self, what: str, names: list[str]) -> None:
        if names := list(dict.fromkeys(names)):
            self.notes.append(f"{self.path.name}: {what}: {', '.join(names[:8])}{' and more' * (len(names) > 8)}.")

    def parsed(self, line: int, found: str, name: str, text: str, kind: str | None = None) -> tuple[str, Value]:
        value = _value(text, kind)
        if value is None or not NAME.fullmatch(name.upper()):
            raise self.refusal(line, found)
        grouped = GROUPED.fullmatch(text)
        if grouped and (grouped[1] == "," or not self.point_is_decimal or kind not in (None, str(REAL32))):
            raise two_readings(self.path, line, text)
        return name.upper(), value

    def refusal(self, line: int, found: str) -> InputError:
        return InputError(
            f"{self.path}, line {line}: expected a parameter's name and one number, or QGroundControl's five columns, "
            f"and found {found[:80]!r}. Correct or delete that line."
        )


def load_parameter_file(path: Path) -> ParameterFile:
    file = ParameterFile(path)
    if begins_as_log(path):
        _read_log(file)
    else:
        text = re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", read_text(path, "parameter file"))  # a terminal's colours
        numbered = enumerate(text.split("\n"), start=1)
        lines = [(number, bare) for number, line in numbered if (bare := " ".join(line.partition("#")[0].split()))]
        if any(SHOWN.fullmatch(line) for _, line in lines):
            _read_shown(file, lines)
        elif any(SETTING.fullmatch(line) for _, line in lines):
            _read_script(file, lines)
        else:
            rows = [(number, _unpadded(cells)) for number, cells in split_rows(text)]
            marks = decimal_marks(cell for _, cells in rows for cell in cells)
            file.point_is_decimal = marks == {"."} or not (marks or any(";" in line for _, line in lines))
            _read_table(file, rows)
    if not file.values:
        raise InputError(f"{path} holds no parameters. Save them from QGroundControl: Parameters, Tools, Save to file.")
    return file


def read_parameter_file(path: Path) -> Parameters:
    return load_parameter_file(path).values


def _read_log(file: ParameterFile) -> None:
    check_is_log(file.path)
    try:
        log = open_log(file.path, [])
    except UnreadableLog as error:
        raise InputError(f"{file.path} is cut off or damaged: {error}. Download it again.") from error
    if _ends_early(file.path):
        raise InputError(f"{file.path} is cut off before its first sample, so parameters may be missing.")
    last = log.initial_parameters | {name: value for _, name, value in log.changed_parameters}
    for name, value in last.items():
        if NAME.fullmatch(name) and isinstance(value, int | float) and math.isfinite(value):
            file.values[name] = from_wire(*to_wire(value))
    changed = [name for name in file.values if log.initial_parameters.get(name, last[name]) != last[name]]
    file.note("took the last value of those that changed during the log", changed)
    file.note("left out those that are damaged or not finite", [ascii(n) for n in last if n not in file.values])


def _ends_early(path: Path) -> bool:
    """Whether the file ends among its definitions, which hold the parameters."""
    with path.open("rb") as log:
        log.seek(HEADER_BYTES)
        while len(head := log.read(3)) == 3:
            if head[2:] in b"ADL":
                return False
            log.seek(int.from_bytes(head[:2], "little"), 1)
    return True


def _read_shown(file: ParameterFile, lines: list[tuple[int, str]]) -> None:
    for number, line in lines:
        if shown := SHOWN.fullmatch(line):
            file.add(number, *file.parsed(number, line, shown[1], shown[2]))
        elif not AROUND_SHOWN.fullmatch(line) or SETTING.search(line):
            raise file.refusal(number, line)
    small = [name for name, value in file.values.items() if isinstance(value, float) and 0 < abs(value) < 0.005]
    file.note("`param show` prints four decimals, which may be off by over 1% for", small)


def _read_script(file: ParameterFile, lines: list[tuple[int, str]]) -> None:
    """As PX4 would run it: a later line wins, and `set` wins over `set-default`."""
    values: dict[str, Parameters] = {"set-default": {}, "set": {}}
    conditions, passed_over = list[bool](), []
    for number, line in lines:
        word = line.split()[0].lower().rstrip(";")
        if setting := SETTING.fullmatch(line):
            if any(conditions):
                raise InputError(
                    f"{file.path}, line {number}: whether {setting[2][:20]} is set depends on a condition. "
                    "Take it out of the condition, or delete it."
                )
            name, value = file.parsed(number, line, setting[2], setting[3])
            values[setting[1].lower()][name] = value
        elif re.search(r"\bparam (set|reset|load|import)", line, re.I) or word == "param" or _names_parameter(word):
            raise file.refusal(number, line)
        elif word in ("if", "case", "for", "while"):
            conditions.append("$AUTOCNF = yes" not in line)  # that is how old scripts mark their defaults
        elif word in ("else", "elif") and conditions:
            conditions[-1] = True
        elif word in ("fi", "esac", "done"):
            del conditions[-1:]
        elif word not in ("then", "do"):
            passed_over.append(f"line {number} ({line[:50]})")
    file.values = values["set-default"] | values["set"]
    file.note("read only the `param set` lines, and did not run", passed_over)


def _unpadded(cells: list[str]) -> list[str]:
    """Where the columns are padded with spaces, the comma that split the row was a decimal one."""
    spaced = ",".join(cells).split()
    padded = len(cells) == 2 and " " in cells[0] and len(spaced) in (2, 5)
    return spaced if padded and (spaced[0].isdigit() or _names_parameter(spaced[0])) else cells


def _read_table(file: ParameterFile, rows: list[Row]) -> None:
    headings: list[str] = []
    while rows and len(headings) < 100 and _is_heading(rows[0][1]):
        headings, rows = (
            [re.sub(r"param(eter)?|[\W_]", "", cell.lower()) or cell.lower() for cell in rows[0][1]],
            rows[1:],
        )
    named = [at for at, word in enumerate(headings) if word in ("name", "param", "parameter")]
    by_heading = (named[0], headings.index("value")) if len(named) == 1 and "value" in headings else None
    # pyulog's ulog_params adds a column for each change. Its rows are ragged, and its floats have a decimal point.
    with_changes = not headings and any(len(c) == 2 for _, c in rows) and any("." in c[-1] for _, c in rows)
    components: dict[int, ParameterFile] = {}
    changed, timed = [], {line - 1 for line, cells in rows if cells[0].upper() == "TIMESTAMP"}
    for line, whole in rows:
        cells, found = whole[next(at for at, cell in enumerate(whole) if cell) :], " | ".join(whole)
        if len(cells) == 5 and all(re.fullmatch("[0-9]{1,5}", cell) for cell in (*cells[:2], cells[4])):
            component = components.setdefault(int(cells[1]), replace(file, values={}))
            component.add(line, *file.parsed(line, found, *cells[2:]))
        elif (
            by_heading and (len(headings) > 2 or by_heading == (1, 0)) and max(by_heading) < len(whole) <= len(headings)
        ):
            file.add(line, *file.parsed(line, found, *(whole[at] for at in by_heading)))
        elif with_changes and cells[0].upper() == "TIMESTAMP":
            continue
        elif with_changes and line not in timed and _may_be_one_number(cells, len(rows)):
            raise InputError(
                f"{file.path}, line {line}: {','.join(cells[1:])[:40]} may be one number with a comma in it, or "
                f"several values of {cells[0][:20]}. Write one number, with a point for its decimals."
            )
        elif len(cells) == 2 or (with_changes and len({cell.lstrip("-").isdigit() for cell in cells[1:]}) == 1):
            history = [file.parsed(line, found, cells[0], cell) for cell in cells[1:]]
            file.add(line, *history[-1])
            changed += [history[0][0]] * (len(set(history)) > 1)
        else:
            raise file.refusal(line, found)
    file.note("took the last of several values for", changed)
    if len(components) > 1 and AUTOPILOT not in components:
        raise InputError(f"{file.path} has components {sorted(components)[:8]}, and not the autopilot's, which is 1.")
    for number, component in components.items():
        if number == AUTOPILOT or len(components) == 1:
            for name, value in component.values.items():
                file.add(rows[-1][0], name, value)
        else:
            file.note(f"left out component {number}, which is not the autopilot", list(component.values))


def _may_be_one_number(cells: list[str], row_count: int) -> bool:
    """Whether a comma may have split a number. Only in a log's whole listing are whole numbers taken for changes."""
    name, *parts = cells
    text = ",".join(parts)
    if len(parts) < 2 or not re.fullmatch(r"[+-]?\d+,\d+|[+-]?\d{1,3}(,\d{3})+(,\d+)?", text):
        return False
    return row_count < WHOLE_LISTING or bool(GAIN.fullmatch(name) or re.search(r",0\d", text))


def refuse_other_autopilot(parameters: Parameters, path: Path) -> None:
    if foreign := [name for name in parameters if ARDUPILOT_ONLY.match(name)]:
        raise InputError(
            f"{path} is for ArduPilot, not PX4: it has {', '.join(foreign[:3])}. Give a file saved from PX4."
        )


def parse_assignment(text: str) -> tuple[str, Value]:
    name, _, number = (part.strip() for part in text.partition("="))
    value = _value(number, None)
    if value is None or "," in number or not NAME.fullmatch(name.upper()):
        raise InputError(f"--set {text!r}: write a parameter's name, '=' and a number, as in MPC_FTSESO_K2=3.5.")
    return name.upper(), value


def _value(text: str, kind: str | None) -> Value | None:
    number = parse_number(text)
    if number is None or abs(number) > 3.4028235e38:
        return None
    if kind == str(REAL32):
        return from_wire(*to_wire(min(max(number, -3.4028234e38), 3.4028234e38)))
    whole = number == int(number) and (kind is not None or text.lstrip("+-").isdigit())
    return int(number) if whole else number


def _names_parameter(cell: str) -> bool:
    return bool(re.match(r"[A-Z][A-Z0-9]*_[A-Z0-9]", cell, re.IGNORECASE))


def _is_heading(cells: list[str]) -> bool:
    """A title or column names: no cell is a number, or looks like a parameter whose value was mistyped."""
    if re.search(r"[A-Z]_[A-Z0-9]\S*[\s,;=][-+]?[\d.,]+$", " ".join(cells)):  # with a stray mark before its name
        return False
    starts = [cell.split()[0] for cell in cells if cell.split() and not HEADING.fullmatch(cell[:60])]
    return not any(_names_parameter(word) or parse_number(word) is not None for word in starts)
