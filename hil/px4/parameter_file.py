"""Parameter files: QGroundControl's five columns, or a name and a value to a line."""

import re
from pathlib import Path

from hil.bench.textfile import parse_number, read_text, split_rows
from hil.errors import InputError
from hil.mavlink.parameters import REAL32, Parameters, Value, from_wire, to_wire

NAME = re.compile(r"[A-Z][A-Z0-9_]{1,15}")
ARDUPILOT_ONLY = re.compile(r"(ATC|AHRS|INS|EK[23]|PSC|WPNAV|COMPASS|ARMING|SYSID|ACRO|BRD|SERIAL\d|SR\d)_")


def read_parameter_file(path: Path) -> Parameters:
    parameters: Parameters = {}
    rows = split_rows(read_text(path, "parameter file"))
    for position, (line, cells) in enumerate(rows):
        if len(cells) == 2 and len(spaced := f"{cells[0]},{cells[1]}".split()) in (2, 5) and " " in cells[0]:
            cells = spaced  # columns padded with spaces, and the comma was a decimal one
        five = len(cells) == 5 and all(cell.isdigit() for cell in (*cells[:2], cells[4]))
        name, text = (cells[2], cells[3]) if five else (cells[0], cells[-1])
        name, value = name.upper(), _value(text, cells[4] if five else None)
        if value is None or not NAME.fullmatch(name) or not (five or len(cells) == 2):
            if not parameters and position < 4 and _is_heading(cells):
                continue
            raise InputError(
                f"{path}, line {line}: expected a parameter's name and one number, or QGroundControl's five columns, "
                f"and found {' | '.join(cells)[:80]!r}. Correct or delete that line."
            )
        if isinstance(value, float) and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
            raise InputError(
                f"{path}, line {line}: the comma in {text} may mark decimals or thousands. Write it without."
            )
        if parameters.setdefault(name, value) != value:
            raise InputError(f"{path}, line {line}: {name} is {value} here and {parameters[name]} above. Delete one.")
    if not parameters:
        raise InputError(f"{path} holds no parameters. Save them from QGroundControl: Parameters, Tools, Save to file.")
    return parameters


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


def _is_heading(cells: list[str]) -> bool:
    """A title or column names: no cell is a number, or looks like a parameter whose value was mistyped."""
    return not any(parse_number(cell) is not None or re.match(r"[A-Z]+\d?_[A-Z0-9]", cell) for cell in cells) or all(
        re.search("name|value|param|type|id", cell, re.IGNORECASE) for cell in cells
    )
