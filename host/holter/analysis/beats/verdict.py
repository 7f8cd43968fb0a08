"""From each beat's posterior to its label, with the whole recording in view."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from holter.analysis.beats.families import SAME, Likeness
from holter.analysis.beats.posterior import CLASSES, PACED, F, N, S, V, X
from holter.analysis.beats.statistics import Blocks
from holter.analysis.beats.stretch import Stretch
from holter.analysis.beats.trace import TINY, Floats, Indices, Mask
from holter.base.spans import runs

_ORIGINS = np.array([N, V, F, PACED])  # where a beat comes from is its shape's affair; N here includes S
_VENTRICULAR = np.isin(_ORIGINS, (V, F))
_LEAST_SHARE = 0.01  # so that a family outweighs a beat's own odds by at most 100 to 1
_CLOSE_FIT = 0.06  # the distance from its group's shape at which a beat heeds its family by 1/e: a correlation of 0.94
_DROWNED = 0.2  # the trust in the best lead under which a beat is Q unless it is sure: noise as tall as the QRS
_SURE = 0.9  # a probability
_RUN = 3  # beats, by EC57
_S_ODDS = 2  # that an S beat needs against N: the training has over twice the share of them that its real records have
_CONTAGION = 10  # in DS1 and svdb, 4 in 10 of the beats after two V beats are V, against 4 in 100 of all
_SEAMLESS = 1.1  # a ratio of intervals: under two thirds of the prematurity of the least early S beat

# The long intervals of a slight bigeminy against the short one between them: from twice the scatter of sinus intervals,
# to where the networks need no help. Breathing never keeps that up for six pairs.
_ALTERNATION = (1.07, 1.3)
_PAIRS = 6


def labels(beats: Stretch) -> NDArray[np.str_]:
    """Return a label for each beat."""
    origins = beats.posterior[:, _ORIGINS]
    origins[:, 0] += beats.posterior[:, S]
    origins /= origins.sum(axis=1, keepdims=True)
    heed = np.exp(-((beats.fit / _CLOSE_FIT) ** 2))
    scores = np.log(origins + TINY) + heed[:, None] * np.log(_of_family(beats, origins) + _LEAST_SHARE)
    joins = _beside_couplet(special.softmax(scores, axis=1) @ _VENTRICULAR)
    scores += np.outer(joins * np.log(_CONTAGION), _VENTRICULAR)
    origin, probabilities = _ORIGINS[scores.argmax(axis=1)], special.softmax(scores, axis=1)
    odds = (origin == N) * beats.posterior[:, S] / (beats.posterior[:, N] + TINY)
    origin[supraventricular(beats.samples, odds)] = S
    origin[alternating(beats.samples, np.isin(origin, (N, S)))] = S
    drowned = (beats.trust < _DROWNED) & (probabilities.max(axis=1) < _SURE) & ~joins
    unclassified = (beats.trust == 0) | drowned | (beats.posterior[:, X] > 0.5)
    unclassified |= _in_doubtful_run(np.isin(origin, (V, F)) & ~unclassified, probabilities @ _VENTRICULAR)
    return np.where(unclassified, "Q", np.array(list(CLASSES))[origin])


def supraventricular(samples: Indices, odds: Floats) -> Mask:
    """Return the S beats, from the `odds` of each against N.

    A run goes on through doubtful beats while its rate holds. It needs a beat that is likely S, and must begin early
    or end in a pause: or else the sinus node never lost its hold.
    """
    intervals, found = np.diff(samples, prepend=samples[0] - 1), np.zeros(len(samples), bool)
    holds = np.abs(np.diff(np.log(intervals), prepend=0)) < np.log(_SEAMLESS)
    for first, past in runs((odds > 1) | (holds & (odds > 1 / _S_ODDS) & (np.roll(odds, 1) > 1 / _S_ODDS))).tolist():
        before, after = intervals[max(first - 2, 1) : first], intervals[past : past + 2]
        seen = len(before) and len(after)
        sudden = not seen or max(before.max() / intervals[first], after.max() / intervals[past - 1]) > _SEAMLESS
        found[first:past] = sudden and odds[first:past].max() > _S_ODDS
    return found


def alternating(samples: Indices, conducted: Mask) -> Mask:
    """Return the early beats of a lasting atrial bigeminy, in which each alone is too little early to be sure of.

    Breathing does not swing the sinus node at every other beat. A 3:2 block does, but by more than this.
    """
    intervals = np.diff(samples)
    ratios = np.stack([intervals[:-2], intervals[2:]]) / intervals[1:-1]
    early = np.zeros(len(samples), bool)
    early[2:-1] = ((ratios > _ALTERNATION[0]) & (ratios < _ALTERNATION[1])).all(axis=0)
    early &= conducted & np.roll(conducted, 1) & np.roll(conducted, -1)
    for every_other in (early[::2], early[1::2]):
        run = np.cumsum(~every_other)
        every_other &= np.bincount(run, every_other)[run] >= _PAIRS
    return early


def _beside_couplet(probability: Floats) -> Mask:
    """Return the beats that would make a run with two that are surely ventricular."""
    near = np.pad(probability, 2)
    return np.max([near[:-4] * near[1:-3], near[1:-3] * near[3:-1], near[3:-1] * near[4:]], axis=0) > _SURE


def _in_doubtful_run(ventricular: Mask, probability: Floats) -> Mask:
    """Return the unsure beats of the V runs that have no likely three. A false run alarms more than a false beat."""
    run, near = np.cumsum(~ventricular), np.pad(probability * ventricular, 1)
    likely = np.bincount(run, near[:-2] * near[1:-1] * near[2:] > 0.5)[run] > 0
    return ventricular & (probability < _SURE) & (np.bincount(run, ventricular)[run] >= _RUN) & ~likely


def _of_family(beats: Stretch, probabilities: Floats) -> Floats:
    """Return for each beat the mean probabilities of all the recording's beats that have its shape."""
    leader, among = np.arange(len(beats.mixed)), np.flatnonzero(~beats.mixed)
    likeness = Likeness(beats.templates, np.bincount(beats.group, minlength=len(leader)))
    leader[among] = likeness.leaders(among, SAME)[0]
    return Blocks(leader[beats.group]).shared(probabilities)
