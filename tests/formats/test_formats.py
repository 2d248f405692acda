"""Each folder here holds what a release stored in one format. Add a folder for a new format; never edit one."""

import json
import shutil
import tomllib
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from hil.bench.file import load_bench
from hil.board.backup import Backup
from hil.cli import main
from hil.host.state import state_folder
from hil.px4.identity import Identity
from reports.history.history import read_history
from reports.record import FORMAT
from reports.storage import MAX_RECORD_BYTES, RecordError, load_run, load_series

FOLDERS = [Path(__file__).with_name(str(version)) for version in range(1, FORMAT + 1)]
each_format = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def leaves(data, path=()):
    if isinstance(data, dict | list):
        items = data.items() if isinstance(data, dict) else enumerate(data)
        return {key: value for name, part in items for key, value in leaves(part, (*path, name)).items()}
    return {path: data}


def hil(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


@each_format
def test_a_run_opens_whole_and_is_drawn(folder, tmp_path):
    run = load_run(folder)
    assert leaves(json.loads((folder / "run.json").read_text())).items() <= leaves(run.model_dump(mode="json")).items()
    assert "force_estimate_ne_n" in load_series(folder, run.flights[0].series)
    copy = shutil.copytree(folder, tmp_path / "run")
    assert hil("report", copy).exit_code == 0
    assert "Downwind force" in (copy / "report.html").read_text()


@each_format
def test_a_bench_file_opens_whole(folder):
    stored = leaves(tomllib.loads((folder / "bench.toml").read_text()))
    assert stored.items() <= leaves(load_bench(folder / "bench.toml").model_dump(mode="json")).items()


@each_format
def test_a_backup_opens_whole_with_its_types(folder):
    stored = json.loads((folder / "backup.json").read_text())
    shutil.copy(folder / "backup.json", state_folder("backups") / f"{stored['uid']}.json")
    backup = Backup.pending(Identity((1, 13, 2), "", stored["uid"], (0, 0), None))
    assert repr(backup.parameters) == repr(stored["parameters"])


RECORD = (FOLDERS[-1] / "run.json").read_text()
PLACES = [path for path in leaves(json.loads(RECORD)) if path[0] != "parameters"]
JUNK = st.sampled_from([None, True, -1, 0, 1e308, -1e308, 10**400, float("nan"), "", "<b>\0\ud800", [], [[]], {}])


@given(st.lists(st.tuples(st.sampled_from(PLACES), st.integers(0, 1), JUNK), min_size=1, max_size=2))
def test_a_record_with_garbage_in_it_is_drawn_or_refused_by_name(tmp_path_factory, damage):
    data, folder = json.loads(RECORD), tmp_path_factory.mktemp("runs") / "run"
    for path, levels_up, junk in sorted(damage, key=lambda change: change[1] - len(change[0])):
        *parents, last = path[: max(1, len(path) - levels_up)]
        holder = data
        for name in parents:
            holder = holder[name]
        holder[last] = junk
    folder.mkdir()
    (folder / "run.json").write_text(json.dumps(data))
    for result in (hil("report", folder), hil("report", folder, "--against", FOLDERS[-1])):
        assert result.exit_code == 0 or (result.exit_code, "run.json" in result.output) == (2, True)
    if (folder / "junit.xml").exists():
        assert ET.parse(folder / "junit.xml").find("testsuite/testcase") is not None
    assert hil("history", folder.parent).exit_code in (1, 3)


@given(st.integers(0, len(RECORD) - 3), st.binary(max_size=9))
def test_a_record_that_was_cut_off_is_refused(tmp_path_factory, size, tail):
    (path := tmp_path_factory.mktemp("run") / "run.json").write_bytes(RECORD.encode()[:size] + b"\xff" + tail)
    with pytest.raises(RecordError, match=r"run\.json"):
        load_run(path)


def test_a_newer_or_oversized_record_is_refused(tmp_path):
    (path := tmp_path / "run.json").write_text(json.dumps({"format": FORMAT + 1}))
    with pytest.raises(RecordError, match="Upgrade"):
        load_run(path)
    with path.open("ab") as file:
        file.truncate(MAX_RECORD_BYTES + 1)
    with pytest.raises(RecordError, match="at most 64 MB"):
        load_run(path)


def test_a_bench_of_the_first_release_takes_the_values_that_it_flew_with(tmp_path):
    bench = load_bench(FOLDERS[0] / "bench.toml")
    assert (bench.sensors.imu_rate_hz, bench.sensors.gyro_floor_rad_s, bench.vehicle.centre_of_mass_m) == (
        250,
        0,
        (0, 0),
    )
    (mine := tmp_path / "mine.toml").write_text("format = 1\n[vehicle]\nmass_kg = 1.4")
    assert load_bench(mine).sensors == load_bench(None).sensors


def test_a_history_goes_on_across_releases_while_the_same_is_flown(tmp_path):
    old = json.loads(RECORD)
    today = load_bench(FOLDERS[0] / "bench.toml").model_dump(mode="json")
    today["vehicle"]["a_later_key"], today["limits"]["position_error_peak"] = 1, 0.5
    heavier = today | {"vehicle": today["vehicle"] | {"mass_kg": 2}}
    for night, bench in enumerate([old["bench"]] * 5 + [heavier, today]):
        (tmp_path / str(night)).mkdir()
        started = f"2025-01-0{night + 1}T00:00:00Z"
        (tmp_path / f"{night}/run.json").write_text(json.dumps(old | {"bench": bench, "started": started}))
    history = read_history(tmp_path)
    assert (history.status, [entry.name for entry in history.comparable]) == ("CLEAN", list("012346"))
