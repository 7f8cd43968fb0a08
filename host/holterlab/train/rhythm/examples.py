"""Rows to learn from, and the five networks that are trained on them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from holter.analysis.ensemble import FOLDS, Ensemble
from holter.base.progress import Progress, tracked
from holterlab.train.perceptron import fit

_Item = TypeVar("_Item")


def fold_of(record: str) -> int:
    """Return which network a record is kept from. The first number in its name decides, so 118e06 goes with 118."""
    number = re.search(r"\d+", record)
    return int(number[0]) % FOLDS if number else 0


def counted(items: Sequence[_Item], progress: Progress | None) -> Iterator[_Item]:
    """Yield the items, and report after each."""
    return (item for (item,) in tracked(((item,) for item in items), len(items), progress))


@dataclass(frozen=True)
class Hyperparameters:
    """The arguments of `fit` that were chosen by cross-validation."""

    hidden: tuple[int, ...]
    steps: int
    decay: float
    jitter: float


@dataclass(frozen=True)
class Examples:
    """For each row: its features, the classes that are right for it, its weight, and its patient's fold."""

    features: NDArray[np.float16]
    allowed: NDArray[np.bool_]
    weights: NDArray[np.float32]
    folds: NDArray[np.int8]

    @classmethod
    def of(cls, features: np.ndarray, allowed: np.ndarray, weights: np.ndarray | float, fold: int) -> "Examples":
        """Keep the rows that teach something: those that have weight, and rule some class out."""
        weights = np.broadcast_to(weights, len(features)).astype(np.float32)
        kept = (weights > 0) & ~allowed.all(axis=1)
        return cls(features[kept].astype(np.float16), allowed[kept], weights[kept], np.full(kept.sum(), fold, np.int8))

    @classmethod
    def joined(cls, parts: Iterable["Examples"]) -> "Examples":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def fitted(self, chosen: Hyperparameters, seed: int) -> Ensemble:
        """Train a network for each fold, on all the others."""
        rng = np.random.default_rng(seed)
        shares = (self.weights * (self.folds != fold) for fold in range(FOLDS))
        return Ensemble(tuple(fit(self.features, self.allowed, each, rng=rng, **vars(chosen)) for each in shares))
