"""What `holter train --only quality` and `--only atria` run. Nothing of DS2 is read."""

from pathlib import Path

import numpy as np

from holter.analysis.ensemble import FOLDS
from holter.analysis.network import Weights
from holter.analysis.quality import Classifier
from holter.analysis.rhythm import Networks
from holter.base.progress import Progress, shared
from holterlab.train.rhythm import atria as with_signal
from holterlab.train.rhythm import intervals, signals
from holterlab.train.rhythm.examples import Hyperparameters

INTERVALS = Hyperparameters(hidden=(48, 24), steps=5000, decay=0.1, jitter=0.1)
ATRIA = Hyperparameters(hidden=(48, 24), steps=2500, decay=0.3, jitter=0.3)


def quality(data: Path, seed: int, progress: Progress | None = None) -> Weights:
    """Return the networks that say what kind of signal each moment holds."""
    stages = shared(progress, 1, *[1] * FOLDS)
    folds = signals.examples(data, np.random.default_rng(seed), stages[0])
    return Classifier(tuple(signals.fit(folds, fold, seed, stages[1 + fold]) for fold in range(FOLDS))).arrays()


def atria(data: Path, seed: int, progress: Progress | None = None) -> Weights:
    """Return the networks for AF and flutter. The second learns from the shipped network of the waves."""
    stages = shared(progress, 1, 2)
    first = intervals.examples(data, np.random.default_rng(seed), stages[0]).fitted(INTERVALS, seed)
    second = with_signal.examples(data, first, np.random.default_rng(seed), stages[1]).fitted(ATRIA, seed)
    return Networks(first, second).arrays()
