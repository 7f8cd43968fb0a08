"""The evidence that there is a pacemaker. A paced beat's shape is not enough: a bundle branch block has the same.

Its beats are wide, and it shows itself by a spike before them, or by a clock's rate that follows no P wave.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from holter.analysis.events.intervals import Rhythm
from holter.analysis.labels import PACED
from holter.analysis.series import Mask, shifted
from holter.analysis.waves import Waves
from holter.dump import Recording

LOWEST_FS = 250
"""In Hz. A spike lasts under 2 ms, and below this rate little is left of it."""

_FEWEST, _LEAST_SHARE = 3, 0.25  # of the beats that look paced, which must show it
_MOST_TRIED = 120  # of those beats
_WIDE_SECONDS = 0.1  # a paced QRS lasts 120 ms or more, and its measured bounds may be 20 ms out
_CLOCK = 0.012  # the change from one interval to the next, as a share: a sample at 125 Hz, and a little more
_SET_RATE = 0.03  # the same from the usual paced interval, which a tape's wow moves; a sinus node drifts further
_SLOWEST_SECONDS = 1.25  # 48 a minute. A steady wide rhythm below that is likelier an escape than a set rate
_SAME_PR_SECONDS = 0.02
_SPIKE_SECONDS = 0.02  # a running median of this length takes a spike out, and leaves a wide QRS
_SPIKE_BEFORE = (-0.16, 0.0)  # seconds from the R peak
_AROUND = 0.4  # seconds on either side, in which nothing else may be as sharp
_TALL, _STANDS_OUT = 0.05, 3  # of the QRS; and times the sharpest of the rest


def shown(recording: Recording, rhythm: Rhythm, waves: Waves) -> bool:
    """Whether enough of the beats that look paced show a pacemaker."""
    beats = np.flatnonzero(rhythm.labelled(PACED))
    if len(beats) < _FEWEST or not len(waves.qrs.peak):
        return False
    tried = beats[:: -(-len(beats) // _MOST_TRIED)]
    samples = rhythm.samples[tried]
    own = (np.searchsorted(waves.qrs.onset, samples + _WIDE_SECONDS * rhythm.fs / 2) - 1).clip(0)
    wide = (waves.qrs.offset - waves.qrs.onset)[own] >= _WIDE_SECONDS * rhythm.fs
    signs = wide & (_by_the_clock(rhythm, waves)[tried] | _spiked(recording, samples))
    return bool(signs.sum() >= max(_FEWEST, _LEAST_SHARE * len(tried)))


def _by_the_clock(rhythm: Rhythm, waves: Waves) -> Mask:
    """Which beats lie between two equal intervals, or two of the set rate, and follow no P wave at a steady PR."""
    before, after = np.append(np.nan, rhythm.seconds), np.append(rhythm.seconds, np.nan)
    rows = waves.p_before(rhythm.samples)
    pr = np.where(rows >= 0, (rhythm.samples - np.append(waves.p.onset, 0)[rows]) / rhythm.fs, np.nan)
    led = np.sum([np.abs(pr - shifted(pr, by)) < _SAME_PR_SECONDS for by in (-2, -1, 1, 2)], axis=0) > 1
    usual = np.nanmedian(before[rhythm.labelled(PACED)])
    set_rate = np.maximum(np.abs(before - usual), np.abs(after - usual)) < _SET_RATE * usual
    return (set_rate | (np.abs(before - after) < _CLOCK * after)) & ~led & (after < _SLOWEST_SECONDS)


def _spiked(recording: Recording, samples: NDArray[np.int64]) -> Mask:
    fs, found = recording.fs, np.zeros(len(samples), bool)
    reach, (first, past) = round(_AROUND * fs), np.rint((np.array(_SPIKE_BEFORE) + _AROUND) * fs).astype(int)
    for number, sample in enumerate(samples.tolist()):
        if reach <= sample < recording.samples - reach:
            signal = np.nan_to_num(recording.millivolts(sample - reach, sample + reach))
            smooth = ndimage.median_filter(signal, (2 * round(_SPIKE_SECONDS * fs / 2) + 1, 1))
            sharp = np.abs(signal - smooth)
            spike, rest = sharp[first:past].max(axis=0), np.delete(sharp, slice(first, past), axis=0).max(axis=0)
            found[number] = ((spike > _TALL * np.ptp(smooth, axis=0)) & (spike > _STANDS_OUT * rest)).any()
    return found
