"""Features of each second of one lead, which depend on neither its size nor its sign, nor on any beats.

Beats are brief steep events with rest between them, and resemble each other. Fibrillation never rests, and keeps to a
narrow band. Noise is broad, and never repeats. A generator repeats exactly, and its edges go one way at a time.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from holter.analysis.bands import RATE, TINY, cut
from holter.analysis.network import Floats
from holter.analysis.series import means, shifted, sums

_WINDOW = 4 * RATE  # about the middle of each second
_SHORT_WINDOW = 2 * RATE
_CONTEXT = 3  # seconds on each side, over which every feature is also averaged
_BAND_EDGES_HZ = (0.5, 1.5, 2.5, 3.5, 5, 7, 9.5, 13, 18, 25, 35)
_PADDED = 640  # points: the window and the longest lag, so that the autocorrelation does not wrap
_LAGS = ((12, 33), (33, 60), (60, 220))  # points: cycles of fibrillation, of tachycardia, and of slower hearts
_EVENT = 14  # points on each side of a steep event: the widest QRS
_NEIGHBOURS = (-4, -3, -2, -1, 1, 2, 3, 4)

DOMINANT_HZ = 0
"""The column of the strongest frequency."""

REPEATS = slice(15, 17)
"""The columns of how well the wave repeats, up to 1, after a cycle of fibrillation and after one of tachycardia."""


def features(wave: Floats) -> Floats:
    """Return a row of features for each second of a wave."""
    slope = np.gradient(wave)
    steepness = ndimage.uniform_filter1d(np.abs(slope), 7)
    long, short = _windows(wave, _WINDOW), _windows(wave, _SHORT_WINDOW)
    columns = [
        *_spectrum(long),
        *_brief_spectrum(short),
        *_moments(wave),
        *_moments(slope),
        *_rest(np.abs(long[:, ::2])),
        *_rest(_windows(steepness, _WINDOW)[:, ::4]),
        *_rest(_windows(steepness, _SHORT_WINDOW)[:, ::2]),
    ]
    own = np.column_stack([*columns, _events(wave, slope, steepness)]).astype(np.float32)
    return np.hstack([own, means(own, _CONTEXT, _CONTEXT)])


def _windows(wave: Floats, size: int) -> Floats:
    return sliding_window_view(np.pad(wave, (size - RATE) // 2, "reflect"), size)[::RATE]


def _powers(windows: Floats, size: int) -> tuple[Floats, Floats]:
    """Return the frequencies, and each window's share of its power at each."""
    taper = np.sin(np.linspace(0, np.pi, windows.shape[1], dtype=np.float32))
    power = np.abs(fft.rfft(windows * taper, size)) ** 2 + np.float32(TINY**2)
    return fft.rfftfreq(size, 1 / RATE).astype(np.float32), power / power.sum(axis=1, keepdims=True)


def _near(shares: Floats, bins: np.ndarray, reach: int) -> Floats:
    """Return the share of each row within `reach` of one of its bins."""
    around = (bins[:, None] + np.arange(-reach, reach + 1)).clip(0, shares.shape[1] - 1)
    return np.take_along_axis(shares, around, axis=1).sum(axis=1)


def _spectrum(windows: Floats) -> list[Floats]:
    """Where the power lies, how much of it in one line, and how well the wave and its slope repeat."""
    hertz, shares = _powers(windows, _PADDED)
    peak = shares.argmax(axis=1)
    bands = np.add.reduceat(shares, np.searchsorted(hertz, _BAND_EDGES_HZ), axis=1)[:, :-1]
    line = _near(shares, peak, 3)
    columns = [hertz[peak], *np.log(bands + 1e-4).T, line, np.log(np.abs(1 - line) + 1e-3), _near(shares, 2 * peak, 3)]
    columns.append(np.log((shares * shares).sum(axis=1)))
    for power in (shares, shares * hertz**2):
        likeness = fft.irfft(power)[:, : _LAGS[-1][1]]
        likeness = likeness / likeness[:, :1]
        columns += [likeness[:, first:past].max(axis=1) for first, past in _LAGS]
        columns.append(likeness[:, : _LAGS[0][1]].min(axis=1))
    return columns


