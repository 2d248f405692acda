"""PX4's parameter protocol. A value's Python type, int or float, is its type on the board."""

import struct
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import TypeVar

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from hil.errors import BenchError
from hil.mavlink.client import Client
from plant_server.link import wire
from plant_server.link.orders import Send

Value = int | float
Parameters = dict[str, Value]
Key = TypeVar("Key")

PARAM_VALUE = mavlink.MAVLINK_MSG_ID_PARAM_VALUE
INT32, REAL32 = mavlink.MAV_PARAM_TYPE_INT32, mavlink.MAV_PARAM_TYPE_REAL32
# Packed by hand: an int32 travels as its bytes in a float field, and pymavlink's floats corrupt some of those.
VALUE_PAYLOAD = struct.Struct("<4sHH16sB")
SET_PAYLOAD = struct.Struct("<4sBB16sB")
BATCH = 8  # requests in flight at once; a board's receive buffer is 600 bytes
AUTOSAVE_S = 2.5  # PX4 saves 0.3 s after a change, and at most every 2 s; a reboot can beat that
QUIET_S = 0.12
TRIES = 16  # silence means that there is no such name, so it must not be the work of a lossy line
FLT_EPSILON = 2.0**-23
LISTING_TIMEOUT_S = 60.0
MAX_COUNT = 8000  # PX4 has under 3000


def to_wire(value: Value) -> tuple[bytes, int]:
    return (struct.pack("<i", value), INT32) if isinstance(value, int) else (struct.pack("<f", value), REAL32)


def from_wire(data: bytes, kind: int) -> Value:
    if kind == REAL32:
        return float(str(np.frombuffer(data, "<f4")[0]))  # the shortest decimal that gives the same float32
    return int.from_bytes(data, "little", signed=True)


def same(one: Value, other: Value) -> bool:
    """As PX4 sees it: it neither takes nor saves a float that is within FLT_EPSILON of the one that it has."""
    if isinstance(one, float) and isinstance(other, float):
        one, other = (struct.unpack("<f", to_wire(value)[0])[0] for value in (one, other))
        if abs(one - other) <= FLT_EPSILON:
            return True
    return to_wire(one) == to_wire(other)


def differing(wanted: Mapping[str, Value], actual: Mapping[str, Value]) -> Parameters:
    """The wanted values that `actual` lacks."""
    return {name: value for name, value in wanted.items() if name not in actual or not same(actual[name], value)}


def wait_until_served(client: Client, timeout_s: float) -> None:
    """PX4 sends heartbeats while its start-up script runs, but drops all parameter messages until that ends."""
    deadline_s = client.time_s + timeout_s
    while not read(client, ["SYS_AUTOSTART"]):
        if client.time_s >= deadline_s:
            raise client.unanswered("a request for a parameter", round(timeout_s))


def read_all(client: Client) -> Parameters:
    """Every parameter in use. PX4 lists no others, though it answers for them by name."""
    for _ in range(6):
        replies = _Replies()
        with client.listen(PARAM_VALUE) as packets:
            client.send(mavlink.MAVLink_param_request_list_message(*client.address))
            deadline_s = client.time_s + LISTING_TIMEOUT_S
            while not replies.whole and client.time_s < deadline_s and client.until(lambda: packets, 1.0):
                replies.take(packets)
        if len(replies.counts) == 1:

            def ask(index: int) -> None:
                client.send(mavlink.MAVLink_param_request_read_message(*client.address, b"", index))

            _exchange(client, range(max(replies.counts)), ask, replies.indices.__contains__, replies)
        if replies.whole:  # if not, the list grew meanwhile and its indices moved
            return dict(sorted(replies.values.items()))
    raise client.unanswered("a request for its whole parameter list", 6)


def read(client: Client, names: Iterable[str]) -> Parameters:
    """Those of the named parameters that exist. PX4 says nothing at all about the rest."""
    replies, names = _Replies(), list(names)

    def ask(name: str) -> None:
        client.send(mavlink.MAVLink_param_request_read_message(*client.address, name.encode(), -1))

    _exchange(client, names, ask, replies.values.__contains__, replies)
    return {name: replies.values[name] for name in names if name in replies.values}


def write(client: Client, values: Mapping[str, Value]) -> None:
    """Set parameters, and see each one echoed."""
    replies = _Replies()

    def ask(name: str) -> None:
        data, kind = to_wire(values[name])
        client.plant.order(
            Send(mavlink.MAVLINK_MSG_ID_PARAM_SET, SET_PAYLOAD.pack(data, *client.address, name.encode(), kind))
        )

    _exchange(client, values, ask, lambda name: not differing({name: values[name]}, replies.values), replies)
    if refused := differing(values, replies.values):
        raise BenchError(f"The controller did not accept {', '.join(refused)}. Check the link with `hil doctor`.")


def confirm_kept(client: Client, values: Mapping[str, Value]) -> None:
    actual = read(client, values)
    if lost := [f"{name} ({actual.get(name)}, not {value})" for name, value in differing(values, actual).items()]:
        raise BenchError(
            f"The controller no longer has the values it was given for {', '.join(lost)}. PX4 corrects a value that "
            "is out of its range. Otherwise its airframe or start-up script overwrites them at a reboot, or it cannot "
            "save parameters."
        )


class _Replies:
    def __init__(self) -> None:
        self.values: Parameters = {}
        self.indices: set[int] = set()
        self.counts: set[int] = set()

    @property
    def whole(self) -> bool:
        return self.counts == {len(self.values)}

    def take(self, packets: list[wire.Packet]) -> None:
        for _, _, frame in packets:
            data, count, index, name, kind = VALUE_PAYLOAD.unpack(wire.payload(PARAM_VALUE, frame))
            if kind in (INT32, REAL32) and count <= MAX_COUNT:  # leaves out the hash that heads a list
                self.values[name.partition(b"\0")[0].decode(errors="replace")] = from_wire(data, kind)
                self.indices.add(index)
                self.counts.add(count)
        packets.clear()


def _exchange(
    client: Client,
    keys: Iterable[Key],
    ask: Callable[[Key], None],
    done: Callable[[Key], bool],
    replies: _Replies,
) -> None:
    with client.listen(PARAM_VALUE) as packets:

        def settled() -> bool:
            replies.take(packets)
            return all(map(done, keys))

        for _ in range(TRIES):
            if settled():
                return
            open_keys = iter([key for key in keys if not done(key)])
            while batch := list(islice(open_keys, BATCH)):
                for key in batch:
                    ask(key)
                client.poll()
            client.until(settled, QUIET_S)
