"""The command around made-up runs, and once around real ones."""

import json
import os
import signal
import time
from pathlib import Path

import pytest
from click.testing import CliRunner
from support import SHORT_TOML, eventually, hil, our_processes, started

from hil.cli import main
from hil.px4.parameter_file import parse_assignment, read_parameter_file
from hil.standard import QUANTITIES, SUITES
from hil.tools.compare import child, rounds
from hil.tools.compare.folder import open_folder
from hil.tools.compare.plan import make_plan
from reports.comparison.margins import AXES, CUSTOMARY
from reports.comparison.variants import MARGINS
from reports.record import Ending, FlightRecord, Measurement, Override, Run, Target, Verdict
from reports.storage import save_run

REFUSAL = (
    "Error: Take the propellers off, then confirm it at the prompt or with --props-off. The board was not changed."
)


class Runs:
    """Stands in for `hil run`. The error is 0.02 m over MPC_XY_P, and a gain over 5 crashes."""

    def __init__(self):
        self.calls, self.spoil, self.git_hash = [], lambda options, run: None, "aaa"

    def __call__(self, words, lock):
        options = dict(word.removeprefix("--").partition("=")[::2] for word in words)
        self.calls.append(options)
        given = read_parameter_file(Path(options["params"])) if "params" in options else {}
        given |= dict(parse_assignment(word.removeprefix("--set=")) for word in words if word.startswith("--set="))
        own = {"MPC_XY_P": 1.0, "MPC_Z_P": 1.0, "MC_AIRMODE": 0, "SYS_HITL": 1, "CAL_ACC0_XOFF": 0.1}
        flown = own | {name: type(own[name])(value) for name, value in given.items() if name.startswith("M")}
        seed, crashes = int(options["seed"]), flown["MPC_XY_P"] > 5
        verdict = Verdict.FAIL if crashes else Verdict.PASS
        error = Measurement(value=(0.02 + seed / 1000) / flown["MPC_XY_P"], unit="m", limit=0.1, verdict=Verdict.PASS)
        flight = FlightRecord(name="margins", seed=seed, verdict=verdict, ending="crashed" if crashes else "landed")
        if options["suite"] == "hover":
            flight.name, flight.duty, flight.measurements = "hover-50", 50, {"position_error_mean": error}
        run = Run(
            verdict=verdict,
            target=Target(kind="sitl", git_hash=self.git_hash),
            flights=[flight],
            parameters=flown,
            overrides=[Override(name="SYS_HITL", owner=0, bench=1)],
            tuning=[Override(name=name, owner=own[name], bench=v) for name, v in flown.items() if v != own[name]],
        )
        if not (said := self.spoil(options, run)):
            Path(options["out"]).mkdir(parents=True)
            save_run(run, Path(options["out"]))
        ended = {"code": 2 if said else run.verdict.exit_code, "started_s": time.monotonic()}
        return type("Ended", (), ended | {"finish": lambda _: said or "", "ask_to_stop": lambda _: None})()

    def hovers(self):
        return [(call.get("set"), int(call["seed"])) for call in self.calls if call["suite"] == "hover"]


