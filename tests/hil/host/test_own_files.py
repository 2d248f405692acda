"""No command replaces what it did not write, and no trouble with a file changes a verdict."""

import errno
import json
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from ulog_writer import ulog_bytes

from hil.cli import main
from hil.errors import InputError
from hil.host.own_files import alone_in
from hil.run import coordinator, ledger
from hil.run.coordinator import Coordinator
from hil.run.desk import Desk
from hil.run.ledger import Ledger
from hil.run.settings import make_settings
from hil.standard import QUANTITIES
from reports.record import FlightRecord
from reports.storage import RecordError, load_run

STORED = Path(__file__).parents[2] / "formats" / "1"
DRAWN = ["report.html", "summary.md", "junit.xml"]
MINE = "# My notes\n"


def hil(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


def begun(folder):
    return Coordinator(lambda: Ledger(make_settings(duty="50"), folder))


def fly(run, name="own", peak_m=0.1):
    desk = Desk(run, "main")
    desk.write(f"{name}.ulg", 0, b"a log")
    taken = {"position_error_peak": QUANTITIES["position_error_peak"].judged(peak_m, 0.75)}
    desk.flown(FlightRecord(name=name, group=name, verdict="PASS", measurements=taken, log=f"{name}.ulg"), None)


def disk_full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("name", [*DRAWN, "hover-50.ulg", "baseline-50.npz", "bench.toml", "motion-capture.params"])
def test_a_run_refuses_a_folder_where_it_would_replace_a_file(tmp_path, name):
    (tmp_path / name).write_text(MINE)
    assert name in begun(tmp_path).usage_error
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: MINE}


def test_a_card_does_not_take_the_users_log_of_its_name_nor_does_prune(tmp_path):
    (folder := tmp_path / "run").mkdir()
    (folder / "own.ulg").write_text(MINE)
    fly(run := begun(folder))
    record = run.finish(flew=True, clean=True)
    assert (record.verdict, record.flights[0].log, "own.ulg" in record.reasons[0]) == ("INVALID", None, True)
    assert (hil("prune", tmp_path, "--keep", 0).exit_code, (folder / "own.ulg").read_text()) == (0, MINE)


def test_a_usage_error_leaves_the_users_empty_folder(tmp_path):
    begun(tmp_path).finish(flew=False, clean=True)
    assert list(tmp_path.iterdir()) == []


def test_a_second_run_is_refused_and_told_of_the_first(tmp_path):
    with alone_in(tmp_path):
        assert "Another command is using" in begun(tmp_path).usage_error
    first = begun(tmp_path).ledger.run
    said = begun(tmp_path).usage_error
    assert (f"{first.started:%H:%M:%S}" in said, "not finished" in said, first.command in said) == (True, True, True)


def test_a_disk_that_is_full_from_the_start_is_invalid(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "save_run", disk_full)
    run = begun(tmp_path)
    assert (run.usage_error, list(tmp_path.iterdir())) == (None, [])
    assert "INVALID: Cannot write" in run.summary(run.finish(flew=True, clean=True))


def test_a_disk_that_fills_in_flight_stops_the_run_and_keeps_a_failure(tmp_path, monkeypatch):
    run = begun(tmp_path)
    monkeypatch.setattr(ledger, "save_run", disk_full)
    fly(run, peak_m=1)
    record = run.finish(flew=True, clean=True)
    assert (record.verdict, "No space left" in record.reasons[-1]) == ("FAIL", True)


@pytest.mark.parametrize("broken", ["save_run", "write_outputs", "the user's file"])
def test_a_verdict_stands_when_its_files_cannot_be_written(tmp_path, monkeypatch, broken):
    fly(run := begun(tmp_path))
    if broken == "the user's file":
        (tmp_path / "summary.md").write_text(MINE)
    else:
        monkeypatch.setattr(coordinator, broken, disk_full)
    record = run.finish(flew=True, clean=True)
    assert (run.exit_code(record), "could not be written" in run.summary(record)) == (0, True)
    assert load_run(tmp_path).verdict == ("INVALID" if broken == "save_run" else "PASS")


def test_report_replaces_its_own_files_and_no_others(tmp_path):
    shutil.copy(STORED / "run.json", tmp_path)
    assert [hil("report", tmp_path, *words).exit_code for words in 2 * ([], ["--against", tmp_path])] == 4 * [0]
    for name in [*DRAWN, "comparison.html"]:
        (tmp_path / name).write_text(MINE)
        done = hil("report", tmp_path, *([] if name in DRAWN else ["--against", tmp_path]))
        assert (done.exit_code, name in done.output, (tmp_path / name).read_text()) == (2, True, MINE)
        (tmp_path / name).unlink()


def test_analyze_replaces_its_own_files_and_no_others(tmp_path):
    position = ([0.0, 1.0], dict.fromkeys("xyz", 0.0))
    (log := tmp_path / "a.ulg").write_bytes(ulog_bytes({"vehicle_local_position": position}))
    assert [hil("analyze", log, "--out", tmp_path / "out").exit_code for _ in range(2)] == [0, 0]
    for name in ("report.html", "summary.md", "log.npz", "run.json"):
        (tmp_path / name).write_text(MINE)
        assert (hil("analyze", log, "--out", tmp_path).exit_code, (tmp_path / name).read_text()) == (2, MINE)
        (tmp_path / name).unlink()


@pytest.mark.parametrize("name", ["study.json", "study.html"])
def test_the_study_is_refused_before_it_starts(tmp_path, name):
    (tmp_path / name).write_text(MINE)
    assert (hil("study", "--out", tmp_path).exit_code, (tmp_path / name).read_text()) == (2, MINE)


def test_a_link_in_the_place_of_a_file_is_not_followed(tmp_path):
    (tmp_path / "report.html").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="did not write it"):
        Ledger(make_settings(), tmp_path)


@pytest.mark.parametrize("depth", range(5))
def test_a_record_that_was_edited_to_pass_is_refused(tmp_path, depth):
    fly(run := begun(tmp_path), peak_m=1)
    run.finish(flew=True, clean=True)
    record = json.loads((tmp_path / "run.json").read_text())
    (flight,) = record["flights"]
    edits = [{"cleared_duty": 50}, {"verdict": "PASS"}, {"reasons": []}]
    edits = [(record, edit) for edit in edits] + [(flight, {"verdict": "PASS"})]
    edits += [(flight["measurements"]["position_error_peak"], {"verdict": "PASS"})]
    for part, edit in edits[min(depth, 1) : depth + 1]:
        part.update(edit)
    (tmp_path / "run.json").write_text(json.dumps(record))
    with pytest.raises(RecordError, match="contradicts itself"):
        load_run(tmp_path)
    assert hil("report", tmp_path).exit_code == 2
