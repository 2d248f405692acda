"""Both ends of each protocol, joined in memory."""

import io
import random
import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import common as mavlink
from support import connect

from hil.errors import BenchError
from hil.mavlink import logs, parameters, streams
from hil.mavlink.client import Client
from hil.px4 import arming
from hil.px4.identity import identify
from hil.px4.versions import RELEASES, release_of
from hil.reference.defaults import DEFAULTS
from hil.reference.device import Device
from hil.reference.services import Storage
from plant_server.link import wire
from plant_server.link.orders import Send, Status
from plant_server.link.plant import LinkLost

LISTED = {name: value for name, value in DEFAULTS.items() if not name.startswith("HIL_ACT")}


class Scripted:
    """A plant whose controller sends a heartbeat and whatever `answer` returns for each order."""

    def __init__(self, answer, autopilot=mavlink.MAV_AUTOPILOT_PX4):
        self.status, self._answer, self._sender = Status(), answer, wire.Sender(1, 1)
        self._waiting = [wire.encode(mavlink.MAVLink_heartbeat_message(2, autopilot, 0, 0, 3, 3))]

    def order(self, order):
        self._waiting += self._answer(order)

    def wait(self, duration_s):
        self.status, waiting, self._waiting = Status(self.status.time_s + duration_s), self._waiting, []
        return [(self.status.time_s, kind, self._sender.frame(kind, data)) for kind, data in waiting]


def scripted(answer, **options):
    client = Client(Scripted(answer, **options))
    assert client.greet(1)
    return client


@pytest.mark.parametrize(("loss", "seed"), [(0, 0), *((0.02, seed) for seed in range(4)), (0.15, 9)])
def test_parameters_and_logs_arrive_whole_over_a_noisy_line(loss, seed):
    log = random.Random(seed).randbytes(400_001)
    storage = Storage()
    client = connect(storage, loss, seed)
    assert parameters.read_all(client) == LISTED
    wanted = {name: value + 1 for name, value in LISTED.items() if name.startswith("MC_")}
    parameters.write(client, wanted)
    assert parameters.read(client, wanted) == pytest.approx(wanted)
    before, file, shares = logs.list_logs(client), io.BytesIO(), []
    storage.logs.append(log)
    logs.download_new_log(client, before, file, shares.append)
    assert file.getvalue() == log
    assert shares == sorted(shares)


def test_the_new_log_is_found_among_old_ones_and_its_lack_is_explained():
    storage = Storage(logs=[b"a" * 100, b"b" * 200])
    client, file = connect(storage), io.BytesIO()
    before = logs.list_logs(client)
    with pytest.raises(BenchError, match=r"no new log.*SD card"):
        logs.download_new_log(client, before, file, print)
    storage.logs.append(b"c" * 180)
    logs.download_new_log(client, before, file, print)
    assert file.getvalue() == b"c" * 180


def test_a_log_shorter_than_listed_is_not_accepted():
    storage = Storage(logs=[bytes(300_000)])

    def shorten(share):
        storage.logs[0] = bytes(299_990)

    with pytest.raises(BenchError, match="stalled at byte 299970 of 300000"):
        logs.download_new_log(connect(storage), [], io.BytesIO(), shorten)


@given(
    st.integers(-(2**31), 2**31 - 1) | st.floats(width=32, allow_nan=False) | st.sampled_from([-5000000, 0x7F800001])
)
def test_a_value_survives_the_wire_bit_for_bit(value):
    back = parameters.from_wire(*parameters.to_wire(value))
    assert type(back) is type(value)
    assert parameters.to_wire(back) == parameters.to_wire(value)


def test_silence_on_unknown_names_and_wrong_types():
    client = connect(Storage())
    assert parameters.read(client, ["NO_SUCH", "HIL_ACT_FUNC1"]) == {"HIL_ACT_FUNC1": 0}
    with pytest.raises(BenchError, match="did not accept SYS_HITL"):
        parameters.write(client, {"SYS_HITL": 1.0})


