"""A signal brought to one rate, band and size, so that the network need know nothing of the recorder."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from holter.analysis.network import Floats
from holter.base.spans import runs

RATE = 125
"""Points a second. A bound is placed between two points, so it is finer than their 8 ms."""


class Band(NamedTuple):
    """A filter with no delay: its corners in Hz, and the powers of the frequency at which it falls beyond them."""

    low: float
    high: float
    below: int = 4
    above: int = 18


BAND = Band(0.5, 40.0)
"""A monitor's, which is all that the usual board records. 50 Hz hum is left a fiftieth of its size."""

_JOIN_SECONDS = 4  # in which the response of BAND to a step falls to a ten-thousandth
_PIECE_SECONDS = 56  # many short transforms fit the cache and run side by side: four times as quick as a long one
_BEAT_SECONDS = 2  # which hold a beat at any rate over 30 a minute
_REACH = 30  # such windows on either side: a minute
_QUANTILE = 0.7  # of their heights. So noise may fill 30 % of the two minutes, and a standstill 70 %
LEAST_MV = 0.2  # a lead with less has no QRS, and its P waves or its noise must not be magnified to the size of one


def filtered(millivolts: NDArray[np.floating], fs: float, rate: int = RATE, low: float = BAND.low) -> Floats:
    """Return [sample, lead] at `rate`, from `low` Hz to the top of BAND. Gaps, NaN, are bridged."""
    return bands(millivolts, fs, rate, BAND._replace(low=low))[0][:, : max(round(len(millivolts) * rate / fs), 1)].T


def bands(millivolts: NDArray[np.floating], fs: float, rate: int, *wanted: Band) -> list[Floats]:
    """Return each band of [sample, lead] as [lead, point]. It is circular: a line leads its end back to its start."""
    seconds = _JOIN_SECONDS * (int(len(millivolts) / fs / _JOIN_SECONDS) + 2)
    count = -(-seconds // _PIECE_SECONDS)
    piece, margin = (_PIECE_SECONDS, _JOIN_SECONDS) if count > 1 else (seconds, 0)
    seconds, spare = piece + 2 * margin, round(margin * fs)
    starts, samples = np.rint(np.arange(count) * piece * fs).astype(np.int64), round(seconds * fs)
    leads = _bridged(millivolts, starts[-1] + samples - 2 * spare)
    leads = np.concatenate([leads[:, leads.shape[1] - spare :], leads, leads[:, :spare]], axis=1)
    spectra = fft.rfft(sliding_window_view(leads, samples, axis=1)[:, starts])[..., : seconds * rate // 2 + 1]
    gains = (_gains(spectra.shape[2], seconds, band) * np.float32(seconds * rate / samples) for band in wanted)
    pieces = (fft.irfft(spectra * each, seconds * rate, overwrite_x=True) for each in gains)
    return [each[..., margin * rate : (margin + piece) * rate].reshape(len(leads), -1) for each in pieces]


def live(millivolts: NDArray[np.floating], fs: float, rate: int, points: int) -> NDArray[np.bool_]:
    """Return where each lead has samples, [lead, point]."""
    known = np.zeros((millivolts.shape[1], points), bool)
    for own, lead in zip(known, millivolts.T, strict=True):
        for first, past in np.ceil(runs(np.isfinite(lead)) * rate / fs).astype(np.int64).tolist():
            own[first:past] = True
    return known


def _bridged(millivolts: NDArray[np.floating], samples: int) -> Floats:
    """Return [lead, sample] from 0, with straight lines across the gaps, and from the end round to the start."""
    leads = np.zeros((millivolts.shape[1], samples), np.float32)
    for lead, given in zip(leads, millivolts.T, strict=True):
        known = np.isfinite(given)
        if known.any():
            np.subtract(given, given[known.argmax()], out=lead[: len(given)], casting="same_kind")
            edges = np.ravel(runs(known) - np.arange(2))
            holes = np.append(np.flatnonzero(~known), np.arange(len(given), samples))
            lead[holes] = np.interp(holes, edges, lead[edges], period=samples)
    return leads


def heights(signal: Floats) -> Floats:
    """Return the usual height of the QRS about each point of a filtered signal, in the same shape."""
    step = _BEAT_SECONDS * RATE
    leads, starts = np.ascontiguousarray(signal.T), np.arange(0, max(len(signal) - step // 2, 1), step)
    each = np.maximum.reduceat(leads, starts, axis=1) - np.minimum.reduceat(leads, starts, axis=1)
    near = sliding_window_view(np.pad(each, [(0, 0), (_REACH, _REACH)], "symmetric"), 2 * _REACH + 1, axis=1)
    usual = np.sort(near, axis=2)[..., round(2 * _REACH * _QUANTILE)].clip(LEAST_MV)
    return np.repeat(usual, np.diff(starts, append=len(signal)), axis=1).T


@lru_cache(maxsize=16)
def _gains(bins: int, seconds: int, band: Band) -> Floats:
    hertz = np.arange(bins) / seconds
    rising = (hertz / band.low) ** band.below
    gains = rising / (1 + rising) / (1 + (hertz / band.high) ** band.above)
    return np.where(gains > 1e-9, gains, 0).astype(np.float32)  # products that underflow are very slow
