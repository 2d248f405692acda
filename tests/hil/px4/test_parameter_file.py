import json
import os
import random
from pathlib import Path

import pytest
from click.testing import CliRunner

from hil.bench.description import Bench
from hil.cli.params import command as params
from hil.errors import InputError
from hil.px4.configuration import FOR_A_BOARD, Wishes
from hil.px4.parameter_file import parse_assignment, read_parameter_file, refuse_other_autopilot
from hil.px4.vehicle import GEOMETRY, wrong_airframe
from hil.px4.versions import RELEASES
from hil.reference.defaults import DEFAULTS

VALUES = {"MC_ROLLRATE_P": 0.14, "LND_FLIGHT_T_LO": -5000000}
LISTING = "".join(f"A_{count},0.5\n" for count in range(100))


def saved(tmp_path, text, name="a.params", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


def resolve(from_file=None, from_options=None):
    return Wishes(Bench(), RELEASES[1, 13], FOR_A_BOARD, from_file or {}, from_options or {}).resolve(DEFAULTS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "# Onboard parameters\n1\t1\tMC_ROLLRATE_P\t0.140000000596046448\t9\n11\t1\tLND_FLIGHT_T_LO\t-5000000\t6",
        "1;1;MC_ROLLRATE_P;0,14;9\r\n1;1;LND_FLIGHT_T_LO;-5,00E+06;6\r\n;;;;\r\n",
        "1   1   MC_ROLLRATE_P   0,14   9\n1 1 LND_FLIGHT_T_LO -5000000 6\n",
        "Value,Name\n0.14,MC_ROLLRATE_P\n-5000000,LND_FLIGHT_T_LO",
        "MC_ROLLRATE_P, 0.14\nLND_FLIGHT_T_LO, -5000000",
        'Name,Value\n"mc_rollrate_p","0,14"\n"lnd_flight_t_lo","-5000000"\n',
        "MC_ROLLRATE_P     0.140000 # roll\nLND_FLIGHT_T_LO   -5000000\n",
        "MC_ROLLRATE_P     0,14\nLND_FLIGHT_T_LO = -5000000\n",
    ],
)
def test_every_form_reads_alike(tmp_path, text, encoding):
    assert read_parameter_file(saved(tmp_path, text, encoding=encoding)) == VALUES


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("MC_ROLL_P,six\nMC_YAW_P,1", "line 1"),
        ("MC_YAW_P,1\nMC_ROLL_P,nan", "line 2"),
        ("MC_YAW_P,1\nMC_ROLL_P,6,5", "line 2"),
        ("MC_YAW_P,1\nMC_YAW_P,2", "Delete one"),
        ("SYS_AUTOSTART;4,014", "decimals or thousands"),
        ("MC_ROLLRATE_P,0,15\nMC_ROLLRATE_I,0.2\nMPC_FTSESO_EN,1", "line 1: 0,15 may be one number"),
        ("MC_ROLLRATE_I,0.2\nSER_TEL1_BAUD,1,500,000", "line 2: 1,500,000 may be one number"),
        (LISTING + "MC_ROLL_P,6,5", "line 101: 6,5 may be one number"),
        ("MC_ROLLRATE_P;0,15\nMC_ROLLRATE_I;0,2\nIMU_GYRO_RATEMAX;2.000", "line 3: the point in 2.000 may"),
        ("IMU_GYRO_RATEMAX;2.000", "Write 2000 for thousands, or 2.0000 for decimals"),
        ("MC_ROLLRATE_P 0,15\nIMU_GYRO_RATEMAX 2.000", "line 2: the point"),
        ("1\t1\tIMU_GYRO_RATEMAX\t2.000\t6", "line 1: the point"),
        ("1\t1\tIMU_GYRO_RATEMAX\t2,000\t6", "line 1: the comma"),
        ("Name,Value\nroll gain,0.15\nMC_YAW_P,1", "line 2"),
        ("<b>MC_ROLL_P</b>&nbsp;,6.5\nMC_YAW_P,1", "line 1"),
        ("*MC_ROLL_P=6.5\nMC_YAW_P,1", "line 1"),
        ("# nothing\n", "holds no parameters"),
        ("ULog\0\0\1", "not text"),
    ],
)
def test_a_line_that_cannot_be_read_is_never_skipped(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_parameter_file(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("X_Y,2.125", 2.125),
        ("A_B;0.15\nX_Y;2.125", 2.125),
        ("A_B;0,15\nX_Y;2.1250", 2.125),
        ("A_B,0.5\nX_Y,0,15\ntimestamp,0,9000", 15),
        (LISTING + "X_Y,41,42", 42),
    ],
)
def test_a_mark_that_the_rest_of_the_file_explains_is_read(tmp_path, text, value):
    assert read_parameter_file(saved(tmp_path, text))["X_Y"] == value


