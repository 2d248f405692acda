"""The limits and duties that suit a log's own gains. The default ones are the paper's, whose vehicle has observers.

Each follows by a rule from the log's gains, its calm hover and the plant. No flight on the bench has a say in any.
"""

import numpy as np
from pydantic import JsonValue

from hil.bench.description import STANDARD_HOVER_S, Bench, FlightPlan, Limits
from hil.bench.fitted import Derived, authority_rad_s2
from hil.fit.calm import LINES_HZ, CalmHover, errors_by_roughness, rough_spectrum
from hil.fit.gains import Gains
from hil.standard.axes import WITHOUT_OBSERVER
from hil.standard.kinds import MARGIN
from plant_server.config import Sensors, Vehicle
from plant_server.patterns import Array
from plant_server.rotation import GRAVITY_M_S2
from plant_server.world.quadrotor import AIR_DENSITY_KG_M3
from reports.record import AXES

NOTICEABLE = 1.05
MOST_OVERSHOOT = 2.0  # times the stock gains'. More is a fault of the tuning, and gets no allowance
GENTLER_DUTIES = (20.0, 10.0)
STEP_S, PUSH_S = 0.1, 6.0


def derive(bench: Bench, gains: Gains, calm: CalmHover | None, *, observer: bool) -> dict[str, Derived]:
    """By the bench file's key. `observer` says whether one is expected to fly."""
    found, default = {}, Limits()
    duties = sorted({*bench.flight.duties, *FlightPlan().duties, *GENTLER_DUTIES})
    winds = {duty: _in_wind(bench, gains, duty) for duty in duties}

    def loosen(name: str, by_duty: dict[float, float], rule: str) -> None:
        usual = {duty: default.at(duty)[name] for duty in duties}
        if any(by_duty[duty] > NOTICEABLE * usual[duty] for duty in duties):
            table: JsonValue = {str(float(duty)): _short(max(by_duty[duty], usual[duty])) for duty in duties}
            found[f"limits.{name}"] = Derived(value=table, rule=rule)

    if not observer:
        peak_m = {duty: bench.limits.at(duty)["position_error_peak"] for duty in duties}
        held = [duty for duty in duties if MARGIN * np.abs(winds[duty][0]).max() <= peak_m[duty]]
        if not set(bench.flight.duties) <= set(held):
            kept = [duty for duty in bench.flight.duties if duty in held] or [max(held, default=min(duties))]
            first = min(set(bench.flight.duties) - set(held))
            found["flight.duties"] = Derived(
                value=list(kept),
                rule=f"The sweep keeps to {', '.join(f'{duty:g}%' for duty in kept)}. At {first:g}% the fans would "
                f"carry the vehicle {np.abs(winds[first][0]).max():.2f} m as they start or stop, by a linear model of "
                f"the log's gains, and {MARGIN:g} times that is over position_error_peak.",
            )
    wander_m = MARGIN * _wander_m(bench, gains)
    loosen(
        "position_error_mean",
        {
            d: max(default.at(d)["position_error_mean"], wander_m)
            + MARGIN * np.abs(winds[d][0]).mean() * (not observer)
            for d in duties
        },
        f"The default, or {MARGIN:g} times the position error that unsteady thrust causes under the log's gains"
        + f", and {MARGIN:g} times what the fans' start and stop add" * (not observer)
        + ".",
    )
    if calm:
        loosen(
            "attitude_error_mean",
            {d: MARGIN * (calm.attitude_error_rad + np.abs(winds[d][1]).mean() * (not observer)) for d in duties},
            f"{MARGIN:g} times the error of the log's calm hover"
            + " and what the fans' start and stop add under its gains" * (not observer)
            + ".",
        )
    for axis, name in enumerate(f"{axis}_tracking_error" for axis in AXES):
        ratio = _under_a_push(gains, bench.vehicle, axis) / _under_a_push(Gains(), Vehicle(), axis)
        if ratio > NOTICEABLE and not observer:
            found[f"limits.{name}"] = Derived(
                value=_short(default.at(duties[0])[name] * ratio),
                rule=f"By a linear model, these gains on this plant leave {ratio:.2g} times the default's error. "
                f"With no observer, a run allows {WITHOUT_OBSERVER:g} times the value in the file.",
            )
    if NOTICEABLE < (ratio := gains.overshoot("XY") / Gains().overshoot("XY")) <= MOST_OVERSHOOT:
        found["limits.step_overshoot"] = Derived(
            value=_short(default.at(duties[0])["step_overshoot"] * ratio),
            rule=f"By a linear model, these gains overshoot a step {ratio:.2g} times as far as PX4's stock gains.",
        )
    if (ratio := bench.sensors.accel_floor_m_s2 / Sensors().accel_floor_m_s2) > NOTICEABLE:
        found["limits.estimator_error"] = Derived(
            value=_short(default.at(duties[0])["estimator_error"] * ratio),
            rule=f"The estimator integrates the accelerometer, which is {ratio:.2g} times as rough as the default one.",
        )
    return found


