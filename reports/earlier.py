"""What earlier releases stored, in today's form. Only here is a name or a sentence ever taken apart."""

import re
from typing import Any

# Plant keys by the release that added them, each with the value that flies as the releases before it did.
ADDED: dict[int, dict[str, dict[str, Any]]] = {
    2: {
        "vehicle": {"thrust_curve": 1.0, "centre_of_mass_m": [0.0, 0.0], "yaw_imbalance": 0.0},
        "sensors": {"imu_rate_hz": 250.0, "accel_floor_m_s2": 0.0, "gyro_floor_rad_s": 0.0},
    },
    3: {"vehicle": {"ground_effect": 0.0, "foot_span_arms": 0.0}},
}
_EVERY_TABLE = ("vehicle", "tunnel", "sensors", "mocap", "flight", "limits", "timing", "observer")
_NUMBER = r"(-?\d+\.?\d*(?:e[-+]?\d+)?)"
_VECTOR = rf"\({_NUMBER}, {_NUMBER}, {_NUMBER}\)"
_PUSH = re.compile(rf"Push\(after_s={_NUMBER}, duration_s={_NUMBER}, force_ned_n={_VECTOR}, torque_frd_n_m={_VECTOR}\)")


def bench_as_flown(bench: dict[str, Any], newest: int = max(ADDED)) -> dict[str, Any]:
    """A bench that a release stored has its format and every table. The keys that came later take their old values."""
    if "format" not in bench or not all(isinstance(bench.get(table), dict) for table in _EVERY_TABLE):
        return bench
    for release in range(newest, 1, -1):
        if any(key in bench.get(table, ()) for table, keys in ADDED[release].items() for key in keys):
            break
        bench = bench | {table: keys | bench.get(table, {}) for table, keys in ADDED[release].items()}
    return bench


def flight(data: Any) -> Any:
    """One that is damaged is left for the schema to refuse."""
    if not isinstance(data, dict) or "group" in data:
        return data
    try:
        card, name = "hover" if data.get("duty") is not None else data.get("card"), re.sub(r"-r\d+$", "", data["name"])
        group = re.sub(r"^baseline-(?=\d)", "hover-", name).removesuffix("-baseline") if data.get("baseline") else name
        added: dict[str, Any] = {
            "group": group,
            "title": "Six axes" if card == "axes" else group,
            "causes": _causes(data),
        }
        added |= {"suite": card if card in ("hover", "axes") else None, "card": card}
        taken = {
            key: dict(m) | {"title": dict(m).get("title") or key} for key, m in data.get("measurements", {}).items()
        }
        return (
            added | data | {"measurements": taken, "events": [_event(dict(event)) for event in data.get("events", ())]}
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        return data


def _causes(data: dict[str, Any]) -> list[dict[str, Any]]:
    causes = []
    for text in data.get("incidents", ()):
        cause = {"crashed": "crash", "firmware": "firmware", "bench": "bench"}.get(
            data.get("ending", ""), "never_happened"
        )
        cause = "timing" if cause == "bench" and re.search(r"\d (ms|Hz)\b", text) else cause
        causes.append({"cause": "stack" if "overflowed its stack" in text else cause, "text": text})
    for text in (text for text in data.get("reasons", ()) if text not in data.get("incidents", ())):
        named = (key for key in data.get("measurements", ()) if f"({key})" in text or text.startswith(f"{key} "))
        causes.append({"cause": "limit", "text": text, "measurement": next(named, None)})
    return causes


def _event(event: dict[str, Any]) -> dict[str, Any]:
    if not (match := _PUSH.fullmatch(event["text"])):
        return event
    after_s, duration_s, *sizes = map(float, match.groups())
    facts = {"after_s": after_s, "duration_s": duration_s, "force_ned_n": sizes[:3], "torque_frd_n_m": sizes[3:]}
    return event | {"kind": "Push", "facts": facts}
