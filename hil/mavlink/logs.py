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
ENTRY_GAP_S = 0.5
SCAN_TIMEOUT_S, LISTING_TIMEOUT_S = 60.0, 300.0
MAX_FRUITLESS_REQUESTS = 12
MAX_LOG_BYTES = 1 << 30


class Entry(NamedTuple):
    id: int
    time_utc_s: int
    size_bytes: int


def list_logs(client: Client) -> list[Entry]:
    """Empty if there are none, or no card. From v1.16 PX4 then does not answer at all."""
    try:
        return _list(client)
    finally:
        _end(client)


def download_new_log(
    client: Client, before: list[Entry], file: BinaryIO, progress: Callable[[float], None], expected: int = 1
) -> list[Entry]:
    """Fetch the last of the logs that were not there before, and return the whole list.

    Ids follow directory order and can shift, so they do not tell.
    """
    try:
        known, entries = {entry[1:] for entry in before}, _list(client)
        new = [entry for entry in entries if entry[1:] not in known]
        if len(new) != expected:
            found = f"{len(new)} new logs" if new else "no new log"
            raise BenchError(f"the controller lists {found}; check that it has an SD card with free space")
        last = max(new, key=lambda entry: (entry.time_utc_s, entry.id))
        if not 0 < last.size_bytes <= MAX_LOG_BYTES:
            raise BenchError(f"the new log has {last.size_bytes} bytes, and the limit is {MAX_LOG_BYTES >> 20} MB")
        _Download(client, last, file).run(progress)
    finally:
        _end(client)
    return entries


def _list(client: Client) -> list[Entry]:
    entries: dict[int, Entry] = {}
    total: int | None = None
    fruitless, deadline_s = 0, client.time_s + LISTING_TIMEOUT_S
    with client.listen(LOG_ENTRY) as packets:
        while len(entries) != total:
            if total is None and fruitless == 6:
                break
            if fruitless == MAX_FRUITLESS_REQUESTS or client.time_s > deadline_s:
                raise BenchError(f"the controller listed only {len(entries)} of its {total} logs")
            count = len(entries)
            # A range that is wider than the list makes PX4 scan the card again.
            first = next(index for index in range(1 << 16) if index not in entries)
            _ask_for_list(client, first, 0xFFFF if total is None else max(total - 1, 0))
            while len(entries) != total and client.time_s < deadline_s and client.until(lambda: packets, ENTRY_GAP_S):
                for entry in filter(None, (wire.decode(frame) for _, _, frame in packets)):
                    total = entry.num_logs
                    if total:
                        entries[entry.id] = Entry(entry.id, entry.time_utc, entry.size)
                packets.clear()
            fruitless = 0 if len(entries) > count else fruitless + 1
    return sorted(entries.values())


def _ask_for_list(client: Client, first: int, last: int) -> None:
    """PX4 scans the card in silence, in the thread that reads the link. So it is done when it answers again."""
    client.send(mavlink.MAVLink_log_request_list_message(*client.address, first, last))
    try:
        client.uptime_s(tries=round(SCAN_TIMEOUT_S / 0.5))
    except BenchError as error:
        raise BenchError(f"the controller did not scan its SD card in {SCAN_TIMEOUT_S:g} s; delete old logs") from error


def _end(client: Client) -> None:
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
                _ask_for_list(self._client, self._entry.id, self._entry.id)  # in case PX4 has forgotten its list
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
