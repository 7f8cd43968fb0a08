"""Batches for the network of the waves: marked strips in other leads, rhythms, speeds and noise."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from holter.analysis.network import Floats
from holter.analysis.waves import FIBRILLATION, KINDS, RATE, unet
from holter.analysis.waves.conditioning import filtered, heights
from holterlab.train.augment import atria, generators
from holterlab.train.augment.atria import Marked
from holterlab.train.augment.channel import front_end, other_sign
from holterlab.train.augment.draws import Rng, log_uniform
from holterlab.train.augment.noise import Noise
from holterlab.train.waves.annotated import FINE

POINTS = 768  # 6 s
BATCH = 16
_MADE = POINTS + 96
_TOGETHER = 6  # new examples in each step
_POOL = 3000
_SPEEDS = (0.82, 1.22)


class Group(NamedTuple):
    """Strips at the rate FINE, and their share of the examples. Those that are `worn` are changed no further."""

    share: float
    strips: Sequence[Marked]
    worn: bool = False


def two_leads(rng: Rng, strip: Marked) -> Marked:
    """Return two of the leads, each of either sign, and at times with some of a third: a Holter's are not standard."""
    count = strip.signal.shape[1]
    mix = np.zeros((count, 2), np.float32)
    mix[rng.integers(count, size=2), [0, 1]] = rng.normal(0, 0.5, 2).clip(-0.7, 0.7) * (rng.random(2) < 0.5)
    mix[rng.choice(count, 2, replace=count < 2), [0, 1]] = 1
    return Marked(other_sign(rng, strip.signal @ mix), strip.marks)


def at_some_speed(rng: Rng, strip: Marked, points: int | None = None) -> Marked:
    """Return a strip of the rate FINE at RATE: all of it, or some `points` from anywhere."""
    step, last = FINE / RATE * log_uniform(rng, *_SPEEDS), len(strip.signal) - 1
    if points is None:
        return strip.at(np.arange(0, last, step))
    step = min(step, last / points)
    return strip.at(rng.uniform(0, last - step * points + 1e-6) + step * np.arange(points))


def in_sinus_rhythm(strip: Marked) -> bool:
    return not np.nanmax(strip.marks[:, FIBRILLATION:], initial=0)


def example(rng: Rng, group: Group, noise: Noise) -> Marked:
    """Return _MADE points of two leads, in units of their QRS."""
    strip = two_leads(rng, at_some_speed(rng, group.strips[int(rng.integers(len(group.strips)))], _MADE))
    height, chance = heights(strip.signal)[0], rng.random()
    if group.worn:
        return Marked(strip.signal / height, strip.marks)
    if in_sinus_rhythm(strip):
        if chance < 0.33:
            strip = atria.rebuilt(rng, strip, _MADE) or strip
        elif chance < 0.45:
            strip = atria.with_other_atria(rng, strip)
        if 0.42 < chance < 0.56:
            strip = atria.without_beats(rng, strip)
    elif chance < 0.05:
        strip = atria.without_beats(rng, strip)
    signal, marks = strip.signal / height, strip.marks

    chance = rng.random()
    if chance < 0.025:  # no heart at all
        signal, marks = 0 * signal, np.zeros_like(marks)
    if chance < 0.005:
        signal[:, 0] = generators.artificial(rng, np.arange(_MADE) / RATE, RATE)
    signal += log_uniform(rng, 0.001, 0.015) * rng.standard_normal(signal.shape, np.float32)
    if chance < 0.65:
        signal += log_uniform(rng, 0.008, 0.25) * noise.spells(rng, _MADE, 2, RATE)
    return Marked(signal, marks)


def _recorded(rng: Rng, group: Group, noise: Noise) -> list[Marked]:
    """Return a few examples that have passed through the same filters, which is quicker than one by one."""
    made = [example(rng, group, noise) for _ in range(_TOGETHER)]
    signals, marks = np.hstack([each.signal for each in made]), np.array([each.marks for each in made])
    if not group.worn and rng.random() < 0.25:
        signals, marks = delayed(Marked(front_end(rng, signals, RATE), marks.swapaxes(0, 1)))
        marks = marks.swapaxes(0, 1)
    return list(map(Marked, np.hsplit(filtered(signals, RATE), _TOGETHER), marks))


def delayed(strip: Marked) -> Marked:
    """Move the marks on by a point, which is the delay of a front end's low-pass filter."""
    return Marked(strip.signal, np.concatenate([strip.marks[:1], strip.marks[:-1]]))


def batches(rng: Rng, groups: Sequence[Group], noise: Noise) -> Iterator[tuple[Floats, Floats]]:
    """Yield inputs [lead, example, point, 2] and their marks, for ever.

    An example costs more to make than to learn from, so each is shown a few times: shifted, and with its leads in
    either order and of another sign and size.
    """
    shares, pool = np.array([group.share for group in groups]), deque[Marked](maxlen=_POOL)
    while True:
        for number in rng.choice(len(groups), 1 if pool else BATCH, p=shares / shares.sum()):
            pool += _recorded(rng, groups[number], noise)
        signals, marks = np.empty((2, BATCH, POINTS), np.float32), np.empty((BATCH, POINTS, KINDS), np.float32)
        for row, first in enumerate(rng.integers(_MADE - POINTS, size=BATCH)):
            signal, known = pool[rng.integers(len(pool))]
            signals[rng.permutation(2), row], marks[row] = signal[first:][:POINTS].T, known[first:][:POINTS]
        signals *= rng.lognormal(0, 0.33, (2, BATCH, 1)) * rng.choice([-1, 1], (2, BATCH, 1))
        signals[1] *= rng.random((BATCH, 1)) > 0.04  # a dead second lead; only the first is ever asked by itself
        yield unet.inputs(signals), marks
