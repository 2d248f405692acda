"""What counts at each moment of a log. A log keeps a topic's last sample long after it has ceased to mean anything."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hil.logs.topics import Topics
from hil.signals.signals import Signal, Signals, Window
from plant_server.patterns import Array

Mask = NDArray[np.bool_]

STALE_PERIODS, STALE_S = 3.0, 0.5  # a sample is stale once both have passed
WORTH_A_NOTE_S = 1.0
# Values of vehicle_status.nav_state in which the pilot's sticks bypass a loop.
WITHOUT_POSITION_LOOP = {0: "Manual", 10: "Acro", 15: "Stabilized", 16: "Rattitude"}
WITHOUT_ATTITUDE_LOOP = {10: "Acro"}
NOT_ROTARY = (2, 3, 4)  # of vehicle_status.vehicle_type: fixed wing, rover, airship
NOT_ROTORCRAFT = (1, 7, 8, 10, 11, 12)  # of MAV_TYPE: planes, airships, balloons, rovers, boats, submarines
SETPOINTS = {
    "position_setpoint_ned_m": ("position setpoint", WITHOUT_POSITION_LOOP),
    "velocity_setpoint_ned_m_s": ("", WITHOUT_POSITION_LOOP),
    "acceleration_setpoint_ned_m_s2": ("", WITHOUT_POSITION_LOOP),
    "attitude_setpoint": ("attitude setpoint", WITHOUT_ATTITUDE_LOOP),
    "thrust": ("", WITHOUT_ATTITUDE_LOOP),
    "rate_setpoint_frd_rad_s": ("", {}),
}
ESTIMATES = {
    "position_ned_m": ("position estimate", ("xy_valid", "xy_valid", "z_valid")),
    "velocity_ned_m_s": ("", ("v_xy_valid", "v_xy_valid", "v_z_valid")),
    "attitude": ("attitude estimate", ()),
    "rate_frd_rad_s": ("", ()),
}


class InForce:
    """`signals` are NaN where they do not count, `flights` are the stays in the air, and `notes` say what went."""

    def __init__(self, logged: Signals, topics: Topics, parameters: Mapping[str, object]) -> None:
        self.notes: list[str] = []
        self._topics, self._rotorcraft = topics, parameters.get("MAV_TYPE") not in NOT_ROTORCRAFT
        self._mode = topics.signal("vehicle_status", "nav_state")
        # A log starts with each topic's last old sample, so only times from its header on say what it covers.
        time_s = np.union1d(logged.position_ned_m.time_s, logged.attitude.time_s)
        time_s = time_s[time_s >= 0]
        if len(time_s):
            changes_s = np.union1d(logged.landed.time_s, self._mode.time_s)
            time_s = np.union1d(time_s, changes_s[(changes_s > time_s[0]) & (changes_s < time_s[-1])])
        self._time_s = time_s
        airborne, multicopter = logged.landed.held(time_s)[:, 0] == 0, self._multicopter(time_s)
        self._flying = airborne & multicopter
        self.flights = spans(time_s, self._flying)
        self._note("The vehicle was not flying as a multicopter", airborne & ~multicopter)
        self.signals = replace(logged)
        for name, (label, flags) in ESTIMATES.items():
            setattr(self.signals, name, self._estimate(getattr(logged, name), label, flags))
        for name, (label, modes) in SETPOINTS.items():
            setattr(self.signals, name, self._setpoint(getattr(logged, name), label, modes))

    def _multicopter(self, time_s: Array) -> Mask:
        def status(field: str) -> Array:
            return self._topics.signal("vehicle_status", field).held(time_s)[:, 0]

        other = np.isin(status("vehicle_type"), NOT_ROTARY) | (status("is_rotary_wing") == 0)
        result: Mask = ~(other | (status("in_transition_mode") == 1)) & self._rotorcraft
        return result

    def _estimate(self, signal: Signal, label: str, flags: tuple[str, ...]) -> Signal:
        invalid = ~self._multicopter(signal.time_s)[:, None]
        if flags:
            invalid = invalid | (self._topics.signal("vehicle_local_position", *flags).held(signal.time_s) == 0)
        result = expiring(Signal(signal.time_s, np.where(invalid, np.nan, signal.values)))
        if label and len(signal.time_s):
            self._note(f"The {label} was missing or not valid", self._flying & self._unknown(result).any(axis=1))
        return result

    def _setpoint(self, signal: Signal, label: str, modes: Mapping[int, str]) -> Signal:
        def bypassed(time_s: Array) -> Mask:
            return np.isin(self._mode.held(time_s)[:, 0], list(modes)) | ~self._multicopter(time_s)

        if not len(signal.time_s):
            return signal
        published = expiring(signal)
        switches_s = self._mode.time_s[np.diff(bypassed(self._mode.time_s).astype(int), prepend=0) > 0]
        time_s = np.union1d(published.time_s, switches_s)
        result = Signal(time_s, np.where(bypassed(time_s)[:, None], np.nan, published.held(time_s)))
        if label:
            mode = self._mode.held(self._time_s)[:, 0]
            for number, name in modes.items():
                self._note(f"No {label} was in force in {name} mode", self._flying & (mode == number))
            silent = self._unknown(expiring(Signal(signal.time_s, signal.time_s[:, None])))[:, 0]
            self._note(f"No {label} was published", self._flying & silent & ~bypassed(self._time_s))
        return result

    def _unknown(self, signal: Signal) -> Mask:
        result: Mask = np.isnan(signal.held(self._time_s))
        return result

    def _note(self, what: str, when: Mask) -> None:
        found = spans(self._time_s, when)
        if (total_s := sum(end - start for start, end in found)) >= WORTH_A_NOTE_S:
            listed = ", ".join(f"{start:.1f} to {end:.1f} s" for start, end in found[:4])
            more = " and more" * (len(found) > 4)
            self.notes.append(f"{what} for {total_s:.1f} s in the air ({listed}{more}), which does not count.")


def expiring(signal: Signal) -> Signal:
    """With a NaN wherever a sample has gone stale, so that neither holding nor interpolating carries it further."""
    time_s, steps_s = signal.time_s, np.diff(signal.time_s[signal.time_s >= 0])
    life_s = max(STALE_S, STALE_PERIODS * float(np.median(steps_s)) if len(steps_s) > 2 else 0.0)
    last = np.flatnonzero(np.diff(time_s, append=np.inf) > life_s * 1.001)
    return Signal(np.insert(time_s, last + 1, time_s[last] + life_s), np.insert(signal.values, last + 1, np.nan, 0))


def spans(time_s: Array, when: Mask) -> list[Window]:
    """Each runs from a time at which `when` holds to the next at which it does not, or to the last."""
    edges = np.minimum(np.flatnonzero(np.diff(when.astype(int), prepend=0, append=0)), len(time_s) - 1)
    return [(start, end) for start, end in time_s[edges].reshape(-1, 2).tolist() if end > start]
