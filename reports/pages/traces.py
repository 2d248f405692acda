"""A flight's stored series, cut and shifted for drawing. What is missing or misshapen comes out empty."""

from pathlib import Path

import numpy as np

from reports.pages.plots import Array, Series, Window
from reports.record import FlightRecord
from reports.storage import RecordError, load_series

LEAD_IN_S = 1.0


class Trace:
    """Time counts from the start of the hover where `aligned`, so that two flights can share an axis.

    A `whole` trace is never cut, and its time counts from arming.
    """

    def __init__(self, flight: FlightRecord, folder: Path, *, aligned: bool = True, whole: bool = False) -> None:
        self.flight, self.whole, self.problem = flight, whole, ""
        self._series: dict[str, Array] = {}
        self.origin_s = origin_s(flight, "armed" if whole else "hover") if aligned else 0.0
        if flight.series is None:
            self.problem = f"{flight.name} recorded no time series."
        else:
            try:
                self._series = load_series(folder, flight.series)
            except RecordError:
                self.problem = f"The time series of {flight.name} ({flight.series}) is pruned, missing or damaged."
        self._time_s = self._series.get("time_s", np.empty(0))
        if self._time_s.ndim != 1 or not self._time_s.size:
            self._series, self._time_s = {}, np.empty(0)
            self.problem = self.problem or f"The time series of {flight.name} holds no samples."

    def has(self, key: str) -> bool:
        return key in self._series

    def column(self, key: str, index: int = 0, window: str | None = "hover") -> Array:
        """Within the named window and the wind, or whole if there is no such window. A cut flight runs to its end."""
        values = self._series.get(key, np.empty((0, 0)))
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or index >= values.shape[1]:
            values, index = np.full((self._time_s.size, 1), np.nan), 0
        if self.whole:
            return values[self._time_s >= self.origin_s - LEAD_IN_S, index]
        start_s, end_s = self.flight.windows_s.get(window or "", (-np.inf, np.inf))
        if wind := self.flight.windows_s.get("wind"):
            start_s, end_s = min(start_s, wind[0]), max(end_s, wind[1])
        end_s = end_s if self.flight.whole else np.inf
        return values[(self._time_s >= start_s) & (self._time_s <= end_s), index]

    def line(
        self, label: str, key: str, index: int = 0, *, colour: str, window: str | None = "hover", scale: float = 1.0
    ) -> Series:
        time_s = self.column("time_s", window=window) - self.origin_s
        return Series(label, time_s, scale * self.column(key, index, window), colour)

    def shade(self, name: str, label: str) -> list[Window]:
        span = self.flight.windows_s.get(name)
        return [Window(label, span[0] - self.origin_s, span[1] - self.origin_s)] if span else []


def origin_s(flight: FlightRecord, window: str = "hover") -> float:
    return flight.windows_s.get(window, (0.0, 0.0))[0]
