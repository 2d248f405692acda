"""The parameters that go with a fitted bench: the log's tuning, less what belonged to the place where it flew."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from hil.bench.description import Bench
from hil.bench.fitted import LATENCY
from hil.fit.gains import flown_parameters
from hil.fit.pose_delay import age_on_arrival_s
from hil.logs.file import FlightLog
from hil.mavlink.parameters import Parameters, Value
from hil.px4 import estimator
from hil.px4.configuration import NOT_TUNING, SHORTEST_OFFBOARD_LOSS_S
from hil.px4.log_file import UnreadableLog, open_log
from hil.px4.parameter_file import NAME
from hil.px4.vehicle import hover_thrust, unequal_arms

GAINS = re.compile(
    r"MC_(ROLL|PITCH|YAW|AIRMODE)|MPC_((XY|Z)_(P|VEL_[PID])|THR_|TILT|VELD_|USE_HTE)|THR_MDL|IMU_.*(CUTOFF|RATEMAX)"
)
YAW_FILTER = "MC_YAW_TQ_CUTOFF"
HOVER_THRUST_NOTE = (
    "the log hovers at that thrust, which THR_MDL_FAC turns into vehicle.hover_command. Set it on the vehicle too."
)
STICKS_ONLY = "MPC_POS_MODE|COM_FLTMODE"
WITH_DEFAULTS = (1, 12)  # the first release whose logs hold them
HOVER_THRUST_OFF = 0.1  # as a share; less is what a battery's charge does
FENCE_CLEARANCE_M = 0.75  # the default limit on the peak position error


@dataclass
class Tuning:
    values: Parameters
    notes: list[str] = field(default_factory=list)  # on each difference from the log

    def change(self, values: Parameters, why: str) -> None:
        if changed := {name: value for name, value in values.items() if self.values.get(name, value) != value}:
            listed = ", ".join(f"{name} from {self.values[name]:g} to {value:g}" for name, value in changed.items())
            self.values |= changed
            self.notes.append(f"Changed {listed}: {why}")

    def leave_out(self, names: list[str], what: str, why: str) -> None:
        if self.values.keys() & names:
            self.values = {name: value for name, value in self.values.items() if name not in names}
            self.notes.append(f"Left out {what}: {why}")


def flew_on_motion_capture(log: FlightLog) -> bool:
    return estimator.on_motion_capture(flown_parameters(log), log.release)


def told_delay_s(log: FlightLog) -> float:
    """The whole delay that the estimator allowed for."""
    return flown_parameters(log).get(estimator.DELAY, 0) / 1e3 + age_on_arrival_s(log)


def matching_tuning(log: FlightLog, bench: Bench) -> Tuning:
    flown = flown_parameters(log)
    tuning = _chosen(log, flown)
    indoors, needed = flew_on_motion_capture(log), round(hover_thrust(flown, bench.vehicle), 2)
    if abs(flown.get("MPC_THR_HOVER", needed) - needed) > HOVER_THRUST_OFF * needed:
        inside = flown.get("MPC_THR_MIN", 0) < needed < flown.get("MPC_THR_MAX", 1)  # or PX4 would correct it
        tuning.change({"MPC_THR_HOVER": needed} if inside else {}, HOVER_THRUST_NOTE)
    if log.target.firmware_version and "MC_YAWRATE_P" in flown and YAW_FILTER not in flown:
        tuning.values[YAW_FILTER] = 0.0
        tuning.notes.append(
            f"Added {YAW_FILTER} = 0: the log flew without that filter, which PX4 has from v1.16 on, and which slows "
            "the yaw loop. Set it on the vehicle too if you upgrade."
        )
    if indoors:
        _on_motion_capture(tuning, log, bench)
    else:
        tuning.leave_out(
            sorted(estimator.SET_UP),
            "the estimator's sources and the pose delay",
            "the log did not fly on motion capture alone, so the controller's own set-up or the bench's flies.",
        )
    tuning.leave_out(
        ["EKF2_MULTI_MAG", "SENS_MAG_MODE"] if flown.get("EKF2_MULTI_MAG") else [],
        "EKF2_MULTI_MAG and SENS_MAG_MODE",
        "PX4 would wait for compasses that motion capture does without.",
    )
    _, _, down_m = bench.tunnel.to_ned(*bench.flight.hover_point_m)
    fences: tuple[Value, Value] = (flown.get("GF_MAX_HOR_DIST", 0), flown.get("GF_MAX_VER_DIST", 0))
    tight = 0 < fences[0] < FENCE_CLEARANCE_M or 0 < fences[1] < FENCE_CLEARANCE_M - down_m
    if tight or not indoors:
        why = "the hover point does not fit inside it." if indoors else "it is the flying field's."
        tuning.leave_out([name for name in flown if name.startswith("GF_")], "the geofence (GF_*)", why)
    if flown.get("COM_OF_LOSS_T", 1) < SHORTEST_OFFBOARD_LOSS_S:
        tuning.leave_out(["COM_OF_LOSS_T"], "COM_OF_LOSS_T", "it is too short for a flight in Offboard mode.")
    if unequal := unequal_arms(flown):
        tuning.notes.append(
            f"Left out the rotors' places (CA_ROTOR*), whose allocation gives {unequal}: the plant is square, and its "
            "authorities include that."
        )
    return tuning


def _chosen(log: FlightLog, flown: Parameters) -> Tuning:
    """The gains, and all other tuning that is not at PX4's default. Another release may refuse this one's defaults."""
    try:  # a log lists a default only where the value differs from it
        changed = set(open_log(Path(log.target.address or ""), []).get_default_parameters(0))
    except UnreadableLog:
        changed = set()
    changed |= {name for _, name, _ in log.parameter_changes} | estimator.SET_UP
    other = re.compile("|".join([*NOT_TUNING.values(), STICKS_ONLY]))
    tuning = Tuning({name: value for name, value in flown.items() if NAME.fullmatch(name) and not other.match(name)})
    if not (version := log.target.firmware_version):
        return tuning
    chosen = {name: value for name, value in tuning.values.items() if name in changed or GAINS.match(name)}
    if tuple(map(int, version.split("."))) >= WITH_DEFAULTS:
        return Tuning(chosen)
    why = "a log from before PX4 v1.12 does not say which values its owner chose. Add your failsafes with --params."
    tuning.leave_out(list(tuning.values.keys() - chosen), "all but the gains and filters", why)
    return tuning


def _on_motion_capture(tuning: Tuning, log: FlightLog, bench: Bench) -> None:
    """A delay that the log shows to be wrong stays as wrong as it flew."""
    latency_s, told_s = bench.mocap.latency_s, told_delay_s(log)
    delay_s = min(told_s, 0.3) if LATENCY in bench.fit.values else latency_s
    set_up = estimator.bench_set_up(tuning.values, log.release, round(delay_s, 3))
    tuning.change(
        {name: round(set_up[name], 1) for name in (estimator.DELAY, estimator.SPARE_DELAY) if name in set_up},
        "the bench stamps a pose when it arrives, so the estimator must be told the whole delay.",
    )
    tuning.change(estimator.WITHOUT_GPS_OR_COMPASS, "position and heading come from motion capture.")
    if abs(delay_s - latency_s) * 1e3 > estimator.DELAY_TOLERANCE_MS:
        tuning.notes.append(
            f"The poses came {latency_s * 1e3:.0f} ms late, and the estimator allowed for {told_s * 1e3:.0f} ms. "
            f"That flies here as it did. Change {estimator.DELAY} by {(latency_s - told_s) * 1e3:+.0f} to mend it."
        )
