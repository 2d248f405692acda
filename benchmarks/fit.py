"""Flies five vehicles on the real firmware, and sets what `hil fit` makes of their logs beside the truth."""

import tempfile
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np
from pyulog import ULog

from benchmarks.common import firmware, print_table
from hil.bench.description import Bench
from hil.bench.fitted import Interval, quantities
from hil.fit.calm import calm_hover
from hil.fit.flights import read_flights
from hil.fit.plant import fit_plant
from hil.flight.cards import Card
from hil.flight.handle import Flight
from hil.flight.runner import CardRunner
from hil.host.scratch import scratch_folder
from hil.mavlink.parameters import Parameters
from hil.targets.address import parse_address
from hil.targets.prepared import PreparedTarget
from hil.targets.sitl import SitlTarget

# A board's default logging intervals (s), from PX4's logged_topics.cpp. What is not named here is logged whole.
DEFAULT_INTERVALS_S = {
    "actuator_controls_0": 0.05,
    "vehicle_rates_setpoint": 0.02,
    "vehicle_angular_velocity": 0.02,
    "vehicle_attitude": 0.05,
    "vehicle_attitude_setpoint": 0.05,
    "vehicle_local_position": 0.1,
    "vehicle_local_position_setpoint": 0.1,
}
UNITS = {"accel": "m_s2", "gyro": "rad_s"}
ALWAYS_LOGGED = ("sensor_combined", "sensor_selection", "vehicle_imu_status", "vehicle_land_detected", "vehicle_status")


@dataclass(frozen=True)
class Subject:
    vehicle: dict[str, Any]
    noise: tuple[float, float]  # of the accelerometer and the gyro
    vibration: tuple[tuple[float, float], tuple[float, float]]
    pose_hz: float
    rate_p: float
    rate_d: float
    thrust_model: float = 0.0

    @property
    def bench(self) -> Bench:
        scale = self.vehicle["mass_kg"] / 1.5
        air = {"body_drag_area_m2": 0.03 * scale ** (2 / 3), "flapping_n_m_s_m": 0.04 * scale * self.vehicle["arm_m"]}
        names = [f"{s}_{kind}_{unit}" for kind in ("noise", "floor", "vibration") for s, unit in UNITS.items()]
        return Bench.model_validate(
            {
                "vehicle": air | self.vehicle,
                "sensors": dict(zip(names, (*self.noise, *self.noise, *self.vibration), strict=True)),
                "mocap": {"rate_hz": self.pose_hz},
                "tunnel": {"room_length_m": 8, "room_width_m": 8, "room_height_m": 6, "centre_height_m": 2.5},
                "flight": {"hover_point_m": (2.5, 0, 0), "settle_s": 3},
            }
        )

    @property
    def tuning(self) -> dict[str, float]:
        command, model = self.bench.vehicle.hover_command, self.thrust_model
        gains = {
            f"MC_{axis}RATE_{k}": v for axis in ("ROLL", "PITCH") for k, v in (("P", self.rate_p), ("D", self.rate_d))
        }
        hover = model * command**2 + (1 - model) * command
        return gains | {"THR_MDL_FAC": model, "MPC_THR_HOVER": round(hover, 2), "MPC_THR_MIN": 0.05}


def _vehicle(*values: Any) -> dict[str, Any]:
    names = "mass_kg inertia_kg_m2 arm_m rotor_radius_m max_thrust_n thrust_curve torque_per_thrust_m motor_lag_s"
    return dict(zip([*names.split(), "rotor_drag_per_s", "centre_of_mass_m", "yaw_imbalance"], values, strict=True))