def _brief_spectrum(windows: Floats) -> list[Floats]:
    """The same in brief, for flutter that lasts a few seconds."""
    hertz, shares = _powers(windows, windows.shape[1])
    peak = shares.argmax(axis=1)
    bands = np.add.reduceat(shares, np.searchsorted(hertz, (0, 3, 8, 14)), axis=1)
    return [np.log(hertz[peak] + 0.5), _near(shares, peak, 1), *np.log(bands + 1e-4).T]


def _moments(wave: Floats) -> list[Floats]:
    """How peaked and how lopsided the values are, in the second and in three, and how steady their power is."""
    seconds = wave.reshape(-1, RATE).astype(np.float64)
    squares = seconds * seconds
    own = np.column_stack([squares.mean(axis=1), (squares * seconds).mean(axis=1), (squares * squares).mean(axis=1)])
    before, after = shifted(own, -1), shifted(own, 1)
    columns = []
    for power, third, fourth in (own.T, (before + own + after).T / 3):
        power = power + TINY**2
        columns += [np.log(fourth / power**2 + 1), np.abs(third) / power**1.5]
    level = np.log(own[:, 0] + TINY**2)
    around = np.array([shifted(level, by) for by in range(-2, 3)])
    return [*columns, (around.max(axis=0) - level).clip(max=8), (level - around.min(axis=0)).clip(max=8)]


def _rest(sizes: Floats) -> list[Floats]:
    """How far the quieter parts of each window lie below its peak."""
    ordered = np.sort(sizes, axis=1)
    quantiles = ordered[:, (np.array([0.1, 0.3, 0.5, 0.75, 0.9]) * sizes.shape[1]).astype(int)]
    return list(np.log(quantiles / (ordered[:, -1:] + TINY) + 0.005).T)


def _events(wave: Floats, slope: Floats, steepness: Floats) -> Floats:
    """How many steep events there are, how alike and how regular, and whether each comes back as a QRS does."""
    tallest = ndimage.maximum_filter1d(steepness, 2 * _EVENT + 5)
    prominent = steepness > 0.3 * ndimage.maximum_filter1d(steepness, 2 * RATE) + TINY
    peaks = np.flatnonzero((steepness == tallest) & prominent)
    # Each is placed at the centre of its slope's power, which is steady whichever edge is the steeper.
    power = cut(slope, peaks, -6, 7) ** 2
    at = peaks + power @ np.arange(-6, 7) / (power.sum(axis=1) + TINY**2)
    shapes = cut(wave, at, -_EVENT, _EVENT + 1)
    slopes = np.diff(shapes)
    energy = (slopes * slopes).sum(axis=1) + TINY**2
    unlike = [((slopes - shifted(slopes, by)) ** 2).sum(axis=1) / (energy + shifted(energy, by)) for by in _NEIGHBOURS]
    nearest = np.log(np.sort(unlike, axis=0)[[0, 2, 5]] + 0.003)

    rise, fall = slopes.max(axis=1), -slopes.min(axis=1)
    steepest, height = np.maximum(rise, fall) + TINY, np.ptp(shapes, axis=1) + TINY
    middle = slopes[:, _EVENT - 6 : _EVENT + 6]
    intervals = np.log(np.abs(shifted(at, 1) - at) + 1)
    each = np.column_stack(
        [
            *nearest,
            np.minimum(rise, fall) / steepest,
            np.minimum(middle.max(axis=1), -middle.min(axis=1)) / steepest,
            np.abs(shapes[:, -1] - shapes[:, 0]) / height,
            np.log(steepest / height),
            (np.abs(slopes) < 0.1 * steepest[:, None]).mean(axis=1),
            *(np.log(np.abs(shifted(intervals, by) - intervals) + 0.01) for by in (1, 2)),
            np.ones(len(at)),
        ]
    )
    totals = np.zeros((len(wave) // RATE, each.shape[1]))
    np.add.at(totals, peaks // RATE, each)
    totals = sums(totals, 1, 1)
    return np.column_stack([totals[:, :-1] / np.maximum(totals[:, -1:], 1), np.log(totals[:, -1] + 1)])
