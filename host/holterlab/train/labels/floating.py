"""The firmware's network in floating point, and its training."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.analysis.network import Array, Floats, Weights, namespace, relu
from holter.score import CLASSES
from holterlab.train import fitting
from holterlab.train.augment.draws import Rng
from holterlab.train.labels.examples import Q
from holterlab.train.labels.inputs import SPREAD

LAYERS = ("rhythm", "lead", "hidden", "output")

WEIGHT_STEPS = 64  # to 1; a weight is stored as a byte
_LARGEST_WEIGHT = 127 / WEIGHT_STEPS
_CONSTANT = 128 / SPREAD  # the input whose weights are the biases
_LEAD_UNITS, _HIDDEN_UNITS = 20, 12  # as in the firmware


@dataclass(frozen=True)
class Recipe:
    """The course of a training."""

    steps: int = 20000
    batch: int = 256
    rate: float = 5e-3
    decay: float = 0.07
    noise: float = 0.25  # added to a lead's inputs, in standard deviations; half as much to the rhythm's
    single_lead: float = 0.3  # the share of beats shown in one lead alone


class Beats(NamedTuple):
    """Scaled inputs and what goes with them, a row for each beat."""

    rhythm: NDArray[np.int8]  # [beat, input]
    leads: NDArray[np.int8]  # [beat, lead, input]
    readable: NDArray[np.bool_]  # [beat, lead]
    drowned: NDArray[np.bool_]
    targets: NDArray[np.int64]


def rounded(weights: Weights) -> Weights:
    """Return the nearest weights that the firmware can hold."""
    limit = _LARGEST_WEIGHT
    return {name: np.rint(each.clip(-limit, limit) * WEIGHT_STEPS) / WEIGHT_STEPS for name, each in weights.items()}


def _forward(weights: Weights, rhythm: Array, leads: Array) -> Array:
    """Score the classes from rhythm [beat, input] and leads [2, beat, input]."""

    def layer(name: str, values: Array) -> Array:
        return values @ weights[name] + _CONSTANT * weights[f"{name}.bias"]

    xp, shared = namespace(rhythm), layer("rhythm", rhythm)
    first, second = (relu(layer("lead", lead) + shared) for lead in leads)
    pooled = xp.concatenate([(first + second) / 2, xp.maximum(first, second)], axis=1)
    return layer("output", relu(layer("hidden", pooled)))


def _two_leads(usable: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The leads to show, [2, beat]. A lone lead is shown twice, which pools to the same."""
    return np.stack([~usable[:, 0], usable[:, 1]]).astype(np.int64)


def scores(weights: Weights, beats: Beats) -> Floats:
    """Each beat's score for each class."""
    leads = beats.leads[np.arange(len(beats.targets)), _two_leads(beats.readable)]
    return _forward(weights, beats.rhythm / np.float32(SPREAD), leads / np.float32(SPREAD))


def fit(beats: Beats, chances: NDArray[np.float64], rng: Rng, recipe: Recipe) -> Weights:
    """Train on batches drawn with the given `chances`. A beat drowned in all the leads shown is Q."""
    shapes = (
        (beats.rhythm.shape[-1], _LEAD_UNITS),
        (beats.leads.shape[-1], _LEAD_UNITS),
        (2 * _LEAD_UNITS, _HIDDEN_UNITS),
        (_HIDDEN_UNITS, len(CLASSES)),
    )
    noises, lone = rng.standard_normal(1 << 20, np.float32), round(recipe.batch * recipe.single_lead / 2)

    def blurred(inputs: NDArray[np.int8], noise: float) -> Floats:
        some = noises[rng.integers(len(noises) - inputs.size) :][: inputs.size]
        return inputs / np.float32(SPREAD) + np.float32(noise) * some.reshape(inputs.shape)

    def batches() -> Iterator[tuple[Floats, Floats, NDArray[np.bool_]]]:
        for rows in fitting.draws(rng, chances, recipe.steps, recipe.batch):
            shown = _two_leads(beats.readable[rows])
            shown[1, :lone] = shown[0, :lone]
            shown[0, -lone:] = shown[1, -lone:]
            leads = blurred(beats.leads[rows, shown], recipe.noise)
            leads[1] = np.where((shown[0] == shown[1])[:, None], leads[0], leads[1])
            targets = np.where(beats.drowned[rows, shown].all(axis=0), Q, beats.targets[rows])
            yield blurred(beats.rhythm[rows], recipe.noise / 2), leads, targets[:, None] == np.arange(len(CLASSES))

    def loss(weights: Weights, batch: tuple[Array, Array, Array]) -> Array:
        return fitting.cross_entropy(_forward(weights, *batch[:2]), batch[2])

    schedule = fitting.Schedule(recipe.steps, recipe.rate, recipe.decay, limit=_LARGEST_WEIGHT)
    return fitting.fit(loss, fitting.initial(rng, dict(zip(LAYERS, shapes, strict=True))), batches(), schedule)
