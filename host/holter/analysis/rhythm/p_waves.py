"""Whether P waves come from the same place in the atria, by their shape; and which beats are only P waves."""

import numpy as np
from numpy.typing import NDArray

from holter.analysis.events.intervals import touches
from holter.analysis.network import Floats
from holter.analysis.series import Mask, shifted
from holter.analysis.waves import SURE, Waves

_NEAR_P, _NEAR_QRS = 0.05, 0.1  # seconds beyond a wave's bounds in which a detector may put it


def taken_for_beats(waves: Waves, samples: NDArray[np.int64], labels: NDArray[np.str_]) -> Mask:
    """Return the beats that lie on a sure P wave, with no QRS near. In a standstill a detector has nothing taller.

    A lone one that has a normal beat's shape is left: that is likelier a small QRS.
    """
    p, qrs = waves.p.rows(waves.p.confidence >= SURE), waves.qrs

    def near(onsets: np.ndarray, offsets: np.ndarray, seconds: float) -> Mask:
        return touches(samples, samples, np.column_stack([onsets - seconds * waves.fs, offsets + seconds * waves.fs]))

    taken = near(p.onset, p.offset, _NEAR_P) & ~near(qrs.onset, qrs.offset, _NEAR_QRS)
    return taken & ((labels != "N") | shifted(taken, -1) | shifted(taken, 1))


def shapes(waves: Waves, rows: NDArray[np.int64]) -> Floats:
    """Return some P waves with their leads side by side, each less the straight line that fits it best."""
    own = waves.p_shapes[rows].astype(np.float32)
    ramp = np.linspace(-1, 1, own.shape[2], dtype=np.float32)
    own -= own.mean(axis=2, keepdims=True) + (own @ ramp / (ramp @ ramp))[..., None] * ramp
    return own.reshape(len(own), own.shape[1] * own.shape[2])


def alike(one: Floats, other: Floats) -> Floats:
    """Return 1 for shapes that are the same, 0 for those with nothing in common, and -1 for opposites."""
    return 2 * (one * other).sum(axis=-1) / ((one * one + other * other).sum(axis=-1) + 1e-9)


def likeness(waves: Waves, rows: NDArray[np.int64], others: NDArray[np.int64]) -> Floats:
    """Return how alike pairs of P waves are. One that is not there is like none."""
    there = (others >= 0) & (others < len(waves.p_shapes))
    return alike(shapes(waves, rows), shapes(waves, np.where(there, others, rows))) * there
