"""Finds the whole frames in a file, whatever lies between them."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

from holter.dump.errors import Corrupt

SYNC = b"\xec\x61"
VERSION = 2  # the latest. A dump has the earliest that its codec allows, so that most readers can read it
DESCRIPTION, ENDING, START, DATA = 0, 1, 2, 4
OPENS, CLOSES = 1, 2  # added to DATA

_LONGEST_PAYLOAD = 1 << 16
_LONGEST_FRAME = _LONGEST_PAYLOAD + 44  # a short one, whose four numbers are as long as can be
_SHORT_SINCE = 2  # the first version with short frames
_CHUNK = 1 << 20
# Each false sync mark costs a CRC of up to 64 KB. Chance gives one in 64 KB; a file made of them must not take hours.
_WASTED_CRC_BYTES_A_CHUNK = 256 * _CHUNK


class Cursor:
    """Reads the numbers of a frame."""

    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data, self.at = data, at

    def number(self) -> int:
        """Read 7 bits at a time, the lowest first."""
        if self.at < len(self.data) and self.data[self.at] < 128:  # as most are
            self.at += 1
            return self.data[self.at - 1]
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
    """A frame whose CRC is good. A short one is given the kind and payload that it stands for."""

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


def number(value: int) -> bytes:
    """Return the bytes that `Cursor.number` reads as `value`."""
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + number(value >> 7)


@dataclass(frozen=True)
class _Chain:
    """What a short frame takes from the data frame before it."""

    version: int
    crc: int
    past: int  # the sample at which that ended
    count: int
    held: int

    def follow(self, window: bytes, at: int) -> "tuple[_Chain, bytes, int] | None":
        """If a short frame is at `at`, return the chain after it, the payload that it stands for, and its end."""
        cursor = Cursor(window, at)
        try:
            (notes, changed), code = divmod(cursor.number(), 2), cursor.number()
            count, held = (cursor.samples(), cursor.samples()) if changed else (self.count, self.held)
        except Corrupt:
            return None
        end = cursor.at + notes + code
        if notes + code > _LONGEST_PAYLOAD:
            return None
        crc = zlib.crc32(window[at:end], self.crc)
        if crc.to_bytes(4, "little") != window[end : end + 4]:
            return None
        head = b"".join(map(number, (2 * self.past + 1, 2 * count + 1, 2 * held + 1, notes)))
        return _Chain(self.version, crc, self.past + count, count, held), head + window[cursor.at : end], end + 4


def _chain_after(frame: Frame, crc: int) -> _Chain | None:
    """Return the chain that a data frame starts, unless no short frame can follow it."""
    if frame.version >= _SHORT_SINCE and frame.kind in (DATA, DATA + OPENS):
        with suppress(Corrupt):
            cursor = Cursor(frame.payload)
            start, count = cursor.samples(), cursor.samples()
            return _Chain(frame.version, crc, start + count, count, cursor.samples())
    return None


def scan(file: BinaryIO, seed_for: Callable[[int], int | None]) -> Iterator[Frame]:
    """Yield the frames of a file in order. `seed_for(kind)` is where a CRC starts, or None to pass that kind over."""
    offset, chain, after_frame = 0, None, False
    while True:
        file.seek(offset)
        window = file.read(_CHUNK + _LONGEST_FRAME)
        at, allowance = 0, _WASTED_CRC_BYTES_A_CHUNK
        while allowance > 0 and at < _CHUNK:
            if chain and after_frame and (short := chain.follow(window, at)):
                first, (chain, payload, at) = at, short
                yield Frame(offset + first, at - first, chain.version, DATA, payload)
                continue
            after_frame = False
            if (mark := window.find(SYNC, at, _CHUNK + 1)) < 0:
                break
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
            crc = zlib.crc32(window[mark:end], seed)
            if crc.to_bytes(4, "little") == window[end : end + 4]:
                at, after_frame = end + 4, True
                frame = Frame(offset + mark, at - mark, version, kind, window[cursor.at : end])
                chain = _chain_after(frame, crc) if kind >= DATA else chain
                yield frame
            else:
                allowance -= length
        if len(window) <= _CHUNK:
            return
        offset += max(at, _CHUNK)
