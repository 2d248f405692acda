"""What flies of an owner's parameters, and what is refused by its name."""

from contextlib import closing

import pytest
from boards import BRIEF, Board

from hil.bench.description import Bench
from hil.errors import BenchError, InputError
from hil.px4.configuration import FOR_A_BOARD, FOR_A_COMPUTER, Wishes
from hil.px4.estimator import SET_UP
from hil.px4.versions import RELEASES
from hil.reference.defaults import DEFAULTS
from hil.targets.prepared import PreparedTarget

V1_13 = DEFAULTS | {
    **{"EKF2_PREDICT_US": 10000, "EKF2_AVEL_DELAY": 5.0, "EKF2_GPS_DELAY": 110.0, "EKF2_MAG_TYPE": 0},
    **{"SENS_MAG_RATE": 15.0, "EKF2_EV_POS_X": 0.0, "MOT_ORDERING": 0, "THR_MDL_FAC": 0.0},
    **{"IMU_GYRO_RATEMAX": 800, "COM_CPU_MAX": -1.0, "COM_ARM_MIS_REQ": 0, "COM_ARM_SDCARD": 2},
}
V1_15 = V1_13 | {"EKF2_EV_CTRL": 15, "EKF2_HGT_REF": 1, "EKF2_GPS_CTRL": 7, "EKF2_RNG_CTRL": 1, "EKF2_OF_CTRL": 1}
MOCAP = {"EKF2_AID_MASK": 24, "EKF2_HGT_MODE": 3, "EKF2_EV_DELAY": 30.0}
RACER = {"MPC_THR_HOVER": 0.2, "THR_MDL_FAC": 0.7}


def resolve(owner=None, file=None, options=None, *, release=13, needed=FOR_A_BOARD, **bench):
    bench = Bench().changed({key.replace("__", "."): value for key, value in bench.items()})
    wishes = Wishes(bench, RELEASES[1, release], needed, file or {}, options or {})
    return wishes.resolve((V1_13 if release == 13 else V1_15) | (owner or {}))


def overridden(configuration):
    return {override.name: override.owner for override in configuration.overrides}


@pytest.mark.parametrize(
    ("release", "owner"), [(13, MOCAP), (13, MOCAP | {"EKF2_AID_MASK": 28}), (15, {"EKF2_HGT_REF": 3})]
)
def test_an_estimator_on_motion_capture_flies_as_it_is_with_its_delay(release, owner):
    configuration = resolve(owner, release=release)
    assert not SET_UP & configuration.values.keys()
    assert ("mocap.latency_s" in " ".join(configuration.warnings)) == (release == 15)  # 175 ms against 25


@pytest.mark.parametrize("change", [{"EKF2_AID_MASK": mask} for mask in (1, 8, 16, 25, 280)] + [{"EKF2_HGT_MODE": 0}])
def test_any_other_estimator_gets_ours_and_what_we_name_is_enough(change):
    configuration = resolve(MOCAP | change)
    assert change.items() <= overridden(configuration).items()
    loaded = MOCAP | change | {o.name: o.bench for o in configuration.overrides if o.name in SET_UP}
    assert not SET_UP & overridden(resolve(loaded)).keys()


def test_a_file_cannot_hide_that_the_board_is_not_set_up():
    assert overridden(resolve(file={"EKF2_AID_MASK": 24}))["EKF2_AID_MASK"] == 1
    assert {o.name for o in resolve(file=MOCAP).tuning} == MOCAP.keys()


def test_a_wired_systems_latency_flies_on_longer_buffers():
    values = resolve(mocap__latency_s=0.005).values
    assert (values["EKF2_EV_DELAY"], values["EKF2_AVEL_DELAY"]) == (5, 20)
    assert "EKF2_AVEL_DELAY" not in resolve(mocap__latency_s=0.011).values


@pytest.mark.parametrize(
    ("owner", "fatal"),
    [
        ({"EKF2_EV_DELAY": 10.0}, True),
        ({"EKF2_EV_DELAY": 15.0, "EKF2_PREDICT_US": 20000}, True),
        ({"EKF2_EV_DELAY": 10.5}, False),
        ({"EKF2_EV_DELAY": 0.0, "EKF2_PREDICT_US": 8000}, False),
        ({"EKF2_EV_DELAY": 0.0, "EKF2_AVEL_DELAY": 20.0}, False),
        ({"EKF2_EV_DELAY": 0.0, "EKF2_MAG_TYPE": 0}, False),
    ],
)
def test_a_delay_is_refused_only_if_no_sensor_is_over_one_filter_step_late(owner, fatal):
    owner = MOCAP | {"EKF2_MAG_TYPE": 5} | owner
    if fatal:
        with pytest.raises(InputError, match=r"Set EKF2_EV_DELAY to \d1 or more"):
            resolve(owner)
    else:
        assert "EKF2_EV_DELAY" not in resolve(owner).values


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({"options": {"EKF2_EV_DELAY": 0}}, InputError, "EKF2_EV_DELAY is 0"),
        ({"file": {"COM_OF_LOSS_T": 0.0}}, InputError, "COM_OF_LOSS_T is 0"),
        ({"owner": {"COM_OF_LOSS_T": 0.05}}, InputError, "COM_OF_LOSS_T is 0.05"),
        ({"options": {"IMU_GYRO_RATEMAX": 0}}, InputError, "IMU_GYRO_RATEMAX"),
        ({"file": RACER}, BenchError, "MPC_THR_HOVER 0.2 .* 0.36.* 0.58.*hil fit"),
        ({"owner": {"MPC_THR_HOVER": 0.85}}, BenchError, "MPC_THR_HOVER"),
        ({"file": {"SYS_AUTOSTART": 6001, "MAV_TYPE": 13}}, BenchError, "MAV_TYPE 13, SYS_AUTOSTART 6001.*hil fit"),
        ({"file": {"CA_ROTOR_COUNT": 8}}, BenchError, "CA_ROTOR_COUNT 8"),
    ],
)
def test_a_setting_that_cannot_fly_is_refused_by_name(given, error, words):
    with pytest.raises(error, match=words):
        resolve(**given)