@pytest.fixture
def runs(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(rounds, "POLL_S", 0)
    monkeypatch.setattr(rounds, "Child", made_up := Runs())
    return made_up


def compare(*words):
    return CliRunner().invoke(main, ["compare", "--duty=50", "--jobs=1", *words], catch_exceptions=False)


def test_a_crashed_variant_flies_no_more_and_the_best_is_written(runs):
    result = compare("--vary=MPC_XY_P=1,9,2", "--seed=7", "--json", "--out=out")
    answer = json.loads(result.stdout)
    assert (result.exit_code, answer["best"]) == (0, "MPC_XY_P=2")
    assert [(v["verdict"], v["seeds"]) for v in answer["variants"]] == [("PASS", 4), ("FAIL", 0), ("PASS", 4)]
    assert answer["variants"][2]["against_first"]["position_error_mean"]["ratio"] == pytest.approx(0.5)
    assert runs.hovers()[:5] == [(f"MPC_XY_P={p}", seed) for p, seed in ((1, 7), (9, 7), (2, 7), (1, 8), (2, 8))]
    assert Path("out/best.params").read_text().splitlines()[-1] == "1\t1\tMPC_XY_P\t2.0\t9"
    assert json.loads(Path("out/result.json").read_text()) == answer
    assert " left." in result.stderr


def test_the_best_file_undoes_the_other_variants_and_holds_nothing_of_the_bench(runs):
    Path("a").write_text("MPC_Z_P,3\n")
    Path("b").write_text("MPC_XY_P,2\nMC_AIRMODE,0\nSYS_HITL,1\nCAL_ACC0_XOFF,0.5\n")
    compare("--params=a", "--params=b", "--out=out")
    assert read_parameter_file(Path("out/best.params")) == {"MPC_XY_P": 2.0, "MPC_Z_P": 1.0, "MC_AIRMODE": 0}


def interrupt_at(seed):
    def spoil(options, run):
        if int(options["seed"]) == seed:
            raise KeyboardInterrupt

    return spoil


def test_the_same_command_resumes_an_unfinished_comparison_and_no_other(runs):
    runs.spoil, healthy = interrupt_at(3), runs.spoil
    result = compare("--vary=MPC_XY_P=1,2")
    assert (result.exit_code, "The same command goes on" in result.stderr) == (3, True)
    runs.spoil = healthy
    for words, seeds in (
        ("--vary=MPC_XY_P=1,3", {1, 2, 3, 4}),
        *[("--vary=MPC_XY_P=1,2", s) for s in ({3, 4}, {1, 2, 3, 4})],
    ):
        runs.calls.clear()
        assert (compare(words).exit_code, {seed for _, seed in runs.hovers()}) == (0, seeds)
    assert len(list(Path("runs").iterdir())) == 3
    assert json.loads(CliRunner().invoke(main, ["history", "runs", "--json"]).stdout)["runs"] == 0


def test_resuming_flies_a_spoiled_run_again_but_never_a_failed_one(runs):
    def spoil(options, run):
        if (options["suite"], options["seed"]) == ("hover", "2") and options["set"] != "MPC_XY_P=1":
            run.verdict = Verdict.FAIL if options["set"] == "MPC_XY_P=3" else Verdict.INVALID
            run.flights[0].verdict = run.verdict
            run.flights[0].ending = Ending.BENCH if run.verdict is Verdict.INVALID else Ending.LANDED

    runs.spoil, healthy = spoil, runs.spoil
    assert compare("--vary=MPC_XY_P=1,2,3", "--out=out").exit_code == 3
    runs.spoil = healthy
    answer = json.loads(compare("--vary=MPC_XY_P=1,2,3", "--out=out", "--json").stdout)
    assert ([v["verdict"] for v in answer["variants"]], answer["best"]) == (["PASS", "PASS", "FAIL"], "MPC_XY_P=2")


def test_a_board_that_was_flashed_meanwhile_is_not_mixed_in(runs):
    runs.spoil, healthy = interrupt_at(3), runs.spoil
    compare("--vary=MPC_XY_P=1,2")
    runs.spoil, runs.git_hash = healthy, "bbb"
    result = compare("--vary=MPC_XY_P=1,2")
    assert (result.exit_code, "git_hash aaa → bbb" in result.stderr) == (2, True)


def test_no_file_of_the_users_is_overwritten(runs):
    Path("out").mkdir()
    mine = [Path("out", name) for name in ("best.params", "compare.html", "result.json", "bench.toml")]
    for path in mine:
        path.write_text("mine")
    assert "out/best_2.params" in compare("--vary=MPC_XY_P=1,2", "--out=out").stdout
    mine.append(Path("out/best_2.params"))
    mine[-1].write_text("mine")
    assert "out/best_3.params" in compare("--vary=MPC_XY_P=1,2", "--out=out").stdout
    assert {path.read_text() for path in mine} == {"mine"}
    assert not Path("out/compare_3.html").exists()


def test_a_folder_that_is_in_use_or_holds_something_else_is_refused(runs):
    def refusal(*words):
        result = compare("--vary=MPC_XY_P=1,2", *words)
        assert result.exit_code == 2
        return result.stderr

    compare("--vary=MPC_XY_P=1,2", "--out=out")
    assert "another --seed" in refusal("--out=out", "--seed=2")
    assert "other variants" in refusal("--out=out", "--set=MPC_Z_P=2")
    assert "another bench or hover" in refusal("--out=out", "--full")
    assert "holds runs" in refusal("--out=out/1-MPC_XY_P=1/seed-1")
    with open_folder(make_plan(vary=["MPC_XY_P=1,2"], duty=["50"]), Path("out")):
        assert "Another command is using" in refusal("--out=out")
    Path("out/compare.json").write_text("mine")
    assert ("not from `hil compare`" in refusal("--out=out"), Path("out/compare.json").read_text()) == (True, "mine")


def test_a_refused_parameter_leaves_nothing_behind(runs):
    runs.spoil = lambda options, run: "Error: --set NO_SUCH: this firmware has no such parameter."
    result = compare("--vary=NO_SUCH=1,2", "--out=out")
    assert (result.exit_code, "--vary NO_SUCH: this" in result.stderr, Path("out").exists()) == (2, True, False)


@pytest.mark.parametrize("answer", [True, False])
def test_the_propellers_are_confirmed_once_and_only_by_the_user(runs, monkeypatch, answer):
    asked = []
    monkeypatch.setattr(rounds, "ask_on_terminal", lambda warning: asked.append(warning) or answer)
    runs.spoil = lambda options, run: None if "props-off" in options else REFUSAL
    assert compare("--target=serial:auto", "--vary=MPC_XY_P=1,2", "--out=out").exit_code == (0 if answer else 2)
    assert (asked, any("props-off" in call for call in runs.calls)) == (["Take the propellers off"], answer)
    assert not any("props_off = true" in path.read_text() for path in Path().glob("out/*.*"))


def test_a_board_that_was_not_restored_stops_everything(runs):
    def spoil(options, run):
        run.flights[0].verdict = Verdict.FAIL
        run.verdict, run.reasons = Verdict.FAIL, ["It crashed.", "The board must not fly until `hil restore` succeeds."]

    runs.spoil = spoil
    result = compare("--target=serial:auto", "--vary=MPC_XY_P=1,2")
    assert (result.exit_code, "must not fly" in result.stderr, len(runs.calls)) == (3, True, 1)


def test_a_run_is_asked_to_stop_when_its_parent_is_gone(monkeypatch, tmp_path):
    script = f"trap 'echo restored >&2; exit 3' TERM; touch {tmp_path}/up; while :; do sleep 0.02; done"
    monkeypatch.setattr(child, "HIL", ("/bin/sh", "-c", script))
    run = child.Child([], lock := os.open(tmp_path, os.O_RDONLY))
    os.close(lock)
    eventually((tmp_path / "up").exists)
    run._process.stdin.close()  # as the kernel does for a killed process
    assert (run.finish(), run.code) == ("restored", 3)


def test_real_runs_are_interrupted_and_resumed(tmp_path):
    """Both variants crash at once, which keeps it short."""
    (tmp_path / "bench.toml").write_text(SHORT_TOML)
    words = ["compare", "--vary=MC_ROLLRATE_P=-1,-2", "--duty=50", "--bench=bench.toml", "--seeds=2", "--jobs=1"]
    with started(*words, cwd=tmp_path) as process:
        eventually(lambda: list(tmp_path.glob("runs/*/2-*/seed-1/run.json")))
        process.send_signal(signal.SIGTERM)
        assert process.wait(90) == 3
    eventually(lambda: not our_processes())
    done = hil(*words, "--json", cwd=tmp_path)
    answer = json.loads(done.stdout)
    assert (done.returncode, "Taking 1 of" in done.stderr) == (1, True)
    assert ([variant["verdict"] for variant in answer["variants"]], answer["best"]) == (["FAIL", "FAIL"], None)


def test_the_margins_that_it_reads_are_those_that_are_flown():
    assert MARGINS in SUITES
    assert {f"{axis}_{kind}" for axis in AXES for kind in CUSTOMARY} <= QUANTITIES.keys()
