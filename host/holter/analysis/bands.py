"""The signal at one rate and in one band, a few minutes at a time, so that nothing later depends on the recorder."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.analysis.network import Floats
from holter.analysis.waves.conditioning import Band, bands
from holter.base.progress import Progress
from holter.base.spans import Span, merge
from holter.dump import Recording

RATE = 100
"""Points a second in a wave."""

TINY = 1e-6  # keeps a ratio finite; in mV, far below one count

ECG_BAND = Band(0.8, 29, above=12)
"""Within that of a 0.5-40 Hz front end, so that one makes little difference. Of the mains a thousandth is left."""

_PIECE_SECONDS = 584  # with its margins, it nearly fills the transforms of `bands`
_MARGIN_SECONDS = 12  # read on each side of a piece: the longest window of any feature, and the filters' settling


class Piece(NamedTuple):
    """Part of a recording, which begins at second `start`. `own` are those of its seconds that are no margin."""

    millivolts: NDArray[np.floating]  # [sample, lead], with NaN in the gaps
    start: int
    own: slice


def pieces(recording: Recording, wanted: list[Span], progress: Progress | None = None) -> Iterator[Piece]:
    """Yield in order some pieces that hold the `wanted` spans."""
    fs, near = recording.fs, 2 * _MARGIN_SECONDS  # spans so near are read as one
    seconds = merge((int(first / fs), int(np.ceil(past / fs)) + near) for first, past in wanted)
    parts = [(at, past - near) for first, past in seconds for at in range(first, past - near, _PIECE_SECONDS)]
    for done, (first, past) in enumerate(parts, 1):
        start, past = max(first - _MARGIN_SECONDS, 0), min(first + _PIECE_SECONDS, past)
        if round(first * fs) < recording.samples:
            signal = recording.millivolts(round(start * fs), round((past + _MARGIN_SECONDS) * fs))
            yield Piece(signal, start, slice(first - start, past - start))
        if progress:
            progress(done / len(parts))


def filtered(millivolts: NDArray[np.floating], fs: float, *wanted: Band) -> list[Floats]:
    """Return each band of [sample, lead] as [lead, point], to the end of the last second."""
    points = max(1, int(np.ceil(len(millivolts) / fs))) * RATE
    return [each[:, :points] for each in bands(millivolts, fs, RATE, *wanted)]


def cut(wave: Floats, at: NDArray, first: int, past: int) -> Floats:
    """Return a row for each of `at`: the wave from `first` to `past` points after it. `at` may lie between points."""
    whole = np.floor(at).astype(np.int64)
    rows = wave.take(whole[:, None] + np.arange(first, past + 1), mode="clip")
    return rows[:, :-1] + (at - whole).astype(np.float32)[:, None] * np.diff(rows)
