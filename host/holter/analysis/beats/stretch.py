"""One stretch of a recording, from its signal to classified beats in groups."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from holter.analysis.beats import search, shapes
from holter.analysis.beats.classifier import SURELY_FALSE, Ensemble, classify
from holter.analysis.beats.cuts import STEP, Cuts, part
from holter.analysis.beats.marks import Marks
from holter.analysis.beats.posterior import N, S, X
from holter.analysis.beats.shapes import RELATED
from holter.analysis.beats.statistics import ODD, Blocks
from holter.analysis.beats.trace import Floats, Indices, Mask, Trace, points
from holter.analysis.waves import LIKELY, Waves
from holter.base.spans import Span

_CLOSEST = points(0.17)  # two detections nearer than this, 350 a minute, are one beat
_BASELINE = part(-0.32, -0.08)  # before the QRS; its median is not moved by the P wave


def inside(samples: Indices, spans: Sequence[Span]) -> Mask:
    """Return which samples lie in any of the merged `spans`."""
    return np.searchsorted(np.ravel(spans), samples, side="right") % 2 == 1


def prepare(
    trace: Trace, detected: Indices, skipped: Sequence[Span], waves: Waves, first: int = 0
) -> tuple[Cuts, Indices]:
    """Return the cuts of the `detected` beats and of any that were missed, and the point at which each was found.

    The trace, `detected` and `skipped` begin at the sample `first` of the recording whose `waves` are given.
    """
    found = np.rint(detected * trace.scale).astype(np.int64)
    found = found[np.diff(found, prepend=-_CLOSEST) >= _CLOSEST]
    groups = shapes.sort(trace, found)
    qrs = waves.qrs.rows(slice(*np.searchsorted(waves.qrs.onset, [first, first + trace.samples])))
    qrs = qrs.rows((qrs.confidence >= LIKELY) & (qrs.peak < first + trace.samples) & ~inside(qrs.peak - first, skipped))
    missed = search.missed(trace, groups, np.rint((qrs.peak - first) * trace.scale).astype(np.int64), qrs.confidence)
    if len(missed):
        found = np.sort(np.concatenate([found, missed]))
        groups = shapes.sort(trace, found)
    gaps = np.array([start * trace.scale for start, _ in skipped], np.int64)
    marks = Marks.of(waves, first + np.rint(groups.at / trace.scale).astype(np.int64), trace.heights)
    return Cuts.of(trace, groups, gaps, marks), found


@dataclass(frozen=True)
class Stretch:
    """The true beats of a stretch. Every one is in a group; the odd ones are grouped by what they seem to be."""

    samples: Indices
    posterior: Floats  # [beat, class]
    trust: Floats  # of the best lead
    fit: Floats  # the distance from the shape of the beat's group
    group: Indices
    templates: Floats  # [group, lead, point], in the signal's units; NaN for a lead that no beat has
    mixed: Mask  # the groups of odd beats

    @classmethod
    def joined(cls, parts: Sequence["Stretch"]) -> "Stretch":
        """Return successive stretches as one. A beat on the border of two is kept once."""
        firsts = np.cumsum([0, *(len(each.mixed) for each in parts)])
        parts = [replace(each, group=each.group + first) for each, first in zip(parts, firsts, strict=False)]
        whole = {field.name: np.concatenate([getattr(each, field.name) for each in parts]) for field in fields(cls)}
        rising = np.diff(np.maximum.accumulate(whole["samples"]), prepend=-1) > 0
        return cls(**whole | {name: whole[name][rising] for name in ("samples", "posterior", "trust", "fit", "group")})


def read(
    trace: Trace, cuts: Cuts, found: Indices, skipped: Sequence[Span], own: Span, ensemble: Ensemble
) -> Stretch | None:
    """Classify what `prepare` gave, and return the beats in the span `own`, if any. The rest is there as context."""
    aligned = cuts.at
    cuts, posterior = classify(cuts, ensemble)
    found = found[np.searchsorted(aligned, cuts.at)]

    peak = _peaks(cuts, found)
    samples = np.rint((cuts.at + peak) / trace.scale).astype(np.int64).clip(0, trace.samples - 1)
    detections = np.rint(found / trace.scale).astype(np.int64)
    samples = np.where(inside(samples, skipped), detections, samples)

    kept = (posterior[:, X] <= SURELY_FALSE) & (detections >= own[0]) & (detections < own[1])
    if not kept.any():
        return None
    cuts, posterior, peak = cuts.only(kept), posterior[kept], peak[kept]
    posterior[cuts.after_gap, N] += posterior[cuts.after_gap, S]  # with no beat known before it, a beat is not early
    posterior[cuts.after_gap, S] = 0
    odd = cuts.group == ODD
    kinds, group = np.unique(np.where(odd, ODD - posterior.argmax(axis=1), cuts.group), return_inverse=True)
    return Stretch(
        samples=samples[kept],
        posterior=posterior,
        trust=cuts.trust.max(axis=1),
        fit=np.pad(cuts.distances, ((0, 0), (0, 1)), constant_values=1)[np.arange(len(cuts)), cuts.group],
        group=group,
        templates=_templates(cuts, group, peak) * trace.heights[:, None],
        mixed=kinds < 0,
    )


def _peaks(cuts: Cuts, found: Indices) -> Indices:
    """Return how far each R peak is after the middle of its QRS: where the detector puts it in most beats like it."""
    peak, kin = found - cuts.at, cuts.group
    if cuts.distances.size:
        kin = np.where(cuts.groups.shared(cuts.distances[:, 0]) < RELATED, 0, kin)  # these were aligned to the largest
    for number in np.unique(kin[kin != ODD]):
        peak[kin == number] = np.quantile(peak[kin == number], 0.5, method="lower")
    return peak


def _templates(cuts: Cuts, group: Indices, peak: Indices) -> Floats:
    """Return each group's mean beat about its R peak."""
    places = (np.arange(cuts.whole.shape[2]) + peak[:, None, None] // STEP).clip(0, cuts.whole.shape[2] - 1)
    blocks = Blocks(group)
    means = blocks.means(np.take_along_axis(cuts.whole, places, axis=2), cuts.trust)
    means -= np.median(means[..., _BASELINE], axis=2, keepdims=True)
    means[blocks.means(cuts.trust) == 0] = np.nan
    return means
