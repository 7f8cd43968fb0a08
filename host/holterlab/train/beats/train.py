"""Trains the networks of each round, one for each fold of the patients, on all the other folds.

The second round learns from first-round posteriors that come from the network which did not see that patient.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from holter.analysis.beats.classifier import FARTHEST, Ensemble, Features, scores, survivors
from holter.analysis.beats.posterior import CLASSES, N, by_rule
from holter.analysis.beats.trace import Floats, Indices
from holter.analysis.network import Array, Weights, log_softmax
from holter.base.progress import Progress, shared
from holterlab.train import fitting
from holterlab.train.augment.cohort import MISLEADING
from holterlab.train.augment.draws import Rng
from holterlab.train.beats.examples import FOLDS, UNKNOWN, Examples, corpus

_UNHEEDED = (*MISLEADING, "841")  # which has one kind of early beat, annotated S for some minutes and then V
_LEADS = 2  # in a recording at most
_STEPS = 127 // FARTHEST  # of a byte, to a standard deviation
_SAMPLED = 13  # one recording in so many sets the means and the deviations
_LEAST_DEVIATION = 0.005


@dataclass(frozen=True)
class Recipe:
    """The size of a network, and the course of its training. Cross-validation chose these."""

    lead_units: int = 96
    hidden_units: int = 48
    steps: int = 3000
    batch: int = 256
    rate: float = 3e-3
    decay: float = 1.0
    noise: float = 0.5  # added to every feature, in standard deviations
    easy: float = 0.08  # how often a beat that the last round had right is drawn, against one that it had wrong


RECIPES = (Recipe(steps=2000, decay=1.5), Recipe())
"""Of each round."""


class Table(NamedTuple):
    """The beats of all recordings, each with two leads, standardised, in bytes."""

    scales: Weights
    features: Features  # with the beat as the first axis of each
    targets: Indices
    folds: Indices
    worth: Floats
    doubt: Floats  # the last round's probability of the wrong classes

    def rows(self, chosen: Indices | slice) -> Features:
        beat, leads, seen = (each[chosen] for each in self.features)
        step = np.float32(1 / _STEPS)
        return Features(beat * step, np.multiply(leads.swapaxes(0, 1), step, order="C"), seen.T)


def _worth(examples: Examples) -> Floats:
    """Return what each beat counts for. Many ectopic beats of one patient teach less than as many of several."""
    known = (examples.targets != UNKNOWN) & (examples.name not in _UNHEEDED)
    shares = np.bincount(examples.targets[known], minlength=len(CLASSES))[examples.targets] / len(known)
    return (known * np.where(examples.targets == N, 1, (0.15 / shares.clip(0.02, 0.5)) ** 0.4)).astype(np.float32)


def _packed(features: Features) -> Features:
    beat, leads = (np.rint(values * _STEPS).astype(np.int8) for values in features[:2])
    spare = (0, _LEADS - len(leads))
    return Features(
        beat, np.pad(leads, (spare, (0, 0), (0, 0))).swapaxes(0, 1), np.pad(features.seen, (spare, (0, 0))).T
    )


def table(recordings: Sequence[Examples], posteriors: Sequence[Floats]) -> Table:
    def features(number: int) -> Features:
        cuts = recordings[number].cuts
        return Features.of(cuts, posteriors[number])

    some = [features(number) for number in range(0, len(recordings), _SAMPLED)]
    scales: dict[str, Floats] = {}
    for name, parts in (("beat", [each.beat for each in some]), ("lead", [each.leads[each.seen] for each in some])):
        values = np.concatenate(parts)
        scales |= {f"{name}.mean": values.mean(axis=0), f"{name}.deviation": values.std(axis=0) + _LEAST_DEVIATION}
    packed = [_packed(features(number).standardised(scales)) for number in range(len(recordings))]
    targets = np.concatenate([each.targets for each in recordings])
    return Table(
        scales,
        Features(*map(np.concatenate, zip(*packed, strict=True))),
        targets,
        np.concatenate([np.full(len(each.targets), each.fold) for each in recordings]),
        np.concatenate([_worth(each) for each in recordings]),
        1 - np.concatenate(posteriors)[np.arange(len(targets)), targets],
    )


def _loss(weights: Weights, batch: tuple[Features, Array, Array]) -> Array:
    features, right, shares = batch
    return -(log_softmax(scores(weights, features)) * right).sum(axis=1) @ shares


def fit(beats: Table, fold: int, recipe: Recipe, rng: Rng) -> Weights:
    """Train on all folds but one. Hard and ectopic beats are drawn more often, and count for as much less."""
    interest = recipe.easy + np.maximum(beats.doubt, 0.3 * (beats.targets != N))
    noise = recipe.noise * rng.standard_normal(1 << 20, np.float32)

    def batches() -> Iterator[tuple[Features, NDArray[np.bool_], Floats]]:
        for rows in fitting.draws(rng, (beats.folds != fold) * beats.worth * interest, recipe.steps, recipe.batch):
            features, shares = beats.rows(rows), (1 / interest[rows]).astype(np.float32)
            for values in features[:2]:
                values += noise[rng.integers(len(noise) - values.size) :][: values.size].reshape(values.shape)
            yield features, beats.targets[rows, None] == np.arange(len(CLASSES)), shares / shares.sum()

    units, hidden = recipe.lead_units, recipe.hidden_units
    layers = {name: (len(beats.scales[f"{name}.mean"]), units) for name in ("beat", "lead")}
    untrained = fitting.initial(rng, layers | {"hidden": (2 * units, hidden), "output": (hidden, len(CLASSES))})
    schedule = fitting.Schedule(recipe.steps, recipe.rate, recipe.decay)
    return {**fitting.fit(_loss, untrained, batches(), schedule), **beats.scales}


def unseen_posteriors(recordings: Sequence[Examples], beats: Table, networks: Sequence[Weights]) -> list[Floats]:
    """Return the posteriors of each recording's beats by the network that was not trained on its patient."""
    pasts = np.cumsum([len(each.targets) for each in recordings])
    return [
        special.softmax(scores(networks[each.fold], beats.rows(slice(past - len(each.targets), past))), axis=1)
        for each, past in zip(recordings, pasts, strict=True)
    ]


def train(data: Path, seed: int, progress: Progress | None = None) -> Ensemble:
    """Return the networks, trained on the databases in the folder `data`."""
    fitting.require("jax", "optax")
    making, *stages = shared(progress, 2, *[1] * len(RECIPES))
    recordings, rng = corpus(data, seed, making), np.random.default_rng(seed)
    posteriors = [by_rule(each.cuts) for each in recordings]
    ensemble = []
    for recipe, stage in zip(RECIPES, stages, strict=True):
        beats = table(recordings, posteriors)
        ensemble.append([fit(beats, fold, recipe, rng) for fold in range(FOLDS)])
        posteriors = unseen_posteriors(recordings, beats, ensemble[-1])
        recordings = [each.only(survivors(own)) for each, own in zip(recordings, posteriors, strict=True)]
        posteriors = [each[survivors(each)] for each in posteriors]
        if stage:
            stage(1)
    return ensemble
