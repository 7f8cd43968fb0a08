"""The evidence in each cell for VF, for VT and for noise, against separate beats.

The log odds here were chosen on the cross-validated networks' reading of `vfdb` and `cudb`.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from holter.analysis.network import Floats
from holter.analysis.quality import CELLS, Cells, Sizes
from holter.analysis.series import Mask, covered, lasting, means, shifted, touching
from holter.base.spans import runs

SUREST = 4.0
"""Log odds for one second. Neighbouring seconds are judged on much the same signal, so none may count for more."""

_FINEST = 0.1  # of the patient's QRS: smaller waves are the atria's
_FOR_VF = 1.5  # log odds against VT: of the two errors, VF called VT is the graver
_BRIEF = 10 * CELLS  # but a shorter episode, which stops by itself, is seldom VF
_V_BEATS = 3.0  # for VT, where beats are labelled V; as much against it where they are labelled otherwise

# Log odds of noise, by the recorder's own reading.
_NOISY = 4.0  # where it says so
_BEATS, _IN_STEP = -2.0, -4.0  # elsewhere if it has beats; and more if those are regular, as noise seldom is

# VF that has lasted seldom stops by itself. Until beats return it is likelier than noise, as it grows fine and chest
# compressions hide it, and than VT, in its moments of order.
_LASTED, _RECOVERED, _AFTERWARDS = 20 * CELLS, 8 * CELLS, 120 * CELLS  # of VF; of plain beats; and the longest wait
_AS_NOISE, _STILL_VF = 1.5, 3.0  # times as likely as the noise; and log odds against VT


def scores(cells: Cells, sizes: Sizes, labelled: Floats | float = 0, so_far: NDArray | None = None) -> list[Floats]:
    """Return the log likelihoods of beats, VF, VT and noise in each cell.

    `labelled` is from `by_labels`, and `so_far` is the course, among these four, that an earlier pass found.
    """
    ecg, vf, noise, artificial, vt = cells.chances.T
    noise = noise * np.exp(_by_recorder(cells))
    long, brief = np.zeros((2, len(cells)), bool)
    if so_far is not None:
        long, active = lasting(so_far == 1, _LASTED), np.isin(so_far, (1, 2))
        brief = active & ~lasting(active, _BRIEF)
        brief &= ~touching(brief, np.arange(len(cells)) == len(cells) - 1)
    lasted = covered(runs(long) + np.array([0, _AFTERWARDS]), len(cells))
    lasted = touching(lasted & ~lasting(cells.plain, _RECOVERED), long)
    # VF and VT are alike, so together they compete with beats, and only then with each other.
    either, for_vf = (
        vf + vt,
        np.log(vf / vt) + np.select([lasted, brief], [_FOR_VF + _STILL_VF, 0], _FOR_VF).astype("f4"),
    )
    logs = [
        np.log(ecg),
        np.log(either + lasted * noise * _AS_NOISE) + np.minimum(for_vf, 0),
        np.log(either) - np.maximum(for_vf, 0) + _V_BEATS * labelled,
        np.log(noise + artificial),
    ]
    small = ndimage.median_filter(sizes.activity, 2 * CELLS + 1) < np.where(lasted, _FINEST / 2, _FINEST)
    broken = lasting(cells.mask(cells.absent) | (cells.flagged("saturated") & ~lasted), 2 * CELLS)
    for ventricular in logs[1:3]:
        ventricular[small | broken] = -np.inf
    best = np.maximum.reduce(logs)
    return [np.maximum(each - best, -SUREST) / np.float32(CELLS) for each in logs]


def by_labels(cells: Cells, samples: NDArray[np.int64], labels: NDArray[np.str_]) -> Floats:
    """Return 1 in the cells about V beats, and -1 about beats from the atria or a pacemaker."""

    def about(chosen: Mask) -> Floats:
        return covered(cells.at(samples[chosen])[:, None] + (-1, 2), len(cells)).astype(np.float32)

    return about(labels == "V") - about(np.isin(labels, ("N", "S", "/")))


def _by_recorder(cells: Cells) -> Floats:
    """Return the log odds of noise in each cell."""
    samples = cells.recording.beats.samples
    intervals = np.asarray(np.gradient(samples)) if len(samples) > 1 else np.ones(len(samples))
    in_step = means((np.abs(intervals - shifted(intervals, 1)) < intervals / 20)[:, None], 4, 4)[:, 0] > 0.7
    around = cells.at(samples)[:, None] + (-CELLS, CELLS + 1)
    near, regular = covered(around, len(cells)), covered(around[in_step], len(cells))
    return np.where(cells.flagged("noisy"), _NOISY, _BEATS * near + _IN_STEP * regular).astype(np.float32)
