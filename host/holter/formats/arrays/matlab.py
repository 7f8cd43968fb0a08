"""Walks the elements of a MATLAB 5 file before SciPy loads it.

SciPy's reader is compiled and trusts the file: it crashes the process on deep nesting, or on a type that it does not
know, and it unpacks whatever it is given.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from holter.errors import HolterError
from holter.formats import packed

_MATRIX, _COMPRESSED = 14, 15
_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # the types of numbers and of text
_DEEPEST = 100  # matrices within matrices
_PIECE = 1 << 14


def check(path: Path, order: str) -> None:
    """Raise for a file that is not safe to load. `order` is "<" or ">"."""
    limit = room = packed.allowance(path.stat().st_size)
    with path.open("rb") as file:
        file.seek(128)
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            pieces = _pieces(file, size)
            pieces = map(zlib.decompressobj().decompress, pieces) if kind == _COMPRESSED else pieces
            for length in _walked(path, pieces, order):
                if (room := room - length) < 0:
                    raise packed.too_large(path, limit)


def _pieces(file: BinaryIO, size: int) -> Iterator[bytes]:
    while piece := file.read(min(_PIECE, size)):
        size -= len(piece)
        yield piece


def _walked(path: Path, pieces: Iterable[bytes], order: str) -> Iterator[int]:
    """Check the tags in a run of elements, and yield the length of each piece when it is done."""
    ends: list[int] = []  # of the matrices that are open
    at = start = 0  # of the next tag, and of `held`
    held = b""
    for piece in pieces:
        held += piece
        while at + 8 <= start + len(held):
            kind, size = struct.unpack_from(f"{order}II", held, at - start)
            kind, size = (kind & 0xFFFF, 0) if kind >> 16 else (kind, size)  # up to four bytes lie in the tag itself
            ends = [end for end in ends if end > at]
            if kind == _MATRIX:
                ends.append(at + 8 + size)
            elif kind not in _DATA:
                raise ValueError(f"an element of type {kind}")
            if len(ends) > _DEEPEST:
                raise HolterError(f"{path} has cells or structs more than {_DEEPEST} deep; save the samples alone")
            at += 8 if kind == _MATRIX else 8 + size + -size % 8
        done = min(at - start, len(held))
        held, start = held[done:], start + done
        yield len(piece)
