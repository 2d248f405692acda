"""Framing, against pymavlink and against garbage."""

import random

from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import ardupilotmega
from pymavlink.dialects.v20 import common as mavlink

from plant_server.link import wire

FLUSH = bytes(300)  # ends whatever frame a false start promised


def sample_frames(rng, count):
    sender = wire.Sender(1, 1)
    kinds = [rng.choice(sorted(wire.PAYLOAD_SIZE)) for _ in range(count)]
    return [(kind, sender.frame(kind, rng.randbytes(wire.PAYLOAD_SIZE[kind]))) for kind in kinds]


def test_our_frames_are_pymavlinks():
    message, codec = mavlink.MAVLink_log_entry_message(7, 9, 8, 0, 1234), mavlink.MAVLink(None, 3, 4)
    codec.seq = 1
    assert wire.Sender(3, 4).frame(*wire.encode(message)) == message.pack(codec)


def test_version_1_signed_and_foreign_frames_pass():
    codec, signing = mavlink.MAVLink(None, 5, 6), mavlink.MAVLink(None, 5, 6)
    signing.signing.secret_key, signing.signing.sign_outgoing = bytes(32), True
    heartbeat = mavlink.MAVLink_heartbeat_message(2, 12, 0, 0, 3, 3)
    frames = [
        heartbeat.pack(codec, force_mavlink1=True),
        heartbeat.pack(signing),
        ardupilotmega.MAVLink_meminfo_message(1, 2).pack(ardupilotmega.MAVLink(None, 5, 6)),
    ]
    assert [frame for _, frame in wire.Splitter().feed(b"".join(frames))] == frames
    assert {wire.source(frame) for frame in frames} == {(5, 6)}
    assert wire.payload(0, frames[0]) == wire.payload(0, frames[1])


@given(st.integers(0, 2**32))
def test_frames_survive_garbage_between_them_in_pieces_of_any_size(seed):
    rng = random.Random(seed)
    frames = sample_frames(rng, 8)
    data = (
        b"".join(rng.choice([b"", b"\xfd", b"\xfe\x09", rng.randbytes(20), frame[:11]]) + frame for _, frame in frames)
        + FLUSH
    )
    splitter = wire.Splitter()
    assert wire.Splitter().feed(data) == frames
    assert [frame for byte in data for frame in splitter.feed(bytes([byte]))] == frames


def test_a_flipped_bit_costs_that_frame_and_no_other():
    first, (kind, middle), last = sample_frames(random.Random(1), 3)
    for bit in range(8 * len(middle)):
        damaged = bytearray(middle)
        damaged[bit // 8] ^= 1 << bit % 8
        found = wire.Splitter().feed(first[1] + damaged + last[1] + FLUSH)
        assert (found[0], found[-1]) == (first, last)
        assert kind not in [found_kind for found_kind, _ in found]


def test_random_bytes_never_raise_or_pile_up():
    rng, splitter = random.Random(2), wire.Splitter()
    for _ in range(300):
        splitter.feed(bytes(rng.choice([0xFD, 0xFE, 0, 1, rng.randrange(256)]) for _ in range(200)))
        assert len(splitter._rest) < 300
    frames = [(kind, frame) for kind, frame in sample_frames(rng, 1000) if kind != wire.EVENT]
    assert [wire.decode(frame).get_msgId() for _, frame in frames] == [kind for kind, _ in frames]
