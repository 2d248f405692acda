"""Tells cards apart by what they would do, so that one flight never stands for two."""

import functools
import hashlib
import inspect
from types import CodeType

MAX_DEPTH = 12
PLAIN = (int, float, str, tuple)


def digest(*parts: object) -> str:
    """The same in every worker. Where it errs, it tells two equal cards apart, which only costs a flight."""
    return hashlib.sha256(_described(parts, MAX_DEPTH).encode(errors="replace")).hexdigest()[:12]


def _described(thing: object, depth: int) -> str:
    parts: list[object]
    if depth == 0:
        return "..."
    if isinstance(thing, list | tuple):
        return f"[{','.join(_described(part, depth - 1) for part in thing)}]"
    if isinstance(thing, functools.partial):
        parts = [thing.func, repr(thing.args), repr(thing.keywords)]
    elif inspect.ismethod(thing):
        parts = [thing.__func__, thing.__self__]
    elif inspect.isfunction(thing):
        seen = inspect.getclosurevars(thing)
        used = {name: v for name, v in seen.globals.items() if isinstance(v, PLAIN) or inspect.isfunction(v)}
        parts = [thing.__module__, thing.__code__, thing.__defaults__, repr(thing.__kwdefaults__)]
        parts += [sorted(seen.nonlocals.items()), sorted(used.items())]
    elif isinstance(thing, CodeType):
        parts = [thing.co_code, thing.co_names, thing.co_consts]
    elif type(thing).__repr__ is object.__repr__ and hasattr(thing, "__dict__"):
        parts = [type(thing).__qualname__, sorted(vars(thing).items())]
    else:
        return repr(thing)
    return ";".join(_described(part, depth - 1) for part in parts)
