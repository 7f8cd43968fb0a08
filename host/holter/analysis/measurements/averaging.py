"""The average beat of a few minutes: which beats go into it, and how."""

import numpy as np
from numpy.typing import NDArray

from holter.analysis.network import Floats
from holter.analysis.waves.conditioning import filtered

RATE = 250
"""Points a second in an average beat."""

BEFORE, AFTER = 125, 200
"""Points about the R peak: room for a PR of 450 ms, and a QT of 800."""

_MOST_BEATS = 80  # three quarters of which leave an eighth of the noise
_KEPT = 0.75  # the share of the beats that are most like the rest
_SAME_RATE = 0.15  # of the median interval. A beat on time has the usual PR and QT, and the next P wave is not on its T
_LOWEST_HZ = 0.01  # nothing slow is taken out: that would move the end of the T wave


def chosen(rows: NDArray[np.int64], before: NDArray, after: NDArray, least: int) -> NDArray[np.int64]:
    """Return those of some beats whose intervals, `before` and `after`, are nearest the usual; in AF few are near."""
    astray = np.maximum(np.abs(before / np.median(before) - 1), 1 - after / np.median(after))
    near = rows[astray <= max(_SAME_RATE, np.sort(astray)[min(2 * least, len(rows)) - 1])]
    return near[np.linspace(0, len(near) - 1, min(len(near), _MOST_BEATS)).round().astype(int)]


def averaged(millivolts: NDArray[np.floating], fs: float, beats: NDArray[np.int64]) -> tuple[Floats, int]:
    """Return the mean of the beats of [sample, lead] as [point, lead] at RATE, and how many went into it.

    A lead that lacks most of them is NaN. Each beat is first tilted to fit the others, which takes out the wander.
    """
    offsets = np.arange(-round(BEFORE / RATE * fs), round(AFTER / RATE * fs) + 1)
    line = np.linspace(-1, 1, len(offsets), dtype=np.float32)
    mean, count = np.full((len(offsets), millivolts.shape[1]), np.nan, np.float32), 0
    for lead, signal in enumerate(millivolts.T):
        cuts = signal[beats[:, None] + offsets].astype(np.float32)
        cuts = cuts[np.isfinite(cuts).all(axis=1)]
        if 2 * len(cuts) > len(beats):
            cuts -= cuts.mean(axis=1, keepdims=True)
            tilts = cuts @ line / (line @ line)
            cuts -= np.outer(tilts - np.median(tilts), line)
            unlike = np.square(cuts - cuts.mean(axis=0)).sum(axis=1)
            kept = np.argsort(unlike)[: int(np.ceil(_KEPT * len(cuts)))]
            mean[:, lead], count = cuts[kept].mean(axis=0), max(count, len(kept))
    beat = filtered(mean, fs, RATE, _LOWEST_HZ).take(np.arange(BEFORE + AFTER), axis=0, mode="clip")
    return np.where(np.isnan(mean[0]), np.float32("nan"), beat - np.median(beat, axis=0)), count
