"""Reads the commonest WFDB records without the `wfdb` package, whose import takes longer than a short replay.

They have one signal file, in format 16 or 212, with one sample of each signal in a frame.
"""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
from numpy.typing import NDArray

from holter.formats.wfdb.header import Header, gain_of

_USUAL_GAIN = 200.0  # what WFDB takes if a header gives none


def describe(header: Header) -> SimpleNamespace | None:
    """Return what `wfdb.rdheader` would, if the record is one of these."""
    if not header.is_plain() or {line["format"] for line in header.lines} not in ({"16"}, {"212"}):
        return None
    if len(set(header.files)) > 1 or header.files[0] == "~" or not header.record["frames"]:
        return None
    lines = header.lines
    bits, zeros = zip(*([*map(int, (line["numbers"] or "").split()), 0, 0][:2] for line in lines), strict=True)
    return SimpleNamespace(
        n_sig=len(lines),
        sig_len=int(header.record["frames"]),
        file_name=header.files,
        fmt=[line["format"] for line in lines],
        adc_gain=[gain_of(line) or _USUAL_GAIN for line in lines],
        baseline=[int(line["baseline"] or zero) for line, zero in zip(lines, zeros, strict=True)],
        units=[line["unit"] or "mV" for line in lines],
        sig_name=[line["name"] for line in lines],
        adc_res=bits,
        adc_zero=zeros,
        **dict.fromkeys(("samps_per_frame", "byte_offset", "skew"), [None] * len(lines)),
    )


def read(record: SimpleNamespace, folder: Path, first: int, past: int) -> NDArray[np.float64]:
    """Return frames as [signal, frame] in physical units, with NaN for the lowest count, which means no sample."""
    path, start, count = folder / record.file_name[0], first * record.n_sig, (past - first) * record.n_sig
    if record.fmt[0] == "16":
        counts, missing = np.fromfile(path, "<i2", count, offset=2 * start), -32768
    else:  # two samples in three bytes, of which the middle one has the high four bits of each
        pairs = (start % 2 + count + 1) // 2
        stored = np.fromfile(path, np.uint8, 3 * pairs, offset=start // 2 * 3)
        low, both, high = np.pad(stored, (0, -len(stored) % 3)).astype(np.int16).reshape(-1, 3).T
        unsigned = np.column_stack([low | (both & 15) << 8, high | (both >> 4) << 8]).ravel()
        counts, missing = (unsigned[start % 2 :][:count] ^ 2048) - 2048, -2048
    frames = np.where(counts == missing, np.nan, counts).reshape(past - first, record.n_sig)
    return ((frames - record.baseline) / record.adc_gain).T
