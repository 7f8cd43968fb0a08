"""The host's beats: families of one shape over the whole recording, and a label for each beat.

It is read half an hour at a time, starting from the beats that the device found. `docs/methods/beats.md` has the
method and the figures.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from holter.analysis.beats import families, stretch, verdict
from holter.analysis.beats.classifier import Ensemble, shipped
from holter.analysis.beats.cuts import BEFORE, CUT_RATE
from holter.analysis.beats.families import Family
from holter.analysis.beats.stretch import Stretch, inside
from holter.analysis.beats.trace import Trace
from holter.analysis.waves import Waves
from holter.analysis.waves import find as find_waves
from holter.base import spans
from holter.base.progress import Progress
from holter.base.spans import Span
from holter.dump import Recording

__all__ = ["TEMPLATE_BEFORE", "TEMPLATE_RATE", "Family", "Found", "find", "settle"]

TEMPLATE_RATE = CUT_RATE
"""Points a second in a family's template."""

TEMPLATE_BEFORE = BEFORE
"""The point of a template at which its beats are reported: the R peak."""

_STRETCH_SECONDS = 1800  # about; within it a group keeps its shape, and it takes some 100 MB
_CONTEXT_SECONDS = 45  # read on either side of a stretch: over the 30 beats that most features reach


@dataclass(frozen=True)
class Found:
    """Beats at rising samples, with a label (N, S, V, F, Q or /) and an index into `families` for each."""

    samples: NDArray[np.int64]
    labels: NDArray[np.str_]
    family: NDArray[np.int32]
    families: list[Family]

    @property
    def usual(self) -> NDArray[np.bool_]:
        """Which beats are N, and of the patient's usual shape."""
        return (self.labels == "N") & np.array([each.usual for each in self.families], bool)[self.family]


def find(
    recording: Recording,
    skipped: Sequence[Span] = (),
    progress: Progress | None = None,
    ensemble: Ensemble | None = None,
    waves: Waves | None = None,
) -> Found:
    """Find, group and label the beats outside the `skipped` spans.

    `ensemble` replaces the shipped networks. Give the recording's `waves` if you have them, to save finding them again.
    """
    skipped = spans.merge([*skipped, *recording.lost])
    parts = list(_stretches(recording, skipped, waves or find_waves(recording), ensemble or shipped(), progress))
    if not parts:
        return Found(np.zeros(0, np.int64), np.zeros(0, "U1"), np.zeros(0, np.int32), [])
    whole = Stretch.joined(parts)
    labels = verdict.labels(whole)
    kinds = np.where(labels == "S", "N", labels)
    when = np.repeat(np.arange(len(parts)), [len(each.mixed) for each in parts])
    return Found(whole.samples, labels, *families.gather(whole.templates, whole.mixed, whole.group, kinds, when))


def settle(found: Found, fibrillation: Sequence[Span]) -> Found:
    """Return the beats with N for S in some spans: in atrial fibrillation no beat is early."""
    return replace(
        found, labels=np.where((found.labels == "S") & inside(found.samples, fibrillation), "N", found.labels)
    )


def _stretches(
    recording: Recording, skipped: list[Span], waves: Waves, ensemble: Ensemble, progress: Progress | None
) -> Iterator[Stretch]:
    detected = recording.beats.samples[~inside(recording.beats.samples, skipped)]
    count = max(1, round(recording.seconds / _STRETCH_SECONDS))
    context = round(_CONTEXT_SECONDS * recording.fs)
    for start, stop in pairwise(recording.samples * number // count for number in range(count + 1)):
        first, past = max(start - context, 0), min(stop + context, recording.samples)
        near = detected[slice(*np.searchsorted(detected, [first, past]))] - first
        if len(near):
            trace, gaps = (
                Trace.of(recording.millivolts(first, past), recording.fs, near),
                spans.within(skipped, first, past),
            )
            cuts, found = stretch.prepare(trace, near, gaps, waves, first)
            if read := stretch.read(trace, cuts, found, gaps, (start - first, stop - first), ensemble):
                yield replace(read, samples=read.samples + first)
        if progress:
            progress(stop / max(recording.samples, 1))
