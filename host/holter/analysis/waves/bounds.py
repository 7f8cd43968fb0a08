"""From the probability of one kind of wave at each point, to waves with bounds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.analysis.network import Floats

LEAST_CONFIDENCE = 0.3
_APART = LEAST_CONFIDENCE / 2  # two waves are one unless the probability falls below this between them
_FEWEST_POINTS = 3  # 24 ms: half the narrowest QRS

# The places in a wave at which its peak is looked for, and the matrix that takes from them the line between its ends.
_SHARES = np.linspace(0, 1, 32)
_UNTILTED = (np.eye(32) - np.outer(_SHARES == 0, 1 - _SHARES) - np.outer(_SHARES == 1, _SHARES)).astype(np.float32)


class Runs(NamedTuple):
    """Stretches of high probability. Their bounds, in points, are where it crosses half of its greatest value."""

    onset: NDArray[np.float64]
    offset: NDArray[np.float64]
    confidence: Floats


def runs(probability: Floats) -> Runs:
    track = np.concatenate([[0], probability, [0]], dtype=np.float32)
    edges = np.flatnonzero(np.diff(track > _APART)) + 1
    if not len(edges):
        return Runs(np.zeros(0), np.zeros(0), np.zeros(0, np.float32))
    greatest = np.maximum.reduceat(track, edges)[::2]
    halves = np.maximum(greatest / 2, _APART)
    high = np.flatnonzero(track > np.repeat(halves, np.diff(np.append(0, edges[2::2]), append=len(track))))
    first, last = high[np.searchsorted(high, edges[::2])], high[np.searchsorted(high, edges[1::2]) - 1]
    onset = first - 1 - (track[first] - halves) / (track[first] - track[first - 1])
    offset = last - 1 + (track[last] - halves) / (track[last] - track[last + 1])
    kept = (greatest >= LEAST_CONFIDENCE) & (offset - onset >= _FEWEST_POINTS)
    return Runs(onset[kept].clip(0), offset[kept].clip(max=len(probability) - 1), greatest[kept])


def peaks(found: Runs, signal: Floats, notched: bool = False) -> NDArray[np.int64]:
    """Return where in each run the leads of [point, lead] are furthest from a line between its bounds.

    For waves that may be `notched` it is the centre of that distance, which does not hop from one hump to the other.
    """
    points = (found.onset[:, None] + 0.5 + np.outer(found.offset - found.onset, _SHARES)).astype(np.int64)
    waves = np.ascontiguousarray(signal.T).take(points, axis=1) @ _UNTILTED
    power = (waves * waves).sum(axis=0) + 1e-12
    places = np.rint(power @ np.arange(len(_SHARES)) / power.sum(axis=1)) if notched else power.argmax(axis=1)
    return points[np.arange(len(points)), places.astype(np.int64)]