SUBJECTS = {
    "racer": Subject(
        _vehicle(0.5, (0.0022, 0.0026, 0.0045), 0.11, 0.064, 6.2, 0.7, 0.011, 0.015, 0.3, (0.003, 0), 0.0),
        *((0.3, 0.02), ((1.5, 2.0), (0.06, 0.03)), 100, 0.045, 0.0007, 0.7),
    ),
    "small": Subject(
        _vehicle(0.9, (0.007, 0.009, 0.014), 0.165, 0.089, 7.5, 0.5, 0.012, 0.03, 0.22, (-0.004, 0.003), 0.1),
        *((0.06, 0.004), ((0.45, 0.25), (0.006, 0.002)), 30, 0.1, 0.002, 0.3),
    ),
    "paper": Subject(
        _vehicle(1.5, (0.03, 0.03, 0.06), 0.25, 0.127, 11, 1.0, 0.014, 0.022, 0.12, (0, 0), 0.0),
        *((0.19, 0.01), ((1.1, 1.3), (0.03, 0.018)), 40, 0.18, 0.003),
    ),
    "laden": Subject(
        _vehicle(2.2, (0.035, 0.05, 0.07), 0.25, 0.127, 11, 0.8, 0.016, 0.045, 0.15, (0.012, -0.006), -0.15),
        *((0.12, 0.007), ((0.8, 1.6), (0.02, 0.01)), 20, 0.18, 0.004),
    ),
    "large": Subject(
        _vehicle(3.0, (0.09, 0.08, 0.16), 0.35, 0.19, 22, 0.85, 0.022, 0.065, 0.18, (0, 0.01), 0.05),
        *((0.25, 0.015), ((2.0, 3.0), (0.08, 0.04)), 25, 0.15, 0.005),
    ),
}


def steps(flight: Flight, seed: int) -> None:
    """What docs/bench.md asks for: sharp steps along every axis, in still air."""
    rng, (x_m, y_m, z_m) = np.random.default_rng(seed), flight.bench.flight.hover_point_m
    end_s = flight.time_s + 58
    while flight.time_s < end_s:
        dx_m, dy_m, dz_m = rng.uniform(-1.2, 1.2, 3).tolist()
        flight.move_to(x_m + dx_m, y_m + dy_m, z_m + dz_m, speed_m_s=100)
        flight.wait(0.6)
        flight.turn_to(float(rng.uniform(-0.25, 0.25)), rate_rad_s=100)
        flight.wait(0.3)


def gentle(flight: Flight, seed: int) -> None:
    """Small, slow moves in a wind: enough to learn something from, and little enough to be misled."""
    rng, (x_m, y_m, z_m) = np.random.default_rng(seed), flight.bench.flight.hover_point_m
    flight.fans(20)
    end_s = flight.time_s + 58
    while flight.time_s < end_s:
        dx_m, dy_m, dz_m = rng.uniform(-0.35, 0.35, 3).tolist()
        flight.move_to(x_m + dx_m, y_m + dy_m, z_m + dz_m, speed_m_s=float(rng.choice([0.5, 1, 3])))
        flight.wait(1.0)


def hover(flight: Flight, seed: int) -> None:
    """The hard case: nothing moves but what the controller does against the wind."""
    for duty, duration_s in ((0, 20), (40, 25), (0, 10)):
        flight.fans(duty)
        flight.wait(duration_s)


MANOEUVRES: dict[str, Callable[[Flight, int], None]] = {"steps": steps, "gentle": gentle, "hover": hover}


class HighRateTarget(SitlTarget):
    def needed_parameters(self) -> Parameters:
        return super().needed_parameters() | {"SDLOG_PROFILE": 19}


