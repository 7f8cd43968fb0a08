"""A signal brought to one rate, band and size, so that the network need know nothing of the recorder."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from holter.analysis.network import Floats

RATE = 125
"""Points a second. A bound is placed between two points, so it is finer than their 8 ms."""

BAND = (0.5, 40.0)
"""In Hz: a monitor's, which is all that the usual board records. 50 Hz hum is left a fiftieth of its size."""

_JOIN_SECONDS = 4  # the transform is circular, so the end is led back to the start over at least this long
_BEAT_SECONDS = 2  # which hold a beat at any rate over 30 a minute
_REACH = 30  # such windows on either side: a minute
_QUANTILE = 0.7  # of their heights. So noise may fill 30 % of the two minutes, and a standstill 70 %
LEAST_MV = 0.2  # a lead with less has no QRS, and its P waves or its noise must not be magnified to the size of one


def filtered(millivolts: NDArray[np.floating], fs: float, rate: int = RATE, low: float = BAND[0]) -> Floats:
    """Return [sample, lead] at `rate`, from `low` Hz to the top of BAND, with no delay. Gaps, NaN, are bridged."""
    seconds = _JOIN_SECONDS * (int(len(millivolts) / fs / _JOIN_SECONDS) + 2)
    whole = np.zeros((millivolts.shape[1], round(seconds * fs)), np.float32)
    for lead, given in zip(whole, millivolts.T, strict=True):
        known = np.isfinite(given)
        if known.any():
            lead[: len(given)] = given - given[known.argmax()]
            edges = np.flatnonzero(known & np.append(~known[1:], True) | known & np.append(True, ~known[:-1]))
            holes = np.append(np.flatnonzero(~known), np.arange(len(given), len(lead)))
            lead[holes] = np.interp(holes, edges, lead[edges], period=len(lead))
    spectrum = np.fft.rfft(whole)[:, : seconds * rate // 2 + 1]
    spectrum *= _gains(spectrum.shape[1], seconds, low) * np.float32(seconds * rate / whole.shape[1])
    return np.fft.irfft(spectrum, seconds * rate)[:, : max(round(len(millivolts) * rate / fs), 1)].T.astype(np.float32)


def heights(signal: Floats) -> Floats:
    """Return the usual height of the QRS about each point of a filtered signal, in the same shape."""
    step = _BEAT_SECONDS * RATE
    leads, starts = np.ascontiguousarray(signal.T), np.arange(0, max(len(signal) - step // 2, 1), step)
    each = np.maximum.reduceat(leads, starts, axis=1) - np.minimum.reduceat(leads, starts, axis=1)
    near = sliding_window_view(np.pad(each, [(0, 0), (_REACH, _REACH)], "symmetric"), 2 * _REACH + 1, axis=1)
    usual = np.sort(near, axis=2)[..., round(2 * _REACH * _QUANTILE)].clip(LEAST_MV)
    return np.repeat(usual, np.diff(starts, append=len(signal)), axis=1).T


@lru_cache(maxsize=8)
def _gains(bins: int, seconds: int, low: float) -> Floats:
    hertz = np.arange(bins) / seconds
    rising = (hertz / low) ** 4
    return (rising / (1 + rising) / (1 + (hertz / BAND[1]) ** 18)).astype(np.float32)
