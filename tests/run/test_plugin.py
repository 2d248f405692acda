"""The plugin in someone else's project."""

import pytest
from support import SHORT_TOML, read_record

CARD = """
import pytest

def card(flight):
    open("flown.txt", "a").write("x")
    flight.take_off()
    with flight.measuring():
        flight.wait(3)
"""
STALL = """
from hil.targets.reference import MemoryLink
boots, make, read = [], MemoryLink.__init__, MemoryLink.read_actuators
MemoryLink.__init__ = lambda self, device: boots.append(1) or make(self, device)
stalled = lambda self: len(boots) <= {spoiled} * 2 and 4000 < self._steps < 4030
MemoryLink.read_actuators = lambda self, wait: read(self, wait) * (not stalled(self))
"""


def run(pytester, source, *arguments):
    pytester.makepyfile(test_mine=CARD + source)
    pytester.makefile(".toml", bench=SHORT_TOML)
    result = pytester.runpytest_subprocess("--hil-bench=bench.toml", "--hil-out=run", *arguments, timeout=200)
    return result.ret, read_record(pytester.path / "run")


def test_a_project_that_flies_nothing_is_left_alone(pytester):
    pytester.makepyfile(
        fixtures="MINE = 1",
        test_plain="""
        import sys, fixtures, pytest

        @pytest.fixture
        def hover():
            return 5

        @pytest.mark.parametrize("baseline", [1])
        def test_it(hover, baseline):
            assert (hover, baseline, fixtures.MINE) == (5, 1, 1)
            assert not {"hil", "plant_server", "reports", "numpy", "pymavlink"} & set(sys.modules)
        """,
    )
    for arguments in ([], ["-n2"], ["--hil-quick"]):
        pytester.runpytest_subprocess(*arguments, timeout=100).assert_outcomes(passed=1)
    assert not (pytester.path / "runs").exists()


def test_a_flight_is_flown_once_whatever_the_scheduler(pytester):
    source = """
@pytest.mark.parametrize("n", range(4))
def test_shared(fly, n):
    result = fly(card, name="shared", position_error_peak=0.5)
    assert result.series()["position_error_m"].size > 100 > result.value("position_error_mean")
"""
    code, record = run(pytester, source, "-n2")
    assert (code, [flight["name"] for flight in record["flights"]], (pytester.path / "flown.txt").read_text()) == (
        0,
        ["shared"],
        "x",
    )


def test_tests_of_one_name_and_repeats_get_flights_of_their_own(pytester):
    source = "".join(f"class Test{c}:\n    def test_it(self, fly): fly(card, position_error_peak=0.5)\n" for c in "AB")
    code, record = run(pytester, source, "--hil-repeat=2")
    assert (code, {f["name"]: f["seed"] for f in record["flights"]}) == (
        0,
        {"it": 1, "it-r2": 2, "it.2": 1, "it.2-r2": 2},
    )


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        ("fly(card, position_error_peak=1e-6)", 1, "over the limit"),
        ("assert fly(card, position_error_peak=1).value('position_error_mean') < 0", 1, "assert"),
        ("fly(card, position_error_peak=1); pytest.skip()", 3, "skipped"),
        ("fly(card, position_error_peak=1); pytest.xfail()", 3, "expected to fail"),
        ("fly(card, position_error_peak=1).require('attitude_error_mean')", 3, "has no limit on"),
        ("fly(card, position_eror_peak=1)", 3, "no measurement position_eror_peak"),
        ("fly(lambda flight: flight.fans(200))", 3, "from 0 to 100%"),
        ("pass", 3, "Nothing was flown"),
    ],
)
def test_only_a_real_pass_is_a_pass(pytester, body, code, words):
    exit_code, record = run(pytester, f"def test_it(fly):\n    {body}")
    assert exit_code == code
    assert words in " ".join(record["reasons"])


def test_a_test_that_hangs_is_invalid(pytester):
    code, record = run(pytester, "@pytest.mark.timeout(2)\ndef test_it(fly):\n    fly(lambda flight: flight.wait(1e9))")
    assert (code, record["flights"][0]["verdict"]) == (3, "INVALID")


def test_a_test_file_that_does_not_load_is_no_pass(pytester):
    pytester.makepyfile(test_broken="import nowhere")
    assert (
        run(pytester, "def test_it(fly):\n    fly(card, position_error_peak=1)", "--continue-on-collection-errors")[0]
        == 3
    )


@pytest.mark.parametrize(("spoiled", "limit", "code", "attempts"), [(1, 1, 0, 1), (9, 1, 3, 2), (0, 1e-6, 1, 0)])
def test_retries_are_bounded_recorded_and_never_for_a_fail(pytester, spoiled, limit, code, attempts):
    source = STALL.format(spoiled=spoiled) + f"def test_it(fly):\n    fly(card, position_error_peak={limit})"
    exit_code, record = run(pytester, source, "--hil-retries=2")
    assert (exit_code, len(record["flights"][0]["attempts"])) == (code, attempts)


def test_a_controller_lost_after_the_landing_is_neither_passed_nor_retried(pytester):
    source = """
from hil.targets.reference import ReferenceTarget
from plant_server.plant import LinkLost

def die(*arguments):
    raise LinkLost("it went away")

ReferenceTarget.fetch_log = die

def test_it(fly):
    fly(card, position_error_peak=1).require()
"""
    code, record = run(pytester, source, "--hil-retries=2")
    assert (code, record["reasons"]) == (3, ["The link to reference was lost: it went away."])
    assert (pytester.path / "flown.txt").read_text() == "x"


def test_a_test_of_both_flights_is_scheduled_with_its_baseline(pytester):
    pytester.makeconftest(
        "def pytest_collection_finish(session):\n"
        "    print('groups:', *(item.get_closest_marker('xdist_group').args[0] for item in session.items))"
    )
    pytester.makepyfile("def test_a(hover): ...\ndef test_b(baseline): ...\ndef test_c(hover, baseline): ...")
    result = pytester.runpytest_subprocess("--collect-only", "--hil-duty=30", timeout=200)
    assert "groups: hover-30 baseline-30 baseline-30" in result.stdout.str()
