"""Finds the whole frames in a file, whatever lies between them."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

from holter.dump.errors import Corrupt

SYNC = b"\xec\x61"
VERSION = 2  # the latest. A dump has the earliest that its codec allows, so that most readers can read it
DESCRIPTION, ENDING, START, DATA = 0, 1, 2, 4
OPENS, CLOSES = 1, 2  # added to DATA

_LONGEST_PAYLOAD = 1 << 16
_LONGEST_FRAME = len(SYNC) + 1 + 3 + _LONGEST_PAYLOAD + 4
_CHUNK = 1 << 20
# Each false sync mark costs a CRC of up to 64 KB. Chance gives one in 64 KB; a file made of them must not take hours.
_WASTED_CRC_BYTES_A_CHUNK = 256 * _CHUNK


class Cursor:
    """Reads the numbers of a frame."""

    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data, self.at = data, at

    def number(self) -> int:
        """Read 7 bits at a time, the lowest first."""
        value = 0
        for index, byte in enumerate(self.data[self.at : self.at + 10]):
            value |= (byte & 127) << 7 * index
            if byte < 128:
                self.at += index + 1
                return value
        raise Corrupt("a number has no end")

    def samples(self) -> int:
        """Read a number of samples, which has a short form for multiples of 128."""
        value = self.number()
        return value >> 1 if value & 1 else value << 6


@dataclass(frozen=True)
class Frame:
    """A frame whose CRC is good."""

    offset: int
    size: int
    version: int
    kind: int
    payload: bytes

    @property
    def payload_offset(self) -> int:
        return self.offset + self.size - 4 - len(self.payload)


def start_frame(start: datetime) -> bytes:
    """Return the one frame that a host writes: a start that it has worked out."""
    payload = start.isoformat().encode()
    frame = SYNC + bytes([1 << 4 | START, len(payload)]) + payload
    return frame + zlib.crc32(frame).to_bytes(4, "little")


def scan(file: BinaryIO, seed_for: Callable[[int], int | None]) -> Iterator[Frame]:
    """Yield the frames of a file in order. `seed_for(kind)` is where a CRC starts, or None to pass that kind over."""
    offset = 0
    while True:
        file.seek(offset)
        window = file.read(_CHUNK + _LONGEST_FRAME)
        at, allowance = 0, _WASTED_CRC_BYTES_A_CHUNK
        while allowance > 0 and (mark := window.find(SYNC, at, _CHUNK + 1)) >= 0:
            at = mark + 1
            cursor = Cursor(window, mark + 3)
            try:
                length = cursor.number()
            except Corrupt:
                continue
            version, kind = divmod(window[mark + 2], 16)
            seed, end = seed_for(kind), cursor.at + length
            if seed is None or length > _LONGEST_PAYLOAD or end + 4 > len(window):
                continue
            if zlib.crc32(window[mark:end], seed).to_bytes(4, "little") == window[end : end + 4]:
                at = end + 4
                yield Frame(offset + mark, at - mark, version, kind, window[cursor.at : end])
            else:
                allowance -= length
        if len(window) <= _CHUNK:
            return
        offset += max(at, _CHUNK)
