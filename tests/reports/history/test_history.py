import json
import re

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


def parameters(**values):
    return {"MPC_XY_P": 0.95, "MPC_Z_P": 1.0, "MC_ROLL_P": 6.5} | values


@pytest.fixture
def story(make):
    """Healthy nights of two hovers, and then one for each call."""
    count = 0

    def night(mean=0.02, *, crash=False, saturation=0.0, fields=(), **values):
        nonlocal count
        flight, other = make.flight(mean=mean), make.flight("hover-70", duty=70)
        verdict = Verdict.PASS if saturation <= 0.01 else Verdict.FAIL
        flight.measurements["motor_saturation"] = Measurement(value=saturation, unit="", limit=0.01, verdict=verdict)
        flight.verdict = Verdict.FAIL if verdict is Verdict.FAIL else flight.verdict
        if crash:
            other = make.flight("hover-70", 30.0, duty=70, ending="crashed", incidents=["It hit the fans."])
        run = make.run(
            flight, other, night=count, parameters=parameters(**values), options={"seed": count}, **dict(fields)
        )
        count += 1
        return make.folder(run, f"night-{count - 1}")

    for mean in HEALTHY:
        night(mean)
    return night


def blamed(found):
    return [(one["first_run"], [change["name"] for change in one["changes"]]) for one in found if "changes" in one]


def test_a_crash_is_an_event_with_its_own_cause_and_no_number(make, story, judge, hil):
    story(0.023, MPC_XY_P=0.5)
    for _ in range(2):
        story(0.023, crash=True, saturation=0.15, MPC_XY_P=0.5, MC_ROLL_P=60.0)
    code, result = judge()
    assert [(e["event"], e["flight"]) for e in result["events"]] == [("failed", "hover-50"), ("crashed", "hover-70")]
    assert (code, blamed(result["events"])) == (1, [("night-9", ["MC_ROLL_P"])] * 2)
    assert blamed(result["regressions"])[0] == ("night-8", ["MPC_XY_P"])
    for text in (hil("history", make.root).stdout, (make.root / "history.html").read_text()):
        assert "hover-70 crashed in 2 runs, up to night-10. It hit the fans." in text
        assert not re.search(r"\d{4}%", text)


def test_a_cause_that_was_undone_is_not_blamed_for_what_came_next(story, judge):
    story(0.024, crash=True, MC_ROLL_P=60.0)
    story(0.023, MPC_XY_P=0.5)
    result = judge()[1]
    assert (blamed(result["regressions"]), result["events"]) == ([("night-9", ["MPC_XY_P"])], [])
    assert blamed(result["earlier_events"]) == [("night-8", ["MC_ROLL_P"])]


def test_each_step_for_the_worse_has_its_own_first_run(story, judge):
    story(0.023, MPC_XY_P=0.5)
    story(0.035, MPC_XY_P=0.5, MPC_Z_P=0.1)
    assert blamed(judge()[1]["regressions"]) == [("night-8", ["MPC_XY_P"]), ("night-9", ["MPC_Z_P"])]
    story(0.0232, MPC_XY_P=0.5)
    assert blamed(judge()[1]["regressions"]) == [("night-8", ["MPC_XY_P"])]


def test_an_invalid_night_is_an_event_and_what_changed_in_it_stays_a_suspect(make, story, judge, hil):
    story(0.9, fields={"verdict": Verdict.INVALID, "reasons": ["No board."]}, MPC_Z_P=0.1)
    code, result = judge()
    assert (code, result["regressions"]) == (3, [])
    assert [(e["event"], e["first_run"], e["reason"]) for e in result["events"]] == [
        ("invalid", "night-8", "No board.")
    ]
    story(0.023, MPC_Z_P=0.1, MPC_XY_P=0.5)
    assert (
        "First bad run: night-9. Changed since night-8: MPC_XY_P 0.95 → 0.5. "
        "The last good run is night-7, so these are untested too: MPC_Z_P 1 → 0.1."
    ) in hil("history", make.root).stdout


@pytest.fixture
def risky(make):
    """A night that passes, although its accepted flight may fail."""
    count = 0

    def night(speed, ending="crashed", delay=Verdict.PASS):
        nonlocal count
        verdict = Verdict.FAIL if speed > 1.5 else Verdict.PASS
        taken = {
            "touchdown_speed": Measurement(value=speed, unit="m/s", limit=1.5, verdict=verdict),
            "delay": Measurement(value=1.0 if delay == "PASS" else None, unit="s", limit=2, verdict=delay),
        }
        verdict = delay if verdict == "PASS" else verdict
        flight = make.flight("pose-loss", duty=None, ending=ending, verdict=verdict, measurements=taken)
        flight.acceptance = "tethered"
        bench = {"accept": {"pose-loss": f"tethered, as of night {count}"}}
        make.folder(make.run(make.flight(), flight, night=count, verdict=Verdict.PASS, bench=bench), f"night-{count}")
        count += 1

    return night


def test_an_accepted_fall_is_flagged_only_when_it_gets_harder(risky, judge):
    for speed in (4.2, 4.3, 4.1, 4.25, 4.15, 4.2, 4.3):
        risky(speed)
    code, result = judge()
    assert (code, result["events"]) == (0, [])
    risky(5.2)
    code, result = judge()
    assert (code, [(r["flight"], r["measurement"]) for r in result["regressions"]]) == (
        1,
        [("pose-loss", "touchdown_speed")],
    )
    risky(0.7, "landed")
    assert judge()[0] == 0


@pytest.mark.parametrize(("worse", "event"), [((1.7,), "crashed"), ((1.6, "landed", Verdict.FAIL), "failed")])
def test_an_accepted_flight_that_fails_in_a_new_way_is_flagged_until_that_is_accepted(risky, judge, worse, event):
    for _ in range(6):
        risky(1.6, "landed")
    for _ in range(2):
        risky(*worse)
        code, result = judge()
        assert (code, result["status"], [e["event"] for e in result["events"]]) == (1, "REGRESSION", [event])
    assert judge("--accept", "night-7")[0] == 0
    risky(*worse)
    assert judge()[0] == 0


def test_the_latest_summary_says_what_regressed_and_keeps_the_runs_own_words(make, story, hil):
    summary = story(0.023, MPC_XY_P=0.5) / "summary.md"
    hil("report", summary.parent)
    own = summary.read_text()
    for _ in range(2):
        hil("history", make.root)
    text = summary.read_text()
    assert (text.count("## REGRESSION"), text.endswith(own)) == (1, True)
    assert "MPC_XY_P 0.95 → 0.5.\n\n- hover-50: position_error_mean is 0.023 m in night-8, +15% from" in text
    hil("history", make.root, "--accept", "night-8")
    assert summary.read_text() == own


def test_no_file_of_the_users_is_overwritten(make, story, hil):
    latest = story(0.023)
    hil("report", latest)
    mine = [make.root / "history.html", latest / "summary.md"]
    for path in mine:
        path.write_text("mine")
    kept = {path: path.read_bytes() for path in (*mine, latest / "run.json", latest / "report.html")}
    for words in ((), *(("--out", path) for path in kept)):
        result = hil("history", make.root, *words)
        assert (result.exit_code, "no page of `hil history`" in result.stderr) == (1, True)
    assert {path: path.read_bytes() for path in kept} == kept
    mine[0].unlink()
    assert [hil("history", make.root).stderr for _ in range(2)] == ["", ""]
