"""Ventricular standstills cut into real records: the QRS complexes and T waves go, and the P waves stay."""

from pathlib import Path

import numpy as np

from holter.analysis.events.intervals import touches
from holter.analysis.reading import Reading
from holter.base.spans import Span
from holter.formats.source import Source
from holterlab.train.augment.annotated import Annotated

SECONDS = (2.5, 3.5, 4.5, 6, 7)
"""The least length of each. It ends on the next beat, and so lasts up to 8 s."""

_APART_SECONDS = 40
_LONGEST_SECONDS = 8
_SLOWEST_SECONDS = 2  # a longer interval is a pause already, or holds flutter
_QRS_SECONDS = (0.14, 0.06)  # before the R peak: the QRS begins between these
_QT_SECONDS, _QT_SHARE = (
    0.5,
    0.62,
)  # from the R peak to the end of the T wave: at most so long, and so much of the cycle
_FOUND = 0.8  # of a standstill, that one pause must cover


def cut(record: Path) -> tuple[Source, list[Span]]:
    """Return a few minutes of a record with standstills in its sinus rhythm, and where they are, from beat to beat."""
    ecg = Annotated.read(record)
    beats, fs, signal = ecg.beats, ecg.fs, ecg.signal
    sinus = (ecg.labels == "N") & touches(beats, beats, ecg.reference.noted("(N", "(SBR", "(PREX"))
    sinus[1:] &= np.diff(beats) < _SLOWEST_SECONDS * fs
    onset = _onset(signal, beats[sinus], fs)
    standstills, after = [], _APART_SECONDS * fs
    for seconds in SECONDS:
        for first in range(np.searchsorted(beats, after), len(beats)):
            last = int(np.searchsorted(beats, beats[first] + seconds * fs))
            if (
                last < len(beats)
                and sinus[first : last + 1].all()
                and beats[last] - beats[first] <= _LONGEST_SECONDS * fs
            ):
                for beat, following in zip(beats[first + 1 : last], beats[first + 2 : last + 1], strict=True):
                    start = beat + onset
                    stop = beat + round(min(_QT_SECONDS * fs, _QT_SHARE * (following - beat)))
                    signal[start:stop] = np.linspace(signal[start], signal[stop], stop - start)
                standstills.append((int(beats[first]), int(beats[last])))
                after = beats[last] + _APART_SECONDS * fs
                break
    return Source.from_millivolts(signal[: round(after)], fs, name=record.name, gain=200), standstills


def _onset(signal: np.ndarray, beats: np.ndarray, fs: float) -> int:
    """Return the samples from the R peak back to the PR segment, the last place where the mean beat is flat."""
    first, past = (-round(each * fs) for each in _QRS_SECONDS)
    reach = round(0.01 * fs)
    mean = signal.take(beats[:, None] + np.arange(first - reach, past + reach), axis=0, mode="clip").sum(axis=0)
    slopes = np.abs(mean[2 * reach :] - mean[: -2 * reach]).sum(axis=1)
    steep = 0.1 * np.ptp(signal.take(beats[:, None] + np.arange(past, -past), axis=0, mode="clip").sum(axis=0), axis=0)
    flat = np.flatnonzero(slopes <= max(slopes.min(), steep.sum() / 2))
    return first + int(flat[-1])


def paused(reading: Reading, standstills: list[Span], fs: float) -> int:
    """Return how many of the standstills, which are in samples at `fs`, a reading has as pauses."""
    pauses = reading.events()["pause"]
    firsts, lasts = np.reshape(standstills, (-1, 2)).T[..., None] * (reading.fs / fs)
    shared = np.minimum(lasts, pauses.last) - np.maximum(firsts, pauses.first)
    return int((shared >= _FOUND * (lasts - firsts)).any(axis=1).sum())
