import hashlib
from dataclasses import replace

import pytest
from boards import Board, px4_file, run_on

from hil.errors import BenchError, InputError
from hil.px4.firmware_file import read_firmware_file
from hil.px4.identity import Identity
from hil.reference import device
from hil.reference.defaults import DEFAULTS
from hil.run.settings import make_settings
from reports.pages.changes import changes
from reports.pages.facts import provenance

NORA = Identity((1, 13, 2), "0" * 10, "1" * 16, (0x3163, 0x4C), None)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_digest_is_the_images_however_it_was_packed(tmp_path, encoding):
    path = px4_file(tmp_path / "a.px4", b"flash", build_time=len(encoding))
    path.write_text(path.read_text(), encoding=encoding)
    build, image = read_firmware_file(path)
    assert (image, build.sha256, build.version) == (b"flash", hashlib.sha256(b"flash").hexdigest(), (1, 13, 2))


@pytest.mark.parametrize(
    "change",
    [
        {"magic": "APJFWv1"},
        {"board_id": None},
        {"board_id": float("inf")},
        {"image": b""},
        {"image": bytes(17 << 20)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_bad_file_is_refused(tmp_path, change):
    with pytest.raises(InputError, match="is no PX4 firmware file"):
        read_firmware_file(px4_file(tmp_path / "a.px4", **change))


HASH = "88ce11e9ce" + "0" * 30


@pytest.mark.parametrize(
    ("fields", "commit", "version"),
    [
        ({"git_identity": "b'v1.9.2'", "git_hash": f"b'{HASH}'"}, HASH, (1, 9, 2)),
        ({"git_identity": "b'v1.4.1-12-g88ce11e-dirty'", "git_hash": None}, HASH[:7], (1, 4, 1)),
        ({"git_identity": "88ce11e\n", "git_hash": None}, HASH[:7], None),
        ({"git_identity": None, "git_hash": "<b>", "magic": None, "image_size": 0}, "", None),
        ({"git_identity": 7, "git_hash": 7}, "", None),
    ],
)
def test_what_px4s_uploader_takes_is_read_however_it_names_its_commit(tmp_path, fields, commit, version):
    build, image = read_firmware_file(px4_file(tmp_path / "old.px4", b"flash", **fields))
    assert (image, build.git_hash, build.version) == (b"flash", commit, version)
    board = replace(NORA, git_hash=HASH[:10], version=version)
    if commit:
        build.confirm(board)
    with pytest.raises(BenchError, match="it runs commit"):
        build.confirm(replace(board, git_hash="1" * 10) if commit else board)


@pytest.mark.parametrize(
    ("other", "words"),
    [({"git_hash": "1" * 10}, "commit 1111"), ({"version": (1, 14, 0)}, "1.14.0"), ({"usb_id": (0x3185, 0x38)}, "6C")],
)
def test_another_commit_release_or_board_is_refused(tmp_path, other, words):
    build = read_firmware_file(px4_file(tmp_path / "a.px4"))[0]
    build.confirm(NORA)
    with pytest.raises(BenchError, match=words):
        build.confirm(replace(NORA, **other))


def test_a_run_records_the_image_only_of_a_board_that_may_be_running_it(tmp_path, monkeypatch):
    monkeypatch.setattr(device, "VERSION", 0x010D0200)
    board = Board()
    refused = run_on(board, tmp_path / "a", firmware=px4_file(tmp_path / "a.px4", git_hash="f" * 40))
    assert (refused.verdict, refused.target.image_sha256, board.hardware.boots) == ("INVALID", None, 1)
    run = run_on(board, tmp_path / "b", firmware=px4_file(tmp_path / "b.px4"))
    assert provenance(run)["Image's SHA-256"] == hashlib.sha256(b"image").hexdigest()
    assert ("--firmware" in run.command, board.storage.parameters) == (True, DEFAULTS)
    assert any("uncommitted edits" in warning for warning in run.warnings)
    assert "image_sha256" in [change.name for change in changes(refused, run)["Firmware and target"]]
    with pytest.raises(InputError, match="--firmware"):
        make_settings(firmware=tmp_path / "b.px4")
