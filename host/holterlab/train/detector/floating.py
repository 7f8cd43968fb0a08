"""The detector's perceptrons in floating point, and the bytes that the firmware's `evaluate` reads.

A perceptron's layers are named "lead.0", "lead.1" and so on. A bias is held as a quarter of itself, so that a step
of 1/64 is its step in the firmware too.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import expit

from holter.analysis.network import Array, Floats, Weights, namespace, relu
from holterlab.train import fitting
from holterlab.train.augment.draws import Rng
from holterlab.train.detector.examples import Examples

ONE = 64
"""What stands for 1 in the firmware's values and weights."""

_BIAS_SCALE = 4
_BATCH = 512
_RATE, _DECAY = 0.006, 0.02
_ROWS = 1 << 15  # scored at a time

_FINE_RATE = 0.002
_EASY = 4 * ONE  # a candidate is easy at odds of 55 to 1 on the truth
# Beside 1 for a candidate in a spoiled episode. At 16, the false beats in the noise stress records begin to rise.
_HARD_IMPORTANCE, _EASY_IMPORTANCE = 8, 0.25

Scorer = Callable[[Weights, Array], Array]


def untrained(rng: Rng, **perceptrons: Sequence[int]) -> dict[str, Floats]:
    """Return perceptrons with these numbers of inputs, units and outputs."""
    layers = {f"{name}.{n}": shape for name, sizes in perceptrons.items() for n, shape in enumerate(pairwise(sizes))}
    return fitting.initial(rng, layers)


def _layers(weights: Weights, name: str) -> list[tuple[Array, Array]]:
    keys = sorted(key for key in weights if key.rpartition(".")[0] == name)
    return [(weights[key], weights[f"{key}.bias"]) for key in keys]


def _perceptron(weights: Weights, name: str, values: Array) -> Array:
    """Apply layers of rectified units. The last is linear if it has a single output."""
    for matrix, biases in _layers(weights, name):
        values = values @ matrix + _BIAS_SCALE * biases
        values = relu(values) if len(biases) > 1 else values
    return values


def shape_scores(weights: Weights, inputs: Array) -> Array:
    """Score [candidate, 2 leads, input] by the leads' largest and mean outputs. A lone lead is given twice."""
    xp = namespace(inputs)
    first, second = (_perceptron(weights, "lead", inputs[:, lead]) for lead in range(2))
    pooled = xp.concatenate([xp.maximum(first, second), (first + second) / 2], axis=1)
    return _perceptron(weights, "pooled", pooled)[:, 0]


def rhythm_scores(weights: Weights, inputs: Array) -> Array:
    return _perceptron(weights, "rhythm", inputs)[:, 0]


def fit(
    rng: Rng, scores: Scorer, weights: Weights, examples: Examples, steps: int, rate: float = _RATE, muon: bool = False
) -> tuple[Weights, float]:
    """Lower the cross-entropy, drawing examples by their importance. Return the weights, and the loss that is left."""

    def loss(weights: Weights, batch: tuple[Array, Array]) -> Array:
        inputs, truth = batch
        xp, logits = namespace(inputs), scores(weights, inputs.astype(np.float32) / ONE)
        if truth.dtype != bool:
            return fitting.binary_cross_entropy(logits, truth).mean()
        return xp.logaddexp(0, xp.where(truth, -logits, logits)).mean()

    draws = fitting.draws(rng, examples.importance, steps, _BATCH)
    batches = ((examples.inputs.take(rows, axis=0), examples.truth[rows]) for rows in draws)
    schedule = fitting.Schedule(steps, rate, _DECAY, warm=steps // 20 + 1, limit=127 / ONE, muon=muon)
    weights = {name: np.rint(ONE * each) / ONE for name, each in fitting.fit(loss, weights, batches, schedule).items()}
    some = draws[:200].ravel()
    return weights, float(loss(weights, (examples.inputs[some], examples.truth[some])))


def fine_tuned(rng: Rng, weights: Weights, recorded: Examples, spoiled: Examples, steps: int) -> tuple[Weights, float]:
    """Fit the shape networks to the few hard candidates of records as they are, which spoiled episodes outnumber.

    On `spoiled` ones the networks are held to their own present odds, so that they forget nothing of noise.
    """
    hard = np.where(recorded.truth, recorded.scores, -recorded.scores) < _EASY
    recorded = replace(recorded, importance=recorded.importance * np.where(hard, _HARD_IMPORTANCE, _EASY_IMPORTANCE))
    parts = np.split(spoiled.inputs, range(_ROWS, len(spoiled.inputs), _ROWS))
    own = expit(np.concatenate([shape_scores(weights, part / np.float32(ONE)) for part in parts]))
    examples = Examples.joined([recorded, replace(spoiled, truth=own)])
    return fit(rng, shape_scores, weights, examples, steps, _FINE_RATE, muon=True)


def packed(weights: Weights, name: str) -> bytes:
    """Return one perceptron as the firmware stores it."""
    result = b""
    for matrix, biases in _layers(weights, name):
        by_eights = matrix.reshape(-1, 8, len(biases)).transpose(0, 2, 1)
        numbers = np.rint(ONE * np.concatenate([biases, by_eights.ravel()]))
        result += bytes(matrix.shape) + (numbers + 128).astype(np.uint8).tobytes()
    return result + b"\0"
