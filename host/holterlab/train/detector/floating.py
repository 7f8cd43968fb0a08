"""The detector's perceptrons in floating point, and the bytes that the firmware's `evaluate` reads.

A perceptron's layers are named "lead.0", "lead.1" and so on. A bias is held as a quarter of itself, so that a step
of 1/64 is its step in the firmware too.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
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
_RATE, _DECAY = 0.012, 0.02
_TEACHER_RATE, _TEACHER_DECAY = 0.006, 0.1
_TEACHERS_SHARE = 0.8  # of a target; the rest is the truth
_ROWS = 1 << 15  # scored at a time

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


def _loss(scores: Scorer, weights: Weights, batch: tuple[Array, Array]) -> Array:
    inputs, truth = batch
    logits = scores(weights, inputs.astype(np.float32) / ONE)
    return fitting.binary_cross_entropy(logits, truth.astype(np.float32)).mean()


def _fitted(
    rng: Rng, scores: Scorer, weights: Weights, examples: Examples, steps: int, rate: float, decay: float
) -> Weights:
    draws = fitting.draws(rng, examples.importance, steps, _BATCH)
    batches = ((examples.inputs.take(rows, axis=0), examples.truth[rows]) for rows in draws)
    schedule = fitting.Schedule(steps, rate, decay, warm=steps // 20 + 1, limit=127 / ONE, muon=True)
    return fitting.fit(partial(_loss, scores), weights, batches, schedule)


def distilled(rng: Rng, scores: Scorer, teacher: Weights, examples: Examples, steps: int) -> Examples:
    """Train a `teacher` too large for a board, and return the examples with its odds blended into their truth.

    In heavy noise the truth is a toss of a coin, on which a small network wastes itself. The odds are not.
    """
    teacher = _fitted(rng, scores, teacher, examples, steps, _TEACHER_RATE, _TEACHER_DECAY)
    parts = np.split(examples.inputs, range(_ROWS, len(examples.inputs), _ROWS))
    chances = expit(np.concatenate([scores(teacher, part / np.float32(ONE)) for part in parts]))
    return replace(examples, truth=examples.truth + _TEACHERS_SHARE * (chances - examples.truth))


def fit(rng: Rng, scores: Scorer, weights: Weights, examples: Examples, steps: int) -> tuple[Weights, float]:
    """Lower the cross-entropy, drawing examples by their importance. Return the weights, and the loss that is left."""
    weights = _fitted(rng, scores, weights, examples, steps, _RATE, _DECAY)
    weights = {name: np.rint(ONE * each) / ONE for name, each in weights.items()}
    (some,) = fitting.draws(rng, examples.importance, 1, _ROWS)
    return weights, float(_loss(scores, weights, (examples.inputs[some], examples.truth[some])))


def packed(weights: Weights, name: str) -> bytes:
    """Return one perceptron as the firmware stores it."""
    result = b""
    for matrix, biases in _layers(weights, name):
        by_eights = matrix.reshape(-1, 8, len(biases)).transpose(0, 2, 1)
        numbers = np.rint(ONE * np.concatenate([biases, by_eights.ravel()]))
        result += bytes(matrix.shape) + (numbers + 128).astype(np.uint8).tobytes()
    return result + b"\0"