def test_the_reference_is_as_awkward_as_a_board():
    device, sender = Device(Storage()), wire.Sender(245, 190)
    device.receive(sender.frame(*wire.encode(mavlink.MAVLink_param_request_list_message(1, 1))), 0.5)
    assert device.transmit(2.0) == b""
    client = connect(Storage())
    client.pause(2)
    assert not client.in_hitl
    assert streams.ATTITUDE in client.latest
    assert streams.POSITION_TARGET not in client.latest


def test_a_refusal_quotes_the_firmware_even_in_chunks():
    client = connect(Storage(parameters=DEFAULTS | {"SYS_HITL": 1, "EKF2_AID_MASK": 24}))
    aim = mavlink.MAVLink_set_position_target_local_ned_message(0, 1, 1, 1, 0, *[0.0] * 11)
    client.send(aim, 0.05)
    with pytest.raises(BenchError, match=r'refused to arm\. It says: "Arming denied: manual control lost"'):
        arming.arm_in_offboard(client, RELEASES[1, 13])
    chunks = [(253, struct.pack("<B50sHB", 2, text, 7, n)) for n, text in enumerate([b"x" * 50, b"\xff end\t"])]
    assert [m.text for m in scripted(lambda order: chunks).messages] == ["x" * 50 + "\ufffd end"]


def test_from_v1_14_a_reason_may_be_only_an_event():
    assert arming.event_id("check_modes_offboard_signal") == 0x012F1DC7

    def answer(order):
        asked = order.message_id == 76 and struct.unpack_from("<H", order.payload, 28)[0] == 401
        return [(wire.EVENT, struct.pack("<I", 0x01D31BB9))] if asked else []

    with pytest.raises(BenchError, match='"no valid local position"'):
        arming.arm_in_offboard(scripted(answer), RELEASES[1, 15])


def test_identity():
    custom = bytes([0, 0, 0, 0xCE, 0xE9, 0x11, 0xCE, 0x88])
    version = mavlink.MAVLink_autopilot_version_message(
        0, 0x010D02FF, 0, 0, 0, custom, bytes(8), bytes(8), 0x3163, 0x4C, 5
    )
    identity = identify(scripted(lambda order: [wire.encode(version)]))
    assert (identity.version_text, identity.git_hash, identity.board) == ("1.13.2", "88ce11e9ce", "CUAV Nora or X7Pro")
    version.os_custom_version = b"HILEMU:P"
    assert not identify(scripted(lambda order: [wire.encode(version)])).hardware
    with pytest.raises(BenchError, match="ARDUPILOTMEGA"):
        identify(scripted(lambda order: [], autopilot=3))
    with pytest.raises(BenchError, match=r"PX4 1\.12"):
        release_of((1, 12, 3))


@pytest.mark.parametrize("seed", range(8))
def test_well_framed_garbage_ends_every_exchange_in_an_error_of_ours(seed):
    rng = random.Random(seed)
    kinds = [0, 22, 77, 111, 118, 120, 148, 253, wire.EVENT]

    def answer(order):
        return [(kind, rng.randbytes(wire.PAYLOAD_SIZE[kind])) for kind in rng.choices(kinds, k=3)]

    client = scripted(answer)
    for exchange in (
        identify,
        parameters.read_all,
        logs.list_logs,
        Client.uptime_s,
        lambda c: arming.arm_in_offboard(c, RELEASES[1, 17]),
    ):
        with suppress(BenchError, LinkLost):
            exchange(client)
    assert client.time_s < 3600


@pytest.mark.parametrize("seed", range(3))
def test_the_reference_survives_well_framed_garbage(seed):
    rng, client = random.Random(seed), connect(Storage(parameters=DEFAULTS | {"SYS_HITL": 1, "EKF2_AID_MASK": 24}))
    for kind in rng.choices([20, 21, 23, 76, 84, 102, 107, 111, 117, 119, 122], k=500):
        client.plant.order(Send(kind, rng.randbytes(wire.PAYLOAD_SIZE[kind])))
        client.poll()
    assert identify(client).emulator == "reference"
