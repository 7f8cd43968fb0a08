"""Whether P waves come from the same place in the atria, by their shape."""

import numpy as np
from numpy.typing import NDArray

from holter.analysis.network import Floats
from holter.analysis.waves import Waves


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
