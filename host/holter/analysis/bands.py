"""The signal at one rate and in one band, a few minutes at a time, so that nothing later depends on the recorder.

Each filter is one of the classic kinds, run forwards and backwards. That multiplies the spectrum by its power gain,
which is how it is done here: `scipy.signal` takes longer to import than half a minute takes to read.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from holter.analysis.network import Floats
from holter.base import spans
from holter.base.progress import Progress
from holter.base.spans import Span
from holter.dump import Recording

Gains = NDArray[np.float64]

RATE = 100
"""Points a second in a wave."""

TINY = 1e-6  # keeps a ratio finite; in mV, far below one count

_STOP_HZ = 47  # from here up the low-pass takes off 60 dB, so the mains is gone; it is 3 dB down at 26 Hz
_WANDER_HZ = 0.8  # above the corner of a 0.5-40 Hz front end, so that one makes little difference
_SETTLING_SECONDS = 4  # in which the slowest filter, that for wander, forgets all but a millionth
_PIECE_SECONDS = 600
_MARGIN_SECONDS = 12  # read on each side of a piece: the longest window of any feature, and the filters' settling


@dataclass(frozen=True)
class Bands:
    """Each is [lead, point], over a whole number of seconds."""

    ecg: Floats  # mV, from 0.8 to 26 Hz
    hum: Floats  # mV: the size of what lay above that band, which is mains and muscle
    level: Floats  # mV, from 0 to 26 Hz
    live: NDArray[np.bool_]  # where the lead has samples

    @classmethod
    def of(cls, millivolts: NDArray[np.floating], fs: float) -> "Bands":
        """Filter a signal of [sample, lead] with NaN in its gaps. Its last value is held to the end of the second."""
        known = np.isfinite(millivolts.T)
        raw = np.array([_bridged(lead, has) for lead, has in zip(millivolts.T, known, strict=True)])
        raw = np.pad(raw, ((0, 0), (0, int(fs) + 2)), "edge")
        smooth = _filtered(raw, fs, _low_pass)
        at = np.arange(max(1, int(np.ceil(len(millivolts) / fs))) * RATE) * (fs / RATE)
        before = at.astype(np.int64)
        taken = smooth.take(before, axis=1)
        hum = np.abs(raw.take(before, axis=1) - taken)
        ecg = taken + (at - before) * (smooth.take(before + 1, axis=1) - taken)
        live = known.take(before, axis=1, mode="clip")
        return cls(band(ecg, _WANDER_HZ), hum.astype(np.float32), ecg.astype(np.float32), live)


@dataclass(frozen=True)
class Piece:
    """Part of a recording. `bands` begin at second `start`, and `own` are those of their seconds that are no margin."""

    bands: Bands
    start: int
    own: slice


def pieces(recording: Recording, progress: Progress | None = None, wanted: list[Span] | None = None) -> Iterator[Piece]:
    """Yield in order the pieces that hold any of the `wanted` spans; by default, any of the dump's samples."""
    fs, size = recording.fs, _PIECE_SECONDS
    held = spans.invert(recording.lost, recording.samples) if wanted is None else wanted
    numbers = sorted({n for first, past in held for n in range(int(first / fs / size), int(past / fs / size) + 1)})
    for done, number in enumerate(numbers, 1):
        first, past = number * size, min((number + 1) * size, int(np.ceil(recording.seconds)))
        if round(first * fs) < recording.samples:
            start = max(first - _MARGIN_SECONDS, 0)
            signal = recording.millivolts(round(start * fs), round((past + _MARGIN_SECONDS) * fs))
            yield Piece(Bands.of(signal, fs), start, slice(first - start, past - start))
        if progress:
            progress(done / len(numbers))


def band(wave: NDArray[np.floating], low: float, high: float | None = None) -> Floats:
    """Return a wave without what lies below `low` Hz, or above `high`, and with no delay."""
    mirrored = np.pad(wave, [(0, 0)] * (wave.ndim - 1) + [(RATE - 1, RATE - 1)], "reflect")
    return _filtered(mirrored, RATE, _band_pass, low, high)[..., RATE - 1 : 1 - RATE].astype(np.float32)


def cut(wave: Floats, at: NDArray, first: int, past: int) -> Floats:
    """Return a row for each of `at`: the wave from `first` to `past` points after it. `at` may lie between points."""
    whole = np.floor(at).astype(np.int64)
    rows = wave.take(whole[:, None] + np.arange(first, past + 1), mode="clip")
    return rows[:, :-1] + (at - whole).astype(np.float32)[:, None] * np.diff(rows)


def _bridged(lead: NDArray[np.floating], known: NDArray[np.bool_]) -> NDArray[np.floating]:
    """Return a lead with straight lines across its gaps."""
    if known.all():
        return lead
    return np.interp(np.arange(len(lead)), np.flatnonzero(known), lead[known]) if known.any() else np.zeros(len(lead))


def _filtered(wave: NDArray[np.floating], fs: float, gain: Callable[..., Gains], *edges: float | None) -> NDArray:
    """Return a wave through a filter, as if its first and last values were held for ever."""
    length, held = wave.shape[-1], round(_SETTLING_SECONDS * fs)
    size = fft.next_fast_len(length + 2 * held, real=True)
    spectrum = fft.rfft(np.pad(wave, [(0, 0)] * (wave.ndim - 1) + [(held, size - length - held)], "edge"))
    spectrum *= gain(size, fs, *edges)
    return fft.irfft(spectrum, size, overwrite_x=True)[..., held : held + length]


def _warped(hertz: float | Gains, fs: float) -> Gains:
    """Return the frequency at which an analogue filter has the gain that its bilinear transform has at `hertz`."""
    return np.tan(np.pi * np.maximum(hertz / fs, 1e-12))


@lru_cache(maxsize=2)
def _low_pass(size: int, fs: float) -> Gains:
    """Chebyshev's second kind, of order 4, with 30 dB in its stop band."""
    x = _warped(min(_STOP_HZ, 0.45 * fs), fs) / _warped(fft.rfftfreq(size, 1 / fs), fs)
    ripple = np.square(8 * np.square(x * x) - 8 * x * x + 1)
    return ripple / (ripple + 10**3 - 1)


@lru_cache(maxsize=4)
def _band_pass(size: int, fs: float, low: float, high: float | None) -> Gains:
    """Butterworth's, of order 2."""
    at, below = _warped(fft.rfftfreq(size, 1 / fs), fs), _warped(low, fs)
    x = (at * at - below * _warped(high, fs)) / (at * (_warped(high, fs) - below)) if high else below / at
    return 1 / (1 + np.square(x * x))
