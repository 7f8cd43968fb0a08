"""What one lead shows of the atria before each conducted beat.

A P wave comes at the same time before every QRS, so it survives the averaging of neighbouring beats, and each beat
resembles that average. Fibrillatory waves keep no step with the QRS: they average away, and are left in the residue.
"""

import numpy as np
from numpy.typing import NDArray

from holter.analysis.bands import RATE, TINY, cut, filtered
from holter.analysis.network import Floats
from holter.analysis.series import means, shifted, sums
from holter.analysis.waves.conditioning import Band

# In points of a wave, which are 10 ms.
_QRS = 13  # on each side of the R peak: the QRS begins within this
_GUARD = 2  # between the last point that is searched for a P wave and the first steep one of the QRS
_SEARCHED = 26  # before that: a PR interval of up to 280 ms
_PARTS = (slice(0, 26), slice(6, 26), slice(13, 26))  # of it: long, usual, and for a short PR or a fast heart
_ST = (10, 42)  # after the R peak: where fibrillatory waves show once the usual ST and T are taken off

_STEEP = 0.2  # of the steepest slope of the QRS, from where it is taken to have begun
_ATRIAL_BAND = Band(1.5, 16, above=4)
_NEIGHBOURS = 7  # beats on each side that are averaged
_WINDOWS = ((3, 3), (12, 12))  # beats before and after
_FINEST = 0.003  # of the QRS's height: about the step of a converter. No wave is taken to be smaller


def features(wave: Floats, at: NDArray[np.float64], seconds: Floats) -> Floats:
    """Return a row for each beat, which is `at` a point of the wave and ends an interval of so many `seconds`."""
    qrs = cut(wave, at, -_QRS, _QRS + 1)
    usual = means(qrs, _NEIGHBOURS, _NEIGHBOURS)
    height = np.ptp(usual, axis=1, keepdims=True) + TINY
    steepness = np.abs(np.diff(usual))
    steep = steepness >= _STEEP * steepness.max(axis=1, keepdims=True)
    onset = means(steep.argmax(axis=1)[:, None].clip(max=_QRS - 2), _NEIGHBOURS, _NEIGHBOURS)[:, 0] - _QRS

    atrial = filtered(_without_qrs(wave, at + onset - _GUARD, at + _ST[0] - 2)[:, None], RATE, _ATRIAL_BAND)[0][0]
    before = cut(atrial, at + onset - _GUARD, -_SEARCHED, 0) / height
    # After a short interval the T wave of the last beat lies where the P wave should, so such a beat counts for less.
    clear = ((seconds - 0.3) / 0.4).clip(0.05, 1) ** 2
    columns = [np.log(seconds), onset, _log_power(_levelled(qrs - usual) / height)]
    for part in _PARTS:
        columns += _repetition(_levelled(before[:, part]), clear)
    columns += _repetition(np.diff(_levelled(before[:, _PARTS[1]])), clear)
    columns += _residue(cut(atrial, at, *_ST) / height)
    columns.append(_log_power(np.diff(cut(wave, at + onset - _GUARD, -_SEARCHED, 0), 2) / height))
    own = np.column_stack(columns).astype(np.float32)

    shape = _levelled(means(before, _NEIGHBOURS, _NEIGHBOURS, clear))
    shape = shape / (np.abs(shape).max(axis=1, keepdims=True) + _FINEST)
    shape *= np.sign(np.take_along_axis(shape, np.abs(shape).argmax(axis=1)[:, None], axis=1))
    return np.column_stack([*(means(own, *window, np.sqrt(clear)) for window in _WINDOWS), shape[:, ::2]])


def _without_qrs(wave: Floats, firsts: NDArray[np.floating], lasts: NDArray[np.floating]) -> Floats:
    """Return a wave with a straight line in place of each QRS, which a filter would spread over the P wave."""
    inside = np.zeros(len(wave) + 1, np.int32)
    np.add.at(inside, np.ceil(firsts).astype(np.int64).clip(1, len(wave) - 1), 1)
    np.add.at(inside, lasts.astype(np.int64).clip(1, len(wave) - 1), -1)
    kept = np.flatnonzero(np.cumsum(inside[:-1]) <= 0)
    return np.interp(np.arange(len(wave)), kept, wave[kept]).astype(np.float32)


def _levelled(rows: Floats) -> Floats:
    """Return each row less the straight line that fits it best."""
    ramp = np.linspace(-1, 1, rows.shape[1], dtype=np.float32)
    return rows - rows.mean(axis=1, keepdims=True) - np.outer(rows @ ramp / (ramp @ ramp), ramp)


def _log_power(rows: Floats) -> Floats:
    return np.log((rows * rows).mean(axis=1) + _FINEST**2 / 10)


def _likeness(rows: Floats, others: Floats) -> Floats:
    """Return 1 where two rows are the same, 0 where they have nothing in common, and -1 where they are opposite."""
    return 2 * (rows * others).sum(axis=1) / ((rows * rows + others * others).sum(axis=1) + _FINEST**2)


def _others(rows: Floats, weights: Floats) -> Floats:
    """Return for each row the mean of its neighbours, in which a row far larger than the rest counts for less."""
    power = (rows * rows).mean(axis=1, keepdims=True) + _FINEST**2
    typical = np.exp(means(np.log(power), _NEIGHBOURS, _NEIGHBOURS))
    share = weights[:, None] / np.maximum(power / typical, 1)
    total = sums(share, _NEIGHBOURS, _NEIGHBOURS) - share
    return (sums(rows * share, _NEIGHBOURS, _NEIGHBOURS) - rows * share) / np.maximum(total, 1e-3)


def _repetition(rows: Floats, weights: Floats) -> list[Floats]:
    """How like the average of its neighbours each row is, and like single ones, for P waves of several shapes."""
    usual = _others(rows, weights)
    single = np.sort([_likeness(rows, shifted(rows, by)) for by in (-3, -2, -1, 1, 2, 3)], axis=0)
    alike = _likeness(rows, usual)
    return [alike, np.log(1.02 - alike), np.log(1.02 - single[-1]), single[3], *map(_log_power, (usual, rows - usual))]


def _residue(rows: Floats) -> list[Floats]:
    """How much is left of each row without the average of its neighbours, and how much of that is at 4 to 9 Hz."""
    left = _levelled(rows - _others(rows, np.ones(len(rows), np.float32)))
    power = np.abs(np.fft.rfft(left)) ** 2
    hertz = np.fft.rfftfreq(rows.shape[1], 1 / RATE)
    total = power.sum(axis=1) + _FINEST**2
    return [
        _log_power(left),
        *(power[:, chosen].sum(axis=1) / total for chosen in ((hertz > 4) & (hertz < 10), hertz > 10)),
    ]
