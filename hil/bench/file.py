"""Reads and writes bench files."""

import difflib
import json
import tomllib
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from hil.bench.description import Bench
from hil.bench.fitted import Fit
from hil.bench.hot_wire import read_hot_wire
from hil.bench.textfile import read_text
from hil.errors import InputError
from plant_server.world.possible import impossibilities
from reports.earlier import bench_as_flown


def load_bench(*paths: Path | None) -> Bench:
    """Of several files, a later one's keys replace an earlier one's."""
    data: dict[str, Any] = {}
    stored = False
    for path in filter(None, paths):
        flown = bench_as_flown(stated := _read(path))
        stored = stored or flown != stated
        for name, part in flown.items():
            both = isinstance(part, dict) and isinstance(data.get(name), dict)
            data[name] = data[name] | part if both else part
    try:
        # As JSON, so that strictness refuses `true` or "1.5" for a number and still takes an array for a tuple.
        bench = Bench.model_validate_json(json.dumps(data, default=str), strict=True)
    except ValidationError as error:
        problems = dict(reversed([_explain(detail) for detail in error.errors()]))
        raise InputError(
            f"{' with '.join(map(str, paths))}: " + " ".join(reversed(list(problems.values())[-5:]))
        ) from error
    if not stored and (broken_rules := impossibilities(bench)):  # what an earlier release flew, this one flies too
        raise InputError(f"{' with '.join(map(str, paths))}: {' '.join(broken_rules)}")
    return bench.model_copy(update={"fit": bench.fit.still_true_of(bench)})


def dump_bench(bench: Bench) -> str:
    """The whole description as a bench file."""
    return tomli_w.dumps(
        bench.model_dump(mode="json", exclude_none=True, exclude={"fit"} if bench.fit == Fit() else None)
    )


def _read(path: Path) -> dict[str, Any]:
    try:
        data: dict[str, Any] = _lower_keys(tomllib.loads(read_text(path, "bench file")), path)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. docs/bench.md has an example.") from error
    if type(data.get("format")) is int and data["format"] > Bench().format:
        raise InputError(f"{path} has format {data['format']}, which is newer than this harness. Upgrade the harness.")
    tunnel = data.get("tunnel")
    if isinstance(tunnel, dict) and isinstance(tunnel.get("hot_wire"), str):
        tunnel["hot_wire"] = read_hot_wire(path.parent / tunnel["hot_wire"].replace("\0", ""))
    return data


def _lower_keys(value: Any, path: Path) -> Any:
    if isinstance(value, dict):
        lowered = {key.strip().lower(): _lower_keys(item, path) for key, item in value.items()}
        if len(lowered) < len(value):
            raise InputError(f"{path} has a key twice, in different letter case, among {list(value)}. Delete one.")
        return lowered
    return [_lower_keys(item, path) for item in value] if isinstance(value, list) else value


def known_keys() -> list[str]:
    data = Bench().model_dump()
    return [*data, *(f"{name}.{key}" for name, keys in data.items() if isinstance(keys, dict) for key in keys)]


def _explain(detail: ErrorDetails) -> tuple[str, str]:
    """The key that an error is about, and a sentence on it."""
    key, keys = ".".join(map(str, detail["loc"][:2])), known_keys()
    if detail["type"] == "extra_forbidden" and len(detail["loc"]) <= 2:
        leaf = str(detail["loc"][-1])

        def likeness(other: str) -> float:
            return sum(
                difflib.SequenceMatcher(None, a[:80], b).ratio()
                for a, b in ((key, other), (leaf, other.split(".")[-1]))
            )

        return key, f"Unknown key {key[:80]}; the nearest known one is {max(keys, key=likeness)}."
    message = detail["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if detail["type"] == "value_error":
        return key, f"In [{key}], {message}." if key else f"{message}."
    if detail["type"] == "missing" and isinstance(detail["loc"][-1], str):
        return key, f"{key} needs the key {detail['loc'][-1]}."
    inner = "".join(
        f"[{part}]" for part in detail["loc"][2:] if "[" not in str(part) and "constrained" not in str(part)
    )
    return key, f"{key}{inner} cannot be {repr(detail['input'])[:60]}: {message}."
