"""Run folders on disk: run.json, and each flight's time series."""

import io
import json
import os
import stat
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from reports.contradictions import contradictions
from reports.record import FORMAT, Run

RECORD_NAME = "run.json"
MAX_RECORD_BYTES = 64 << 20
MAX_SERIES_BYTES = 512 << 20

Series = dict[str, NDArray[np.float64]]


class RecordError(Exception):
    """A stored run cannot be read. The message names the file and the cause."""


def write_atomically(path: Path, data: bytes) -> None:
    """After a crash or a power cut, `path` holds either all of the old content or all of the new."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        raise
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def save_run(run: Run, folder: Path) -> None:
    write_atomically(folder / RECORD_NAME, run.model_dump_json(indent=1).encode() + b"\n")


def load_run(path: Path) -> Run:
    """Read a run from its folder, or from its run.json."""
    path = path / RECORD_NAME if path.is_dir() else path
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode) or status.st_size > MAX_RECORD_BYTES:
            raise RecordError(f"{path} is no run record: that is a plain file of at most {MAX_RECORD_BYTES >> 20} MB.")
        data = json.loads(path.read_bytes())  # given bytes, json finds a byte-order mark and UTF-16 by itself
    except OSError as error:
        raise RecordError(f"Cannot read {path}: {error.strerror}. Give the folder that `hil run` wrote.") from error
    except (ValueError, RecursionError) as error:
        raise RecordError(f"{path} is damaged: it is not valid JSON ({error}). Use a copy, or fly again.") from error
    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise RecordError(f"{path} is no run record: it has no format number. Give the folder that `hil run` wrote.")
    if version > FORMAT:
        raise RecordError(f"{path} has format {version}, and this harness reads up to {FORMAT}. Upgrade the harness.")
    try:
        run = Run.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise RecordError(f"{path} is damaged at {where}: {first['msg']}. Use a copy, or fly again.") from error
    if clause := next(contradictions(run), None):
        raise RecordError(f"{path} contradicts itself: {clause}. Use a copy that nobody has edited, or fly again.")
    return run


def pack_series(series: Mapping[str, NDArray[np.float64]]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:  # as np.savez_compressed does,
        for name, values in series.items():  # but with only one converted copy at a time
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, values if name == "time_s" else values.astype(np.float32), allow_pickle=False)
    return buffer.getvalue()


def unpack_series(data: bytes) -> Series:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_SERIES_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_SERIES_BYTES >> 20} MB")
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        return {name: np.asarray(arrays[name], dtype=np.float64) for name in arrays.files}


def load_series(folder: Path, file_name: str) -> Series:
    """A flight's time series. Every array has one row for each entry of `time_s`."""
    path = folder / Path(file_name).name  # a record names files beside it, and nowhere else
    try:
        if not path.is_file() or path.stat().st_size > MAX_SERIES_BYTES:
            raise ValueError("it is missing or too large")
        series = unpack_series(path.read_bytes())
        if any(len(values) != len(series["time_s"]) for values in series.values()):
            raise ValueError("its arrays differ in length")
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise RecordError(f"Cannot read the time series {path}: {error}.") from error
    return series
