"""The lockstep link's command channel."""

import os
from contextlib import closing

from plant_server.link import transports


def test_simulated_time_waits_for_a_reader_that_has_fallen_behind(monkeypatch):
    with closing(transports.Px4LockstepLink()) as link:
        far, heard = os.open(link.terminal.path, os.O_RDONLY | os.O_NOCTTY), []
        monkeypatch.setattr(transports.time, "sleep", lambda _: heard.append(os.read(far, 100)))
        for _ in range(10):
            link.exchange(b"a")
        assert (heard, os.read(far, 100)) == ([], b"a" * 10)  # nobody is waited for before the first read
        with monkeypatch.context() as prompt:
            prompt.setattr(link.terminal, "deliver", lambda: bool(os.read(far, 100)))
            link.exchange(b"b")
        for _ in range(8):
            link.exchange(b"c")
        os.close(far)
    assert heard == [b"cccc", b"cccc"]
