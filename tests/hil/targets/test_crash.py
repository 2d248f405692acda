"""Whose fault it is when a POSIX build ends in flight."""

import os
import signal
from contextlib import closing
from pathlib import Path

import pytest
from boards import BRIEF, SETUP
from support import fly

from hil.errors import BenchError, ControllerDied
from hil.flight.cards import Card
from hil.px4.process import Px4Process
from hil.targets.address import parse_address
from hil.targets.sitl import SitlTarget, WatchedPlant
from plant_server.link.plant import LinkLost


class Gone:
    def __getattr__(self, name):
        def lost(*arguments):
            raise LinkLost("it closed the link")

        return lost


@pytest.mark.parametrize(
    ("ending", "error"),
    [*((f"kill -{name} $$", ControllerDied) for name in ("SEGV", "ABRT", "FPE")), ("kill -KILL $$", LinkLost)],
)
def test_only_a_signal_of_its_own_making_is_the_firmwares_fault(tmp_path, ending, error):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/px4").write_text(f"#!/bin/sh\nulimit -c 0\necho last words\n{ending}\n")
    (tmp_path / "bin/px4").chmod(0o755)
    process = Px4Process(tmp_path, tmp_path, "none")
    try:
        assert process.death(wait_s=30)
        with closing(WatchedPlant(SETUP, Gone(), process)) as plant:
            with pytest.raises(error, match="last words" if error is ControllerDied else "closed"):
                plant.wait(0.1)
            with pytest.raises((BenchError, LinkLost)):  # it is told once
                plant.wait(0.1)
    finally:
        process.stop()


@pytest.mark.px4("HIL_PX4_SITL")
@pytest.mark.parametrize(("number", "verdict"), [(signal.SIGSEGV, "FAIL"), (signal.SIGKILL, "INVALID")])
def test_a_real_build_that_ends_in_flight(number, verdict):
    target = SitlTarget(parse_address(f"sitl:{Path(os.environ['HIL_PX4_SITL'])}"))

    def card(flight):
        flight.take_off()
        target._process._process.send_signal(number)
        flight.wait(20)

    flight = fly(Card("end", card, {"body_rate_rms": 10}, 1), bench=BRIEF, target=target)
    assert (flight.verdict, signal.strsignal(number) in flight.reasons[0]) == (verdict, True)
