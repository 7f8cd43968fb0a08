"""The decoder of the wavelet codec (docs/reference/format-wavelet.md), in both of its versions."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import numpy.typing as npt

import holtercc
from holter.dump.description import Description
from holter.dump.errors import Corrupt
from holter.dump.groups import Packet

_SOURCE = Path(__file__).with_suffix(".c")
_DECLARATIONS = """
int decode(const uint8_t *data, const int64_t *sizes, const int64_t *counts, int frames, int closes,
           const int64_t *peaks, int beats, int version, int fs, int leads, int32_t *out, int length);
"""
_NO_MEMORY = 2


def decode(description: Description, packets: Sequence[Packet]) -> npt.NDArray[np.int32]:
    ffi, lib = holtercc.load(_SOURCE, _DECLARATIONS)
    sizes = np.array([len(packet.payload) for packet in packets], np.int64)
    counts = np.array([packet.count for packet in packets], np.int64)
    peaks = np.concatenate([packet.beats for packet in packets]).astype(np.int64)
    length = int(counts.sum()) - packets[-1].held
    if length < 0:
        raise Corrupt("a wavelet group holds back more samples than it has")
    out = np.empty((length, len(description.leads)), np.int32)
    data = b"".join(packet.payload for packet in packets)
    frames = [ffi.from_buffer("int64_t[]", numbers) for numbers in (sizes, counts)] + [len(packets), packets[-1].closes]
    beats = ffi.from_buffer("int64_t[]", peaks), len(peaks)
    samples = ffi.from_buffer("int32_t[]", out), length
    status = lib.decode(
        data, *frames, *beats, description.version, round(description.fs), len(description.leads), *samples
    )
    if status == _NO_MEMORY:
        raise MemoryError
    if status:
        raise Corrupt("a wavelet group is no encoder's")
    return out
