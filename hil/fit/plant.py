"""Puts the findings together as a bench description, and tries it on the seconds that were held back."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from hil.bench.description import Bench
from hil.bench.fitted import (
    AUTHORITIES,
    HOVER_COMMAND,
    MAX_THRUST,
    OFF_CENTRE,
    VIBRATIONS,
    Fit,
    Interval,
    authority_rad_s2,
    quantities,
    with_quantities,
)
from hil.errors import InputError
from hil.fit import recording, sensors
from hil.fit.dynamics import BENCH_DELAY_S, Dynamics, fit_dynamics
from hil.fit.recording import Recording
from hil.fit.response import CHANNELS, PRIOR, Unknown, in_band, measured, predicted
from hil.fit.steady import fit_drag, fit_hover
from hil.logs.file import FlightLog, read_log
from hil.signals.signals import NotTaken
from plant_server.config import Vehicle
from reports.fit.page import FitReport, Prediction, Range
from reports.provenance import DECISIVE

MAX_LOGS = 10
CURVE, LAG = "vehicle.thrust_curve", "vehicle.motor_lag_s"
NEARLY_QUADRATIC = 0.9
QUADROTOR = 2  # of MAV_TYPE
# What the plant can take, of the values that a log might put out of range.
RANGES = {
    CURVE: (0.0, 1.0),
    "vehicle.yaw_imbalance": (-0.9, 0.9),
    "vehicle.rotor_drag_per_s": (0.0, 2.0),
    "sensors.accel_noise_m_s2": (0.001, 10.0),
    "sensors.gyro_noise_rad_s": (0.0001, 1.0),
    "mocap.rate_hz": (2.0, 250.0),
    **dict.fromkeys(OFF_CENTRE, (-0.249, 0.249)),
    **dict(zip(VIBRATIONS, [(0.0, 20.0)] * 2 + [(0.0, 2.0)] * 2, strict=True)),
}


@dataclass(frozen=True)
class Fitted:
    bench: Bench
    report: FitReport


def fit_plant(paths: list[Path], mass_kg: float, arm_m: float | None = None, base: Bench | None = None) -> Fitted:
    """Raises InputError. What `base` states stays, unless the logs show otherwise."""
    base = base or Bench()
    with np.errstate(all="ignore"):  # a log may hold any float, and what is not finite is dropped
        flights, notes = _read(paths)
        recordings = [one for _, one in flights]
        dynamics = fit_dynamics(recordings)
        values = _in_range(dynamics.values, notes)
        if (curve := values.get(CURVE)) and curve.high == 1 and curve.value >= NEARLY_QUADRATIC:
            values[CURVE] = curve.model_copy(update={"value": 1.0})  # the ideal rotor's, which the logs do not refute
        curve = values.get(CURVE, Interval(value=base.vehicle.thrust_curve, low=0, high=1))
        hover = fit_hover(recordings, mass_kg, values[LAG].value if LAG in values else base.vehicle.motor_lag_s, curve)
        if not hover.values:
            raise InputError("The logs hold too little flight with no motor at a limit. Give one with 20 s of hover.")
        try:
            sized = _sized(base, mass_kg, arm_m)
            parts = [hover, fit_drag(recordings, sized.vehicle), sensors.fit_imu(flights)]
            parts.append(sensors.fit_pose_rate([log for log, _ in flights]))
            values |= _in_range({name: one for part in parts for name, one in part.values.items()}, notes)
            values = {name: _rounded(values[name]) for name in sorted(values, key=_order)}
            bench = _with_values(sized, values)
        except ValidationError as error:
            detail = error.errors()[0]
            raise InputError(
                f"The plant cannot be this vehicle: {'.'.join(map(str, detail['loc']))}: "
                f"{detail['msg'].removeprefix('Value error, ')}. Check --mass and --arm."
            ) from error
        notes += [note for part in (dynamics, *parts) for note in part.notes]
        if CURVE not in values:
            notes.append(f"{MAX_THRUST} rests on the unknown thrust curve. The hover command does not.")
        if not values.keys() >= set(DECISIVE):
            notes.append("While the lag or an authority is a guess, a verdict on the attitude loop says little.")
        given = {"vehicle.mass_kg", *_stated(base), *["vehicle.arm_m"] * (arm_m is not None)}
        if "vehicle.arm_m" not in given:
            notes.append(
                f"The arm is a guess from the mass ({bench.vehicle.arm_m:g} m), and the inertias in the file are those "
                "that give the authorities with it. Give --arm for the true ones."
            )
        names = [_name(log) for log, _ in flights]
        bench = bench.model_copy(update={"fit": _provenance(bench, base, names, values, given)})
        predictions = [
            p for name, one in zip(names, recordings, strict=True) for p in _predict(name, one, bench, dynamics)
        ]
    ranges = {name: Range(**interval.model_dump()) for name, interval in values.items()}
    return Fitted(
        bench, FitReport(logs=names, values=ranges, guesses=bench.fit.guesses, notes=notes, held_back=predictions)
    )


def _read(paths: list[Path]) -> tuple[list[tuple[FlightLog, Recording]], list[str]]:
    paths = list({path.resolve(): path for path in paths}.values())  # a log given twice is no more evidence
    if len(paths) > MAX_LOGS:
        raise InputError(f"Give at most {MAX_LOGS} logs, not {len(paths)}. The liveliest flights tell most.")
    flights, notes, useless = [], [], []
    for path in paths:
        log = read_log(path, (*recording.TOPICS, *sensors.TOPICS))
        name = _name(log)
        notes += [f"{name}: {note}" for note in log.notes]
        try:
            one = recording.record(log)
        except NotTaken as error:
            useless.append(f"{name} cannot be used: {error}.")
            continue
        flights.append((log, one))
        used_s, in_air_s = one.flying.sum() * one.step_s, sum(end - start for start, end in log.flights)
        start_s, end_s = one.time_s[one.flying][[0, -1]]
        limited_s = (one.flying & ~one.commanded).sum() * one.step_s
        notes.append(
            f"{name}: Used {used_s:.0f} s, from {start_s:.0f} to {end_s:.0f} s, of {in_air_s:.0f} s in the air"
            + f" in {len(log.flights)} flights" * (len(log.flights) > 1)
            + f", less {limited_s:.0f} s with a motor at a limit" * bool(limited_s >= 1)
            + "."
        )
        if log.parameters.get("MAV_TYPE", QUADROTOR) != QUADROTOR:
            notes.append(f"{name}: This is no quadrotor. The values are those of a quad X that would fly like it.")
    if not flights:
        raise InputError(" ".join(useless))
    if len({log.target.uid for log, _ in flights}) > 1:
        notes.append("The logs are from different boards. The fit takes them for one vehicle, at one mass.")
    return flights, notes + useless


def _name(log: FlightLog) -> str:
    return Path(log.target.address or "").name


def _in_range(values: dict[str, Interval], notes: list[str]) -> dict[str, Interval]:
    result = {}
    for name, interval in values.items():
        least, most = RANGES.get(name, (0.0, np.inf))
        if interval.high < least or interval.low > most:
            notes.append(f"Not fitted: {name}. The logs give {interval.value:.3g}, which the plant cannot simulate.")
        else:
            result[name] = Interval(**{key: min(max(value, least), most) for key, value in interval})
    return result


def _short(value: float) -> float:
    return float(f"{value:.4g}")


def _rounded(interval: Interval) -> Interval:
    return Interval(**{key: _short(value) for key, value in interval})


def _order(name: str) -> int:
    return ("vehicle", "sensors", "mocap").index(name.partition(".")[0])


def _stated(base: Bench) -> set[str]:
    """What the user has set, as opposed to a default or an earlier fit's guess."""
    default, now = quantities(Bench()), quantities(base)
    stated = {name for name in now if now[name] != default.get(name)} - set(AUTHORITIES) - set(base.fit.guesses)
    inertia = base.vehicle.inertia_kg_m2 != Vehicle().inertia_kg_m2
    return stated | {name for name in AUTHORITIES if inertia and name not in base.fit.guesses}


