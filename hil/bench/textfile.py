"""The one place that reads a user's text file, however an editor or spreadsheet saved it."""

import codecs
import csv
import math
import re
from collections.abc import Iterable
from pathlib import Path

from hil.errors import InputError

MAX_BYTES = 1 << 20
DELIMITERS = ("\t", ";", "|", ",")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # its mark may be for decimals or for thousands

Row = tuple[int, list[str]]  # a line's number and its cells


def read_text(path: Path, kind: str) -> str:
    """The file's text, with plain newlines and spaces. `kind` names it in errors."""
    try:
        if path.is_fifo():
            raise InputError(f"The {kind} {path} is a pipe. Save it to a file first.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {kind} {path}: {error.strerror}. Check the path.") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MB, the limit for a {kind}. Is it the right file?")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("latin-1")  # names and numbers are ASCII, so a legacy code page only affects comments
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not text, so it is no {kind}. Export it as plain text.")
    return re.sub("\r+\n|\r", "\n", text).translate({0xA0: " ", 0x202F: " ", 0x200B: None, 0x2212: "-"})


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"


def split_rows(text: str) -> list[Row]:
    """Each line that holds data, with trimmed cells, and without comments or empty cells at its end."""
    rows = []
    for line_number, line in enumerate(text.split("\n"), start=1):
        line = line.partition("#")[0].rstrip()
        bare = line.lstrip()
        if bare.startswith("//") or re.fullmatch('"?sep=.?"?', bare, re.IGNORECASE):
            continue
        delimiter = next((d for d in (*DELIMITERS, "=") if d in re.sub('"[^"]*"', "", bare)), " ")
        if delimiter == " " and "  " in bare and not any(parse_number(word) is not None for word in bare.split()):
            delimiter, line = "\t", re.sub("  +", "\t", bare)  # aligned headings of several words each
        try:
            reader = csv.reader([line if delimiter == "\t" else bare], delimiter=delimiter, skipinitialspace=True)
            cells = [cell.strip().strip("'") for cell in next(reader, [])]
        except csv.Error:
            cells = [bare]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((line_number, cells))
    return rows


def parse_number(cell: str) -> float | None:
    """A finite number with a decimal point or a decimal comma, or None."""
    if not re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", cell[:80], re.ASCII) or len(cell) > 80:
        return None
    value = float(cell.replace(",", "."))
    return value if math.isfinite(value) else None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some number uses where they can only mean decimals."""
    plain = (cell for cell in cells if parse_number(cell) is not None and not GROUPED.fullmatch(cell))
    return {mark for cell in plain for mark in ".," if mark in cell}


def two_readings(path: Path, line: int, cell: str) -> InputError:
    mark = "comma" if "," in cell else "point"
    return InputError(
        f"{path}, line {line}: the {mark} in {cell} may mark decimals or thousands. "
        f"Write {re.sub('[.,]', '', cell)} for thousands, or {cell}0 for decimals."
    )
