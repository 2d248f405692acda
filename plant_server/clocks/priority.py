"""Real-time scheduling, where the host grants it."""

import os


def ask_for_real_time() -> bool:
    """Granted to root, and to a user with an rtprio limit. Child processes do not inherit it."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(20))
    except (OSError, AttributeError):
        return False
    return True
