"""The evidence that fast conducted beats are a supraventricular tachycardia, and not the sinus node's.

The sinus node gathers speed over many beats, and keeps its P wave. A tachycardia starts or ends within one beat, or
has other P waves. The whole run is judged at once, since its middle may look like any fast rhythm.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from holter.analysis.events.tachycardias import FAST_BPM
from holter.analysis.rhythm import p_waves
from holter.analysis.rhythm.intervals import Intervals
from holter.analysis.series import Mask, counts
from holter.analysis.waves import Waves
from holter.base.spans import runs

NEVER = -9.0

FEWEST_STEADY = 8
"""Intervals, of a run that is found by its rate and not by its labels."""

# Ratios of the intervals outside a run to those inside. Breathing seldom moves the node by a fifth in one beat.
_SUDDEN, _VERY_SUDDEN = 1.2, 1.5
_STEADY = 0.04  # the median change from one interval to the next, as a share, in a run that has no S labels
_UNSEEN_SECONDS = 3  # without a conducted interval: what the rate did meanwhile is not known
_BRIDGED_SECONDS = 60  # a run goes on through so much of that, if its rate is then the same
_EDGE = 8  # beats at the start of a run whose labels count: later ones are compared with the run itself
_P_AROUND = 40  # slower beats to either side, whose P waves are the usual ones
_OTHER_P, _USUAL_P = 0.1, 0.85  # likeness. At a fast rate the T wave spoils that of the usual ones
_MIDDLING_BPM, _BPM_A_UNIT = (
    135,
    20,
)  # the rate that says nothing either way, and how much more makes SVT e times as likely


class Runs(NamedTuple):
    """Runs of fast conducted intervals."""

    edges: NDArray[np.int64]  # the first and the past-last interval of each
    odds: NDArray[np.float64]
    unjudged: Mask  # neither end was seen, nor any P wave to compare


def steady(intervals: Intervals, fs: float) -> NDArray[np.int64]:
    """Return the runs of one fast rate. One or two odd intervals, as about a missed beat, do not end one."""
    if len(intervals) < FEWEST_STEADY:
        return np.zeros((0, 2), np.int64)
    rate = ndimage.median_filter(np.log(intervals.seconds), 5, mode="mirror")
    fast, apart = rate < np.log(60 / FAST_BPM), intervals.firsts[1:] - intervals.lasts[:-1] > _BRIDGED_SECONDS * fs
    firsts, lasts = runs(fast[:-1] & fast[1:] & (np.abs(np.diff(rate)) < np.log(_SUDDEN)) & ~apart).T
    edges = np.column_stack([firsts, lasts + 1])
    edges = edges[lasts + 1 - firsts >= FEWEST_STEADY]
    changes = np.abs(np.diff(np.log(intervals.seconds), prepend=0)) < _STEADY
    return edges[2 * counts(changes, edges) >= np.diff(edges)[:, 0]]


def judged(edges: NDArray[np.int64], intervals: Intervals, early: Mask, waves: Waves) -> Runs:
    """Weigh some runs. `early` says which intervals end in an S beat."""
    firsts, pasts = edges.T
    start, end = _step(intervals, waves.fs, firsts, 1), _step(intervals, waves.fs, pasts - 1, -1)
    totals = np.append(0, np.cumsum(intervals.seconds, dtype=np.float64))
    bpm = 60 * (pasts - firsts) / (totals[pasts] - totals[firsts])
    opening = np.minimum(pasts, firsts + _EDGE)
    labelled = counts(early, np.column_stack([firsts, opening])) / (opening - firsts)
    likeness = _p_likeness(edges, intervals, waves)

    odds = -3 + 3 * labelled + ((bpm - _MIDDLING_BPM) / _BPM_A_UNIT).clip(-1.5, 2)
    for step in (start, end):
        odds += np.select([step >= _VERY_SUDDEN, step >= _SUDDEN, step < _SUDDEN], [2.5, 1.5, -1.0], 0)
    odds += 3 * (likeness < _OTHER_P) - 1 * (likeness > _USUAL_P)
    signs = (start >= _SUDDEN) | (end >= _SUDDEN) | (likeness < _OTHER_P)
    return Runs(edges, np.where(signs, odds, NEVER), np.isnan(start) & np.isnan(end) & np.isnan(likeness))


def _step(intervals: Intervals, fs: float, edge: NDArray[np.int64], inward: int) -> NDArray[np.float64]:
    """Return by what ratio the interval changes at the first or the last of each run; NaN if that was not seen.

    It is the less of the change in two beats and that between the medians of three on either side. After a run the
    first interval may be a pause, and the next another premature beat, so there the longest of them counts.
    """
    inner, outer = edge[:, None] + inward * np.arange(3), edge[:, None] - inward * np.arange(1, 4)
    inside, outside = (intervals.seconds.take(each, mode="clip") for each in (inner, outer))
    lasting = np.median(outside, axis=1) if inward > 0 else outside.max(axis=1)
    step = np.minimum(outside[:, 0] / inside[:, :2].min(axis=1), lasting / np.median(inside, axis=1))
    earlier, later = np.sort([edge, outer[:, 0]], axis=0)
    gap = intervals.firsts.take(later, mode="clip") - intervals.lasts.take(earlier, mode="clip")
    return np.where((earlier >= 0) & (later < len(intervals)) & (gap < _UNSEEN_SECONDS * fs), step, np.nan)


def _p_likeness(edges: NDArray[np.int64], intervals: Intervals, waves: Waves) -> NDArray[np.float64]:
    """Return how like each run's P waves are to those of the slower beats around it; NaN if either are not seen."""
    likeness = np.full(len(edges), np.nan)
    rows = waves.p_before(intervals.lasts) if len(edges) else np.zeros(0, np.int64)
    usual = np.flatnonzero((rows >= 0) & (intervals.seconds[: len(rows)] >= 60 / FAST_BPM))
    for run, (first, past) in enumerate(edges.tolist()):
        own, middle = rows[first : min(past, first + _P_AROUND)], np.searchsorted(usual, first)
        around = rows[usual[max(middle - _P_AROUND, 0) : middle + _P_AROUND]]
        if 2 * (own >= 0).sum() > max(len(own), 3) and len(around) >= 3:
            means = (np.median(p_waves.shapes(waves, each), axis=0) for each in (own[own >= 0], around))
            likeness[run] = p_waves.alike(*means)
    return likeness
