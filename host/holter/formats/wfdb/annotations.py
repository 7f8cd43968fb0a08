"""Writes WFDB annotation files. The `wfdb` package refuses an empty one, and takes a minute over ten days."""

import struct
from collections.abc import Iterable
from heapq import merge
from pathlib import Path

import numpy as np

from holter.analysis.measurements import complexes
from holter.analysis.reading import NOTES, Reading
from holter.dump import Beats

ENDING, WAVES_ENDING = ".ann", ".waves"

# From ecgcodes.h: NORMAL, SVPB, PVC, FUSION, UNKNOWN, PACE; NOTE, RHYTHM, VFON, VFOFF, NAPC.
_CODES = {"N": 1, "S": 9, "V": 5, "F": 6, "Q": 13, "/": 12, '"': 22, "+": 28, "[": 32, "]": 33, "x": 37}
_SKIP, _AUX = 59, 63

_NUM, _ONSET, _OFFSET, _PEAKS = 60, 39, 40, np.array([24, 1, 27])  # NUM, WFON, WFOFF; PWAVE, NORMAL, TWAVE

_Annotation = tuple[int, str, str]
"""A sample, a symbol and a note."""


def write_beats(beats: Beats, path: Path) -> None:
    """Write beats alone."""
    path.write_bytes(_encoded(_of_beats(beats)))


def write_reading(reading: Reading, path: Path, first: int = 0, past: int | None = None) -> None:
    """Write a reading's beats and rhythms from sample `first` to `past`, counted from `first`, and the rate."""
    past = reading.length if past is None else past
    marks: list[_Annotation] = [(0, '"', f"## time resolution: {reading.fs:.12g}")]
    changes = reading.rhythm_changes()
    for (start, note), (stop, _) in zip(changes, [*changes[1:], (reading.length, "")], strict=False):
        if start < past and stop > first:
            onset, end = max(start, first) - first, min(stop, past - 1) - first
            marks.append((onset, "+", note))
            if note == NOTES["VF"]:
                marks += [(onset, "[", ""), (end, "]", "")]
    beats = _of_beats(reading.beats.within(first, past))
    blocked = ((sample - first, "x", "") for sample in reading.not_conducted.tolist() if first <= sample < past)
    path.write_bytes(_encoded(merge(marks, beats, blocked, key=lambda annotation: annotation[0])))


def write_waves(reading: Reading, path: Path) -> None:
    """Write `(` `p` `)`, `(` `N` `)` and `(` `t` `)` as in the QT database's `q1c`, with `num` 0, 1 and 2.

    Every QRS is N: its label is in the other file. A day has a million of these, so they are encoded together.
    """
    kinds, times = complexes.listed(reading)
    steps = np.diff(times.ravel(), prepend=0).reshape(-1, 3)
    far = np.flatnonzero(steps > 1023)
    skips = np.column_stack([np.full(len(far), _SKIP << 10), steps.flat[far] >> 16, steps.flat[far] & 0xFFFF])
    steps.flat[far] = 0
    words = np.empty((len(kinds), 4), "<u2")
    words[:, 0], words[:, 1] = _ONSET << 10 | steps[:, 0], _NUM << 10 | kinds.astype(np.int64)
    words[:, 2], words[:, 3] = _PEAKS[kinds] << 10 | steps[:, 1], _OFFSET << 10 | steps[:, 2]
    places = 4 * (far // 3) + np.array([0, 2, 3])[far % 3]
    rate = _encoded([(0, '"', f"## time resolution: {reading.fs:.12g}")])
    path.write_bytes(rate[:-2] + np.insert(words.ravel(), np.repeat(places, 3), skips.ravel()).tobytes() + rate[-2:])


def _of_beats(beats: Beats) -> Iterable[_Annotation]:
    return ((sample, label, "") for sample, label in zip(beats.samples.tolist(), beats.labels.tolist(), strict=True))


def _encoded(annotations: Iterable[_Annotation]) -> bytearray:
    """Each is a word of 6 bits of code and 10 of the time since the last; a note follows, padded to whole words."""
    out, now = bytearray(), 0
    for sample, symbol, note in annotations:
        while sample - now > 1023:  # a skip has 31 bits, the high half first
            skip = min(sample - now, (1 << 31) - 1)
            out += struct.pack("<3H", _SKIP << 10, skip >> 16, skip & 0xFFFF)
            now += skip
        out += struct.pack("<H", _CODES[symbol] << 10 | sample - now)
        now = sample
        if note:
            out += struct.pack("<H", _AUX << 10 | len(note)) + note.encode() + b"\0" * (len(note) % 2)
    return out + b"\0\0"