def _short(value: float) -> float:
    return float(f"{value:.3g}")


def _in_wind(bench: Bench, gains: Gains, duty: float) -> tuple[Array, Array]:
    """The position error (m) and the pitch error (rad) that the mean wind causes over a standard hover."""
    vehicle, tunnel, plan = bench.vehicle, bench.tunnel, FlightPlan()
    duties, speeds_m_s = np.transpose([(0.0, 0.0), *((row.duty, row.mean_m_s) for row in tunnel.hot_wire)])
    speed_m_s = float(np.interp(duty, duties, speeds_m_s) * max(duty / duties[-1], 1))
    time_s = np.arange(0, STANDARD_HOVER_S, STEP_S)
    started, stopped = (
        1 - np.exp(-np.maximum(time_s - at_s, 0) / tunnel.fan_lag_s)
        for at_s in (plan.calm_before_s, plan.calm_before_s + plan.wind_s)
    )
    wind_m_s = min(speed_m_s, tunnel.max_speed_m_s) * (started - stopped)
    body_m_s2 = 0.5 * AIR_DENSITY_KG_M3 * vehicle.body_drag_area_m2 * wind_m_s**2 / vehicle.mass_kg
    drag_m_s2 = vehicle.rotor_drag_per_s * wind_m_s + body_m_s2
    output_n_m = (
        authority_rad_s2(vehicle)[1] * vehicle.inertia_kg_m2[1] * gains.command_per_output(vehicle.hover_command)
    )
    pitch_rad = gains.attitude_error_rad(1, vehicle.flapping_n_m_s_m * wind_m_s / output_n_m, time_s)
    # A pitch error sends thrust astray, and the position loop must take that up too.
    return gains.position_error_m("XY", drag_m_s2 + GRAVITY_M_S2 * pitch_rad, time_s), pitch_rad


def _wander_m(bench: Bench, gains: Gains) -> float:
    """The RMS position error in calm air. Unsteady thrust tips the vehicle, and lifts and drops it."""
    vehicle = bench.vehicle
    spectrum = rough_spectrum(vehicle.thrust_fluctuation_time_s) * vehicle.thrust_fluctuation**2
    tilts = sum(np.abs(errors_by_roughness(vehicle, gains, axis)[0]) ** 2 for axis in (0, 1))
    sideways = tilts * np.abs(gains.position_response("XY", LINES_HZ)) ** 2
    upwards = np.abs(gains.position_response("Z", LINES_HZ, gains.vertical_strength(vehicle))) ** 2 / 4
    return float(GRAVITY_M_S2 * np.sqrt((sideways + upwards) @ spectrum))


def _under_a_push(gains: Gains, vehicle: Vehicle, axis: int) -> float:
    """The mean error over a push that follows one of the other sign, as in the axes flight."""
    time_s = np.arange(0, 2 * PUSH_S, STEP_S)
    push = np.where(time_s < PUSH_S, -1.0, 1.0)
    if axis < 2:
        error = gains.position_error_m("XY", push, time_s)
    elif axis == 2:
        error = gains.position_error_m("Z", push, time_s, gains.vertical_strength(vehicle))
    else:  # the push is sized in motor commands
        error = gains.attitude_error_rad(axis - 3, push / gains.command_per_output(vehicle.hover_command), time_s)
    return float(error[push > 0].mean())
