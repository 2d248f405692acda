"""Puts the findings together as a bench description, and tries it on the seconds that were held back."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from hil.bench.description import Bench
from hil.bench.fitted import (
    AUTHORITIES,
    CURVE,
    HOVER_COMMAND,
    LAG,
    LATENCY,
    MAX_THRUST,
    OFF_CENTRE,
    ROUGHNESS,
    ROUGHNESS_TIME,
    SPIN_UP,
    VIBRATIONS,
    Derived,
    Fit,
    Interval,
    authority_rad_s2,
    quantities,
    setting,
    with_quantities,
)
from hil.errors import InputError
from hil.fit import limits, sensors
from hil.fit.calm import CalmHover, calm_hover, fit_roughness
from hil.fit.dynamics import BENCH_DELAY_S, Dynamics, fit_dynamics, rough_authorities
from hil.fit.findings import Findings
from hil.fit.flights import Flights, log_name, read_flights
from hil.fit.gains import Gains, flown_parameters
from hil.fit.guesses import USUAL_ROUGHNESS, guess_curve, guess_dynamics, guess_imu, guess_resting_noise
from hil.fit.parameters import Tuning, flew_on_motion_capture, matching_tuning, told_delay_s
from hil.fit.pose_delay import fit_pose_delay
from hil.fit.recording import Recording
from hil.fit.response import CHANNELS, PRIOR, Unknown, in_band, measured, predicted
from hil.fit.steady import fit_drag, fit_hover
from plant_server.config import Vehicle
from plant_server.patterns import Array
from plant_server.world.possible import impossibilities
from reports.fit.page import FitReport, Prediction, Range
from reports.provenance import DECISIVE

NEARLY_QUADRATIC = 0.9
ARM = "vehicle.arm_m"
LONGER_ARMS = tuple(1.15**step for step in range(12))  # times the guess, for inertias that it is too short for
# What the plant can take, of the values that a log might put out of range.
RANGES = {
    CURVE: (0.0, 1.0),
    LAG: (0.001, 1.0),
    SPIN_UP: (0.0, 0.5),
    HOVER_COMMAND: (0.02, 0.95),
    ROUGHNESS: (0.0, 0.2),
    ROUGHNESS_TIME: (0.004, 1.0),
    LATENCY: (0.0, 0.3),
    "vehicle.yaw_imbalance": (-0.9, 0.9),
    "vehicle.rotor_drag_per_s": (0.0, 2.0),
    "sensors.accel_noise_m_s2": (0.001, 10.0),
    "sensors.accel_floor_m_s2": (0.0, 10.0),
    "sensors.gyro_noise_rad_s": (0.0001, 1.0),
    "sensors.gyro_floor_rad_s": (0.0, 1.0),
    "mocap.rate_hz": (2.0, 250.0),
    **dict.fromkeys(OFF_CENTRE, (-0.249, 0.249)),
    **dict(zip(VIBRATIONS, [(0.0, 20.0)] * 2 + [(0.0, 2.0)] * 2, strict=True)),
}


@dataclass(frozen=True)
class Fitted:
    bench: Bench
    tuning: Tuning  # of the last log
    report: FitReport


def fit_plant(paths: list[Path], mass_kg: float, arm_m: float | None = None, base: Bench | None = None) -> Fitted:
    """Raises InputError. What `base` states stays, unless the logs show otherwise."""
    base = base or Bench()
    with np.errstate(all="ignore"):  # a log may hold any float, and what is not finite is dropped
        flights, notes = read_flights(paths)
        last, names = flights[-1][0], [log_name(log) for log, _ in flights]
        gains, dynamics = Gains(flown_parameters(last)), fit_dynamics([one for _, one in flights])
        bench, values = _plant(flights, _Size(base, mass_kg, arm_m), gains, dynamics, notes)
        given = {"vehicle.mass_kg", *_stated(base), *[ARM] * (arm_m is not None)}
        bench = bench.model_copy(update={"fit": _provenance(bench, base, names, values, given)})
        calm = calm_hover(flights)
        bench = _with_derived(bench, base, gains, calm)
        unknowns = _as_written(bench, dynamics)
        predictions = [p for log, one in flights for p in _predict(log_name(log), one, bench, unknowns)]
    tuning = matching_tuning(last, bench)
    if calm:
        notes.append(
            f"In {calm.seconds:.0f} calm seconds the mean attitude error was {calm.attitude_error_rad:.2g} rad, and "
            f"the mean rate error {calm.rate_error_rad_s:.2g} rad/s."
        )
    if CURVE not in values:
        notes.append(f"{MAX_THRUST} rests on the unknown thrust curve. The hover command does not.")
    if set(DECISIVE) & set(bench.fit.guesses):
        notes.append(
            "The motor lag, or an axis's authority (its angular acceleration for a unit of command), is a guess that "
            "agrees with the log's gains. So a PASS says little about the attitude loop, and an oscillation is INVALID."
        )
    if ARM not in given:
        notes.append(
            f"The arm is a guess from the mass ({bench.vehicle.arm_m:g} m), and the inertias in the file are those "
            "that give the authorities with it. Give --arm for the true ones."
        )
    report = FitReport(
        logs=names,
        values={name: Range(**interval.model_dump()) for name, interval in values.items()},
        guesses=bench.fit.guesses,
        notes=notes,
        held_back=predictions,
        derived={key: one.rule for key, one in bench.fit.derived.items()},
        parameter_notes=tuning.notes,
    )
    return Fitted(bench, tuning, report)


@dataclass(frozen=True)
class _Size:
    """What the user gave."""

    base: Bench
    mass_kg: float
    arm_m: float | None

    def bench(self, values: dict[str, float]) -> Bench:
        """Raises InputError. An arm that is only a guess grows until the vehicle is a possible one."""
        base, default, errors = self.base, Vehicle(), []
        arm_m = self.arm_m or (base.vehicle.arm_m if ARM in _stated(base) else None)
        usual_m = max(default.arm_m * (self.mass_kg / default.mass_kg) ** 0.5, 0.03)
        for trial_m in [arm_m] if arm_m else [round(usual_m * longer, 3) for longer in LONGER_ARMS]:
            try:
                bench = _with_values(_sized(base, self.mass_kg, trial_m), values)
            except ValidationError as error:
                detail = error.errors()[0]
                errors.append(f"{'.'.join(map(str, detail['loc'][:2]))} {detail['msg'].removeprefix('Value error, ')}.")
                continue
            if not (found := impossibilities(bench)):
                return bench
            errors.append(found[0])
        raise InputError(
            f"The bench cannot be this vehicle: {errors[0].strip()} Check --mass and --arm, and give a --bench file "
            "with your tunnel if the vehicle is too large for the default one."
        )


def _plant(
    flights: Flights, size: _Size, gains: Gains, dynamics: Dynamics, notes: list[str]
) -> tuple[Bench, dict[str, Interval]]:
    """The bench, and those of its values that were fitted. Each step needs what the earlier ones found."""
    base, last, recordings = size.base, flights[-1][0], [one for _, one in flights]
    stated = {name: value for name, value in quantities(base).items() if name in _stated(base)}
    values: dict[str, Interval] = {}

    def take(*parts: Findings) -> None:
        for part in parts:
            notes.extend(part.notes)
            values.update({name: _rounded(one) for name, one in _in_range(part.values, notes).items()})

    def fitted() -> dict[str, float]:
        return {name: interval.value for name, interval in values.items()}

    take(dynamics)
    if (curve := values.get(CURVE)) and curve.high == 1 and curve.value >= NEARLY_QUADRATIC:
        values[CURVE] = curve.model_copy(update={"value": 1.0})  # the ideal rotor's, which the logs do not refute
    guesses = {} if CURVE in stated else guess_curve(gains)
    curve = values.get(CURVE, Interval(value=guesses.get(CURVE, base.vehicle.thrust_curve), low=0, high=1))
    take(fit_hover(recordings, size.mass_kg, fitted().get(LAG, base.vehicle.motor_lag_s), curve))
    if HOVER_COMMAND not in values:
        raise InputError("The logs hold too little flight with no motor at a limit. Give one with 20 s of hover.")
    guesses |= {name: stated[name] for name in AUTHORITIES if name in stated and base.fit.values}
    guesses |= guess_dynamics(
        gains, stated | fitted(), rough_authorities(recordings), values[HOVER_COMMAND].value, Vehicle().motor_lag_s
    )
    if flew_on_motion_capture(last) and LATENCY not in stated:
        guesses[LATENCY] = min(max(round(told_delay_s(last), 3), Bench().mocap.latency_s), RANGES[LATENCY][1])
    take(fit_drag(recordings, size.bench(guesses | fitted()).vehicle), imu := sensors.fit_imu(flights))
    usual = quantities(Bench())
    guesses |= {n: _short(max(min(most, usual[n]), RANGES[n][0])) for n, most in imu.at_most.items() if n not in stated}
    take(sensors.fit_pose_rate([log for log, _ in flights]), fit_pose_delay(flights))
    rough = {ROUGHNESS: USUAL_ROUGHNESS} | ({} if values.keys() & VIBRATIONS else guess_imu(recordings))
    rough |= guess_resting_noise(size.bench(rough | guesses | fitted()).sensors)
    guesses |= {name: value for name, value in rough.items() if name not in stated}
    take(fit_roughness(calm_hover(flights, axes=2), size.bench(guesses | fitted()), gains))
    return size.bench(guesses | fitted()), {name: values[name] for name in sorted(values, key=_order)}


def _with_derived(bench: Bench, base: Bench, gains: Gains, calm: CalmHover | None) -> Bench:
    """What an earlier fit derived is derived anew, and what the user has set stays."""
    default, earlier, derived = Bench(), base.fit.derived, {}
    bench = bench.changed({key: setting(default, key) for key in earlier})
    if gains.parameters:
        switches = [name.upper() for name in bench.observer.switches]
        insists = "expected" in base.observer.model_fields_set and "observer.expected" not in earlier
        if not (insists or any(map(gains.parameters.get, switches))):
            derived["observer.expected"] = Derived(
                value=False,
                rule="The log flew with no observer. To test one, fit with a --bench that sets this to true.",
            )
        derived |= limits.derive(bench, gains, calm, observer=bench.observer.expected and not derived)
    derived = {key: one for key, one in derived.items() if setting(bench, key) == setting(default, key)}
    return bench.changed({key: one.value for key, one in derived.items()} | {"fit.derived": derived})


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


def _sized(base: Bench, mass_kg: float, arm_m: float) -> Bench:
    """The defaults that go with a vehicle's size, scaled from the default vehicle's. No more than a fair guess."""
    default, stated = Vehicle(), _stated(base)
    weight = mass_kg / default.mass_kg
    length = arm_m / default.arm_m
    guesses = {
        "rotor_radius_m": min(max(default.rotor_radius_m * length, 0.01), 1.0),
        "torque_per_thrust_m": default.torque_per_thrust_m * length,
        "body_drag_area_m2": min(default.body_drag_area_m2 * weight ** (2 / 3), 2.0),
        "flapping_n_m_s_m": min(default.flapping_n_m_s_m * weight * length, 1.0),
    }
    vehicle = base.vehicle.model_dump() | {k: _short(v) for k, v in guesses.items() if f"vehicle.{k}" not in stated}
    if not stated & set(AUTHORITIES):
        vehicle["inertia_kg_m2"] = [min(max(j * weight * length**2, 1e-4), 10) for j in default.inertia_kg_m2]
    thrust_n = base.vehicle.max_thrust_n * mass_kg / base.vehicle.mass_kg
    if not stated & set(OFF_CENTRE):
        vehicle["centre_of_mass_m"] = [offset_m * length for offset_m in default.centre_of_mass_m]
    vehicle |= {"mass_kg": mass_kg, "arm_m": arm_m, "max_thrust_n": thrust_n}
    return Bench.model_validate(base.model_dump() | {"vehicle": vehicle})


def _with_values(sized: Bench, values: dict[str, float]) -> Bench:
    wanted = dict(values)
    now = quantities(sized)
    for noise, floor in (("accel_noise_m_s2", "accel_floor_m_s2"), ("gyro_noise_rad_s", "gyro_floor_rad_s")):
        if f"sensors.{floor}" in wanted:  # the plant's floor is never under its noise
            capped = min(now[f"sensors.{noise}"], wanted[f"sensors.{floor}"])
            wanted.setdefault(f"sensors.{noise}", max(capped, RANGES[f"sensors.{noise}"][0]))
    data = with_quantities(sized, wanted).model_dump()
    # The logs show only the rotors' torque over the yaw inertia, so both may shrink to what the vehicle's size allows.
    vehicle, (jx, jy, jz) = data["vehicle"], data["vehicle"]["inertia_kg_m2"]
    possible = min(0.99 * vehicle["mass_kg"] * (vehicle["arm_m"] + vehicle["rotor_radius_m"]) ** 2, jz)
    if possible >= max(jx, jy):
        vehicle["inertia_kg_m2"] = (jx, jy, possible)
        vehicle["torque_per_thrust_m"] *= possible / jz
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


def _as_written(bench: Bench, dynamics: Dynamics) -> Array:
    """The model's unknowns, with the values as they go into the file, guesses included."""
    unknowns = (PRIOR if dynamics.unknowns is None or LAG not in dynamics.values else dynamics.unknowns).copy()
    unknowns[Unknown.DELAY] = min(unknowns[Unknown.DELAY], BENCH_DELAY_S)
    unknowns[[Unknown.LOG_LAG, Unknown.CURVE]] = np.log(bench.vehicle.motor_lag_s), bench.vehicle.thrust_curve
    unknowns[Unknown.SPIN_UP] = bench.vehicle.rotor_spin_up_s
    unknowns[Unknown.LOG_AUTHORITY :][:3] = np.log(authority_rad_s2(bench.vehicle))
    return unknowns


def _predict(log: str, one: Recording, bench: Bench, unknowns: Array) -> list[Prediction]:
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
