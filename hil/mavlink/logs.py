"""Listing and downloading a board's logs, over a line that loses frames."""

import struct
from collections.abc import Callable
from typing import BinaryIO, NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from hil.errors import BenchError
from hil.mavlink.client import Client
from plant_server.link import wire

LOG_ENTRY, LOG_DATA = mavlink.MAVLINK_MSG_ID_LOG_ENTRY, mavlink.MAVLINK_MSG_ID_LOG_DATA
DATA_HEAD = struct.Struct("<IHB")
PACKET_BYTES = 90
WINDOW_PACKETS = 2048
STALL_S = 0.3
LISTING_TIMEOUT_S = 30.0
MAX_FRUITLESS_REQUESTS = 12
MAX_LOG_BYTES = 1 << 30


class Entry(NamedTuple):
    id: int
    time_utc_s: int
    size_bytes: int


def list_logs(client: Client) -> list[Entry]:
    """Empty if there are none, or no card. From v1.16 PX4 then does not answer at all."""
    entries: dict[int, Entry] = {}
    total: int | None = None
    with client.listen(LOG_ENTRY) as packets:
        for attempt in range(12):
            first = next(index for index in range(1 << 16) if index not in entries)
            client.send(mavlink.MAVLink_log_request_list_message(*client.address, first, 0xFFFF))
            deadline_s = client.time_s + LISTING_TIMEOUT_S
            while len(entries) != total and client.time_s < deadline_s and client.until(lambda: packets, 1.0):
                for entry in filter(None, (wire.decode(frame) for _, _, frame in packets)):
                    total = entry.num_logs
                    if total:
                        entries[entry.id] = Entry(entry.id, entry.time_utc, entry.size)
                packets.clear()
            if len(entries) == total or (total is None and attempt == 3):
                client.send(mavlink.MAVLink_log_request_end_message(*client.address))
                return sorted(entries.values())
    raise BenchError(f"the controller listed only {len(entries)} of its {total} logs")


def download_new_log(client: Client, before: list[Entry], file: BinaryIO, progress: Callable[[float], None]) -> None:
    """Fetch the one log that was not there before. Ids follow directory order and can shift, so they do not tell."""
    known = {entry[1:] for entry in before}
    new = [entry for entry in list_logs(client) if entry[1:] not in known]
    if len(new) != 1:
        found = f"{len(new)} new logs" if new else "no new log"
        raise BenchError(f"the controller lists {found}; check that it has an SD card with free space")
    if not 0 < new[0].size_bytes <= MAX_LOG_BYTES:
        raise BenchError(f"the new log has {new[0].size_bytes} bytes, and the limit is {MAX_LOG_BYTES >> 20} MB")
    client.send(mavlink.MAVLink_log_request_list_message(*client.address, new[0].id, new[0].id))  # PX4 demands it first
    client.pause(0.3)
    try:
        _Download(client, new[0], file).run(progress)
    finally:
        client.send(mavlink.MAVLink_log_request_end_message(*client.address))


class _Download:
    def __init__(self, client: Client, entry: Entry, file: BinaryIO) -> None:
        self._client, self._entry, self._file = client, entry, file
        self._have = bytearray(-(-entry.size_bytes // PACKET_BYTES))
        self._packets_per_round_trip = 0

    def run(self, progress: Callable[[float], None]) -> None:
        have, fruitless = self._have, 0
        while (first := have.find(0)) >= 0:
            # Take in later holes for as long as sending the packets between again is quicker than asking twice.
            last, end = first, min(first + WINDOW_PACKETS, len(have))
            while (hole := have.find(0, last + 1, min(last + 2 + self._packets_per_round_trip, end))) >= 0:
                last = hole
            fruitless = 0 if self._fetch(first, last) else fruitless + 1
            if fruitless >= MAX_FRUITLESS_REQUESTS:
                raise BenchError(f"the log download stalled at byte {first * PACKET_BYTES} of {self._entry.size_bytes}")
            if fruitless % 4 == 3:
                self._client.send(mavlink.MAVLink_log_request_list_message(*self._client.address, 0, 0xFFFF))
                self._client.pause(1.0)
            progress(first / len(have))

    def _fetch(self, first: int, last: int) -> bool:
        """Ask once for a range of packets, and say whether any new one came."""
        client, entry, gained = self._client, self._entry, 0
        start, end = first * PACKET_BYTES, min((last + 1) * PACKET_BYTES, entry.size_bytes)
        asked_s = client.time_s
        arrivals_s: list[float] = []
        with client.listen(LOG_DATA) as packets:
            client.send(mavlink.MAVLink_log_request_data_message(*client.address, entry.id, start, end - start))
            while not self._have[last] and client.until(lambda: packets, STALL_S):
                for time_s, _, frame in packets:
                    data = wire.payload(LOG_DATA, frame)
                    offset, log_id, count = DATA_HEAD.unpack_from(data)
                    index, misalignment = divmod(offset, PACKET_BYTES)
                    size = min(PACKET_BYTES, entry.size_bytes - offset)
                    if log_id == entry.id and not misalignment and 0 < size <= count and not self._have[index]:
                        self._file.seek(offset)
                        self._file.write(data[7 : 7 + size])
                        self._have[index] = 1
                        gained += 1
                    arrivals_s.append(time_s)
                packets.clear()
                if len(arrivals_s) > 4 * WINDOW_PACKETS:
                    break
        if len(arrivals_s) > WINDOW_PACKETS // 2:
            round_trip_s = max(arrivals_s[0] - asked_s, 0.02)
            self._packets_per_round_trip = int(len(arrivals_s) * round_trip_s / (client.time_s - asked_s))
        return gained > 0
