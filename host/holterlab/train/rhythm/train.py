"""What `holter train --only quality` and `--only rhythms` run. Nothing of DS2 is read."""

from pathlib import Path

import numpy as np

from holter.analysis.network import Weights
from holter.analysis.rhythm import Networks
from holter.base.progress import Progress, shared
from holterlab.train.rhythm import atria, intervals, signals
from holterlab.train.rhythm.examples import Hyperparameters

SIGNAL = Hyperparameters(hidden=(64, 32), steps=5000, decay=0.2, jitter=0.3)
INTERVALS = Hyperparameters(hidden=(48, 24), steps=5000, decay=0.1, jitter=0.1)
ATRIA = Hyperparameters(hidden=(48, 24), steps=2500, decay=0.3, jitter=0.3)


def quality(data: Path, seed: int, progress: Progress | None = None) -> Weights:
    """Return the network that says what kind of signal each second holds."""
    return signals.examples(data, np.random.default_rng(seed), progress).fitted(SIGNAL, seed).arrays("signal")


def rhythms(data: Path, seed: int, progress: Progress | None = None) -> Weights:
    """Return the networks for AF and flutter. The second learns from the shipped network of the waves."""
    stages = shared(progress, 1, 2)
    first = intervals.examples(data, np.random.default_rng(seed), stages[0]).fitted(INTERVALS, seed)
    second = atria.examples(data, first, np.random.default_rng(seed), stages[1]).fitted(ATRIA, seed)
    return Networks(first, second).arrays()
