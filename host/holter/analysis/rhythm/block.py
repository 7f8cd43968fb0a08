"""The evidence for second- and third-degree AV block in each interval: P waves that no beat follows.

Three other things leave such a wave. A premature atrial beat may find the node refractory, but it is early and has
another shape. A premature ventricular beat blocks the next P wave. A U wave or noise may pass for one, but keeps
neither the sinus node's time nor its shape.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from holter.analysis.events.intervals import Rhythm
from holter.analysis.network import Floats
from holter.analysis.rhythm import p_waves
from holter.analysis.series import Mask, means, shifted
from holter.analysis.waves import LIKELY, P, Waves

# Seconds.
_CYCLE = (0.4, 1.8)  # of the sinus node: 150 to 33 a minute
_REFRACTORY = 0.25  # after an R peak, in which a healthy node blocks too
_AFTER_ECTOPIC = 0.8  # the same after a premature V beat, which has entered the node from below
_LONGEST_PR = 0.7  # to the R peak
_ESCAPE = 1.1  # the shortest cycle of an escape rhythm in complete block: 55 a minute
_RECOVERED = 0.05  # by which the PR is shorter after a Wenckebach pause than before it, at least
_LEADING = np.arange(-1.0, -0.05, 0.03)  # from an escape beat: where a P wave that leads it is looked for

# Logarithms of ratios of intervals.
_ON_TIME = 0.25  # the P-P interval about a QRS is up to a fifth the shorter: ventriculophasic sinus arrhythmia
_DROPPED = 0.35  # a lost beat lengthens the interval by half at least, even at the end of a Wenckebach cycle
_STEADY = 0.05
_IN_STEP = 0.12  # from a whole number of the sinus node's cycles

# Log odds, of one interval.
_BLOCKED = 2.5  # with a sure P wave of the usual shape, on time
_LONGER = 4.0  # and more, if the interval is a cycle longer than each neighbour that has no such wave
_CONDUCTED = -0.7  # too short to hold a blocked wave. So lost beats up to 7 apart are one episode
_UNSEEN = -0.3  # long enough, but none is found

_AROUND = 4  # beats or P waves to either side, over which complete block is judged


class Block(NamedTuple):
    second: Floats  # log odds in each interval
    third: Floats
    blocked: NDArray[np.int64]  # the peaks of the P waves that no beat follows


def odds(rhythm: Rhythm, waves: Waves) -> Block:
    samples, seconds, fs, p = rhythm.samples, rhythm.seconds, rhythm.fs, waves.p
    if len(seconds) < 2 or len(p.peak) < 3:
        never = np.full(len(seconds), _CONDUCTED, np.float32)
        return Block(never, never, p.peak[:0])
    within = np.searchsorted(samples, p.peak).clip(1, len(seconds)) - 1  # the interval of each P wave
    since, until = (p.peak - samples[within]) / fs, (samples[within + 1] - p.peak) / fs
    premature = np.isin(rhythm.labels[:-1], ("V", "F", "Q", "/")) & (shifted(seconds, -1) < _ESCAPE)
    lost = (np.append(np.diff(within) == 0, False) & (until > _CYCLE[0])) | (until > _LONGEST_PR)
    lost &= (since > np.where(premature[within], _AFTER_ECTOPIC, _REFRACTORY)) & rhythm.seen[within]

    middles = (p.onset + p.offset) / (2 * fs)
    before, after = np.diff(middles, prepend=-np.inf).clip(0.01, 9), np.diff(middles, append=np.inf).clip(0.01, 9)
    cycle = np.minimum(before, after)
    worth = np.zeros(len(cycle))
    rows = np.flatnonzero(lost & (cycle > _CYCLE[0]) & (cycle < _CYCLE[1]))
    likeness = np.maximum(*(p_waves.likeness(waves, rows, rows + by) for by in (-1, 1)))
    worth[rows] = _ramp(p.confidence[rows], 0.2, 0.7) * _ramp(likeness, 0.2, 0.7)

    def best(values: np.ndarray) -> np.ndarray:
        each = np.zeros(len(seconds))
        np.maximum.at(each, within[rows], values[rows])
        return each

    uneven = np.abs(np.log(before / after))
    on_time = worth * (uneven < _ON_TIME)
    found, own_cycle = best(on_time), best(cycle * (on_time > 0))

    neighbour = np.minimum(shifted(seconds, -1), shifted(seconds, 1)).clip(0.01)
    longer = (seconds > np.exp(_DROPPED) * neighbour) & (np.abs(np.log(own_cycle.clip(0.01) / neighbour)) < _ON_TIME)
    longer &= np.all(
        [(seconds > np.exp(_ON_TIME) * shifted(seconds, by)) | (shifted(found, by) > 0) for by in (-1, 1)], axis=0
    )
    longer |= np.bincount(within, on_time, len(seconds)) > 1.5
    nearby_cycle = ndimage.maximum_filter1d(own_cycle, 21)
    roomy = (nearby_cycle > 0) & (seconds > np.exp(_DROPPED) * nearby_cycle)
    absent = np.where(roomy, _UNSEEN, _CONDUCTED)

    found, complete = np.maximum(found, _wenckebach(rhythm, waves)), _dissociated(rhythm, waves)
    second = absent + found * (1 - complete) * (_BLOCKED + _LONGER * longer - absent)
    third = _BLOCKED * (2 * complete - 1)
    lost = (worth > 0.25) | (lost & (complete[within] > 0.5) & (p.confidence >= LIKELY))
    return Block(second.astype(np.float32), third.astype(np.float32), p.peak[lost])


def _wenckebach(rhythm: Rhythm, waves: Waves) -> Mask:
    """Which intervals end a Wenckebach cycle, whose lost P wave often hides in the T wave.

    The P waves on either side are two of the sinus node's cycles apart, and the PR that had grown is short again.
    """
    rows = waves.p_before(rhythm.samples)
    onsets = np.where(rhythm.labelled("N") & (rows >= 0), waves.p.onset[rows], np.nan) / rhythm.fs
    cycles, growth = np.diff(onsets), np.diff(rhythm.samples / rhythm.fs - onsets)
    doubled = np.abs(cycles / (shifted(cycles, -1) + shifted(cycles, 1)) - 1) < _STEADY
    return doubled & (growth < -_RECOVERED) & (shifted(growth, -1) > 0) & rhythm.seen


def _dissociated(rhythm: Rhythm, waves: Waves) -> Floats:
    """Return from 0 to 1 how surely each interval is a steady escape, under faster P waves that keep their own time."""
    logs, found = np.log(rhythm.seconds.clip(0.01)), np.zeros(len(rhythm.seconds), np.float32)
    steady = np.any([np.abs(logs - shifted(logs, by)) < _STEADY for by in (-1, 1)], axis=0)
    rows, peaks = np.flatnonzero(steady & (rhythm.seconds > _ESCAPE)), waves.p.peak[waves.p.confidence >= LIKELY]
    if not len(rows) or len(peaks) < _AROUND:
        return found
    steps = np.diff(peaks).clip(1) / rhythm.fs  # of one cycle, or of more where a QRS or a T wave hides some
    cycle = ndimage.percentile_filter(steps, 30, 4 * _AROUND + 1)
    in_step = np.abs(steps / cycle - np.rint(steps / cycle).clip(1, 3)) < _IN_STEP
    near = np.searchsorted(peaks[:-1], rhythm.samples[rows]).clip(max=len(steps) - 1)
    marching = means(in_step[:, None], 2 * _AROUND, 2 * _AROUND)[near, 0]
    faster = logs[rows] - np.log(cycle[near]) > _ON_TIME

    # A P wave that leads the beats is as plain in their average as before each one.
    before = waves.at(rhythm.samples[rows + 1], _LEADING)[..., P]
    each, average = means(before.max(axis=1, keepdims=True), _AROUND, _AROUND), means(before, _AROUND, _AROUND)
    leading = average.max(axis=1) / (each[:, 0] + 0.01)
    found[rows] = faster * _ramp(marching, 0.4, 0.7) * _ramp(-leading, -0.8, -0.6) * _ramp(each[:, 0], 0.3, 0.5)
    return found


def _ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return ((values - low) / (high - low)).clip(0, 1)
