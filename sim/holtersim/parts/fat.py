"""Stands in for MicroPython's `VfsFat`: as much of FAT32 as a recorder uses, over any block device.

That is short names in the root folder, and files that only grow. Sectors are written in the order of FatFs, which
MicroPython has: data, both tables, the directory entry, the free count. No binding of FatFs lets a reset pass through
it; the tests have the real one read these volumes, and drive our card driver too.
"""

import errno
import struct
from collections.abc import Iterator
from typing import Any, ClassVar

from holtersim.fast.costs import Kind
from holtersim.parts.sdcard import SECTOR, Sectors

_RESERVED = 32
_INFO_SECTOR = 1
_INFO_COUNTS = 488  # where it keeps the free clusters and the last one taken
_ROOT = 2
_LAST, _BAD = 0x0FFFFFFF, 0x0FFFFFF7
_FEWEST_CLUSTERS = 65526  # with fewer, a volume is taken for FAT16
_LINKS = SECTOR // 4
_ENTRY = struct.Struct("<11sH7xH4xHI")  # name, attributes and case, high and low half of the first cluster, size
_LOWER_CASE_FILE, _FOLDER_OR_LABEL, _DELETED = 0x1820, 0x18, 0xE5
_BOOT = struct.Struct("<3s8sHBHBHHBHHHIIIHHIH")  # the boot sector, up to the number of the information sector


