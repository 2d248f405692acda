"""The lockstep link's two channels."""

import socket
from contextlib import closing

import pytest

from plant_server.link import px4_posix
from plant_server.link.plant import LinkLost
from plant_server.link.turns import ANSWER_TIMEOUT_S


def test_simulated_time_waits_for_a_reader_that_has_fallen_behind(monkeypatch):
    with closing(px4_posix.Px4LockstepLink()) as link:
        read, waits = [], []
        monkeypatch.setattr(link.terminal, "deliver", lambda: bool(read and read.pop()))
        monkeypatch.setattr(px4_posix.time, "sleep", lambda _: read.append(True) or waits.append(turn))
        for turn in range(20):
            read += [True] * (turn == 10)  # nobody is waited for before PX4 has first read
            link.exchange(b"setpoint")
    assert waits == [14, 18]


def test_a_silent_controller_is_given_up_on_and_a_closed_one_is_lost():
    with closing(px4_posix.Px4LockstepLink()) as link:
        with socket.create_connection(("127.0.0.1", link.tcp_port), 10) as px4:
            assert link.accept(10)
            assert [link.read_actuators(timeout_s) for timeout_s in (0.001, ANSWER_TIMEOUT_S)] == [b"", b""]
            px4.sendall(b"motors")
            assert link.read_actuators(ANSWER_TIMEOUT_S) == b"motors"
        with pytest.raises(LinkLost):
            link.read_actuators(ANSWER_TIMEOUT_S)
