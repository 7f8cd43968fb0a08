"""The decoder of the lossless codec's version 2, which takes eight groups in the time of one."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

import holtercc
from holter.dump.codecs.lossless import bell
from holter.dump.description import Description
from holter.dump.errors import Corrupt
from holter.dump.groups import Packet

LANES = 8

_SOURCE = Path(__file__).with_suffix(".c")
_PADDING = bytes(2)


@cache
def _native() -> tuple[Any, Any, list[Any], bool]:
    """Return cffi's `(ffi, lib)`, the two tables of the bell, and whether this processor has wide vectors."""
    ffi, lib = holtercc.load(_SOURCE)
    below, inverse = bell()
    tables = (below[:-1] | np.diff(below) << 16, inverse.astype(np.int32))
    return ffi, lib, [ffi.from_buffer("int32_t[]", table) for table in tables], bool(lib.can_be_wide())


def decode(description: Description, packets: Sequence[Packet]) -> npt.NDArray[np.int32]:
    return decode_many(description, [packets])[0]


def decode_many(description: Description, groups: Sequence[Sequence[Packet]]) -> list[npt.NDArray[np.int32]]:
    """Decode up to LANES groups. If one is corrupt, it does not say which."""
    ffi, lib, tables, wide = _native()
    described, outs, kept, at = [], [], [], 0
    for packets in groups:
        frames = []
        for packet in packets:
            frames.append((at, len(packet.payload), packet.start + packet.count - packet.held - packets[0].start))
            at += len(packet.payload) + len(_PADDING)
        labels = np.concatenate([packet.labels for packet in packets])
        beats = np.concatenate([packet.beats for packet in packets]) << 1 | ((labels != "N") & (labels != "S"))
        outs.append(np.empty((frames[-1][2], len(description.leads)), np.int32))
        arrays = (np.array(frames, np.int32), beats.astype(np.int32), outs[-1])
        kept.append([ffi.from_buffer("int32_t[]", array) for array in arrays])
        described.append((*kept[-1], len(frames), len(beats), len(outs[-1])))
    data = b"".join(packet.payload + _PADDING for packets in groups for packet in packets)
    if lib.decode(data, ffi.new("group[]", described), len(groups), len(description.leads), *tables, wide):
        raise Corrupt("a lossless frame is no encoder's")
    return outs
