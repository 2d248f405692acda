import json

import pytest

from reports.record import Measurement, Target, Verdict


@pytest.fixture
def nights(make):
    """Adds a run for each mean position error, a night apart."""
    folders = []

    def add(*means, **fields):
        for mean in means:
            run = make.run(make.flight(mean=mean), night=len(folders), **fields)
            folders.append(make.folder(run, f"night-{len(folders)}"))
        return folders[-1]

    return add


@pytest.fixture
def judge(make, hil):
    def call(*words):
        result = hil("history", make.root, "--json", *words)
        return result.exit_code, json.loads(result.stdout)

    return call


HEALTHY = (0.0200, 0.0204, 0.0197, 0.0202, 0.0199, 0.0203, 0.0198, 0.0201)


def test_healthy_runs_are_clean_and_other_folders_are_passed_over_quietly(make, nights, judge):
    nights(*HEALTHY)
    nights(0.03, target=Target(kind="log"), verdict=Verdict.INVALID)
    (make.root / "study").mkdir()
    code, result = judge()
    assert (code, result["status"], result["runs"], result["regressions"], result["damaged"]) == (0, "CLEAN", 8, [], [])


def test_a_regression_names_its_first_run_and_what_changed_there(make, nights, judge, hil):
    nights(*HEALTHY)
    nights(0.023, 0.023, parameters={"MPC_XY_P": 0.5})
    code, result = judge()
    assert code == 1
    assert [(r["run"], r["flight"], r["measurement"], r["first_run"]) for r in result["regressions"]] == [
        (run, "hover-50", "position_error_mean", "night-8") for run in ("night-8", "night-9")
    ]
    assert result["regressions"][0]["changes"] == [{"name": "MPC_XY_P", "before": "0.95", "after": "0.5"}]
    shown = hil("history", make.root)
    assert shown.exit_code == 1
    for text in (shown.stdout, (make.root / "history.html").read_text()):
        assert "First bad run: night-8. Changed since night-7: MPC_XY_P 0.95 → 0.5." in text


def test_a_regression_that_went_away_is_no_longer_an_alarm(nights, judge):
    nights(*HEALTHY, 0.023, 0.02)
    code, result = judge()
    assert (code, result["regressions"], result["earlier_regressions"][0]["state"]) == (0, [], "recovered")


def test_an_accepted_level_is_the_new_baseline_at_once(nights, judge):
    nights(*HEALTHY, 0.024)
    assert judge("--accept", "night-8")[0] == 0
    nights(0.0242)
    assert judge()[0] == 0
    nights(0.028)
    code, result = judge()
    assert (code, [r["run"] for r in result["regressions"]]) == (1, ["night-10"])


@pytest.mark.parametrize(("name", "why"), [("night-8", "is FAIL"), ("night-7", "Nothing is flagged"), ("x", "no read")])
def test_only_a_flagged_run_that_passed_can_be_accepted(make, nights, hil, name, why):
    nights(*HEALTHY, 0.05)
    result = hil("history", make.root, "--accept", name)
    assert (result.exit_code, why in result.stderr, list(make.root.glob("*/accepted"))) == (2, True, [])


@pytest.mark.parametrize(
    "other",
    [
        {"verdict": Verdict.INVALID},
        {"bench": {"vehicle": {"mass_kg": 2.0}}},
        {"target": Target(kind="reference")},
        {"target": Target(kind="sitl", board="another")},
    ],
)
def test_invalid_runs_and_other_benches_never_enter_the_comparison(nights, judge, other):
    nights(*HEALTHY[:4], *[0.035, 0.01] * 3, **other)
    nights(*HEALTHY)
    nights(0.035, **other)
    nights(0.023)
    code, result = judge()
    assert (code, result["comparable_runs"], [r["run"] for r in result["regressions"]]) == (1, 9, ["night-19"])


def test_the_port_the_other_duties_and_the_firmware_do_not_part_runs(nights, judge):
    nights(*HEALTHY, bench={"flight": {"duties": [30, 50]}, "board": {"ports": ["a"]}})
    nights(0.023, bench={"flight": {"duties": [50]}, "board": {}}, target=Target(kind="sitl", git_hash="new"))
    assert judge()[1]["status"] == "REGRESSION"


def test_the_latest_run_sets_the_exit_code(make, nights, judge, hil):
    make.root.mkdir()
    assert hil("history", make.root).exit_code == 3
    nights(*HEALTHY[:5])
    code, result = judge()
    assert (code, "too few runs" in result["reason"]) == (3, True)
    nights(0.02)
    assert (judge()[0], judge("--max-age", 24)[0]) == (0, 3)
    nights(0.02, verdict=Verdict.INVALID, reasons=["The run did not finish."])
    assert (judge()[0], hil("history", make.root).exit_code) == (3, 3)
    nights(0.02, verdict=Verdict.FAIL)
    assert judge()[0] == 1


@pytest.mark.parametrize("kept_bytes", [0, 400])
@pytest.mark.parametrize(("night", "expected"), [(2, 0), (9, 3)])
def test_a_damaged_record_is_named_and_passed_over_unless_it_is_the_latest(
    make, nights, judge, kept_bytes, night, expected
):
    nights(*HEALTHY, 0.02, 0.02)
    record = make.root / f"night-{night}/run.json"
    record.write_bytes(record.read_bytes()[:kept_bytes])
    code, result = judge()
    assert (code, result["runs"], [d["run"] for d in result["damaged"]]) == (expected, 9, [f"night-{night}"])


def test_runs_are_ordered_by_their_start_and_not_their_name(make, judge):
    make.folder(make.run(make.flight(mean=0.05), night=2), "a")
    make.folder(make.run(make.flight(), night=1), "deeper/b")
    code, result = judge()
    assert (code, result["latest"], result["runs"]) == (1, "a", 2)


@pytest.mark.parametrize(
    ("name", "bound", "worse", "better"),
    [("stack_headroom", "min", 300, 900), ("free_memory", "min", 580, 640), ("instruction_rate", "max", 660, 500)],
)
def test_an_images_health_is_followed_although_it_has_no_limit(make, judge, hil, name, bound, worse, better):
    def night(number, value):
        flight = make.flight()
        flight.measurements[name] = Measurement(value=value, unit="B", bound=bound)
        make.folder(make.run(flight, night=number), f"night-{number}")

    for number, value in enumerate([600] * 8 + [worse]):
        night(number, value)
    assert judge()[0] == 1
    assert f"{name} is {worse} B" in " ".join(hil("history", make.root).stdout.split())
    night(9, better)
    assert judge()[0] == 0
