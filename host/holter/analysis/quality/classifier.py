"""The network that says what each quarter of a second of one lead is. It is blind to the lead's size.

Convolutions see whether the wave has brief steep events with rest between them, as beats have, or never rests. They
cannot well compare one cycle with the next, so they are also told how well the wave repeats: noise not at all,
fibrillation little, tachycardia well, and a generator exactly.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from holter.analysis import network
from holter.analysis.bands import RATE, TINY
from holter.analysis.ensemble import FOLDS
from holter.analysis.network import Array, Floats, Weights, convolve, dense, log_softmax, namespace, relu

WEIGHTS = Path(__file__).with_name("quality.npz")

SIGNALS = ECG, VF, NOISE, ARTIFICIAL, VT = range(5)
"""Beats; fibrillation or flutter; no heart to be seen; a generator's signal; beats that run together."""

CELLS = 4
"""Cells a second."""

HERTZ, REPEATS, LINE = 0, slice(1, 3), 7
"""Columns of `Inputs.cycles`: the strongest frequency; the autocorrelation after a cycle of VF and after one of VT; and
the share of the power that is at that frequency."""

_STRIDE = 5  # twice, from points to cells
_WIDTHS = (20, 32)  # channels, after each
_DILATIONS = (1, 2, 4, 8)  # in cells
_REACH = 5  # seconds that the network sees to either side, rounded up
_SCALED_OVER = 11  # cells: 2.75 s, which hold a beat at any rate over 22 a minute
_WINDOW, _PADDED = 3 * RATE, 512  # points; and with the longest lag, so that the autocorrelation does not wrap
_LAGS = (12, 33, 60, 200)  # points, between which lie the cycles of fibrillation, tachycardia and slower hearts
_SURE = np.log(0.9)  # of beats, by the first network: the others are then not asked

SHAPES = {
    "in": (3 * _STRIDE, 2, _WIDTHS[0]),
    "across": (3, _WIDTHS[0], _WIDTHS[0]),
    "down": (2 * _STRIDE, *_WIDTHS),
    "cycles": (8, _WIDTHS[1]),
    **{f"around{dilation}": (3, _WIDTHS[1], _WIDTHS[1]) for dilation in _DILATIONS},
    "out": (_WIDTHS[1], len(SIGNALS)),
}


class Inputs(NamedTuple):
    points: Array  # [..., second, point, 2]: the wave and its slope, each over its greatest size nearby
    cycles: Array  # [..., second, measure]

    @classmethod
    def of(cls, wave: Floats) -> "Inputs":
        points = np.stack([_scaled(wave), _scaled(np.diff(wave, prepend=wave[0]))], axis=-1)
        return cls(points.reshape(-1, RATE, 2), _cycles(wave))


def _scaled(wave: Floats) -> Floats:
    cells = wave.reshape(-1, RATE // CELLS)
    sizes = ndimage.uniform_filter1d(ndimage.maximum_filter1d(np.abs(cells).max(axis=1), _SCALED_OVER), 3)
    return cells * (2 / (np.abs(sizes) + np.float32(TINY)))[:, None]


def _cycles(wave: Floats) -> Floats:
    """Return for each second the strongest frequency, how well the wave repeats, and how much of it is one sine."""
    windows = sliding_window_view(np.pad(wave, (_WINDOW - RATE) // 2, "reflect"), _WINDOW)[::RATE]
    taper = np.sin(np.linspace(0, np.pi, _WINDOW, dtype=np.float32))
    power = np.abs(fft.rfft(windows * taper, _PADDED)) ** 2 + np.float32(TINY**2)
    power /= power.sum(axis=1, keepdims=True)
    peak = power.argmax(axis=1)
    line = np.take_along_axis(power, (peak[:, None] + np.arange(-3, 4)).clip(0, _PADDED // 2), axis=1).sum(axis=1)
    likeness = fft.irfft(power)[:, : _LAGS[-1]]
    # The taper's own autocorrelation is taken out, so that a wave that repeats exactly has 1 at any lag.
    likeness = likeness / likeness[:, :1] / np.correlate(taper, taper / (taper @ taper), "full")[-_WINDOW:][: _LAGS[-1]]
    repeats = np.maximum.reduceat(likeness, _LAGS[:-1], axis=1).clip(max=1.2)
    exactly = np.log(np.abs(1 - np.column_stack([repeats[:, :2].max(axis=1), repeats[:, 2], line])) + 0.003) / 3
    hertz = (peak * (RATE / _PADDED)).clip(max=12)
    return np.column_stack([hertz, repeats, exactly, line]).astype(np.float32)


def scores(weights: Weights, given: Inputs) -> Array:
    """Return the score of each of SIGNALS, [..., cell, signal]."""
    xp, points = namespace(given.points), given.points.reshape(*given.points.shape[:-3], -1, 2)
    values = relu(convolve(weights, "across", relu(convolve(weights, "in", points, stride=_STRIDE))))
    cycles = xp.concatenate([xp.log(given.cycles[..., :1] + 0.5) - 1, given.cycles[..., 1:]], axis=-1)
    values = convolve(weights, "down", values, stride=_STRIDE)
    values = relu(values + xp.repeat(dense(weights, "cycles", cycles), CELLS, axis=-2))
    for dilation in _DILATIONS:
        values = values + relu(convolve(weights, f"around{dilation}", values, dilation))
    return dense(weights, "out", values)


@dataclass(frozen=True)
class Classifier:
    """A network for each fold of the patients, trained without them: see `holter.analysis.ensemble`."""

    networks: tuple[Weights, ...]

    def __call__(self, given: Inputs) -> Floats:
        """Return the mean of their log probabilities, [cell, signal]."""
        logs = log_softmax(scores(self.networks[0], given))
        doubtful = logs[:, ECG] < _SURE
        seconds = ndimage.maximum_filter1d(doubtful.reshape(-1, CELLS).any(axis=1), 2 * _REACH + 1)
        if seconds.any():
            near, cells = Inputs(given.points[seconds], given.cycles[seconds]), doubtful[seconds.repeat(CELLS)]
            others = sum(log_softmax(scores(weights, near)[cells]) for weights in self.networks[1:])
            logs[doubtful] = (logs[doubtful] + others) / len(self.networks)
        return logs

    def only(self, fold: int | None) -> "Classifier":
        return self if fold is None else Classifier((self.networks[fold],))

    def arrays(self) -> Weights:
        """Return each layer of all the networks, [fold, ...]."""
        return {name: np.stack([own[name] for own in self.networks]) for name in self.networks[0]}

    @classmethod
    def of(cls, arrays: Weights) -> "Classifier":
        return cls(tuple({name: each[fold] for name, each in arrays.items()} for fold in range(FOLDS)))


@cache
def shipped() -> Classifier:
    return Classifier.of(network.load(WEIGHTS))
