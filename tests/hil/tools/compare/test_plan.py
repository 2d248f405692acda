import pytest

from hil.errors import InputError
from hil.tools.compare.plan import make_plan


@pytest.fixture
def files(tmp_path):
    def write(*names):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text("MPC_XY_P,1.5\n")
        return [str(tmp_path / name) for name in names]

    return write


def test_the_variants_are_all_combinations_and_are_named_by_what_differs(files):
    plan = make_plan(
        params=["none", *files("a.params")], vary=["mpc_z_p = 1, 2.5", "MC_YAW_P=3"], assignments=["A_B=1"]
    )
    assert [recipe.name for recipe in plan.recipes] == [
        f"{file} MPC_Z_P={value}" for file in ("none", "a.params") for value in (1, 2.5)
    ]
    assert [recipe.from_file for recipe in plan.recipes[1:3]] == [{}, {"MPC_XY_P": 1.5}]
    assert plan.recipes[1].from_options == {"A_B": 1, "MPC_Z_P": 2.5, "MC_YAW_P": 3}


def test_no_two_variants_share_a_name(files):
    def names(**options):
        return [recipe.name for recipe in make_plan(**options).recipes]

    assert names(params=files("old/x/t.params", "new/x/t.params")) == ["old", "new"]
    assert names(targets=["reference"] * 2) == ["reference", "reference (2)"]
    assert names(params=files("t", "t", "t (2)")) == ["t", "t (2)", "t (2) (2)"]


def test_hovers_are_short_unless_they_are_asked_for_in_full(tmp_path):
    (bench := tmp_path / "bench.toml").write_text("[flight]\nwind_s = 20\nduties = [40]\n")

    def flown(**options):
        plan = make_plan(vary=["A_B=1,2"], **options).bench.flight
        return plan.hover_s, plan.duties

    assert flown(duty=["50"]) == (65, (50,))
    assert flown(quick=True) == (65, (30, 50, 70))
    assert (flown(bench=[bench]), flown(bench=[bench], full=True)) == ((55, (40,)), (80, (40,)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "only one variant"),
        ({"vary": ["A_B=1"]}, "only one variant"),
        *(
            ({"vary": [text]}, "--vary .* commas between")
            for text in ("A_B", "A_B=1,,2", "A_B=1,nan", "=1,2", "A_B=1;2")
        ),
        ({"vary": ["A_B=1,2", "a_b=3"]}, "A_B is given twice"),
        ({"vary": ["A_B=1,2"], "assignments": ["A_B=3"]}, "A_B is given twice"),
        ({"vary": [f"A_{n}=1,2" for n in range(40)]}, "64 is the most"),
        ({"vary": ["A_B=1,2"], "quick": True, "full": True}, "Leave one"),
        ({"params": ["none", "absent.params"]}, "absent.params"),
        ({"targets": ["reference", "sitl:absent"]}, "no PX4 POSIX build"),
    ],
)
def test_bad_options_are_refused_before_anything_flies(options, words):
    with pytest.raises(InputError, match=words):
        make_plan(**options)
