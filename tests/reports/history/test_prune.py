from datetime import UTC, datetime

import pytest

from reports.record import Verdict


def files(root):
    return {path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_file()}


@pytest.fixture
def archive(make):
    for night, mean in enumerate((0.05, 0.02, 0.02)):
        folder = make.folder(make.run(make.flight(mean=mean, series="a.npz", log="a.ulg"), night=night), f"{night}")
        for name in ("a.ulg", "mine.ulg", "report.html"):
            (folder / name).write_text("data")
    make.folder(make.run(night=3, verdict=Verdict.INVALID), "no-board")
    return make.root


@pytest.mark.parametrize(
    ("words", "pruned"),
    [
        ((), ""),
        (("--keep", 1), "01"),
        (("--keep", 0), "012"),
        (("--keep", 1, "--keep-failed"), "1"),
        (("--keep", 0, "--older-than", 99_000), ""),
    ],
)
def test_old_runs_lose_the_files_that_their_records_name(archive, hil, words, pruned):
    before, expected = files(archive), {f"{run}/a.{kind}" for run in pruned for kind in ("npz", "ulg")}
    assert f"Would delete {len(expected)} files" in hil("prune", archive, "--dry-run", *words).stdout
    assert files(archive) == before
    assert hil("prune", archive, *words).exit_code == 0
    assert before - files(archive) == expected


def test_a_record_cannot_name_anything_else_for_deletion(make, hil, tmp_path):
    outside = tmp_path / "outside.ulg"
    outside.write_text("data")
    names = ("../../outside.ulg", str(outside), "run.json", "link.ulg", "folder.ulg", "nul\0.ulg")
    folder = make.folder(make.run(*(make.flight(log=name) for name in names)))
    (folder / "link.ulg").symlink_to(outside)
    (folder / "folder.ulg").mkdir()
    before = files(tmp_path)
    assert "Deleted 0 files" in hil("prune", make.root, "--keep", 0).stdout
    assert files(tmp_path) == before


def test_a_damaged_run_and_one_still_flying_are_left_alone(make, hil):
    flight = make.flight(series="a.npz")
    make.folder(make.run(flight, verdict=Verdict.INVALID, started=datetime.now(UTC)), "flying")
    (make.folder(make.run(flight), "broken") / "run.json").write_text("{")
    result = hil("prune", make.root, "--keep", 0)
    assert ("Left broken alone" in result.stderr, len(list(make.root.glob("*/a.npz")))) == (True, 2)
