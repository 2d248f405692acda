"""The signals that stop a run: Ctrl-C, a service manager's SIGTERM and a closed terminal's SIGHUP."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType

STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def stops_as_ctrl_c() -> AbstractContextManager[None]:
    """Each raises KeyboardInterrupt, so that a board is restored. One that is ignored, as under nohup, stays so."""
    fatal = [stop for stop in STOPS if signal.getsignal(stop) is signal.SIG_DFL]
    return _handled(fatal, signal.default_int_handler)


def uninterrupted() -> AbstractContextManager[None]:
    """A second Ctrl-C must not leave a board half restored. Every wait inside has its deadline."""
    return _handled(list(STOPS), signal.SIG_IGN)


@contextmanager
def _handled(
    stops: list[signal.Signals], handler: signal.Handlers | Callable[[int, FrameType | None], object]
) -> Iterator[None]:
    allowed = threading.current_thread() is threading.main_thread()
    before = {stop: signal.signal(stop, handler) for stop in stops if allowed}
    try:
        yield
    finally:
        for stop, earlier in before.items():
            signal.signal(stop, earlier)
