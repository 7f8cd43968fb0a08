"""Five perceptrons that answer one question, each trained without a fifth of the patients.

So one of them alone, which `Ensemble.only` gives, reads those patients as strangers: this is how `holter bench rhythm`
cross-validates the very weights that are shipped.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from holter.analysis.network import Floats, Network

FOLDS = 5


@dataclass(frozen=True)
class Ensemble:
    networks: tuple[Network, ...]

    def __call__(self, features: Floats) -> Floats:
        """Return the mean of their log probabilities, [row, class]."""
        return np.mean([network(features) for network in self.networks], axis=0)

    def only(self, fold: int | None) -> "Ensemble":
        """Return the network from which one fold of the patients was kept; for None, all."""
        return self if fold is None else Ensemble((self.networks[fold],))

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        """Return it for a file of weights."""
        return {key: array for n, each in enumerate(self.networks) for key, array in each.arrays(f"{name}{n}").items()}

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray], name: str) -> "Ensemble":
        """Return the one that was stored under `name`."""
        return cls(tuple(Network.of(arrays, f"{name}{fold}") for fold in range(FOLDS)))
