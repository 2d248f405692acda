"""Any field of a log as a signal."""

import numpy as np
from pyulog import ULog

from hil.signals.signals import Signal


class Topics:
    """Times are seconds after the timestamp in the file's header."""

    def __init__(self, log: ULog) -> None:
        self._entries = sorted(log.data_list, key=lambda entry: entry.multi_id)
        self._start_s = log.start_timestamp / 1e6

    def instances(self, topic: str, *fields: str) -> list[Signal]:
        """Those that have all of the fields."""
        return [
            Signal.ordered(
                entry.data["timestamp"] / 1e6 - self._start_s,
                np.stack([entry.data[field] for field in fields], axis=1).astype(np.float64),
            )
            for entry in self._entries
            if entry.name == topic and all(field in entry.data for field in ("timestamp", *fields))
        ]

    def signal(self, topic: str, *fields: str) -> Signal:
        """The first instance, or an empty signal."""
        return next(iter(self.instances(topic, *fields)), Signal(np.empty(0), np.empty((0, len(fields)))))