def _sized(base: Bench, mass_kg: float, arm_m: float | None) -> Bench:
    """The defaults that go with a vehicle's size, scaled from the default vehicle's. No more than a fair guess."""
    default, stated = Vehicle(), _stated(base)
    weight = mass_kg / default.mass_kg
    arm_m = arm_m or (
        base.vehicle.arm_m if "vehicle.arm_m" in stated else round(max(default.arm_m * weight**0.5, 0.03), 3)
    )
    length = arm_m / default.arm_m
    guesses = {
        "rotor_radius_m": default.rotor_radius_m * length,
        "torque_per_thrust_m": default.torque_per_thrust_m * length,
        "body_drag_area_m2": default.body_drag_area_m2 * weight ** (2 / 3),
        "flapping_n_m_s_m": min(default.flapping_n_m_s_m * weight * length, 1.0),
    }
    vehicle = base.vehicle.model_dump() | {k: _short(v) for k, v in guesses.items() if f"vehicle.{k}" not in stated}
    if not stated & set(AUTHORITIES):
        vehicle["inertia_kg_m2"] = [min(max(j * weight * length**2, 1e-4), 10) for j in default.inertia_kg_m2]
    thrust_n = base.vehicle.max_thrust_n * mass_kg / base.vehicle.mass_kg
    vehicle |= {"mass_kg": mass_kg, "arm_m": arm_m, "max_thrust_n": thrust_n}
    return Bench.model_validate(base.model_dump() | {"vehicle": vehicle})


