"""Reads and writes bench files."""

import difflib
import json
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hil.bench.description import Bench
from hil.bench.fitted import Fit
from hil.bench.hot_wire import read_hot_wire
from hil.bench.textfile import read_text
from hil.errors import InputError


def load_bench(path: Path | None) -> Bench:
    if path is None:
        return Bench()
    try:
        data = _lower_keys(tomllib.loads(read_text(path, "bench file")), path)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. docs/bench.md has an example.") from error
    if type(data.get("format")) is int and data["format"] > Bench().format:
        raise InputError(f"{path} has format {data['format']}, which is newer than this harness. Upgrade the harness.")
    tunnel = data.get("tunnel")
    if isinstance(tunnel, dict) and isinstance(tunnel.get("hot_wire"), str):
        tunnel["hot_wire"] = read_hot_wire(path.parent / tunnel["hot_wire"].replace("\0", ""))
    try:
        # As JSON, so that strictness refuses `true` or "1.5" for a number and still takes an array for a tuple.
        bench = Bench.model_validate_json(json.dumps(data, default=str), strict=True)
    except ValidationError as error:
        problems = dict(reversed([_explain(detail) for detail in error.errors()]))
        raise InputError(f"{path}: " + " ".join(reversed(list(problems.values())[-5:]))) from error
    return bench.model_copy(update={"fit": bench.fit.still_true_of(bench)})


def dump_bench(bench: Bench) -> str:
    """The whole description as a bench file."""

    def toml(value: Any) -> str:
        if isinstance(value, dict):
            return (
                "{ "
                + ", ".join(
                    f"{key if key.isalpha() else json.dumps(key)} = {toml(item)}" for key, item in value.items()
                )
                + " }"
            )
        if isinstance(value, list):
            return f"[{', '.join(map(toml, value))}]"
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

    data = bench.model_dump(mode="json")
    lines = [f"format = {data.pop('format')}"]
    fit = data.pop("fit")
    if bench.fit != Fit():
        data |= {"fit": {"logs": fit.pop("logs")}}
        data |= {f"fit.{part}": {json.dumps(name): item for name, item in items.items()} for part, items in fit.items()}
    for section, keys in data.items():
        lines += ["", f"[{section}]", *(f"{key} = {toml(value)}" for key, value in keys.items())]
    return "\n".join(lines) + "\n"


def _lower_keys(value: Any, path: Path) -> Any:
    if isinstance(value, dict):
        lowered = {key.strip().lower(): _lower_keys(item, path) for key, item in value.items()}
        if len(lowered) < len(value):
            raise InputError(f"{path} has a key twice, in different letter case, among {list(value)}. Delete one.")
        return lowered
    return [_lower_keys(item, path) for item in value] if isinstance(value, list) else value


def known_keys(model: type[BaseModel] = Bench, prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        if isinstance(field.default, BaseModel):
            yield from known_keys(type(field.default), f"{name}.")


def _explain(detail: ErrorDetails) -> tuple[str, str]:
    """The key that an error is about, and a sentence on it."""
    key, keys = ".".join(map(str, detail["loc"][:2])), list(known_keys())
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
    inner = "".join(
        f"[{part}]" for part in detail["loc"][2:] if "[" not in str(part) and "constrained" not in str(part)
    )
    return key, f"{key}{inner} cannot be {repr(detail['input'])[:60]}: {message}."
