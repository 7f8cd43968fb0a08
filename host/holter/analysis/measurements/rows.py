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
from holter.base.progress import Progress
from holter.dump import Recording

if TYPE_CHECKING:
    from holter.analysis.reading import Reading

ROW_SECONDS = 300
LEAST_FS = 100
"""Below this rate a QRS has under ten samples, and is not measured."""

_LEAST_BEATS = (3, 16)  # in a strip of a few seconds, and in a minute or more
_INTERVAL_SECONDS = (0.3, 2.5)  # 200 to 24 a minute
_UNSTEADY_PR_SECONDS = 0.06  # between the quartiles of the beats' own PR: Wenckebach's, or dissociation
_CLEAR_SECONDS = 0.08  # a cycle ends at least this long before the next R peak, however early that comes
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
    fs, samples, labels = recording.fs, reading.beats.samples, reading.beats.labels
    margin, least = round(AFTER / RATE * fs) + 2, int(np.clip(recording.seconds / 4, *_LEAST_BEATS))
    intervals = np.diff(samples, prepend=samples[:1], append=samples[-1:]) / fs
    kinds, beside = _kinds(reading, intervals), np.concatenate([[""], labels, [""]])
    among_like = (beside[:-2] == labels) & (beside[2:] == labels)
    kinds[(samples < margin) | (samples >= recording.samples - margin) | (recording.input_fs < LEAST_FS)] = -1
    p_rows = waves.p_before(samples)
    p_leads = np.where(p_rows >= 0, samples - np.append(waves.p.onset, 0)[p_rows], np.nan) / fs

    found, cycles, unsteady = [], [], []
    starts = round(ROW_SECONDS * fs) * np.arange(max(round(recording.seconds / ROW_SECONDS), 1))
    for span in pairwise([*starts, recording.samples]):
        own = np.arange(*np.searchsorted(samples, span))
        own = own[kinds[own] >= 0]
        own = own[kinds[own] == np.bincount(kinds[own], minlength=1).argmax()]
        if among_like[own].sum() >= least:  # or else, as in bigeminy, those beside ectopic beats must serve
            own = own[among_like[own]]
        if len(own) < least:
            continue
        before, after = float(np.median(intervals[own])), float(np.median(intervals[own + 1]))
        own = averaging.chosen(own, intervals[own], intervals[own + 1], least)
        first, middle = samples[own[0]] - margin, own[len(own) // 2]
        beat, count = averaging.averaged(
            recording.millivolts(first, samples[own[-1]] + margin), fs, samples[own] - first
        )
        if count:
            lead_in, spread = _p_timing(p_leads[own])
            found.append((span, samples[middle], count, labels[middle] == "/", 500 * (before + after), np.nan, beat))
            cycles.append(calipers.Cycle(beat, min(before, after + lead_in - _CLEAR_SECONDS), lead_in))
            unsteady.append(spread > _UNSTEADY_PR_SECONDS)
        if progress:
            progress(span[1] / recording.samples)
    rows = np.array(found, row_type(len(recording.leads)))
    rows["bounds_ms"] = calipers.agreed(calipers.read(cycles, networks or calipers.shipped()))
    rows["bounds_ms"][np.flatnonzero(unsteady), :QRS_ONSET] = np.nan
    if progress:
        progress(1)
    return rows


def _kinds(reading: Reading, intervals: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return a number for each beat, the same for those that may be averaged together; -1 for one that may not be.

    Such beats are normal or paced, and have one family and one kind of rhythm.
    """
    samples, labels = reading.beats.samples, reading.beats.labels

    def within(rhythms: Sequence[str]) -> NDArray[np.bool_]:
        return touches_rising(samples, samples, [span for name in rhythms for span in reading.spans(name)])

    plausible = (intervals > _INTERVAL_SECONDS[0]) & (intervals < _INTERVAL_SECONDS[1])
    fit = np.isin(labels, ["N", "/"]) & ~within(UNMEASURED)
    kinds = 4 * (reading.families[reading.counted].astype(np.int64) + 1) + 2 * within(NO_PR) + (labels == "/")
    return np.where(fit & plausible[:-1] & plausible[1:], kinds, -1)


def _p_timing(p_leads: NDArray[np.float64]) -> tuple[float, float]:
    """Return a cycle's lead-in, and how far apart the quartiles of PR are, from each beat's time since its P wave."""
    seen = p_leads[np.isfinite(p_leads)]
    if 3 * len(seen) <= len(p_leads):
        return _LEAD_IN_SECONDS[0], 0
    low, middle, high = np.percentile(seen, [25, 50, 75])
    return min(middle + _LEAD_IN_SECONDS[1], BEFORE / RATE), high - low
