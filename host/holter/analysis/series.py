"""Looking along a series of beats or seconds: at neighbours, at means, and for stretches that hold."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from holter.analysis.network import Floats
from holter.base.spans import runs

Mask = NDArray[np.bool_]


def shifted(values: NDArray, by: int) -> NDArray:
    """Return for each row the one `by` rows later, or beyond an end the one that many rows the other way."""
    rows = np.arange(len(values))
    inside = (rows + by >= 0) & (rows + by < len(values))
    return values.take(np.where(inside, rows + by, rows - by), axis=0, mode="clip")


def sums(values: NDArray, before: int, after: int) -> Floats:
    """Return for each row the sum from `before` rows before it to `after` rows after it, as far as there are rows."""
    size, given = before + after + 1, np.asarray(values, np.float32)
    return ndimage.uniform_filter1d(given, size, 0, mode="constant", origin=before - size // 2) * np.float32(size)


def means(values: NDArray, before: int, after: int, weights: NDArray | None = None) -> Floats:
    """Return the means of the same rows of a table, and 0 where they have no weight."""
    weights = np.ones((len(values), 1), np.float32) if weights is None else weights[:, None]
    total = np.maximum(sums(weights, before, after), 1e-6)
    return np.divide(sums(values * weights, before, after), total, dtype=np.float32)


def covered(edges: NDArray[np.int64], length: int) -> Mask:
    """Return the mask of such runs. They may overlap, be empty or reach beyond the ends."""
    edges = edges[edges[:, 1] > edges[:, 0]].clip(0, length)
    steps = np.zeros(length + 1, np.int32)
    np.add.at(steps, edges[:, 0], 1)
    np.add.at(steps, edges[:, 1], -1)
    return np.cumsum(steps[:-1], dtype=np.int32) > 0


def counts(mask: Mask, edges: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return how many are True in each of such runs."""
    totals = np.concatenate([[0], np.cumsum(mask)]).take(edges, mode="clip")
    return totals[:, 1] - totals[:, 0]


def mostly(mask: Mask, test: Mask, share: float) -> Mask:
    """Return the runs of a mask in at least a `share` of which `test` holds."""
    edges = runs(mask)
    return covered(edges[counts(test, edges) >= share * np.diff(edges)[:, 0]], len(mask))


def touching(mask: Mask, test: Mask) -> Mask:
    """Return the runs of a mask in which `test` holds anywhere."""
    edges = runs(mask)
    return covered(edges[counts(test, edges) > 0], len(mask))


def lasting(mask: Mask, least: int) -> Mask:
    """Return a mask without its runs shorter than `least`."""
    edges = runs(mask)
    return covered(edges[edges[:, 1] - edges[:, 0] >= least], len(mask))


def joined(mask: Mask, least: int) -> Mask:
    """Return a mask with the holes between its runs filled, if they are shorter than `least`."""
    holes = runs(mask).ravel()[1:-1].reshape(-1, 2)
    return mask | covered(holes[holes[:, 1] - holes[:, 0] < least], len(mask))
