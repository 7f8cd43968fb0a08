"""The networks that classify beats, and the two rounds in which they do.

A network passes each lead's features, with those of the whole beat, through one layer. The mean and the greatest over
the leads go through a second layer to a score for each class. So it takes any number of leads, in any order.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

from holter.analysis import network
from holter.analysis.beats import atrial, form, timing
from holter.analysis.beats.cuts import Cuts
from holter.analysis.beats.posterior import X, answering, by_rule, usual_group
from holter.analysis.beats.trace import TINY, Floats, Mask
from holter.analysis.network import Array, Weights, dense, namespace, relu

WEIGHTS = Path(__file__).with_name("beats.npz")

FARTHEST = 5
"""Standard deviations, at which a feature is held, so that nothing is extrapolated."""

SURELY_FALSE = 0.8
"""A beat so likely to be none is dropped: a lost beat makes a false pause, and so costs as much as four false ones."""

_PLAIN = 0.99  # a probability from which the other networks of a round all but never overrule the first

Ensemble = Sequence[Sequence[Weights]]
"""The networks of each round. Those of one round were each trained without a different fold of the patients."""


class Features(NamedTuple):
    """What a network is told."""

    beat: Array  # [beat, feature]
    leads: Array  # [lead, beat, feature]
    seen: Array  # [lead, beat]

    @classmethod
    def of(cls, cuts: Cuts, posterior: Floats) -> "Features":
        usual = usual_group(cuts, posterior)
        beat = np.array([*timing.features(cuts, posterior, usual), *atrial.of_beat(cuts, posterior)], np.float32)
        leads = np.array([*form.features(cuts, posterior, usual), *atrial.of_lead(cuts, posterior)], np.float32)
        return cls(beat.T, leads.T, (cuts.seen | ~cuts.seen.any(axis=1, keepdims=True)).T)

    def standardised(self, weights: Weights) -> "Features":
        """Return them in standard deviations from their means, both of which are kept with a network's weights."""
        beat, leads = (
            np.ascontiguousarray((values - weights[f"{name}.mean"]) / weights[f"{name}.deviation"])
            for name, values in (("beat", self.beat), ("lead", self.leads))
        )
        return Features(beat.clip(-FARTHEST, FARTHEST), leads.clip(-FARTHEST, FARTHEST), self.seen)


def scores(weights: Weights, standard: Features) -> Array:
    """Return one network's score for each class, [beat, class]."""
    xp, seen = namespace(standard.beat), standard.seen.astype(np.float32)[..., None]
    units = relu(dense(weights, "lead", standard.leads) + dense(weights, "beat", standard.beat)) * seen
    pooled = xp.concatenate([units.sum(axis=0) / seen.sum(axis=0), units.max(axis=0)], axis=1)
    return dense(weights, "output", relu(dense(weights, "hidden", pooled)))


def flattened(ensemble: Ensemble) -> Weights:
    """Return all the weights under names that begin with their round and their fold, as they are stored."""
    return {
        f"{number}/{fold}/{name}": array
        for number, networks in enumerate(ensemble)
        for fold, weights in enumerate(networks)
        for name, array in weights.items()
    }


def load(path: Path) -> Ensemble:
    rounds: dict[str, dict[str, dict[str, Floats]]] = {}
    for key, array in sorted(network.load(path).items()):
        number, fold, name = key.split("/")
        rounds.setdefault(number, {}).setdefault(fold, {})[name] = array
    return [list(folds.values()) for folds in rounds.values()]


@cache
def shipped() -> Ensemble:
    return load(WEIGHTS)


def infer(networks: Sequence[Weights], features: Features) -> Floats:
    """Return each beat's posterior, from the mean scores of networks of one round. The first settles plain beats."""
    standard = features.standardised(networks[0])
    sums = scores(networks[0], standard)
    rows = np.flatnonzero(special.softmax(sums, axis=1).max(axis=1) < _PLAIN)
    if len(rows):
        doubtful = Features(standard.beat[rows], standard.leads[:, rows], standard.seen[:, rows])
        sums[rows] = np.mean([sums[rows], *(scores(each, doubtful) for each in networks[1:])], axis=0)
    return special.softmax(sums, axis=1)


def survivors(posterior: Floats) -> Mask:
    """Return the beats that go on to the next round, which then sees the true intervals. There is always one."""
    return posterior[:, X] <= max(SURELY_FALSE, posterior[:, X].min())


def classify(cuts: Cuts, ensemble: Ensemble) -> tuple[Cuts, Floats]:
    """Return the beats that are not surely false, and their posteriors: the geometric mean of the rounds'.

    Each round starts from the last one's. One network does for the first, since the second was trained on the
    posteriors of single networks.
    """
    posterior = by_rule(cuts)
    logs = np.zeros_like(posterior)
    for networks in (ensemble[0][:1], *ensemble[1:]):
        posterior = infer(networks, Features.of(cuts, posterior))
        kept = survivors(posterior)
        cuts, posterior, logs = cuts.only(kept), posterior[kept], (logs + np.log(posterior + TINY))[kept]
    return cuts, answering(cuts, special.softmax(logs / len(ensemble), axis=1))
