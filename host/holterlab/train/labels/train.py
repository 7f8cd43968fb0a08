"""Fit the device's classifier, cross-validate it, and write it as a firmware module."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from holter.analysis.network import Weights
from holter.base.progress import Progress
from holter.score import CLASSES, SVDB_HELD_OUT, Score, compare
from holterlab.train.augment.cohort import MISLEADING
from holterlab.train.labels import corpus, floating
from holterlab.train.labels.examples import UNKNOWN, Examples, Q
from holterlab.train.labels.floating import Beats, Recipe
from holterlab.train.labels.inputs import Scaling, lead_places, rhythm_places
from holterlab.train.weights import module_source

# How often a beat is drawn, by the kind of its recording and by its class. Cross-validation chose these.
REAL_KINDS = ("recorded", "excerpt", "restless", "fibrillating", "busier")  # whose ectopic beats are the patient's own
KIND_WEIGHTS = dict.fromkeys(REAL_KINDS, 1) | {"busier": 0.3, "healthy": 1.5, "exercise": 2, "paced": 1}
MADE_UP_WEIGHT = 0.5
CLASS_SHARES = {"N": 0.725, "S": 0.1, "V": 0.135, "F": 0.01, "Q": 0.03}
_FAST_SECONDS, _FAST_WEIGHT = 0.4, 3  # N beats at over 150 a minute are few, and look like VT
_FEW = 20  # so many of a patient's ectopic beats count nearly in full

_DOCSTRING = "The beat classifier's network. Written by `holter train --only device-labels --seed {seed}`; do not edit."


@dataclass(frozen=True)
class Model:
    """All that the firmware's network needs."""

    rhythm: Scaling
    lead: Scaling
    weights: Weights

    def labels(self, examples: Examples) -> NDArray[np.str_]:
        """Label a recording's beats as the firmware would."""
        beats = _beats([examples], self.rhythm, self.lead)
        best = floating.scores(self.weights, beats).argmax(axis=1)
        return np.array(list(CLASSES))[np.where(beats.readable.any(axis=1) & ~examples.noisy, best, Q)]

    def source(self, seed: int) -> str:
        """Return the text of the firmware's `weights.py`."""
        return module_source(_DOCSTRING.format(seed=seed), {"MODEL": self.packed()})

    def packed(self) -> bytes:
        """Return the model as the firmware reads it."""
        matrices = (np.vstack([self.weights[name], self.weights[f"{name}.bias"]]) for name in floating.LAYERS)
        rhythm, lead, hidden, output = (
            np.rint(matrix.T * floating.WEIGHT_STEPS + 128).astype(np.uint8).tobytes() for matrix in matrices
        )
        return self.rhythm.table() + rhythm + self.lead.table() + lead + hidden + output


def _beats(recordings: Sequence[Examples], rhythm: Scaling, lead: Scaling) -> Beats:
    parts = (Beats(rhythm(one.rhythm), lead(one.shapes), one.readable, one.drowned, one.targets) for one in recordings)
    return Beats(*map(np.concatenate, zip(*parts, strict=True)))


def _chances(recordings: Sequence[Examples], beats: Beats) -> NDArray[np.float64]:
    """How often each beat is drawn. A patient's ectopic beats are much alike, so they count by their square root."""
    sizes = [len(one.targets) for one in recordings]
    # A made-up patient has foci of its own, and so is another patient than the one whose heart it has.
    names = [one.reference.name if one.kind in REAL_KINDS else number for number, one in enumerate(recordings)]
    numbers = {name: number for number, name in enumerate(Counter(names))}
    patients = np.repeat([numbers[name] for name in names], sizes)
    chances = np.repeat([float(KIND_WEIGHTS.get(one.kind, MADE_UP_WEIGHT)) for one in recordings], sizes)
    chances *= (beats.targets != UNKNOWN) & beats.readable.any(axis=1)
    intervals = np.concatenate([np.diff(one.samples, prepend=-np.inf) / one.reference.fs for one in recordings])
    chances[(intervals < _FAST_SECONDS) & (beats.targets == CLASSES.index("N"))] *= _FAST_WEIGHT
    for index, label in enumerate(CLASSES):
        members = (beats.targets == index) & (chances > 0)
        if label != "N":
            chances[members] /= np.sqrt(np.bincount(patients[members])[patients[members]] + _FEW)
        if members.any():
            chances[members] *= CLASS_SHARES[label] / chances[members].sum()
    return chances


def fit(recordings: Sequence[Examples], seed: int, recipe: Recipe | None = None) -> Model:
    """Train a model, rounded as the firmware holds it, on all but the held-out records."""
    recordings = [one for one in recordings if one.reference.name not in MISLEADING + SVDB_HELD_OUT]
    some = [(one, np.flatnonzero(one.readable.all(axis=1))[::16]) for one in recordings]
    rhythm = Scaling.fitted(rhythm_places(), np.concatenate([one.rhythm[rows] for one, rows in some]))
    lead = Scaling.fitted(lead_places(), np.concatenate([one.shapes[rows] for one, rows in some]))
    beats = _beats(recordings, rhythm, lead)
    weights = floating.fit(beats, _chances(recordings, beats), np.random.default_rng(seed), recipe or Recipe())
    return Model(rhythm, lead, floating.rounded(weights))


def source(data: Path, seed: int, progress: Progress | None = None) -> str:
    """Return the text of the firmware's `weights.py`, trained on the databases in the folder `data`."""
    return fit(corpus.corpus(data, seed, progress), seed).source(seed)


def cross_validated(recordings: Sequence[Examples], seed: int, recipe: Recipe | None = None) -> dict[str, Score]:
    """Score each record, as it was recorded, by a model trained on the other folds."""
    scores = {}
    for fold in range(corpus.FOLDS):
        model = fit([one for one in recordings if one.fold != fold], seed, recipe)
        for one in recordings:
            if one.fold == fold and one.kind == "recorded":
                scores[one.reference.name] = compare(one.reference, one.samples, model.labels(one))
    return dict(sorted(scores.items()))