def fly(name: str, manoeuvre: str, seed: int, folder: Path) -> dict[str, Path]:
    """The flight's log at the high rate, and thinned to a board's default. A log already in the folder is kept."""
    subject, stem = SUBJECTS[name], f"{name}-{manoeuvre}-{seed}"
    logs = {"high": folder / f"{stem}.ulg", "default": folder / f"{stem}-default.ulg"}
    if logs["default"].exists():
        return logs

    def card(flight: Flight) -> None:
        flight.take_off()
        MANOEUVRES[manoeuvre](flight, seed)

    with closing(PreparedTarget(HighRateTarget(firmware()), subject.bench, from_options=subject.tuning)) as prepared:
        flown = CardRunner(prepared, Card(stem, card, {}, seed, baseline=True), folder, lambda *_: None).fly()
    if flown.ending != "landed":
        raise click.ClickException(f"{stem} did not land: {' '.join(flown.incidents)}")
    log = ULog(str(logs["high"]), [*DEFAULT_INTERVALS_S, *ALWAYS_LOGGED])
    for entry in log.data_list:
        if interval_s := DEFAULT_INTERVALS_S.get(entry.name):
            first = np.unique(entry.data["timestamp"] // round(interval_s * 1e6), return_index=True)[1]
            entry.data = {field: values[first] for field, values in entry.data.items()}
    log.write_ulog(str(logs["default"]))
    return logs


@click.command("fit")
@click.option("--logs", type=click.Path(path_type=Path), help="Keep the logs in this folder, and reuse those in it.")
@click.option("--seed", default=20, help="The first vehicle's. Each of the others has the next.")
@click.option("--manoeuvre", "manoeuvres", type=click.Choice(list(MANOEUVRES)), multiple=True, default=list(MANOEUVRES))
def fit(logs: Path | None, seed: int, manoeuvres: tuple[str, ...]) -> None:
    """How near `hil fit` comes to five known vehicles, and how often its intervals miss them."""
    found: dict[tuple[str, str], dict[str, list[tuple[Interval, float]]]] = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory(prefix="hil-fit-") as scratch:
        folder = logs or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for manoeuvre in manoeuvres:
            for index, (name, subject) in enumerate(SUBJECTS.items()):
                truth, vehicle = quantities(subject.bench), subject.bench.vehicle
                for rate, path in fly(name, manoeuvre, seed + index, folder).items():
                    for key, interval in fit_plant([path], vehicle.mass_kg, vehicle.arm_m).bench.fit.values.items():
                        found[manoeuvre, rate][key].append((interval, truth[key]))

    def cell(pairs: list[tuple[Interval, float]]) -> str:
        if not pairs:
            return "none"
        missed = sum(not interval.low <= truth <= interval.high for interval, truth in pairs)
        if any(truth <= 0 for _, truth in pairs):
            return f"{max(abs(one.value - truth) for one, truth in pairs):.2g} ({missed}/{len(pairs)})"
        return f"{max(abs(one.value / truth - 1) for one, truth in pairs):.1%} ({missed}/{len(pairs)})"

    names = dict.fromkeys(key for column in found.values() for key in column)
    print("\nThe worst error, then how many of the stated intervals miss the truth.")
    print_table(
        ["Quantity", *(f"{manoeuvre}, {rate} rate" for manoeuvre, rate in found)],
        ([key, *(cell(column[key]) for column in found.values())] for key in names),
    )


@click.command("calm")
@click.argument("logs", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--build", type=click.Path(exists=True, path_type=Path), envvar="HIL_PX4_STOCK", required=True)
@click.option("--mass", default=1.5, help="In kilograms. The errors hardly depend on it.")
@click.option("--seed", default=1)
def calm(logs: tuple[Path, ...], build: Path, mass: float, seed: int) -> None:
    """Each log's calm hover, beside that of the plant fitted to it, flown with the log's own gains."""

    def card(flight: Flight) -> None:
        flight.take_off()
        flight.wait(40)

    rows = []
    for path in logs:
        fitted, target = fit_plant([path], mass), SitlTarget(parse_address(f"sitl:{build}"))
        with (
            scratch_folder() as folder,
            closing(PreparedTarget(target, fitted.bench, fitted.tuning.values)) as prepared,
        ):
            flown = CardRunner(prepared, Card("calm", card, {}, seed), folder, lambda *_: None).fly()
            if not flown.log or flown.ending != "landed":
                raise click.ClickException(f"The plant of {path.name} did not land: {' '.join(flown.incidents)}")
            both = [read_flights([one])[0] for one in (path, folder / flown.log)]
        for axes, name in ((2, "roll, pitch"), (3, "all three")):
            real, ours = (calm_hover(flights, axes) for flights in both)
            if real and ours:
                pairs = (
                    (real.attitude_error_rad, ours.attitude_error_rad),
                    (real.rate_error_rad_s, ours.rate_error_rad_s),
                )
                rows.append(
                    [path.stem, name, f"{real.seconds:.0f}", *(f"{a:.2g}, {b:.2g} ({b / a:.2f})" for a, b in pairs)]
                )
    print("\nThe log's mean error, the fitted plant's, and their ratio.")
    print_table(["Log", "Axes", "Calm seconds", "Attitude (rad)", "Rate (rad/s)"], rows)
