"""The P, QRS and T waves of a recording, and its fibrillation and flutter waves. See docs/methods/waves.md.

They are found in the signal alone, so a P wave is found whether or not a beat follows it.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from holter.analysis.network import Floats, Weights, sigmoid
from holter.analysis.waves import bounds, unet
from holter.analysis.waves.conditioning import RATE, filtered, heights, live
from holter.analysis.waves.found import LIKELY, P_SHAPE_SECONDS, SURE, Wave, Waves
from holter.analysis.waves.unet import FIBRILLATION, FLUTTER, FRAME, KINDS, QRS, P, T
from holter.base.progress import Progress
from holter.dump import Recording

__all__ = [
    "FIBRILLATION",
    "FLUTTER",
    "KINDS",
    "LIKELY",
    "QRS",
    "RATE",
    "SURE",
    "P",
    "T",
    "Wave",
    "Waves",
    "delineate",
    "find",
]

# Both are whole frames. The margin, read on either side of a block, is twice what the network sees.
_BLOCK_SECONDS, _MARGIN_SECONDS = 232, 8


def delineate(millivolts: NDArray[np.floating], fs: float, weights: Weights | None = None) -> Waves:
    """Return the waves of a signal of any length, [sample, lead], with NaN in its gaps."""
    return _in_blocks(lambda first, past: millivolts[first:past], len(millivolts), fs, weights, None)


def find(recording: Recording, progress: Progress | None = None, weights: Weights | None = None) -> Waves:
    """Return the waves of a recording, which is read a few minutes at a time."""
    return _in_blocks(recording.millivolts, recording.samples, recording.fs, weights, progress)


def _probabilities(scaled: Floats, known: NDArray[np.bool_], weights: Weights) -> Floats:
    """Return that of each kind of wave, [point, kind]: by all the leads, by a lone one, or in a gap 0."""
    present = np.flatnonzero(known.any(axis=1))
    if not len(present):
        return np.zeros((len(scaled), KINDS), np.float32)
    features = np.stack([unet.features(weights, lead) for lead in unet.padded(scaled[:, present])])
    fused, leads = sigmoid(unet.scores(weights, features)[: len(scaled)]), known.sum(axis=0, dtype=np.uint8)
    fused[leads == 0] = 0
    for own, alone in zip(features, known[present] & (leads < min(len(present), 2)), strict=True):
        if alone.any():
            fused[alone] = sigmoid(unet.scores(weights, own[None])[: len(scaled)][alone])
    return fused


def _in_blocks(
    read: Callable[[int, int], NDArray], samples: int, fs: float, weights: Weights | None, progress: Progress | None
) -> Waves:
    seconds = max(int(np.ceil(samples / fs)), 1)
    track = np.zeros((-(-seconds * RATE // FRAME), KINDS), np.uint8)
    atria = np.zeros((2, seconds), np.float32)
    found: dict[int, list[Wave]] = {P: [], QRS: [], T: []}
    shapes = []
    for start in range(0, seconds, _BLOCK_SECONDS):
        stop, before = min(start + _BLOCK_SECONDS, seconds), min(start, _MARGIN_SECONDS)
        first, past = round((start - before) * fs), round((stop + _MARGIN_SECONDS) * fs)
        millivolts = read(first, min(past, samples))
        signal = filtered(millivolts, fs)
        scaled = signal / heights(signal)
        fused = _probabilities(scaled, live(millivolts, fs, RATE, len(signal)), weights or unet.shipped())

        own = slice(before * RATE, (before + stop - start) * RATE)
        kinds = np.vstack([fused, fused[[-1] * (RATE + FRAME)]]).T.copy()  # to the end of the last second
        atria[:, start:stop] = kinds[[FIBRILLATION, FLUTTER], own].reshape(2, -1, RATE).mean(axis=2)
        frames = np.sum([kinds[:, own.start + phase : own.stop + phase : FRAME] for phase in range(FRAME)], axis=0)
        track[start * RATE // FRAME :][: frames.shape[1]] = np.rint(255 / FRAME * frames).T
        for kind, parts in found.items():
            runs = bounds.runs(kinds[kind, : len(signal)])
            middles = (runs.onset + runs.offset) / 2
            runs = bounds.Runs._make(each[(middles >= own.start) & (middles < own.stop)] for each in runs)
            points = np.array([runs.onset, bounds.peaks(runs, scaled, kind == P), runs.offset])
            onset, peak, offset = (first + np.rint(points * fs / RATE).astype(np.int64)).clip(max=samples - 1)
            parts.append(Wave(onset, peak.clip(onset, offset), offset, runs.confidence))
            if kind == P:
                shapes.append(_p_shapes(runs, signal))
        if progress:
            progress(stop / seconds)
    p, qrs, t = map(Wave.joined, found.values())
    return Waves(fs, p, qrs, t, np.concatenate(shapes), atria[0], atria[1], track)


def _p_shapes(runs: bounds.Runs, signal: Floats) -> NDArray[np.float16]:
    points = (runs.onset + runs.offset)[:, None] / 2 + RATE * P_SHAPE_SECONDS
    return np.stack([np.interp(points, np.arange(len(lead)), lead) for lead in signal.T], axis=1).astype(np.float16)
