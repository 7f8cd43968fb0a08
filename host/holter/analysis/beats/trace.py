"""A stretch of signal brought to one rate, band and size, so that nothing later depends on the recorder."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from holter.base.spans import runs

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

RATE = 250
"""Points a second in a trace. Beats are aligned to the nearest point."""

TINY = 1e-6  # keeps a ratio of two sizes finite; a QRS is of size 1

# Corners in Hz, and the power of the frequency at which the response falls below the lower one.
_ECG_BAND = (0.7, 36.0, 4)  # within that of a 0.5-40 Hz front end; 50 Hz is left a fiftieth of its size
_QRS_BAND = (3.0, 28.0, 4)  # a wave of 160 ms is half a cycle of 3 Hz: wide complexes pass, and T waves hardly
_SHARP_BAND = (70.0, 120.0, 24)  # above the mains and nearly all of a QRS: what is left is a pacing spike or muscle
_JOIN_SECONDS = 4  # the transform is circular, so the end is led back to the start over at least this long


def points(seconds: float) -> int:
    """Return a time in the points of a trace."""
    return round(seconds * RATE)


def windows(signal: NDArray, at: Indices, first: int, past: int, step: int = 1) -> NDArray:
    """Cut a [lead, point] signal from `first` to `past` points after each of `at`, as [beat, lead, point].

    The signal is circular, and ends in a quiet stretch that joins its end to its start.
    """
    every = sliding_window_view(signal, past - first, axis=1)[..., ::step].swapaxes(0, 1)
    starts = (at + first).clip(0, len(every) - 1)
    cuts, wraps = np.ascontiguousarray(every[starts]), starts != at + first
    cuts[wraps] = signal.take(at[wraps, None] + np.arange(first, past, step), axis=1, mode="wrap").swapaxes(0, 1)
    return cuts


@dataclass(frozen=True)
class Trace:
    """Bands of the signal, each [lead, point], in units of the lead's median QRS."""

    ecg: Floats
    qrs: Floats
    sharp: Floats
    live: Mask  # where the lead has samples
    heights: Floats  # the unit of each lead, in the units given
    scale: float  # points to a sample of the recording
    samples: int

    @classmethod
    def of(cls, signal: NDArray[np.floating], fs: float, beats: Indices) -> "Trace":
        """Filter a signal of [sample, lead] with NaN in its gaps. `beats` are samples at which to take its size."""
        seconds = fft.next_fast_len(int(len(signal) / fs) + 1 + _JOIN_SECONDS, real=True)
        samples, length = round(seconds * fs), seconds * RATE
        leads = np.full((signal.shape[1], samples), np.nan, np.float32)
        leads[:, : len(signal)] = signal.T
        gaps = [_bridge(lead) for lead in leads]
        spectrum = fft.rfft(leads)[:, : length // 2 + 1]
        ecg, qrs, sharp = (
            fft.irfft(spectrum * (_gain(spectrum.shape[1], seconds, *band) * (length / samples)), length)
            for band in (_ECG_BAND, _QRS_BAND, _SHARP_BAND)
        )
        live = np.ones(ecg.shape, bool)
        for lead, own in zip(live, gaps, strict=True):
            for first, past in -(-own * length // samples):
                lead[first:past] = False

        at = np.rint(beats * length / samples).astype(np.int64)
        sizes = np.ptp(windows(ecg, at, -points(0.08), points(0.08), 2), axis=2)
        heights = np.array(
            [np.median(size[has]) if has.any() else 0 for size, has in zip(sizes.T, live[:, at], strict=True)],
            np.float32,
        )
        flat = heights <= TINY * max(heights.max(), 1)
        live[flat], heights[flat] = False, 1
        unit = heights[:, None]
        return cls(ecg / unit, qrs / unit, sharp / unit, live, heights, length / samples, len(signal))

    def seen(self, at: Indices) -> Mask:
        """Return whether each lead has the QRS of each beat, [beat, lead]."""
        return np.logical_and.reduce(windows(self.live, at, -points(0.06), points(0.06) + 1, points(0.06)), axis=2)

    def noise(self, at: Indices) -> Floats:
        """Return the level of the QRS band between the beats around each of `at`, [beat, lead].

        It is the 40th centile of 1.6 s, which stays clear of the complexes unless they fill 60 % of the time.
        """
        around = np.abs(windows(self.qrs, at, -points(0.8), points(0.8), 6))
        return np.sort(around, axis=2)[..., 2 * around.shape[2] // 5]


def _bridge(lead: Floats) -> Indices:
    """Draw straight lines across a circular lead's gaps, centre it, and return the gaps as [gap, first and past]."""
    unknown = ~np.isfinite(lead)
    gaps = runs(unknown)
    edges = np.ravel(gaps - np.array([1, 0], np.int64)) % len(lead)
    edges, holes = edges[~unknown[edges]], np.flatnonzero(unknown)
    lead[holes] = np.interp(holes, edges, lead[edges], period=len(lead)) if len(edges) else 0
    lead -= lead.mean()
    return gaps


@lru_cache(maxsize=6)
def _gain(bins: int, seconds: int, low: float, high: float, steepness: int) -> Floats:
    """Return the response of a band-pass filter with no delay. It falls as the 12th power above `high`."""
    hertz = np.arange(bins, dtype=np.float32) / seconds
    rising = np.clip(hertz / low, 0.05, 20) ** steepness
    return (rising / (1 + rising) / (1 + np.maximum(hertz / high, 0.05) ** 12) * (hertz > 0)).astype(np.float32)
