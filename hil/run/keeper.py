"""What a worker may ask of the run's coordinator, and how that crosses a channel that takes only plain data."""

import functools
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Protocol, cast, get_type_hints

from pydantic import TypeAdapter

from hil.run.settings import Settings
from reports.record import FlightRecord, Run

Request = tuple[str, list[Any]]


class Claim(NamedTuple):
    answer: Literal["yours", "wait", "flown", "stopped"]
    flight: FlightRecord | None = None  # if it is flown
    reason: str = ""  # if the run is stopped


class Keeper(Protocol):
    """One worker's line to the coordinator."""

    def settings(self) -> Settings | None:
        """None if the options are unusable, which the coordinator then reports."""

    def plan(self, flights: list[str], tests: dict[str, str], left_out: list[str], /) -> None:
        """`tests` has the name of each flight test that is to run, by its id."""

    def target(self) -> int | None:
        """The index of a target for this worker. A board goes to one worker only."""

    def claim(self, blank: FlightRecord, /) -> Claim:
        """Each flight is flown once, by whoever asks first."""

    def progress(self, name: str, phase: str, share: float, /) -> str | None:
        """Returns why the run is stopped, if it is."""

    def pause_bars(self) -> None: ...

    def identified(self, facts: Run, /) -> None: ...

    def write(self, name: str, offset: int, data: bytes, /) -> None: ...

    def read(self, name: str, /) -> bytes: ...

    def flown(self, flight: FlightRecord, stop_reason: str | None, /) -> None: ...

    def tighten(self, name: str, limits: dict[str, float], /) -> None:
        """Another test's limits on a flight that has been flown."""

    def refuse(self, message: str, /) -> None:
        """An option or a file turned out to be unusable."""

    def closed(self, notes: list[str], trouble: str | None, /) -> None: ...


def over_channel(exchange: Callable[[Request], Any]) -> Keeper:
    """The worker's end. `exchange` carries a request to `serve`, and its reply back."""

    class Remote:
        def __getattr__(self, method: str) -> Callable[..., Any]:
            *taken, given = _codecs(method)

            def call(*arguments: Any) -> Any:
                plain = [_pack(codec, argument) for codec, argument in zip(taken, arguments, strict=True)]
                return given.validate_python(exchange((method, plain)))

            return call

    return cast("Keeper", Remote())


def serve(keeper: Keeper, request: Request) -> Any:
    method, plain = request
    *taken, given = _codecs(method)
    arguments = [codec.validate_python(argument) for codec, argument in zip(taken, plain, strict=True)]
    return _pack(given, getattr(keeper, method)(*arguments))


@functools.cache
def _codecs(method: str) -> list[TypeAdapter[Any]]:
    """For each argument of a Keeper's method, and then for its result."""
    return [TypeAdapter(kind) for kind in get_type_hints(vars(Keeper)[method]).values()]


def _pack(codec: TypeAdapter[Any], value: Any) -> Any:
    return value if isinstance(value, bytes) else codec.dump_python(value, mode="json")
