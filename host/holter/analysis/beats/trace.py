"""A stretch of signal brought to one rate, band and size, so that nothing later depends on the recorder."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from holter.analysis.waves import conditioning
from holter.analysis.waves.conditioning import Band

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

RATE = 250
"""Points a second in a trace. Beats are aligned to the nearest point."""

TINY = 1e-6  # keeps a ratio of two sizes finite; a QRS is of size 1

_BANDS = (
    Band(0.7, 36, 4, 12),  # within that of a 0.5-40 Hz front end; 50 Hz is left a fiftieth of its size
    Band(3, 28, 4, 12),  # a wave of 160 ms is half a cycle of 3 Hz: wide complexes pass, and T waves hardly
    Band(70, 120, 24, 12),  # above the mains and nearly all of a QRS: what is left is a pacing spike or muscle
)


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
        ecg, qrs, sharp = bands = conditioning.bands(signal, fs, RATE, *_BANDS)
        live, at = conditioning.live(signal, fs, RATE, ecg.shape[1]), np.rint(beats * RATE / fs).astype(np.int64)
        sizes = np.ptp(windows(ecg, at, -points(0.08), points(0.08), 2), axis=2)
        heights = np.array(
            [np.median(size[has]) if has.any() else 0 for size, has in zip(sizes.T, live[:, at], strict=True)],
            np.float32,
        )
        flat = heights <= TINY * max(heights.max(), 1)
        live[flat], heights[flat] = False, 1
        for band in bands:
            band /= heights[:, None]
        return cls(ecg, qrs, sharp, live, heights, RATE / fs, len(signal))

    def seen(self, at: Indices) -> Mask:
        """Return whether each lead has the QRS of each beat, [beat, lead]."""
        return np.logical_and.reduce(windows(self.live, at, -points(0.06), points(0.06) + 1, points(0.06)), axis=2)

    def noise(self, at: Indices) -> Floats:
        """Return the level of the QRS band between the beats around each of `at`, [beat, lead].

        It is the 40th centile of 1.6 s, which stays clear of the complexes unless they fill 60 % of the time.
        """
        around = np.abs(windows(self.qrs, at, -points(0.8), points(0.8), 6))
        return np.sort(around, axis=2)[..., 2 * around.shape[2] // 5]
