"""Real NuttX in Renode. HIL_PX4_IMAGE names a .px4 file of the ESO build."""

import os
import random
import signal
from contextlib import closing, suppress
from pathlib import Path

import pytest
from boards import BRIEF, HOP, SETUP, Killed
from support import SHORT_TOML, eventually, hil, our_processes, read_record, started

from hil.board.backup import Backup
from hil.flight.cards import Card
from hil.flight.runner import CardRunner
from hil.mavlink import parameters
from hil.px4.identity import identify
from hil.renode.boards import read_image
from hil.renode.line import ImageLine
from hil.targets.address import parse_address
from hil.targets.image import ImageTarget
from hil.targets.prepared import PreparedTarget
from hil.targets.serial import SerialTarget

pytestmark = [pytest.mark.px4("HIL_PX4_IMAGE"), pytest.mark.renode, pytest.mark.timeout(3600)]
TARGET = f"image:{os.environ.get('HIL_PX4_IMAGE')}"


class Board(ImageLine):
    """It outlives the run, as a real one does. From `killed_s` on nothing of the run reaches it."""

    killed_s = float("inf")

    def step(self, data, typed=b""):
        if self.now_s() >= self.killed_s:
            raise Killed
        return super().step(data, typed)

    def close(self):
        pass

    def target(self):
        return ImageTarget(parse_address(TARGET), BRIEF, self)

    def restored(self):
        """Whether a backup was waiting, and then every parameter."""
        self.killed_s = float("inf")
        with closing(self.target()) as target:
            client = target.connect(SETUP)
            identity = identify(client, target.emulator)
            pending = Backup.pending(identity, self.backups) is not None
            client = target.as_its_owner_left_it(client, identity)
            assert (client.in_hitl, client.armed, Backup.pending(identity, self.backups)) == (False, False, None)
            return pending, parameters.read_all(client)


@pytest.fixture
def board():
    line = Board(*read_image(Path(os.environ["HIL_PX4_IMAGE"]))[1:])
    yield line
    ImageLine.close(line)


def test_a_killed_run_is_restored_by_the_next(board):
    def run():
        with closing(PreparedTarget(board.target(), BRIEF, from_options={"MC_ROLL_P": 7})) as prepared:
            prepared.start(seed=1)

    owner, start_s = board.restored()[1], board.now_s()
    run()
    span_s, rng, waiting = board.now_s() - start_s, random.Random(1), []
    for index in range(6):
        board.killed_s = board.now_s() + span_s * (index + rng.random()) / 6
        with suppress(Killed):
            run()
        pending, values = board.restored()
        assert values == owner
        waiting.append(pending)
    assert sum(waiting) >= 4


def test_the_log_comes_over_mavlink_as_the_card_has_it_and_a_kill_in_the_air_is_restored(board, tmp_path):
    def kill(flight):
        flight.take_off()
        board.killed_s = 0

    owner, target = board.restored()[1], board.target()

    def both_ways(client, path, progress):
        ImageTarget.fetch_log(target, client, path, progress)
        SerialTarget.fetch_log(target, client, tmp_path / "downloaded.ulg", progress)

    target.fetch_log = both_ways
    with suppress(Killed), closing(PreparedTarget(target, BRIEF)) as prepared:
        for card in (HOP, Card("kill", kill, {}, 1)):
            assert CardRunner(prepared, card, tmp_path, lambda *_: None).fly().log == "hop.ulg"
    assert (tmp_path / "hop.ulg").read_bytes() == (tmp_path / "downloaded.ulg").read_bytes()
    assert board.restored() == (True, owner)


def test_one_seed_gives_the_same_measurements_twice_and_clears_nothing(tmp_path):
    (tmp_path / "bench.toml").write_text(SHORT_TOML)
    words = ["run", "--target", TARGET, "--bench", tmp_path / "bench.toml", "--duty=50", "--no-baseline"]
    assert [hil(*words, "--out", tmp_path / name, timeout_s=1500).returncode for name in "ab"] == [0, 0]
    first, second = (read_record(tmp_path / name) for name in "ab")
    assert first["flights"] == second["flights"]
    assert (first["ready_to_fly"], first["target"]["hardware"], first["target"]["emulator"]) == (False, False, "renode")
    figures = first["flights"][0]["measurements"]
    assert all(figures[name]["value"] > 0 for name in ("stack_headroom", "free_memory", "instruction_rate"))


def test_renode_does_not_outlive_a_killed_run(tmp_path):
    with started("run", "--target", TARGET, "--jobs=1", "--out", tmp_path / "run") as run:
        eventually(lambda: any("board.resc" in line for line in our_processes().values()))
        run.send_signal(signal.SIGKILL)
    eventually(lambda: not our_processes())
