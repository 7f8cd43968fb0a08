"""Averages and measures each five minutes of a recording."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from holter.analysis.events.intervals import touches_rising
from holter.analysis.measurements import averaging, calipers
from holter.analysis.measurements.averages import NO_PR, QRS_ONSET, UNMEASURED
from holter.analysis.measurements.averaging import AFTER, BEFORE, RATE
from holter.analysis.network import Weights
from holter.analysis.remarks import BOUNDS
from holter.analysis.waves import Waves
from holter.dump import Recording
from holter.progress import Progress

if TYPE_CHECKING:
    from holter.analysis.reading import Reading

ROW_SECONDS = 300
LEAST_FS = 100
"""Below this rate a QRS has under ten samples, and is not measured."""

_LEAST_BEATS = (3, 16)  # in a strip of a few seconds, and in a minute or more
_INTERVAL_SECONDS = (0.3, 2.5)  # 200 to 24 a minute
_UNSTEADY_PR_SECONDS = 0.06  # between the quartiles of the beats' own PR: Wenckebach's, or dissociation
_LEAD_IN_SECONDS = (0.2, 0.05)  # a cycle starts this long before R; or if there are P waves, before them


def row_type(leads: int) -> np.dtype:
    """Return the fields of a row. Its `sample` is that of one of its beats, by which to know their rhythm."""
    numbers = [("span", "i8", 2), ("sample", "i8"), ("beats", "i8"), ("paced", "?"), ("rr_ms", "f8")]
    return np.dtype([*numbers, ("bounds_ms", "f4", len(BOUNDS)), ("signal", "f4", (BEFORE + AFTER, leads))])


def measure(
    recording: Recording,
    reading: Reading,
    waves: Waves,
    progress: Progress | None = None,
    networks: Sequence[Weights] | None = None,
) -> np.ndarray:
    """Return a row for each five minutes that has enough like beats. `networks` replace the calipers."""
    fs, samples, rows = recording.fs, reading.samples[reading.counted], []
    margin, least = round(AFTER / RATE * fs) + 2, int(np.clip(recording.seconds / 4, *_LEAST_BEATS))
    intervals = np.diff(samples, prepend=samples[:1], append=samples[-1:]) / fs
    kinds = _kinds(reading, intervals)
    kinds[(samples < margin) | (samples >= recording.samples - margin) | (recording.input_fs < LEAST_FS)] = -1
    p_rows = waves.p_before(samples)
    p_leads = np.where(p_rows >= 0, samples - np.append(waves.p.onset, 0)[p_rows], np.nan) / fs

    edges = [
        *range(0, max(round(recording.seconds / ROW_SECONDS), 1) * round(ROW_SECONDS * fs), round(ROW_SECONDS * fs))
    ]
    for span in pairwise([*edges, recording.samples]):
        own = np.arange(*np.searchsorted(samples, span))
        own = own[kinds[own] >= 0]
        own = own[kinds[own] == np.bincount(kinds[own], minlength=1).argmax()]
        if len(own) >= least:
            rate = float(np.median(intervals[own]))
            own = averaging.chosen(own, intervals[own], intervals[own + 1], least)
            first = samples[own[0]] - margin
            beat, count = averaging.averaged(
                recording.millivolts(first, samples[own[-1]] + margin), fs, samples[own] - first
            )
            if count:
                bounds = _bounds(beat, rate, p_leads[own], networks or calipers.shipped())
                middle = own[len(own) // 2]
                rows.append(
                    (span, samples[middle], count, reading.beats.labels[middle] == "/", 1000 * rate, bounds, beat)
                )
        if progress:
            progress(span[1] / max(recording.samples, 1))
    return np.array(rows, row_type(len(recording.leads)))


def _kinds(reading: Reading, intervals: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return a number for each beat, the same for those that may be averaged together; -1 for one that may not be.

    Such beats are normal or paced, as are the two beside them, and have one family and one kind of rhythm.
    """
    samples, labels = reading.beats.samples, reading.beats.labels

    def within(rhythms: Sequence[str]) -> NDArray[np.bool_]:
        return touches_rising(samples, samples, [span for name in rhythms for span in reading.spans(name)])

    beside = np.concatenate([[""], labels, [""]])
    plausible = (intervals > _INTERVAL_SECONDS[0]) & (intervals < _INTERVAL_SECONDS[1])
    fit = np.isin(labels, ["N", "/"]) & (beside[:-2] == labels) & (beside[2:] == labels) & ~within(UNMEASURED)
    kinds = 4 * (reading.families[reading.counted].astype(np.int64) + 1) + 2 * within(NO_PR) + (labels == "/")
    return np.where(fit & plausible[:-1] & plausible[1:], kinds, -1)


def _bounds(beat: NDArray, interval: float, p_leads: NDArray, networks: Sequence[Weights]) -> NDArray[np.float64]:
    """`p_leads` is how long before each averaged R peak a P wave began, or NaN."""
    seen, lead_in, steady = p_leads[np.isfinite(p_leads)], _LEAD_IN_SECONDS[0], True
    if 3 * len(seen) > len(p_leads):
        low, middle, high = np.percentile(seen, [25, 50, 75])
        lead_in, steady = min(middle + _LEAD_IN_SECONDS[1], BEFORE / RATE), high - low < _UNSTEADY_PR_SECONDS
    bounds = calipers.agreed(calipers.read(beat, interval, lead_in, networks))
    if not steady:
        bounds[:QRS_ONSET] = np.nan
    return bounds