def test_a_tuning_flies_on_a_vehicle_that_suits_it_or_when_the_bench_file_insists():
    assert resolve(file=RACER, vehicle__max_thrust_n=25.0).values["MPC_THR_HOVER"] == 0.2
    assert resolve(file={"SYS_AUTOSTART": 10016, "MAV_TYPE": 2, "CA_ROTOR_COUNT": 0}).tuning == []
    assert "another vehicle" in resolve(file=RACER, flight__check_vehicle=False).warnings[0]


def test_what_px4_would_reset_and_a_boards_load_limit_are_left_out():
    file = {"IMU_GYRO_RATEMAX": 0, "COM_CPU_MAX": 90.0}
    configuration = resolve(file=file, needed=FOR_A_COMPUTER)
    assert (configuration.tuning, configuration.values["COM_CPU_MAX"]) == ([], -1)
    assert all(name in " ".join(configuration.warnings) for name in file)
    assert resolve(file=file).values["COM_CPU_MAX"] == 90


def test_the_motor_order_and_real_sensors_are_overridden_and_listed():
    owner = {"MOT_ORDERING": 1, "EKF2_RNG_CTRL": 1, "EKF2_OF_CTRL": 1, "SYS_HAS_NUM_DIST": 1, "COM_ARM_MIS_REQ": 1}
    configuration = resolve(owner, release=15)
    assert [configuration.values[name] for name in owner] == [0] * 5
    assert owner.items() <= overridden(configuration).items()


def test_an_arming_check_that_is_set_aside_is_no_tuning():
    configuration = resolve({"SYS_HAS_NUM_DIST": 1}, options={"SYS_HAS_NUM_DIST": 0, "COM_ARM_SDCARD": 0}, release=15)
    assert configuration.tuning == []
    assert overridden(configuration).items() >= {"SYS_HAS_NUM_DIST": 1, "COM_ARM_SDCARD": 2}.items()


@pytest.mark.parametrize(
    ("owner", "words"),
    [
        ({"SYS_HAS_MAG": 0, "EKF2_MAG_TYPE": 0}, "Set EKF2_MAG_TYPE to 5"),
        ({"SYS_HAS_BARO": 0}, "SYS_HAS_BARO is 0"),
        ({"SYS_MC_EST_GROUP": 1}, "SYS_MC_EST_GROUP is 1"),
    ],
)
def test_a_set_up_with_which_ekf2_never_starts_is_refused_by_name(owner, words):
    with pytest.raises(InputError, match=words):
        resolve(MOCAP | owner)


def test_later_releases_start_without_the_compass_or_the_barometer():
    assert not SET_UP & resolve({"EKF2_HGT_REF": 3, "SYS_HAS_MAG": 0, "SYS_HAS_BARO": 0}, release=15).values.keys()


def test_the_plant_mounts_its_sensors_where_the_owner_says_they_are():
    arms = {"EKF2_EV_POS_Z": -0.08, "EKF2_IMU_POS_X": 0.03}
    assert not arms.keys() & resolve(MOCAP | arms).values.keys()
    with pytest.raises(InputError, match="EKF2_EV_POS_Z is -80 m"):
        resolve(MOCAP | {"EKF2_EV_POS_Z": -80.0})
    board, setups = Board(bootloader_s=0.1, start_up_s=0.1, log_scan_s=0.1), []
    board.storage.parameters |= arms
    board.power_cycle()
    board.open = lambda port, setup: setups.append(setup) or Board.open(board, port, setup)
    with closing(PreparedTarget(board.target(), BRIEF, from_options={"EKF2_EV_POS_Z": -0.1})) as prepared:
        prepared.start(seed=1)
        assert (setups[-1].marker_frd_m, setups[-1].imu_frd_m) == ((0, 0, -0.1), (0.03, 0, 0))
        board.parked = True
