"""The lockstep link's command channel."""

from contextlib import closing

from plant_server.link import px4_posix


def test_simulated_time_waits_for_a_reader_that_has_fallen_behind(monkeypatch):
    with closing(px4_posix.Px4LockstepLink()) as link:
        read, waits = [], []
        monkeypatch.setattr(link.terminal, "deliver", lambda: bool(read and read.pop()))
        monkeypatch.setattr(px4_posix.time, "sleep", lambda _: read.append(True) or waits.append(turn))
        for turn in range(20):
            read += [True] * (turn == 10)  # nobody is waited for before PX4 has first read
            link.exchange(b"setpoint")
    assert waits == [14, 18]
