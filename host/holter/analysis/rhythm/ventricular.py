"""The evidence in each cell for VF, for VT and for noise, against separate beats."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from holter.analysis.network import Floats
from holter.analysis.quality import CELLS, Cells, Sizes
from holter.analysis.quality.cells import ARTIFICIAL, ECG, NOISE, SLOWEST_VT_HZ, VF, VT
from holter.analysis.series import Mask, covered, lasting, means, shifted
from holter.base.spans import runs

SUREST = 4.0
"""Log odds for one second. Neighbouring seconds are judged on much the same signal, so none may count for more."""

_FINEST = 0.1  # of the patient's QRS: smaller waves are the atria's
_FOR_VF = 2.5  # log odds against VT: of the two errors, VF called VT is the graver
_SLOW_BEATS = 10.0  # log odds for beats where the recorder's are steady, and too slow to run together
_STEADY, _REPEATED, _NEIGHBOURS = 0.03, 3, 12  # so near, as a share, are so many of the intervals to either side
_AMONG_SLOW, _OFTEN, _AROUND = 3.0, 0.15, 45 * CELLS  # and where that holds for this share of the time around

# VF that has lasted seldom stops by itself. For a while it explains a share of what looks like noise, as it grows fine
# and chest compressions hide it; of what looks like VT, in its moments of order; and a little of what looks like beats.
_LASTED, _AFTERWARDS = 15 * CELLS, 120 * CELLS
_OF_NOISE, _OF_BEATS = 3.0, 0.5
_STILL_VF = 3.0  # log odds against VT

# Log odds against noise.
_RECORDER_NOISY = -4.0  # where the recorder says so
_RECORDER_BEATS = 2.0  # where it has beats, and does not
_IN_STEP = 4.0  # and more, if those are regular

_V_BEATS = 1.0  # for VT, where fast beats are labelled V; as much against it where they are labelled otherwise


def scores(cells: Cells, sizes: Sizes, labelled: Floats | float = 0, so_far: Mask | None = None) -> list[Floats]:
    """Return the log likelihoods of beats, VF, VT and noise in each cell.

    `labelled` is from `by_labels`, and `so_far` is the VF that an earlier pass found.
    """
    ecg, vf, vt, noise, artificial = (cells.chances[:, kind] for kind in (ECG, VF, VT, NOISE, ARTIFICIAL))
    word = np.where(cells.flagged("noisy"), np.float32(_RECORDER_NOISY), _recorder_beats(cells))
    # VF and VT are alike, so together they compete with beats, and only then with each other.
    either, for_vf = vf + vt, np.log(vf / vt) + _FOR_VF
    episodes = runs(lasting(np.zeros(0, bool) if so_far is None else so_far, _LASTED))
    lasted = covered(episodes + np.array([0, _AFTERWARDS]), len(cells))
    slow = _steady_and_slow(cells)
    often = means(slow[:, None], _AROUND, _AROUND)[:, 0] > _OFTEN
    lasted &= ~often
    fibrillating = np.log(either + lasted * (_OF_NOISE * noise + _OF_BEATS * ecg))
    for_vf += lasted * np.float32(_STILL_VF)
    logs = [
        np.log(ecg) + np.float32(_SLOW_BEATS) * slow + np.float32(_AMONG_SLOW) * often,
        fibrillating + np.minimum(for_vf, 0),
        np.log(either) - np.maximum(for_vf, 0) + _V_BEATS * labelled,
        np.log(noise * np.exp(-word) + artificial),
    ]
    small = ndimage.median_filter(sizes.activity, 2 * CELLS + 1) < np.where(lasted, _FINEST / 2, _FINEST)
    broken = lasting(cells.mask(cells.absent) | cells.flagged("saturated"), 2 * CELLS)
    for ventricular in logs[1:3]:
        ventricular[small | broken] = -np.inf
    best = np.maximum.reduce(logs)
    return [np.maximum(each - best, -SUREST) / np.float32(CELLS) for each in logs]


def by_labels(cells: Cells, samples: NDArray[np.int64], labels: NDArray[np.str_]) -> Floats:
    """Return 1 in the cells about V beats, and -1 about beats from the atria or a pacemaker."""

    def about(chosen: Mask) -> Floats:
        return covered(cells.at(samples[chosen])[:, None] + (-1, 2), len(cells)).astype(np.float32)

    return about(labels == "V") - about(np.isin(labels, ("N", "S", "/")))


def _steady_and_slow(cells: Cells) -> Mask:
    """Return the recorder's intervals that are too long for VT, and that several of their neighbours repeat."""
    samples = cells.recording.beats.samples
    seconds = np.diff(samples) / cells.recording.fs
    others = (shifted(seconds, by) for by in range(-_NEIGHBOURS, _NEIGHBOURS + 1) if by)
    alike = sum(np.abs(each - seconds) < _STEADY * seconds for each in others) >= _REPEATED
    return cells.mask(
        np.column_stack([samples[:-1], samples[1:]])[alike & (seconds * SLOWEST_VT_HZ > 1) & (seconds < 2)]
    )


def _recorder_beats(cells: Cells) -> Floats:
    """Return the log odds that the recorder's beats give to a heart in each cell. Noise seldom keeps step."""
    samples = cells.recording.beats.samples
    intervals = np.asarray(np.gradient(samples)) if len(samples) > 1 else np.ones(len(samples))
    in_step = means((np.abs(intervals - shifted(intervals, 1)) < intervals / 20)[:, None], 4, 4)[:, 0] > 0.7
    around = cells.at(samples)[:, None] + (-CELLS, CELLS + 1)
    near, regular = covered(around, len(cells)), covered(around[in_step], len(cells))
    return (_RECORDER_BEATS * near + _IN_STEP * regular).astype(np.float32)