def test_garbage_gives_parameters_or_an_error_of_ours(tmp_path):
    rng, outcomes = random.Random(1), set()
    pieces = [
        "MC_YAW_P",
        "1",
        "9",
        "6",
        "1e999",
        "²",
        "٣",
        "-",
        ",",
        ";",
        "\t",
        " ",
        '"',
        "\n",
        "\nA_B,2\n",
        "=",
        "9" * 5000,
        "\x85",
    ]
    for _ in range(1000):
        try:
            outcomes.add(type(read_parameter_file(saved(tmp_path, "".join(rng.choices(pieces, k=rng.randint(1, 9)))))))
        except InputError as error:
            outcomes.add(type(error))
    assert outcomes == {dict, InputError}


def test_hil_params_lists_and_compares(tmp_path):
    first = saved(tmp_path, "1\t1\tMC_ROLL_P\t0.140000000596\t9\n1\t1\tA_B\t1\t6\n1\t1\tGONE_X\t2\t6")
    second = saved(tmp_path, "MC_ROLL_P,0.14\nA_B,3", "b.csv")
    assert json.loads(CliRunner().invoke(params, [str(second), "--json"]).output) == {
        "parameters": {"MC_ROLL_P": 0.14, "A_B": 3}
    }
    differences = json.loads(CliRunner().invoke(params, [str(first), str(second), "--json"]).output)["differences"]
    assert differences == {"A_B": {"file": 1, "other": 3}, "GONE_X": {"file": 2, "other": None}}


@pytest.mark.samples
@pytest.mark.parametrize(
    ("name", "count", "spot"),
    [
        ("qgc_full_v1.15.params", 1119, {"SYS_AUTOSTART": 4015, "MC_ROLLRATE_P": 0.14}),
        ("qgc_partial_v1.13.params", 31, {"EKF2_AID_MASK": 129, "MC_ROLLRATE_P": 0.18}),
        ("name_comma_value.csv", 8, {"NAV_RCL_ACT": 3, "MIS_YAW_ERR": 12.0}),
        ("name_space_value.parm", 1296, {"ACRO_TRAINER": 2, "ACRO_RP_P": 4.5}),
    ],
)
def test_public_samples(name, count, spot):
    path = Path(os.environ["HIL_SAMPLES"], "params", name)
    values = read_parameter_file(path)
    assert (len(values), {key: values[key] for key in spot}) == (count, spot)
    if name.endswith(".parm"):
        with pytest.raises(InputError, match="for ArduPilot"):
            refuse_other_autopilot(values, path)
    else:
        refuse_other_autopilot(values, path)


def test_a_file_brings_tuning_and_nothing_else():
    risky = {
        "CAL_ACC0_XOFF": 1,
        "SYS_HITL": 0,
        "SYS_AUTOSTART": 4001,
        "EKF2_AID_MASK": 129,
        "COM_FLIGHT_UUID": 7,
        "FW_X": 1,
    }
    configuration = resolve({"MC_ROLL_P": 7} | risky)
    assert configuration.values == resolve().values | {"MC_ROLL_P": 7.0}
    assert all(name in " ".join(configuration.warnings) for name in risky)
    assert {o.name: (o.owner, o.bench) for o in configuration.overrides}["EKF2_AID_MASK"] == (129, 24)


def test_observers_fly_as_configured_and_are_off_for_a_baseline():
    configuration = resolve(from_options={"MC_FTSESO_EN": 0})
    for baseline, switches in ((False, [1, 0]), (True, [0, 0])):
        assert [configuration.for_flight(baseline=baseline)[f"{loop}_FTSESO_EN"] for loop in ("MPC", "MC")] == switches


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("SYS_HITL=0", "refused"),
        ("CAL_ACC0_XOFF=1", "refused"),
        ("MC_ROL_P=1", "nearest is MC_ROLL_P"),
        ("MC_FTSESO_EN=0.5", "whole"),
        ("MC_ROLL_P", "write"),
    ],
)
def test_a_bad_set_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        resolve(from_options=dict([parse_assignment(text)]))


def test_only_a_standard_quad_x_is_flown():
    geometry = {"CA_ROTOR_COUNT": 4, **dict(zip(GEOMETRY, [1, 1, 1, -1, -1, 1, 1, -1, -1, -1, 1, -1], strict=True))}
    assert wrong_airframe(geometry) is None
    for wrong in (
        geometry | {"CA_ROTOR0_KM": -1},
        geometry | {"CA_ROTOR_COUNT": 6},
        {"SYS_AUTOSTART": 6001},
        {"SYS_AUTOSTART": 4041},
    ):
        assert "not a quadrotor X" in wrong_airframe(wrong)
