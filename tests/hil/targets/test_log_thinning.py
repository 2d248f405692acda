"""A POSIX build's log, brought down to a board's rates."""

import struct

from pyulog import ULog

from hil.targets.log_thinning import thin_log

KEPT = {"vehicle_attitude": 20, "vehicle_attitude_setpoint": 250, "estimator_states": 1, "my_own_topic": 250}


def test_only_the_topics_that_a_board_logs_slower_are_thinned(tmp_path):
    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    log = b"ULog\x01\x12\x35\x01" + bytes(8) + message(b"B", bytes(40))
    log += b"".join(message(b"F", f"{name}:uint64_t timestamp;float x;".encode()) for name in KEPT)
    log += b"".join(message(b"A", struct.pack("<BH", 0, n) + name.encode()) for n, name in enumerate(KEPT))
    log += b"".join(message(b"D", struct.pack("<HQf", n, 10**7 + 4000 * k, k)) for k in range(2500) for n in range(4))
    (tmp_path / "full.ulg").write_bytes(log + b"\x0e\0D\0")  # cut off, as a killed PX4 leaves it
    thin_log(tmp_path / "full.ulg", tmp_path / "thin.ulg")
    thin = ULog(str(tmp_path / "thin.ulg"))
    assert {topic.name: round(len(topic.data["x"]) / 10) for topic in thin.data_list} == KEPT
    assert not thin.file_corruption
    thin_log(tmp_path / "full.ulg", tmp_path / "bit-by-bit.ulg", block_bytes=7)
    assert (tmp_path / "bit-by-bit.ulg").read_bytes() == (tmp_path / "thin.ulg").read_bytes()
