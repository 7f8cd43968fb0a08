"""Statistics over the series of beats. Every array here has a row for each beat.

The features look at a few spans of time, given as beats to either side at about 60 a minute. They are scales for a
network to learn from, and no thresholds.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage, sparse

from holter.analysis.beats.trace import Floats, Indices

BREATH = 6  # 12 s: one slow breath
HALF_MINUTE = 15
MINUTE = 30
MINUTES = 200  # seven: longer than most runs of ectopic beats

ODD = -1
"""The group of a beat that is like no other."""

_LEAST_WEIGHT = np.float32(1e-3)  # of any beat in a mean, so that a mean of beats that all count for nothing is defined


def nearby(values: NDArray, reach: int) -> NDArray:
    """Return each value with the `reach` values on either side, a row for each, mirrored at the ends."""
    return sliding_window_view(np.pad(values, reach, mode="reflect"), 2 * reach + 1)


def moved(values: NDArray, by: int) -> NDArray:
    """Return for each beat the value of the one `by` beats later; beyond an end, that of the last one."""
    return values.take(np.arange(by, by + len(values)), axis=0, mode="clip")


def median(values: Floats, reach: int) -> Floats:
    return np.sort(nearby(values, reach), axis=1)[:, reach]


def smoothed(values: Floats, reach: int) -> Floats:
    """Return the mean of each value and the `reach` on either side."""
    return ndimage.uniform_filter1d(values, 2 * reach + 1, axis=0, mode="mirror")


def typical(values: Floats, weights: Floats, reach: int) -> Floats:
    """Return the same mean with weights."""
    weights = weights + _LEAST_WEIGHT
    return smoothed(values * weights, reach) / smoothed(weights, reach)


def of_others(values: Floats, weights: Floats, reach: int) -> Floats:
    """Return the mean of [beat, lead, point] over the `reach` beats on either side, with weights of [beat, lead].

    A beat has no part in its own mean, or its noise would be taken for likeness.
    """
    weights, count = weights[..., None] + _LEAST_WEIGHT, 2 * reach + 1
    sums, totals = (
        count * ndimage.uniform_filter1d(each, count, axis=0, mode="constant") - each
        for each in (values * weights, weights)
    )
    return sums / np.maximum(totals, _LEAST_WEIGHT)


class Blocks:
    """The beats of each group, cut in order into blocks of about `size`, or whole. An odd beat is a block alone."""

    def __init__(self, group: Indices, size: int | None = None) -> None:
        order = np.argsort(group, kind="stable")
        row = group[order] - ODD
        counts = np.bincount(row, minlength=1)
        pieces = np.maximum(counts // size, 1) if size else np.ones_like(counts)
        pieces[0] = counts[0]
        rank = np.arange(len(group)) - (counts.cumsum() - counts)[row]
        opens = np.diff(row * len(group) + rank * pieces[row] // counts[row], prepend=-1) > 0
        self._keys, self._numbers = row * len(group) + order, opens.cumsum() - 1
        self._lasts = counts.cumsum() - 1
        starts = np.append(np.flatnonzero(opens), len(group))
        self._members = sparse.csr_array((np.ones(len(group), "f4"), order, starts), (len(starts) - 1, len(group)))
        self.sizes = np.diff(starts).astype(np.float32)
        self.of = np.empty(len(group), np.int64)
        """The block of each beat."""
        self.of[order] = self._numbers

    def means(self, values: Floats, weights: Floats | None = None) -> Floats:
        """Return the mean of each block. `weights` are [beat, lead], for values of [beat, lead, point]."""
        if weights is None:
            return ((self._members @ values).T / self.sizes).T
        weights = weights + _LEAST_WEIGHT
        sums = self._members @ (values * weights[..., None]).reshape(len(values), -1)
        return sums.reshape(-1, *values.shape[1:]) / (self._members @ weights)[..., None]

    def shared(self, values: Floats) -> Floats:
        """Return for each beat the mean of its block."""
        return self.means(values.astype(np.float32))[self.of]

    def next_in(self, wanted: Indices) -> Indices:
        """Return for each beat the block of the next beat in its `wanted` group, or of that group's last."""
        row = wanted - ODD
        places = np.searchsorted(self._keys, row * len(wanted) + np.arange(len(wanted)))
        return self._numbers[np.minimum(places, self._lasts[row])]
