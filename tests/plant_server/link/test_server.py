"""What the plant puts on the wire, as pymavlink's own parser reads it."""

import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from plant_server import faults
from plant_server.config import Mocap, PlantConfig, Sensors, Vehicle
from plant_server.link import wire
from plant_server.link.orders import AllowLanding, Quiet, Send, Setup
from plant_server.link.server import ACTUATORS, Server
from plant_server.rotation import GRAVITY_M_S2
from plant_server.truth import Truth

BALANCED = {"thrust_fluctuation": 0, "centre_of_mass_m": (0, 0), "yaw_imbalance": 0, "ground_effect": 0}
STEADY = PlantConfig(vehicle=Vehicle(**BALANCED))


def make(config=STEADY, start=(1.5, 0.0, 0.0), seed=1):
    return Server(Setup(config, start, seed), wait_for_hitl=False)


def listen(server, duration_s, step_s=0.004):
    data = b"".join(server.advance(step_s) for _ in range(round(duration_s / step_s)))
    messages = mavlink.MAVLink(None).parse_buffer(data) or []
    return [[m for m in messages if m.get_type() == kind] for kind in ("HIL_SENSOR", "VISION_POSITION_ESTIMATE")]


def column(messages, name):
    return np.array([getattr(message, name) for message in messages])


def actuate(server, motors, mode=128):
    message = mavlink.MAVLink_hil_actuator_controls_message(1, [*motors, *[0.0] * 12], mode, 0)
    server.receive([(ACTUATORS, wire.Sender(1, 1).frame(*wire.encode(message)))])


def hovering(config=STEADY):
    server = make(config, (1.5, 0.0, -1.5))
    vehicle = server.world.vehicle
    vehicle.rotor_speeds = (vehicle.hover_speed,) * 4
    actuate(server, vehicle.rotor_speeds)
    return server


def test_sensors_at_rest():
    sensors, poses = listen(
        make(PlantConfig(sensors=Sensors(accel_bias_m_s2=0.005), mocap=Mocap(latency_jitter_s=0))), 10
    )
    slow = [message for message in sensors if message.fields_updated & 0x1A00]
    assert (len(sensors), len(slow), len(poses)) == pytest.approx((2500, 500, 1000), abs=4)
    assert column(sensors, "zacc").mean() == pytest.approx(-GRAVITY_M_S2, abs=0.03)
    assert column(sensors, "xacc").std() == pytest.approx(Sensors().accel_noise_m_s2, rel=0.06)
    assert column(sensors, "ygyro").std() == pytest.approx(Sensors().gyro_noise_rad_s, rel=0.06)
    assert column(slow, "abs_pressure").mean() == pytest.approx(1013.25, abs=0.5)
    assert column(slow, "zmag").mean() == pytest.approx(0.49, abs=0.02)
    assert (column(poses, "x").mean(), column(poses, "x").std()) == pytest.approx((1.5, 0.0003), abs=4e-5)


def test_a_seed_fixes_every_byte_and_each_seed_has_its_own_bias():
    def stream(seed):
        server = make(PlantConfig(), seed=seed)
        return b"".join(server.advance(0.004) for _ in range(50))

    assert stream(1) == stream(1) != stream(2)
    config = PlantConfig(sensors=Sensors(accel_bias_m_s2=0.5))
    means = [column(listen(make(config, seed=seed), 0.1)[0], "xacc").mean() for seed in range(60)]
    assert np.std(means) == pytest.approx(0.5, rel=0.25)


def test_vibration_integrates_to_nothing():
    shaken = column(
        listen(hovering(STEADY.model_copy(update={"sensors": Sensors(accel_vibration_m_s2=3)})), 8)[0], "xacc"
    )
    assert shaken.std() == pytest.approx(3, rel=0.06)
    assert np.abs(np.cumsum(shaken - shaken.mean()) * 0.004).max() < 0.08  # as white noise it would reach 0.5 m/s


@pytest.mark.parametrize("extra_s", [0, 0.1])
def test_motion_capture_is_late(extra_s):
    server = hovering(
        PlantConfig(
            vehicle=Vehicle(**BALANCED, rotor_drag_per_s=0, body_drag_area_m2=0, flapping_n_m_s_m=0),
            mocap=Mocap(latency_s=0.04),
        )
    )
    server.world.vehicle.velocity_ned_m_s = (1.0, 0.0, 0.0)
    server.obey(faults.MocapLatency(extra_s))
    poses = listen(server, 2)[1]
    assert np.mean(1.5 + column(poses, "usec") / 1e6 - column(poses, "x")) == pytest.approx(0.042 + extra_s, abs=0.003)


