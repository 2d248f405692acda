"""Parameters from what is not a plain table."""

import struct

import pytest

from hil.errors import InputError
from hil.px4.parameter_file import load_parameter_file
from hil.run.settings import make_settings

VALUES = {"MC_ROLLRATE_P": 0.165, "MPC_FTSESO_EN": 1}


def saved(tmp_path, content):
    (tmp_path / "tuning").write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / "tuning"


def message(kind, body):
    return struct.pack("<Hc", len(body), kind) + body


def parameter(key, layout, value):
    return message(b"P", bytes([len(key)]) + key + struct.pack(layout, value))


DEFINITIONS = (
    b"ULog\x01\x12\x35\x01"
    + bytes(8)
    + message(b"F", b"a:uint64_t timestamp;")
    + parameter(b"float MC_ROLLRATE_P", "<f", 0.15)
    + parameter(b"int32_t MPC_FTSESO_EN", "<i", 1)
)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (
            "#!/bin/sh\n. ${R}etc/init.d/rc.mc_defaults\nparam set MPC_FTSESO_EN 1\n"
            "param set-default MPC_FTSESO_EN 0\nparam set-default MC_ROLLRATE_P 0.165  # as flown\n",
            "rc.mc_defaults",
        ),
        ("if [ $AUTOCNF = yes ]\nthen\n\tparam set MC_ROLLRATE_P 0.165\nfi\nparam set MPC_FTSESO_EN 1", ""),
        (
            "nsh> \x1b[Kparam show M*\nSymbols: x = used, + = saved, * = unsaved\n"
            "x + MC_ROLLRATE_P [412,655] : 0.1650\n"
            "    MPC_FTSESO_EN [-1,731] : 1\n\n 640/1480 parameters used.\n",
            "",
        ),
        ("1\t1\tMC_ROLLRATE_P\t0.165\t9\n1\t1\tMPC_FTSESO_EN\t1\t6\n1\t154\tSYS_AUTOSTART\t0\t6", "component 154"),
        ("MC_ROLLRATE_P,0.15,0.165\nTIMESTAMP,0,9000\nMPC_FTSESO_EN,1", "last of several values for: MC_ROLLRATE_P"),
        (",name,value,default\n0,MC_ROLLRATE_P,0.165,0.15\n1,MPC_FTSESO_EN,1,0", ""),
        (
            DEFINITIONS + message(b"A", b"\0\0\0a") + parameter(b"float MC_ROLLRATE_P", "<f", 0.165),
            "changed during the log: MC_ROLLRATE_P",
        ),
    ],
)
def test_each_source_gives_the_values_and_says_what_it_left_out(tmp_path, content, note):
    settings = make_settings(params=saved(tmp_path, content))
    assert settings.from_file == VALUES
    assert [note in said for said in settings.file_notes] == [True] * bool(note)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("mpc_ftseso_en=off\nMC_ROLLRATE_P=0.165", "line 1"),
        ("param set MC_YAW_P 2\nparam set MC_ROLL_P $GAIN", "line 2"),
        ("param set MC_YAW_P 2\nparam reset MC_YAW_P", "line 2"),
        ("param set MC_YAW_P 2\nMC_ROLL_P 6", "line 2"),
        ("if ver hwcmp PX4_FMU_V5\nthen\nparam set MC_YAW_P 2\nfi", "depends on a condition"),
        ("x   MC_YAW_P [1,2] : 2.0000\nx   MC_ROLL_P [1,", "line 2"),
        ("MC_YAW_P,2.5,9\nMC_ROLL_P,6.5,9", "line 1"),
        ("MC_YAW_P,2.5,2.8\nMC_ROLL_P,6.5,6.0", "line 1"),
        ("1,100,A_B,1,6\n1,154,A_B,1,6", "not the autopilot's"),
        (DEFINITIONS[:-3], "cut off"),
    ],
)
def test_what_cannot_be_known_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        load_parameter_file(saved(tmp_path, content))
