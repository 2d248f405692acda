"""MAVLink framing, with no I/O. pymavlink supplies the message definitions; its parser is too slow for each step."""

import struct
from typing import Final

from fastcrc.crc16 import mcrf4xx
from pymavlink.dialects.v20 import common as mavlink

Frame = tuple[int, bytes]  # message id, and the whole frame
Packet = tuple[float, int, bytes]  # the plant's time of arrival, then as a Frame

V1: Final = 0xFE
V2: Final = 0xFD
PACK_HEAD: Final = struct.Struct("<BxxBBBHx").pack  # after the first byte: length, sequence, sender and message id
PACK_CRC: Final = struct.Struct("<H").pack
CRC_EXTRA: Final[dict[int, bytes]] = {key: bytes([kind.crc_extra]) for key, kind in mavlink.mavlink_map.items()}
PAYLOAD_SIZE: Final[dict[int, int]] = {key: kind.unpacker.size for key, kind in mavlink.mavlink_map.items()}
EVENT: Final = 410  # PX4 sends it, but no dialect that pymavlink bundles defines it
CRC_EXTRA[EVENT], PAYLOAD_SIZE[EVENT] = bytes([160]), 53
_ANY_EXTRA: Final = [bytes([value]) for value in range(256)]


def payload(message_id: int, frame: bytes) -> bytes:
    """A known message's payload at its full size, since MAVLink 2 drops trailing zeros."""
    start, size = (10 if frame[0] == V2 else 6), PAYLOAD_SIZE[message_id]
    return frame[start : start + min(frame[1], size)].ljust(size, b"\0")


def source(frame: bytes) -> tuple[int, int]:
    """The sender's system and component id."""
    return (frame[5], frame[6]) if frame[0] == V2 else (frame[3], frame[4])


def encode(message: mavlink.MAVLink_message) -> tuple[int, bytes]:
    """A pymavlink message as its id and payload, which is what a Sender takes."""
    message_id: int = message.get_msgId()
    return message_id, payload(message_id, message.pack(_CODEC))


def decode(frame: bytes) -> mavlink.MAVLink_message | None:
    """A frame as a pymavlink message, or None if its payload makes no sense."""
    try:
        return _CODEC.decode(bytearray(frame))
    except mavlink.MAVError:
        return None


_CODEC: Final = mavlink.MAVLink(None)


class Sender:
    """Frames payloads as MAVLink 2, in one sequence."""

    def __init__(self, system: int, component: int) -> None:
        self._system, self._component, self._sequence = system, component, 0

    def frame(self, message_id: int, data: bytes) -> bytes:
        data = data.rstrip(b"\0") or b"\0"
        self._sequence = sequence = (self._sequence + 1) & 255
        body = PACK_HEAD(len(data), sequence, self._system, self._component, message_id) + data
        return b"".join([b"\xfd", body, PACK_CRC(mcrf4xx(body + CRC_EXTRA[message_id]))])


class Splitter:
    """Cuts a byte stream into sound frames. After damage it resumes at the very next byte, so it loses no neighbour."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Frame]:
        data = self._rest + data
        frames, at, size = [], 0, len(data)
        while size - at >= 8:
            first = data[at]
            if first == V2 and data[at + 2] <= 1:
                if size - at < 12:
                    break
                message_id = data[at + 7] | data[at + 8] << 8 | data[at + 9] << 16
                crc_at, signature = at + 10 + data[at + 1], 13 * data[at + 2]
            elif first == V1 and data[at + 1] <= PAYLOAD_SIZE.get(data[at + 5], -1):
                message_id, crc_at, signature = data[at + 5], at + 6 + data[at + 1], 0
            else:
                at += 1
                continue
            end = crc_at + 2 + signature
            if end > size:
                break
            partial, stated = mcrf4xx(data[at + 1 : crc_at]), data[crc_at] | data[crc_at + 1] << 8
            extra = CRC_EXTRA.get(message_id)
            # Another dialect's message has an unknown seed byte, which still leaves 8 bits of the checksum to test.
            if mcrf4xx(extra, partial) == stated if extra else any(mcrf4xx(e, partial) == stated for e in _ANY_EXTRA):
                frames.append((message_id, data[at:end]))
                at = end
            else:
                at += 1
        self._rest = data[at:]
        return frames