def test_after_a_stall_the_world_moves_on_and_one_sample_goes_out():
    server = make(start=(1.5, 0.0, -3.0))
    listen(server, 0.04)
    kinds = [kind for kind, _ in wire.Splitter().feed(server.advance(0.3))]
    assert sorted(kinds) == [mavlink.MAVLINK_MSG_ID_VISION_POSITION_ESTIMATE, mavlink.MAVLINK_MSG_ID_HIL_SENSOR]
    assert server.world.vehicle.velocity_ned_m_s[2] == pytest.approx(0.34 * GRAVITY_M_S2, rel=0.01)
    assert Truth.from_rows(server.rows.tobytes()).sensor_gap_s.max() == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("motors", "mode", "speeds"), [([0.5, -0.1, math.nan, 7.0], 128, [0.5, 0, 0, 1]), ([0.9] * 4, 0, [0] * 4)]
)
def test_outputs_are_clamped_and_gated_on_arming(motors, mode, speeds):
    server = make()
    actuate(server, motors, mode)
    listen(server, 0.4)
    assert server.world.vehicle.rotor_speeds == pytest.approx(speeds, abs=1e-4)


@pytest.mark.parametrize(
    ("velocity", "landing", "crash"),
    [
        ((-3, 0, 0), False, "touched the fan array"),
        ((0, 3, 0), False, "left the test volume"),
        ((0, 0, -3), False, "left the test volume"),
        ((0, 0, 1), False, "hit the floor"),
        ((0, 0, 1), True, None),
        ((0, 0, 4), True, "hit the floor"),
    ],
)
def test_contact_ends_the_flight_with_its_reason(velocity, landing, crash):
    server = hovering(PlantConfig(vehicle=Vehicle(**BALANCED, inflow_damping_per_s=0, flapping_n_m_s_m=0)))
    server.world.vehicle.velocity_ned_m_s = velocity
    if landing:
        server.obey(AllowLanding())
    listen(server, 3)
    assert server.status().crash == crash


def test_motion_capture_faults_start_and_end_on_time():
    server = make()
    server.obey(faults.MocapDropout(after_s=1, duration_s=0.5))
    server.obey(faults.MocapFreeze(after_s=2, duration_s=0.5))
    server.obey(faults.MocapJump((0.0, 0.2, 0.0), after_s=3))
    poses = listen(server, 4)[1]
    time_s, east = column(poses, "usec") / 1e6, column(poses, "y")
    assert np.diff(time_s).max() == pytest.approx(0.51, abs=0.02)
    assert np.ptp(east[(time_s > 2.05) & (time_s < 2.5)]) == 0 < np.ptp(east[(time_s > 2.55) & (time_s < 3)])
    assert east[time_s > 3.05].mean() == pytest.approx(0.2, abs=1e-3)


def test_imu_and_link_faults():
    def sensors(fault):
        server = make()
        server.obey(fault)
        return listen(server, 4)[0]

    assert column(sensors(faults.ImuBias(gyro_frd_rad_s=(0, 0.1, 0))), "ygyro").mean() == pytest.approx(0.1, abs=0.005)
    assert column(sensors(faults.ImuNoise(accel_m_s2=1)), "yacc").std() == pytest.approx(1, rel=0.1)
    assert set(column(sensors(faults.ImuClipping(accel_m_s2=5)), "zacc")) == {-5}
    assert len(sensors(faults.LinkLoss(0.3))) == pytest.approx(700, abs=50)


def test_a_payload_and_a_weak_motor():
    laden, weak = hovering(), hovering()
    laden.obey(faults.Payload(0.5))
    weak.obey(faults.WeakMotor(motor=1, share=0.8))
    for server in (laden, weak):
        server.advance(0.004)
    assert laden.world.vehicle.specific_force_frd_m_s2[2] == pytest.approx(-GRAVITY_M_S2 * 1.5 / 2.0)
    lost_n, offset_m = 0.2 * 1.5 * GRAVITY_M_S2 / 4, 0.25 * math.sqrt(0.5)
    assert weak.world.vehicle.disturbance_torque_frd_n_m == pytest.approx(
        lost_n * np.array([offset_m, -offset_m, -0.014])
    )


@pytest.mark.parametrize(
    "make_fault",
    [
        lambda: faults.WeakMotor(0, 0.5),
        lambda: faults.WeakMotor(1.5, 0.5),
        lambda: faults.LinkLoss(2),
        lambda: faults.Payload(math.nan),
        lambda: faults.MocapJump((1, 2)),
        lambda: faults.Push((1, 2)),
        lambda: faults.MocapAxes("nsd"),
    ],
)
def test_impossible_faults_are_refused(make_fault):
    with pytest.raises(ValueError, match=r"must be|takes|one letter each"):
        make_fault()


