"""Flights outside pytest, for searches and benchmarks: each on its own lockstep controller, side by side."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager
from typing import Any

from hil.bench.description import Bench
from hil.flight.cards import Card
from hil.flight.runner import CardRunner
from hil.host.cores import cores
from hil.host.scratch import scratch_folder
from hil.targets.address import Address
from hil.targets.factory import make_target
from hil.targets.prepared import PreparedTarget
from reports.record import FlightRecord

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
_stop: Any = None  # in a pool's process, the event that tells it to give up


def fly_alone(address: Address, bench: Bench, card: Card, parameters: dict[str, float] | None = None) -> FlightRecord:
    with closing(PreparedTarget(make_target(address, bench), bench, from_options=parameters)) as prepared:
        return fly_on(prepared, card)


def fly_on(prepared: PreparedTarget, card: Card) -> FlightRecord:
    """No files are kept, and the log is fetched only if a measurement needs it."""

    def progress(phase: str, share: float) -> None:
        if _stop is not None and _stop.is_set():
            raise KeyboardInterrupt

    with scratch_folder() as folder:
        return CardRunner(prepared, card, folder if card.needs_log else None, progress).fly()


@contextmanager
def side_by_side(jobs: int | None = None) -> Iterator[Map]:
    """A `map` over processes, which end when this block or this process does."""
    context = multiprocessing.get_context("spawn")
    stop = context.Event()
    pool = ProcessPoolExecutor(jobs or cores(), context, _join_pool, (stop,))
    try:
        yield pool.map
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _join_pool(stop: Any) -> None:
    global _stop
    _stop = stop
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
