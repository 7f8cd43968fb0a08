"""The features of each beat's QRS and T wave in each lead, alone and against those of the patient's usual beats.

Nothing here depends on a lead's gain or polarity, or on which lead it is.
"""

from typing import NamedTuple

import numpy as np

from holter.analysis.beats.cuts import QRS, ST_T, Cuts, levelled, likeness, log, part, size
from holter.analysis.beats.posterior import breadth, ordinary
from holter.analysis.beats.statistics import MINUTE, Blocks, moved, typical
from holter.analysis.beats.trace import Floats, Indices

_CORE = part(-0.056, 0.064)  # free of the waves of other beats, even at 220 a minute
_PHASES = 7  # of the QRS, 40 ms each: a V beat differs from its start, and a bundle branch block at its end
_MOVING = 0.25  # of the steepest slope: a point this steep counts in full towards the width
_SPIKE = 0.02  # of the steepest slope: about what a QRS itself leaves in the band of pacing spikes
_USUAL_BEATS = 20  # in the mean of the usual beat: enough for a few breaths, and few enough to follow a posture

# The measures of an outline that are given as they are, and not only against the usual beat's.
_OF_USUAL, _OF_KIN = [0, 1, 3, 5, 7, 8], [1, 3, 4, 5, 9, 11]


class _Parts(NamedTuple):
    """Beats or means of beats, each part [beat, lead, point]."""

    qrs: Floats
    core: Floats
    t: Floats
    before: Floats
    outline: Floats

    @classmethod
    def of(cls, whole: Floats) -> "_Parts":
        qrs = levelled(whole[..., QRS], 1)
        t, before = levelled(whole[..., ST_T], 1), levelled(whole[..., part(-0.32, -0.1)])
        return cls(qrs, levelled(whole[..., _CORE]), t, before, _outline(whole, qrs, t))

    def rows(self, chosen: Indices) -> "_Parts":
        return _Parts(*(each.take(chosen, axis=0) for each in self))


def _outline(whole: Floats, qrs: Floats, t: Floats) -> Floats:
    """Return measures of the height, width and steepness of beats, [beat, lead, measure]."""
    slopes = np.diff(qrs)
    steepness, time = np.abs(slopes), np.linspace(-1, 1, slopes.shape[2], dtype=np.float32)
    by_point = np.ascontiguousarray(np.moveaxis(qrs, 2, 0))  # NumPy is slow to find the greatest of a few neighbours
    height, steepest = np.exp(log(np.ptp(by_point, axis=0))), np.abs(np.diff(by_point, axis=0)).max(axis=0) + 1e-3
    travel, first, second = np.moveaxis(steepness @ np.vander(time, 3, increasing=True).astype(np.float32), 2, 0)
    middle, spread = first / (travel + 1e-3), second / (travel + 1e-3)
    moving = np.minimum(steepness / (_MOVING * steepest[..., None]), 1) ** 2
    base = whole[..., part(-0.128, -0.088)].mean(axis=2)
    area, after = whole[..., part(-0.08, 0.08)].mean(axis=2) - base, whole[..., ST_T].mean(axis=2) - base
    measures = [
        np.log(height),
        np.log(steepest / height),
        log(travel / height),
        np.log(size(qrs) / size(slopes)),
        np.log(size(np.diff(slopes)) / size(slopes)),
        log(np.abs(spread - middle**2)),
        middle,
        moving @ (time < 0).astype(np.float32),
        moving @ (time >= 0).astype(np.float32),
        np.abs(area) / height,
        log(size(t) / height),
        np.sign(area) * after / height,  # the T wave of a wide beat points away from its QRS
    ]
    return np.stack(measures, axis=2)


def _own(cuts: Cuts) -> tuple[_Parts, _Parts, _Parts, Blocks]:
    """Return the parts of each beat, of its kin's mean, and of the mean of each block that may be the usual beat."""
    blocks = Blocks(cuts.group, _USUAL_BEATS)
    kin, means = (_Parts.of(each.means(cuts.whole, cuts.trust)) for each in (cuts.kin, blocks))
    return _Parts.of(cuts.whole), kin, means, blocks


def features(cuts: Cuts, posterior: Floats, usual: Indices) -> list[Floats]:
    """Return columns of [beat, lead]. `usual` is the usual group at each beat."""
    own, kin, means, blocks = cuts.once(_own)
    kin, normal = kin.rows(cuts.kin.of), means.rows(blocks.next_in(usual))
    weights = cuts.trust * ordinary(posterior)[:, None]

    unit, difference = np.exp(log(size(normal.qrs))), own.qrs - normal.qrs
    apart, t_apart = log(size(difference) / unit), log(size(own.t - normal.t) / unit)
    surprise = apart - typical(apart, weights, MINUTE)
    phases = np.diff(difference, append=difference[..., -1:]).reshape(*unit.shape, _PHASES, -1)
    unlike_last = log(size(own.qrs - moved(own.qrs, -1)) / unit)
    spike = cuts.spike / np.exp(own.outline[..., 0] + own.outline[..., 1]) / _SPIKE
    outlines = (normal.outline[..., _OF_USUAL], kin.outline[..., _OF_KIN])
    changes = (own.outline - normal.outline, kin.outline - normal.outline, log(size(phases) / unit[..., None]))
    return [
        *(column for each in (log(cuts.noise), *outlines, *changes) for column in np.moveaxis(each, 2, 0)),
        np.arcsinh(spike),
        np.arcsinh(cuts.groups.shared(spike)),
        apart,
        surprise,
        moved(surprise, -1),
        moved(surprise, 1),
        unlike_last,
        moved(unlike_last, 1),
        log(size(kin.qrs - normal.qrs) / unit),
        log(size(own.qrs - kin.qrs) / unit),
        log(1 - likeness(own.qrs, normal.qrs)),
        log(1 - likeness(kin.qrs, normal.qrs)),
        log(1 - likeness(np.diff(own.qrs), np.diff(normal.qrs))),
        log(1 - likeness(own.core, normal.core)),
        log(1 - likeness(kin.core, normal.core)),
        log(size(own.core - normal.core) / size(normal.core)),
        breadth(own.core) - breadth(normal.core),
        t_apart,
        t_apart - typical(t_apart, weights, MINUTE),
        log(size(kin.t - normal.t) / unit),
        likeness(own.t, normal.t),
        likeness(kin.t, normal.t),
        likeness(kin.before, normal.before),
    ]
