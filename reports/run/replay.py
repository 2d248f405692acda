"""The frames of a flight's replay, as whole numbers in JSON. replay.html draws them."""

import json
from collections.abc import Sequence

import numpy as np
from pydantic import JsonValue

from reports.pages.drawing import BOTTOM, LEFT, RIGHT, TOP
from reports.pages.plots import Array, Moment
from reports.pages.traces import Trace
from reports.run.flight_plots import FlightPlots, setting

FRAMES, STEP_S = 500, 0.04
CLOSE_UP_S = 3.0  # on either side of the moment of failure, no frame is left out
LARGEST = 1e6
# Each quantity's series with its columns, and the steps to its unit.
VEHICLE = {
    "position": ([("position_tunnel_m", n) for n in range(3)], 100),
    "attitude": ([("attitude_frd_to_ned", n) for n in range(4)], 100),
}
SURROUNDINGS = {
    "setpoint": ([("setpoint_tunnel_m", n) for n in range(3)], 100),
    "wind": ([("wind_m_s", 0)], 10),
    "force": ([("force_true_ne_n", 0), ("force_true_ne_n", 1), ("force_true_down_n", 0)], 100),
    "estimate": ([("force_estimate_ne_n", 0), ("force_estimate_ne_n", 1), ("force_estimate_down_n", 0)], 100),
}


def replay_data(plots: FlightPlots, traces: Sequence[Trace], bench: dict[str, JsonValue], moment: Moment | None) -> str:
    """Empty if there is no path to replay. It opens at `moment`, or else half way through."""
    main = plots.main
    if not plots.span or not np.isfinite(main.column("position_tunnel_m", 0, None)).any():
        return ""
    known_s = np.concatenate([trace.column("time_s") - trace.origin_s for trace in traces])
    start_s, end_s = np.clip([np.nanmin(known_s), np.nanmax(known_s)], *plots.span)
    opens_s = moment.x if moment and abs(moment.x) < LARGEST else (start_s + end_s) / 2
    start_s, end_s = min(start_s, opens_s), max(end_s, opens_s)
    close = opens_s + np.arange(-CLOSE_UP_S, CLOSE_UP_S, STEP_S) if moment else np.empty(0)
    even = np.linspace(start_s, end_s, int(min(FRAMES, (end_s - start_s) / STEP_S + 2)))
    time_s = np.unique(np.round(np.clip(np.concatenate([even, close, [opens_s]]), start_s, end_s), 2))
    data = {
        "time": time_s.tolist(),
        "opens": round(float(opens_s), 2),
        "frame": [LEFT, RIGHT, TOP, BOTTOM],
        "floor": plots.floor_m,
        "fans": [setting(bench, "tunnel", "height_m"), setting(bench, "tunnel", "width_m")],
        "arm": setting(bench, "vehicle", "arm_m") or 0.25,
        "vehicles": [_frames(t, time_s, VEHICLE) | {"baseline": t.flight.baseline} for t in traces],
    }
    return json.dumps(data | _frames(main, time_s, SURROUNDINGS), separators=(",", ":"))


def _frames(trace: Trace, time_s: Array, wanted: dict[str, tuple[list[tuple[str, int]], int]]) -> dict[str, object]:
    """A flight that has ended stays where it was last. A column that never changes is given once."""
    known_s = trace.column("time_s", window=None) - trace.origin_s
    rows = np.minimum(np.searchsorted(known_s, time_s - 1e-3), known_s.size - 1)

    def column(key: str, index: int, steps: int) -> list[int | None]:
        values = trace.column(key, index, None)[rows] if known_s.size else np.array([np.nan])
        whole = [round(value * steps) if abs(value) < LARGEST else None for value in values.tolist()]
        return whole if len(set(whole)) > 1 else whole[:1]

    return {
        name: {"steps": steps, "columns": [column(key, index, steps) for key, index in sources]}
        for name, (sources, steps) in wanted.items()
    }
