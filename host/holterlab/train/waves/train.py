"""Trains the network of the waves: on LUDB, and then also on the many strips that this first network has marked."""

from pathlib import Path

import numpy as np

from holter.analysis.network import Array, Weights, namespace
from holter.analysis.waves import unet
from holter.base.progress import Progress, shared
from holterlab import datasets
from holterlab.train import fitting
from holterlab.train.augment.atria import Marked
from holterlab.train.augment.draws import Rng
from holterlab.train.augment.noise import Noise
from holterlab.train.waves import annotated, corpus, examples
from holterlab.train.waves.examples import Group

_FIRST = fitting.Schedule(1500, 0.01, decay=0.02, muon=True)
_SECOND = fitting.Schedule(7500, 0.006, decay=0.02, muon=True)
_WORTH = np.array([2, 1, 0.7, 0.25, 0.25], np.float32)  # of each kind: P waves are the hardest, and fill least time


def loss(weights: Weights, batch: tuple[Array, Array]) -> Array:
    """Return the cross-entropy of the known marks, by the first lead alone and by both."""
    inputs, marks = batch
    xp, features = namespace(inputs), unet.features(weights, inputs)
    scores = xp.stack([unet.scores(weights, features[:1]), unet.scores(weights, features)])
    return (_WORTH * fitting.binary_cross_entropy(scores, marks)).mean() * unet.KINDS


def first_network(rng: Rng, ludb: list[Marked], noise: Noise, progress: Progress | None = None) -> Weights:
    batches = examples.batches(rng, [Group(1, ludb)], noise)
    return fitting.fit(loss, fitting.initial(rng, unet.shapes()), batches, _FIRST, progress)


def train(data: Path, seed: int, progress: Progress | None = None) -> Weights:
    """Return the weights that `holter.analysis.waves` takes."""
    rng, noise, stages = np.random.default_rng(seed), Noise(data), shared(progress, _FIRST.steps, _SECOND.steps)
    ludb, rest = list(map(annotated.ludb, datasets.LUDB.paths(data))), corpus.unmarked(data, rng)
    first = first_network(rng, ludb, noise, stages[0])
    batches = examples.batches(rng, corpus.groups(rng, ludb, rest, first, noise), noise)
    return fitting.fit(loss, first, batches, _SECOND, stages[1])
