"""Trains the host's perceptrons."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from holter.analysis.network import Array, Network
from holterlab.train import fitting

_BATCH = 256
_RATE = 0.004
_STANDARDISED_ON = 50_000  # rows
_LEAST_SPREAD = 1e-3


def fit(
    features: NDArray[np.floating],
    allowed: NDArray[np.bool_],
    weights: NDArray[np.floating],
    hidden: Sequence[int],
    steps: int,
    rng: np.random.Generator,
    decay: float = 0.1,
    jitter: float = 0.0,
) -> Network:
    """Return a network trained on rows that are drawn as often as their `weights` say.

    `allowed` is [row, class]: the classes that are right for a row. Where there are several, only the sum of their
    probabilities is raised. `jitter` is noise added to the features, in standard deviations.
    """
    batches = fitting.draws(rng, weights, steps, _BATCH)
    sample = features[batches.ravel()[:_STANDARDISED_ON]].astype(np.float64)
    centre = sample.mean(axis=0).astype(np.float32)
    spread = np.maximum(sample.std(axis=0), _LEAST_SPREAD).astype(np.float32)
    layers = tuple(
        np.vstack([rng.normal(0, np.sqrt(1 / inputs), (inputs, outputs)), np.zeros(outputs)]).astype(np.float32)
        for inputs, outputs in pairwise([features.shape[1], *hidden, allowed.shape[1]])
    )
    noise = jitter * spread * rng.standard_normal((16 * _BATCH, len(spread)), np.float32)

    def loss(layers: tuple[Array, ...], batch: tuple[Array, Array]) -> Array:
        return fitting.cross_entropy(Network(centre, spread, layers)(batch[0]), batch[1])

    examples = ((features[rows] + noise[rng.integers(15 * _BATCH) :][:_BATCH], allowed[rows]) for rows in batches)
    return Network(centre, spread, fitting.fit(loss, layers, examples, fitting.Schedule(steps, _RATE, decay)))
