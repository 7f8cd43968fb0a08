"""The decoder of the lossless codec's version 1."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import numpy.typing as npt

import holtercc
from holter.dump.description import Description
from holter.dump.errors import Corrupt
from holter.dump.groups import Packet

_SOURCE = Path(__file__).with_suffix(".c")
_DECLARATIONS = """
int decode(const uint8_t *data, void *sizes, void *counts, void *bell, void *inverse, void *beats, void *out,
           int count, int leads);
"""


@cache
def bell() -> tuple[npt.NDArray[np.int32], npt.NDArray[np.int16]]:
    """Return the distribution function, and a rough inverse of it from which the decoder starts its search."""
    root = 2148 * 4096 // (2148 + np.arange(-255, 256, 2, dtype=np.int64) ** 2)
    below = np.concatenate([[0], np.cumsum((root**2 >> 12) ** 2 >> 4)])
    table = below * 32703 // below[-1]
    inverse = np.interp(np.arange(8, 32768, 16) - 32, table, np.arange(-32768, 32769, 256))
    return table.astype(np.int32), np.clip(inverse, -32767, 32767).astype(np.int16)


def decode(description: Description, packets: Sequence[Packet]) -> npt.NDArray[np.int32]:
    ffi, lib = holtercc.load(_SOURCE, _DECLARATIONS)
    sizes = np.array([len(packet.payload) for packet in packets], np.int32)
    counts = np.array([packet.count for packet in packets], np.int32)
    out = np.empty((counts.sum(), len(description.leads)), np.int32)
    shapes = np.zeros(len(out), np.uint8)
    for packet in packets:
        shapes[packet.beats] = np.where((packet.labels == "N") | (packet.labels == "S"), 1, 2)
    buffers = [ffi.from_buffer(array) for array in (sizes, counts, *bell(), shapes, out)]
    if packets[-1].held or lib.decode(b"".join(packet.payload for packet in packets), *buffers, *out.shape):
        raise Corrupt("a lossless frame is no encoder's")
    return out
