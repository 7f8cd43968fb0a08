"""The waves of a recording, as plain arrays. Times are samples of the recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from holter.analysis.network import Floats
from holter.analysis.waves.conditioning import RATE
from holter.analysis.waves.unet import FRAME

Samples = NDArray[np.int64]

LIKELY, SURE = 0.5, 0.8
"""Confidences."""

P_SHAPE_SECONDS = 0.02 * (np.arange(12) - 5.5)
"""The times of the points of `p_shapes`, from the middle of the P wave."""

CONDUCTION_SECONDS = (0.1, 0.5)
"""From the onset of a P wave to the R peak that it may lead to: a PR of 60 to 460 ms, and 40 ms more to the peak."""

_VISIBLE_SECONDS = 15  # to either side


class Wave(NamedTuple):
    """The waves of one kind, in order."""

    onset: Samples
    peak: Samples
    offset: Samples
    confidence: Floats  # the greatest probability within it, by all the leads together

    def rows(self, chosen: NDArray | slice) -> "Wave":
        return Wave._make(column[chosen] for column in self)

    @classmethod
    def joined(cls, parts: Sequence["Wave"]) -> "Wave":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False, repr=False)
class Waves:
    """Every P wave, QRS and T wave that was found, with no regard to the beats, and what the atria do each second."""

    fs: float
    p: Wave
    qrs: Wave
    t: Wave
    p_shapes: NDArray[np.float16]  # [P wave, lead, point] in mV, at P_SHAPE_SECONDS
    fibrillation: Floats  # the probability of fibrillation waves in each second
    flutter: Floats  # and of flutter waves
    track: NDArray[np.uint8]  # [frame, kind]: the fused probabilities, in 255ths

    @cached_property
    def p_visible(self) -> Floats:
        """For each second, how surely the beats about it have a P wave. Where it is low, a missing one says little."""
        beats = self.qrs.onset[self.qrs.confidence >= LIKELY]
        if not len(beats):
            return np.zeros(len(self.flutter), np.float32)
        best = np.zeros(len(beats) + 1)
        np.maximum.at(best, np.searchsorted(beats, self.p.peak), self.p.confidence)
        sums, reach = np.append(0, best.cumsum()), _VISIBLE_SECONDS * self.fs
        first, past = np.searchsorted(beats, [beats - reach, beats + reach])
        means = (sums[past] - sums[first]) / (past - first)
        return np.interp(np.arange(len(self.flutter)) + 0.5, beats / self.fs, means).astype(np.float32)

    def at(self, samples: ArrayLike, offsets_seconds: ArrayLike) -> Floats:
        """Return the fused probabilities at some times from each sample, [sample, offset, kind]; 0 beyond the ends."""
        seconds = np.asarray(samples)[:, None] / self.fs + np.asarray(offsets_seconds)
        frames = np.floor((seconds * RATE + 0.5) / FRAME).astype(np.int64)
        inside = (frames >= 0) & (frames < len(self.track))
        return self.track.take(frames, axis=0, mode="clip") * (inside[..., None] / np.float32(255))

    def p_before(self, beats: Samples, least: float = LIKELY) -> Samples:
        """Return for each R peak the row in `p` of the last P wave that could have led to it, or -1."""
        rows = np.append(-1, np.flatnonzero(self.p.confidence >= least))
        shortest, longest = np.multiply(CONDUCTION_SECONDS, self.fs)
        onsets = np.append(-np.inf, self.p.onset[rows[1:]])
        last = np.searchsorted(onsets, beats - shortest, "right") - 1
        return np.where(onsets[last] > np.maximum(beats - longest, np.append(-1, beats[:-1])), rows[last], -1)

    def conducted(self, beats: Samples, least: float = LIKELY) -> Samples:
        """Return for each P wave the index of the beat that it could have led to, or -1."""
        before, indices = self.p_before(beats, least), np.full(len(self.p.onset), -1)
        indices[before[before >= 0]] = np.flatnonzero(before >= 0)
        return indices
