"""Tells cards apart by all that they can read, so that one flight never stands for two."""

import functools
import hashlib
import inspect
import os
import pickle
import sys
import sysconfig
import uuid
from collections.abc import Iterator, Mapping
from types import CodeType, ModuleType

MAX_DEPTH, MAX_PARTS = 16, 20_000
# Libraries whose results follow from their arguments. What any other gives, a clock or a random number, may change.
STEADY_LIBRARIES = {"_pytest", "builtins", "contextlib", "dataclasses", "enum", "functools", "hil", "itertools", "math"}
STEADY_LIBRARIES |= {"numpy", "operator", "pathlib", "plant_server", "pymavlink", "pytest", "typing"}
UNSTEADY_NAMES = {"__import__", "eval", "exec", "exists", "getattr", "glob", "globals", "input", "random", "vars"}
READS_A_FILE = ("read", "load", "fromfile", "genfromtxt")
LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


class _Unknowable(Exception):
    """The card reads something that cannot be compared."""


def digest(*parts: object) -> str:
    """The same in every worker. Where it errs, it tells two equal cards apart, which only costs a flight."""
    try:
        text = _Describer().describe(parts, frozenset(), MAX_DEPTH)
    except _Unknowable:
        text = uuid.uuid4().hex
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]


class _Describer:
    def __init__(self) -> None:
        self._open: list[int] = []
        self._count = 0

    def describe(self, thing: object, names: frozenset[str], depth: int) -> str:
        """`names` are those that the code at hand mentions, and so the attributes that it can read of a module."""
        if thing is None or type(thing) in (bool, int, float, complex, str, bytes, range):
            return repr(thing)
        if id(thing) in self._open:
            return f"<{self._open.index(id(thing))}>"
        self._count += 1
        if depth == 0 or self._count > MAX_PARTS:
            raise _Unknowable
        if inspect.isfunction(thing) and not _library(thing.__module__):
            names |= _names(thing.__code__)
        self._open.append(id(thing))
        parts = [self.describe(part, names, depth - 1) for part in _parts(thing, names)]
        self._open.pop()
        return f"{type(thing).__name__}({','.join(sorted(parts) if isinstance(thing, set | frozenset) else parts)})"


def _parts(thing: object, names: frozenset[str]) -> list[object]:
    if isinstance(thing, list | tuple | set | frozenset):
        return list(thing)
    if thing is os:  # of all its doings, only the environment can be compared
        if names & vars(os).keys() - {"environ", "getenv"}:
            raise _Unknowable
        return [os.environ]
    if isinstance(thing, Mapping):
        return [pair for pair in thing.items() if not str(pair[0]).startswith("PYTEST_")]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, staticmethod | classmethod | property):
        return [thing.fget if isinstance(thing, property) else thing.__func__]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    named = isinstance(thing, ModuleType | type) or inspect.isroutine(thing)
    module = (
        thing.__name__
        if isinstance(thing, ModuleType)
        else getattr(thing if named else type(thing), "__module__", None)
    )
    if _library(module) and not (module == "types" and not named):
        if (
            str(module).partition(".")[0] not in STEADY_LIBRARIES
            or "random" in str(module)
            or isinstance(thing, Iterator)
        ):
            raise _Unknowable
        try:
            return [module if isinstance(thing, ModuleType) else pickle.dumps(thing)]
        except Exception as error:
            raise _Unknowable from error
    if inspect.isfunction(thing):
        own = _names(thing.__code__)
        if (
            own & UNSTEADY_NAMES
            or any(n.startswith(READS_A_FILE) for n in own)
            or ("open" in own and "write" not in own)
        ):
            raise _Unknowable
        used = {name: thing.__globals__[name] for name in sorted(own) if name in thing.__globals__}
        imported = [sys.modules[name] for name in sorted(own) if name in sys.modules and name not in used]
        cells = [cell.cell_contents for cell in thing.__closure__ or () if "empty" not in repr(cell)[-7:]]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used, imported, vars(thing)]
    if isinstance(thing, ModuleType):
        return [{name: value for name, value in sorted(vars(thing).items()) if name in names}]
    if isinstance(thing, type):
        members = {n: v for n, v in vars(thing).items() if n == "__call__" or not n.startswith("_") or n in names}
        return [thing.__qualname__, thing.__bases__, members]
    if not hasattr(thing, "__dict__"):
        raise _Unknowable
    return [*([] if module == "types" else [type(thing)]), vars(thing)]


def _names(code: CodeType) -> frozenset[str]:
    return frozenset(code.co_names).union(*(_names(part) for part in code.co_consts if isinstance(part, CodeType)))


def _library(module: object) -> bool:
    if not isinstance(module, str) or module.partition(".")[0] in STEADY_LIBRARIES:
        return True
    return module in sys.modules and (getattr(sys.modules[module], "__file__", None) or LIBRARY_FOLDERS[0]).startswith(
        LIBRARY_FOLDERS
    )