@pytest.mark.parametrize(
    ("rate_hz", "noise", "floor"), [(250, 0.2, 0), (800, 0.2, 0), (250, 0.05, 0.2), (800, 0.1, 0.2)]
)
def test_the_imu_has_the_stated_floor_and_peaks_at_any_rate(rate_hz, noise, floor):
    config = Sensors(
        imu_rate_hz=rate_hz,
        accel_noise_m_s2=noise,
        accel_floor_m_s2=floor,
        accel_vibration_m_s2=(1.0, 2.0),
        accel_bias_m_s2=0,
    )
    world = hovering(STEADY.model_copy(update={"sensors": config})).world
    world.vehicle.rotor_speeds = tuple(world.vehicle.hover_speed * share for share in (0.97, 0.99, 1.01, 1.03))
    samples = np.array([world.imu.read(world.vehicle, [])[:3] for _ in range(40 * rate_hz)])
    density = 2 * np.abs(np.fft.rfft(samples - samples.mean(axis=0), axis=0)) ** 2 / len(samples) / rate_hz
    hz = np.fft.rfftfreq(len(samples), 1 / rate_hz)
    assert np.sqrt(125 * density[(hz > 5) & (hz < 20)].mean()) == pytest.approx(0.2, rel=0.06)
    assert np.sqrt(125 * density[(hz > 0) & (hz < 1)].mean()) == pytest.approx(noise, rel=0.2)
    in_4_ms = np.sinc(85 * 0.004) / np.sinc(85 / rate_hz)
    peaks = np.sqrt(density[(hz > 80) & (hz < 90)].sum(axis=0) / 40) * in_4_ms
    assert peaks == pytest.approx([1, 1, 2], rel=0.05)


def test_a_push_acts_for_as_long_as_asked_and_is_in_the_truth():
    server = hovering()
    server.obey(faults.Push((0.0, 1.5, 0.0), (0.0, 0.0, 0.006), after_s=0.1, duration_s=0.1))
    listen(server, 0.4)
    vehicle, truth = server.world.vehicle, Truth.from_rows(server.rows.tobytes())
    assert (vehicle.velocity_ned_m_s[1], vehicle.rate_frd_rad_s[2]) == pytest.approx(
        (0.1, 0.0006 / Vehicle().inertia_kg_m2[2]), rel=0.08
    )
    assert truth.force_ned_n[[2, 8, 15], 1] == pytest.approx([0, 1.5, 0], abs=0.03)


def test_mixed_axes_a_flipped_heading_and_slow_poses():
    server = make(STEADY.model_copy(update={"mocap": Mocap(rate_hz=2)}), (1.5, 0.5, 0.0))
    server.obey(faults.MocapAxes("wnd"))
    server.obey(faults.MocapYawJump())
    poses = listen(server, 2)[1]
    assert [(pose.x, pose.y, abs(pose.yaw)) for pose in poses] == [pytest.approx((-0.5, 1.5, math.pi), abs=0.01)] * 4


def test_a_stall_that_ends_in_a_crash_is_in_the_truth():
    server = hovering()
    listen(server, 0.2)
    actuate(server, [0.3] * 4)
    server.advance(1.5)
    listen(server, 0.2)
    truth = Truth.from_rows(server.rows.tobytes())
    assert (server.world.crash, truth.sensor_gap_s[-1]) == ("hit the floor", pytest.approx(1.5))


def test_sensors_away_from_the_centre_feel_its_turning():
    def heard(at):
        server = Server(Setup(STEADY, (1.5, 0.0, -3.0), 1, marker_frd_m=at, imu_frd_m=at), wait_for_hitl=False)
        server.world.vehicle.rate_frd_rad_s = (0.0, 0.0, 2.0)
        server.obey(faults.Push(torque_frd_n_m=(0, 0, 0.03)))  # 1 rad/s²
        sensors, poses = listen(server, 0.1)
        return np.array([sensors[0].xacc, sensors[0].yacc, poses[0].x, poses[0].y])

    assert heard((0.1, 0, 0)) - heard((0, 0, 0)) == pytest.approx([-0.4, 0.1, 0.1, 0], abs=0.003)


def test_a_quieted_message_stops_and_starts_again_at_once():
    server, sent = make(), []
    for order in (Send(0, b"x", 1.0), Send(0, b"y", 1.0), Quiet(0), Send(0, b"z", 1.0), Quiet(0), Quiet(0)):
        server.obey(order)
        sent.append(server.outgoing()[10:11])
    server.advance(2)
    assert (sent, server.outgoing()) == ([b"x", b"", b"", b"z", b"", b""], b"")
