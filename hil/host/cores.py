"""The host's processor cores."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from filelock import FileLock, Timeout

from hil.host.state import state_folder


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this thread, and what it starts, on a core that no other flight has.

    PX4 then answers without a wake-up across cores.
    """
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    with ExitStack() as stack:
        chosen = sorted(allowed)[os.getpid() % len(allowed)]
        for core in sorted(allowed):
            with suppress(Timeout):
                stack.enter_context(FileLock(state_folder("locks") / f"core-{core}", timeout=0))
                chosen = core
                break
        os.sched_setaffinity(0, {chosen})
        stack.callback(os.sched_setaffinity, 0, allowed)
        yield
