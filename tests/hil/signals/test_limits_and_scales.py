"""What PX4 does between a controller's sum and its output, against a step-by-step model of that controller."""

import numpy as np
import pytest
from ulog_writer import ulog_bytes

from hil.bench.description import Bench
from hil.firmware import profile_name
from hil.logs.record import analyze_log
from hil.px4.versions import release_of
from hil.signals.recovery import recover_force_m_s2
from hil.signals.signals import Signal, Signals
from plant_server.rotation import GRAVITY_M_S2, from_euler

TIME_S = np.arange(0, 40, 0.02)
P, INTEGRAL, HOVER = 1.8, 0.4, 0.6
GAINS = {"MPC_XY_VEL_P_ACC": P, "MPC_XY_VEL_I_ACC": INTEGRAL, "MPC_XY_VEL_D_ACC": 0.0}
ESTIMATE_M_S2 = np.clip(TIME_S - 22, 0, 3.5)


def velocity_loop(tilt_deg, most_thrust, *, always, decoupled):
    """North only, with a vertical demand that swings to both sides."""
    error, down = 0.5 * np.sin(TIME_S), 0.3 * np.sin(0.7 * TIME_S)
    integral, rows = 0.0, []
    for e, a_z, estimate in zip(error, down, ESTIMATE_M_S2, strict=True):
        a = P * e + integral - estimate
        lift = HOVER * (1 - a_z / GRAVITY_M_S2)
        most = min(np.tan(np.radians(tilt_deg)) * lift, np.sqrt(most_thrust**2 - lift**2))
        north = np.clip(lift * a / (GRAVITY_M_S2 - a_z * (not decoupled)), -most, most)
        produced = north * GRAVITY_M_S2 / HOVER
        integral += 0.02 * INTEGRAL * (e - 2 / P * (a - produced) * (always or abs(a) > abs(produced)))
        rows.append((a, 0, a_z, np.hypot(north, lift), *from_euler(0, -np.arctan2(north, lift), 0)))
    acceleration, thrust, attitude = (Signal(TIME_S, part) for part in np.split(np.array(rows), [3, 4], axis=1))
    return Signals(
        velocity_ned_m_s=Signal(TIME_S, np.zeros((len(TIME_S), 3))),
        velocity_setpoint_ned_m_s=Signal(TIME_S, np.outer(error, (1, 0, 0))),
        acceleration_setpoint_ned_m_s2=acceleration,
        thrust=thrust,
        attitude_setpoint=attitude,
    )


@pytest.mark.parametrize(("tilt_deg", "most_thrust"), [(45, 1), (17, 1), (45, 0.635)])
@pytest.mark.parametrize(("minor", "decoupled"), [(13, True), (16, True), (16, False)])
def test_the_force_estimate_is_recovered_through_saturation(tilt_deg, most_thrust, minor, decoupled):
    signals = velocity_loop(tilt_deg, most_thrust, always=minor == 13, decoupled=decoupled)
    limits = {"MPC_TILTMAX_AIR": tilt_deg, "MPC_THR_MAX": most_thrust, "MPC_ACC_DECOUPLE": int(decoupled)}
    found = recover_force_m_s2(signals, GAINS | limits, release_of((1, minor)), (0, 39.9))
    assert found.values[:, 0] == pytest.approx(np.interp(found.time_s, TIME_S, ESTIMATE_M_S2), abs=0.02)


def analysed(tmp_path, *, scale=1.0, without=(), vehicle=None, **parameters):
    """A hover in which the integrator holds 0.05 in pitch, and the estimate 0.02 of that."""
    time_s, still, zero = TIME_S[::5], dict.fromkeys("xyz", 0.0), np.zeros((1, 3))
    topics = {
        "vehicle_land_detected": {"landed": 0.0},
        "vehicle_local_position": still,
        "vehicle_local_position_setpoint": still,
        "vehicle_angular_velocity": {"xyz": zero},
        "vehicle_rates_setpoint": dict.fromkeys(("roll", "pitch", "yaw"), 0.0),
        "rate_ctrl_status": {"rollspeed_integ": 0.0, "pitchspeed_integ": 0.05, "yawspeed_integ": 0.0},
        "actuator_controls_0": {"control": [(0, 0.03 * scale, 0)]},
        "battery_status": {"scale": scale, "connected": 1.0},
    }
    gains = {f"MC_{axis}RATE_P": 0.15 for axis in ("ROLL", "PITCH", "YAW")} | (parameters or {"MC_FTSESO_EN": 1})
    logged = {name: (time_s, fields) for name, fields in topics.items() if name not in without}
    (tmp_path / "a.ulg").write_bytes(ulog_bytes(logged, gains))
    return (
        analyze_log(tmp_path / "a.ulg", window=(5, 35), vehicle=vehicle)
        .run.flights[0]
        .measurements["torque_estimate_mean"]
    )


def test_the_batterys_scale_is_taken_out_of_the_torque(tmp_path):
    on = {"MC_FTSESO_EN": 1, "MC_BAT_SCALE_EN": 1}
    assert analysed(tmp_path, scale=1.2, **on).value == pytest.approx(0.02, rel=1e-4)
    assert "battery_status" in analysed(tmp_path, without=["battery_status"], **on).note


def test_a_log_without_the_rate_loop_points_to_the_cards_list_of_topics(tmp_path):
    note = analysed(tmp_path, without=["rate_ctrl_status"]).note
    assert ("lacks rate_ctrl_status." in note, "logger_topics.txt" in note) == (True, True)


@pytest.mark.parametrize(("curve", "model"), [(1.0, 0.0), (0.5, 0.0), (0.0, 0.0), (0.5, 0.5)])
def test_a_logs_torque_follows_the_thrust_curve_at_the_hover_command(tmp_path, curve, model):
    vehicle = Bench().changed({"vehicle.thrust_curve": curve}).vehicle
    command = max(np.roots([curve, 1 - curve, -vehicle.mass_kg * GRAVITY_M_S2 / 4 / vehicle.max_thrust_n]))
    slope = (1 - curve + 2 * curve * command) / (1 - model + 2 * model * command)
    found = analysed(tmp_path, vehicle=vehicle, MC_FTSESO_EN=1, THR_MDL_FAC=model)
    assert found.value == pytest.approx(0.02 * 2 * vehicle.arm_m * vehicle.max_thrust_n * slope, rel=1e-3)


@pytest.mark.parametrize(
    ("switches", "name"),
    [
        (("MPC_FTSESO_EN", "MC_FTSESO_EN"), "FFTS-ESO"),
        (("MPC_ES_ESO", "MC_ES_ESO"), "ES-ADRC"),
        (("MPC_FFTS_ESO", "MC_FFTS_ESO"), "FFTS-ADRC"),
        ((), "stock"),
    ],
)
def test_a_build_is_known_by_its_parameters(tmp_path, switches, name):
    parameters = dict.fromkeys(("MPC_XY_P", *switches), 1)
    assert (profile_name(parameters), Bench().observer.switches_of(parameters)) == (name, switches)
    assert ("no PID sum" in (analysed(tmp_path, **parameters).note or "")) == ("ADRC" in name)