def format_card(card: Sectors, free_bytes: int | None = None) -> None:
    """Make an empty FAT32 volume of a card of 34 MB or more. Bad clusters take what exceeds `free_bytes`."""
    per_cluster = next(size for size in (64, 32, 16, 8, 4, 2, 1) if card.count // size > 1.02 * _FEWEST_CLUSTERS)
    table_sectors = card.count // per_cluster // _LINKS + 1
    clusters = (card.count - _RESERVED - 2 * table_sectors) // per_cluster
    free = clusters - 1 if free_bytes is None else min(clusters - 1, free_bytes // (per_cluster * SECTOR))
    boot = bytearray(SECTOR)
    geometry = (SECTOR, per_cluster, _RESERVED, 2, 0, 0, 0xF8, 0, 63, 255, 0, card.count, table_sectors)
    _BOOT.pack_into(boot, 0, b"\xeb\x58\x90", b"MSDOS5.0", *geometry, 0, 0, _ROOT, _INFO_SECTOR)
    boot[82:90], boot[510:] = b"FAT32   ", b"\x55\xaa"
    card.writeblocks(0, boot)
    card.writeblocks(_INFO_SECTOR, struct.pack("<4s480x4sII14x2s", b"RRaA", b"rrAa", free, _ROOT, b"\x55\xaa"))
    table = struct.pack("<3I", 0x0FFFFFF8, _LAST, _LAST) + bytes(4 * free)
    table += struct.pack("<I", _BAD) * (clusters - 1 - free)
    for copy in range(2):
        card.writeblocks(_RESERVED + copy * table_sectors, table)


def _short(name: str) -> bytes:
    stem, _, ending = name.upper().partition(".")
    return f"{stem:8}{ending:3}".encode()


class Fat:
    """A mounted volume. As in FatFs, one sector of the tables or the directory is held in `_window`."""

    def __init__(self, device: Any) -> None:
        self._device = device
        self._window, self._held, self._dirty = bytearray(SECTOR), -1, False
        boot = self._look(0)
        if boot[82:87] != b"FAT32" or boot[510:] != b"\x55\xaa":
            raise OSError(errno.ENODEV, "ENODEV")
        fields = _BOOT.unpack_from(boot)
        self.per_cluster: int = fields[3]
        self._table, total, self._table_sectors = fields[4], fields[13], fields[14]
        self._data = self._table + 2 * self._table_sectors
        self._clusters = (total - self._data) // self.per_cluster
        self._free, self._latest = struct.unpack_from("<II", self._look(_INFO_SECTOR), _INFO_COUNTS)
        self._counts_changed = False

    def _write_sector(self, sector: int, data: bytearray) -> None:
        if self._device.writeblocks(sector, data):
            raise OSError(errno.EIO, "EIO")

    def _write_back(self) -> None:
        if self._dirty:
            self._write_sector(self._held, self._window)
            if self._table <= self._held < self._table + self._table_sectors:
                self._write_sector(self._held + self._table_sectors, self._window)
            self._dirty = False

    def _look(self, sector: int, change: bool = False) -> bytearray:
        if sector != self._held:
            self._write_back()
            self._held = -1
            if self._device.readblocks(sector, self._window):
                raise OSError(errno.EIO, "EIO")
            self._held = sector
        self._dirty |= change
        return self._window

    def append(self, sector: int, at: int, data: bytes) -> None:
        """Put a file's bytes in a sector. MicroPython's FatFs is the tiny one, in which they share the window."""
        if not at:  # nothing in it is worth reading
            self._write_back()
            self._held = sector
        self._look(sector, change=True)[at : at + len(data)] = data

    def _link(self, cluster: int) -> int:
        return int(struct.unpack_from("<I", self._look(self._table + cluster // _LINKS), cluster % _LINKS * 4)[0])

    def _set_link(self, cluster: int, link: int) -> None:
        struct.pack_into("<I", self._look(self._table + cluster // _LINKS, change=True), cluster % _LINKS * 4, link)

    def _chain(self, cluster: int) -> Iterator[int]:
        while _ROOT <= cluster < _BAD:
            following = self._link(cluster)
            yield cluster
            cluster = following

    def first_sector(self, cluster: int) -> int:
        """Return where a cluster begins."""
        return int(self._data + (cluster - _ROOT) * self.per_cluster)

    def extend(self, last: int) -> int:
        """Take the next free cluster, and link it after `last` unless that is 0."""
        candidates = (_ROOT + (self._latest + 1 - _ROOT + step) % self._clusters for step in range(self._clusters))
        cluster = next((cluster for cluster in candidates if not self._link(cluster)), 0) if self._free else 0
        if not cluster:
            raise OSError(errno.ENOSPC, "ENOSPC")
        self._set_link(cluster, _LAST)
        if last:
            self._set_link(last, cluster)
        self._free, self._latest, self._counts_changed = self._free - 1, cluster, True
        return int(cluster)

    def _slots(self) -> Iterator[tuple[int, int]]:
        for cluster in self._chain(_ROOT):
            for sector in range(self.first_sector(cluster), self.first_sector(cluster + 1)):
                yield from ((sector, at) for at in range(0, SECTOR, _ENTRY.size))

    def _files(self) -> dict[str, tuple[tuple[int, int], int, int]]:
        """Return each file's directory slot, first cluster and size."""
        files = {}
        for sector, at in self._slots():
            name, attributes, high, low, size = _ENTRY.unpack_from(self._look(sector), at)
            if not name[0]:
                break
            if name[0] != _DELETED and not attributes & _FOLDER_OR_LABEL:
                files[(name[:8].strip() + b"." + name[8:]).decode().lower()] = ((sector, at), high << 16 | low, size)
        return files

    def commit(self, slot: tuple[int, int], name: str, first: int, size: int) -> None:
        """Write a file's entry, and all that waits."""
        entry = (_short(name), _LOWER_CASE_FILE, first >> 16, first & 0xFFFF, size)
        _ENTRY.pack_into(self._look(slot[0], change=True), slot[1], *entry)
        self._sync()

    def _sync(self) -> None:
        if self._counts_changed:
            struct.pack_into("<II", self._look(_INFO_SECTOR, change=True), _INFO_COUNTS, self._free, self._latest)
            self._counts_changed = False
        self._write_back()

    def sizes(self) -> dict[str, int]:
        """Return the size of each file."""
        return {name: size for name, (_, _, size) in self._files().items()}

    def space(self) -> tuple[int, int, int]:
        """Return the bytes of a cluster, the clusters, and the free clusters."""
        return self.per_cluster * SECTOR, self._clusters, self._free

    def remove(self, name: str) -> None:
        """Delete a file."""
        (sector, at), first, _ = self._files()[name]
        self._look(sector, change=True)[at] = _DELETED
        for cluster in self._chain(first):
            self._set_link(cluster, 0)
            self._free, self._counts_changed = self._free + 1, True
        self._sync()

    def create(self, name: str) -> "_File":
        """Make a file that does not exist. The root folder does not grow: it has 1,024 entries on a 4 GB card."""
        if name in self._files():
            raise OSError(errno.EEXIST, "EEXIST")
        for sector, at in self._slots():
            if self._look(sector)[at] in (0, _DELETED):
                _ENTRY.pack_into(self._look(sector, change=True), at, _short(name), _LOWER_CASE_FILE, 0, 0, 0)
                return _File(self, (sector, at), name)
        raise OSError(errno.ENOSPC, "ENOSPC")

    def chunks(self, name: str) -> Iterator[bytes]:
        """Read a file."""
        _, first, left = self._files()[name]
        for cluster in self._chain(first):
            data = bytearray(self.per_cluster * SECTOR)
            self._device.readblocks(self.first_sector(cluster), data)
            yield bytes(data[:left])
            left -= min(left, len(data))
        if left:
            raise OSError(errno.EIO, "EIO")


class _File:
    priced_as: ClassVar = dict.fromkeys(("write", "flush"), Kind.FILE_WRITE)  # the card's driver does the rest

    def __init__(self, volume: Fat, slot: tuple[int, int], name: str) -> None:
        self._volume = volume
        self._slot = slot
        self._name = name
        self._first = self._cluster = self._size = self._sector = 0
        self._modified = True

    def write(self, data: Any) -> None:
        rest = bytes(data)
        while rest:
            sectors, at = divmod(self._size, SECTOR)
            if not at:
                within = sectors % self._volume.per_cluster
                if not within:
                    self._cluster = self._volume.extend(self._cluster)
                    self._first = self._first or self._cluster
                self._sector = self._volume.first_sector(self._cluster) + within
            piece, rest = rest[: SECTOR - at], rest[SECTOR - at :]
            self._volume.append(self._sector, at, piece)
            self._size += len(piece)
            self._modified = True

    def flush(self) -> None:
        if self._modified:
            self._volume.commit(self._slot, self._name, self._first, self._size)
            self._modified = False

    close = flush