def _with_values(sized: Bench, values: dict[str, Interval]) -> Bench:
    wanted = {name: interval.value for name, interval in values.items()}
    now = quantities(sized)
    for noise, floor in (("accel_noise_m_s2", "accel_floor_m_s2"), ("gyro_noise_rad_s", "gyro_floor_rad_s")):
        if f"sensors.{floor}" in wanted:  # the plant's floor is never under its noise
            capped = min(now[f"sensors.{noise}"], wanted[f"sensors.{floor}"])
            wanted.setdefault(f"sensors.{noise}", max(capped, RANGES[f"sensors.{noise}"][0]))
    data = with_quantities(sized, wanted).model_dump()
    data["vehicle"] = {
        key: tuple(map(_short, value)) if isinstance(value, tuple) else _short(value)
        for key, value in data["vehicle"].items()
    }
    return Bench.model_validate(data)


def _provenance(bench: Bench, base: Bench, logs: list[str], values: dict[str, Interval], given: set[str]) -> Fit:
    earlier = {name: one for name, one in base.fit.still_true_of(bench).values.items() if name not in values}
    covered = {*values, *earlier, *given, HOVER_COMMAND, "vehicle.torque_per_thrust_m"}  # that one is in the authority
    guesses = {n: _short(v) for n, v in quantities(bench).items() if n not in covered and not n.startswith("tunnel.")}
    return Fit(logs=(*logs, *(base.fit.logs if earlier else ())), values=values | earlier, guesses=guesses)


def _predict(log: str, one: Recording, bench: Bench, dynamics: Dynamics) -> list[Prediction]:
    """With the values as they go into the file, guesses included."""
    unknowns = (PRIOR if dynamics.unknowns is None or LAG not in dynamics.values else dynamics.unknowns).copy()
    unknowns[Unknown.DELAY] = min(unknowns[Unknown.DELAY], BENCH_DELAY_S)
    unknowns[[Unknown.LOG_LAG, Unknown.CURVE]] = np.log(bench.vehicle.motor_lag_s), bench.vehicle.thrust_curve
    unknowns[Unknown.LOG_AUTHORITY :][:3] = np.log(authority_rad_s2(bench.vehicle))
    rows = np.flatnonzero(one.held_back)
    real, model = (in_band(one, values)[rows] for values in (measured(one), predicted(one, unknowns)))
    return [
        Prediction(
            log=log,
            channel=channel,
            unit="m/s²" if name == CURVE else "rad/s²",
            fitted=name in bench.fit.values,
            window_s=(round(one.time_s[rows[0]], 2), round(one.time_s[rows[-1]], 2)),
            measured_rms=_short(np.sqrt(np.mean(real[:, at] ** 2))),
            error_rms=_short(np.sqrt(np.mean((real - model)[:, at] ** 2))),
            time_s=one.time_s[rows].tolist(),
            measured=real[:, at].tolist(),
            predicted=model[:, at].tolist(),
        )
        for at, (channel, name) in enumerate(zip(CHANNELS, (*AUTHORITIES, CURVE), strict=True))
    ]
