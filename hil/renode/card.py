"""Reading logs straight off the emulated SD card, which PX4 formats as FAT32 with no partition table."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from hil.errors import BenchError

BOOT = struct.Struct("<11xHBHB19xI4xI")
ENTRY = struct.Struct("<11sB8xH4xHI")
LONG_NAME, FOLDER, DELETED, LAST_CLUSTERS = 0x0F, 0x10, 0xE5, 0x0FFFFFF8


def read_logs(card: Path) -> list[bytes]:
    """Every .ulg file in the folders of /log. Raises BenchError with a clause, if the card makes no sense."""
    with card.open("rb") as file:
        volume = _Volume(file)
        return [
            volume.read(cluster)[:size]
            for logs in volume.folders(volume.root, b"LOG ")
            for session in volume.folders(logs)
            for name, attributes, cluster, size in volume.entries(session)
            if name.endswith(b"ULG") and not attributes & FOLDER and size
        ]


class _Volume:
    def __init__(self, file: BinaryIO) -> None:
        self._file, boot = file, file.read(512)
        if boot[82:87] != b"FAT32":
            raise BenchError("the firmware did not format the SD card")
        sector_bytes, cluster_sectors, reserved, tables, table_sectors, self.root = BOOT.unpack_from(boot)
        self._cluster_bytes = sector_bytes * cluster_sectors
        self._table_at, self._data_at = reserved * sector_bytes, (reserved + tables * table_sectors) * sector_bytes

    def read(self, cluster: int) -> bytes:
        parts: dict[int, bytes] = {}
        while cluster < LAST_CLUSTERS:
            if cluster < 2 or cluster in parts:
                raise BenchError("the SD card's file system is damaged")
            parts[cluster] = self._at(self._data_at + (cluster - 2) * self._cluster_bytes, self._cluster_bytes)
            cluster = int.from_bytes(self._at(self._table_at + 4 * cluster, 4), "little") & 0x0FFFFFFF
        return b"".join(parts.values())

    def entries(self, cluster: int) -> Iterator[tuple[bytes, int, int, int]]:
        """Each one's short name, attributes, first cluster and size."""
        for name, attributes, high, low, size in ENTRY.iter_unpack(self.read(cluster)):
            if name[0] == 0:
                return
            if name[0] not in (DELETED, ord(".")) and attributes != LONG_NAME:
                yield name.upper(), attributes, high << 16 | low, size

    def folders(self, cluster: int, prefix: bytes = b"") -> list[int]:
        return [first for name, kind, first, _ in self.entries(cluster) if kind & FOLDER and name.startswith(prefix)]

    def _at(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(size)
