"""Sorting the beats of one trace into groups of one QRS shape.

The distance between shapes x and y is |x - y|^2 / (|x|^2 + |y|^2) at their best alignment: 0 if they are the same,
0.03 if one is 1.3 times the other, and 1 if they are unrelated. A lead counts for less while it is noisy.
"""

from dataclasses import dataclass

import numpy as np

from holter.analysis.beats.statistics import ODD
from holter.analysis.beats.trace import TINY, Floats, Indices, Trace, points, windows

HALF = points(0.12)  # a shape reaches this far to each side, and so holds the widest QRS
SLACK = points(0.056)  # the detector's R peak moves by up to 50 ms between the waves of one QRS

# The distance is at least 1 - r for shapes of correlation r.
_ALIKE = 0.045  # within which clean beats found a group: r is over 0.955, or one is up to 1.35 times the other
_JOINS = 2.0  # times that, within which a beat joins the nearest group: r is over 0.91
RELATED = 0.3  # within which a group is aligned to the largest one: they have half of their variance in common
_NOISE_ENERGY = 2 * HALF * 2.0  # Gaussian noise has 3.6 squared noise levels a point; about half is allowed for
_HALF_TRUST = 0.04  # the noise level at which a lead counts half: peak to peak, such noise is half as tall as the QRS

# A shape that has 5 % of the beats left is twice among 64 of them five times in six, and a round removes those found.
_SEEDS = 64
_ROUNDS = 4
_MOST_GROUPS = 32  # bounds the work in noise, where every few beats would be a group
_FARTHEST = points(0.08)  # a beat is moved by less than half the detector's shortest interval, so that order is kept


@dataclass(frozen=True)
class Groups:
    """The beats of a trace, sorted. Groups are numbered from the largest."""

    at: Indices  # the middle of each QRS, at the same place in every beat of a group
    group: Indices
    distances: Floats  # [beat, group]
    shapes: Floats  # [group, lead, point]
    noise: Floats  # [beat, lead]
    trust: Floats

    def common(self, least: int) -> Floats:
        """Return the shapes of the groups with at least so many beats."""
        return self.shapes[np.bincount(self.group[self.group != ODD], minlength=len(self.shapes)) >= least]


def cut(trace: Trace, at: Indices) -> Floats:
    """Return the QRS at each of `at`, with SLACK to spare on both sides."""
    return windows(trace.qrs, at, -HALF - SLACK, HALF + SLACK)


def trust(trace: Trace, at: Indices) -> tuple[Floats, Floats]:
    """Return each lead's noise level at each beat, and from 0 to 1 how much the lead counts there."""
    noise = trace.noise(at)
    return noise, (trace.seen(at) / (1 + (noise / _HALF_TRUST) ** 2)).astype(np.float32)


def compare(cuts: Floats, weights: Floats, shapes: Floats) -> tuple[Floats, Indices]:
    """Return the distance of each cut from each shape, and by how many points the cut is late; both [cut, shape].

    The cuts are longer than the shapes by the slack on both sides. `weights` are [cut, lead].
    """
    count, leads, length = shapes.shape
    lags = cuts.shape[2] - length + 1
    bank = np.zeros((lags, count, leads, cuts.shape[2]), np.float32)
    inside = np.zeros((lags, cuts.shape[2]), np.float32)
    for lag in range(lags):
        bank[lag, :, :, lag : lag + length] = shapes
        inside[lag, lag : lag + length] = 1
    weighted = cuts * weights[..., None]
    width = leads * cuts.shape[2]
    products = (bank.reshape(-1, width) @ weighted.reshape(-1, width).T).reshape(lags, count, len(cuts))
    products /= (inside @ (weighted * cuts).sum(axis=1).T)[:, None] + ((shapes**2).sum(axis=2) @ weights.T + TINY)
    return np.maximum(1 - 2 * products.max(axis=0).T, 0), products.argmax(axis=0).T - lags // 2


def sort(trace: Trace, found: Indices) -> Groups:
    """Group the beats at `found` by shape, and align them."""
    cuts, (levels, weights) = cut(trace, found), trust(trace, found)
    energy = (weights * (cuts**2).sum(axis=2)).sum(axis=1)
    noise = _NOISE_ENERGY * (weights * levels**2).sum(axis=1)
    limits = _ALIKE + np.minimum(noise / (energy + TINY), _ALIKE)

    shapes = np.zeros((0, cuts.shape[1], 2 * HALF), np.float32)
    left = np.flatnonzero(energy > 0)
    for _ in range(_ROUNDS):
        seeds = left[np.linspace(0, len(left) - 1, min(len(left), _SEEDS)).astype(np.int64)]
        new = _found_groups(cuts[seeds], weights[seeds], limits[seeds])[: _MOST_GROUPS - len(shapes)]
        if not len(new):
            break
        shapes = np.concatenate([shapes, new])
        left = left[compare(cuts[left], weights[left], new)[0].min(axis=1) > limits[left]]

    at = found + _middles(cuts[..., SLACK:-SLACK], weights)
    if not len(shapes):
        return Groups(at, np.full(len(found), ODD), np.zeros((len(found), 0), np.float32), shapes, levels, weights)
    distances, lags = compare(cuts, weights, shapes)
    group = np.where(distances.min(axis=1) < _JOINS * limits, distances.argmin(axis=1), ODD)
    sizes = np.bincount(group[group != ODD], minlength=len(shapes))
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 1)]
    numbers = np.full(len(shapes) + 1, ODD)
    numbers[order] = np.arange(len(order))
    group, distances, lags, shapes = numbers[group], distances[:, order], lags[:, order], shapes[order]
    if len(order):
        usual_trust = np.broadcast_to(weights.mean(axis=0), shapes.shape[:2])
        middles = _middles(shapes, usual_trust)
        apart, late = compare(np.pad(shapes, ((0, 0), (0, 0), (SLACK, SLACK))), usual_trust, shapes[:1])
        middles = np.where(apart[:, 0] < RELATED, middles[0] + late[:, 0], middles)
        nearest = np.where(group == ODD, distances.argmin(axis=1), group)
        beats = np.arange(len(found))
        aligned = (group != ODD) | (distances[beats, nearest] < RELATED)
        at = np.where(aligned, found + lags[beats, nearest] + middles[nearest], at)
    return Groups(at.clip(found - _FARTHEST, found + _FARTHEST), group, distances, shapes, levels, weights)


def _found_groups(cuts: Floats, weights: Floats, limits: Floats) -> Floats:
    """Return the mean shapes of the crowds among a few beats, the largest first."""
    distances, lags = compare(cuts, weights, cuts[..., SLACK:-SLACK])
    alike = distances < limits[:, None]
    shapes = []
    while (crowds := alike.sum(axis=0)).max(initial=0) > 1:
        seed = crowds.argmax()
        members = np.flatnonzero(alike[:, seed])
        within = SLACK + lags[members, seed][:, None, None] + np.arange(2 * HALF)
        shares = weights[members] / (weights[members].sum(axis=0) + TINY)
        shapes.append((np.take_along_axis(cuts[members], within, axis=2) * shares[..., None]).sum(axis=0))
        alike[members] = alike[:, members] = False
    return np.array(shapes, np.float32).reshape(-1, cuts.shape[1], 2 * HALF)


def _middles(shapes: Floats, weights: Floats) -> Indices:
    """Return how far the centre of each shape's slopes lies after its own centre."""
    steepness = (np.diff(shapes) ** 2 * weights[..., None]).sum(axis=1)
    return np.rint(steepness @ np.arange(1 - HALF, HALF) / (steepness.sum(axis=1) + TINY)).astype(np.int64)
