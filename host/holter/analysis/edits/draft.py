"""A reading while its beats and rhythms are being corrected."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt

from holter.analysis import names
from holter.analysis.edits import rejections
from holter.analysis.edits.steps import SAME_BEAT_SECONDS, Finding, Step, counted
from holter.analysis.reading import NO_FAMILY, Reading
from holter.base import spans


@dataclass(frozen=True, eq=False)
class Draft:
    """Each step gives a new one, so that the next edit can go on from the last.

    Copying all that is known of a million beats is slow. So `slim` holds no ST, and in place of each beat's family
    it has its row in the `original`, or NO_FAMILY if it was added.
    """

    original: Reading
    slim: Reading
    premature: npt.NDArray[np.bool_]  # for each of the original's beats, whether it was S when last it was N or S
    strays: frozenset[int] = frozenset()  # samples at which there was no beat to relabel

    @classmethod
    def of(cls, reading: Reading) -> "Draft":
        rows = np.arange(len(reading.samples), dtype=np.int32)
        slim = replace(reading, families=rows, st_uv=reading.st_uv[:, :0], outlines_uv=reading.outlines_uv[:, :0])
        return cls(reading, slim, np.zeros(len(rows), bool))

    def after(self, step: Step, rejected: Collection[Finding]) -> "Draft":
        """`rejected` are those of the step's findings that no later step has reopened."""
        slim, (first, past) = self.slim, step.span(self.slim.fs)
        if step.do in ("relabel", "normal", "add", "delete"):
            return self._with_beats_edited(step)
        if step.do in ("mark", "clear") and first < min(past, slim.length):
            return replace(self, slim=(slim.marked if step.do == "mark" else slim.cleared)(step.what, first, past))
        return replace(self, slim=rejections.without(slim, list(rejected))) if rejected else self

    def finished(self) -> Reading:
        rows, fields = self.slim.families, {}
        for name, unknown in (("families", NO_FAMILY), ("st_uv", np.nan), ("outlines_uv", np.nan)):
            fields[name] = known = getattr(self.original, name)
            if not self._same_beats:
                fields[name] = np.full((len(rows), *known.shape[1:]), unknown, known.dtype)
                fields[name][rows != NO_FAMILY] = known.take(rows[rows != NO_FAMILY], axis=0)
        return replace(self.slim, **fields)

    def changes(self) -> Iterator[str]:
        """How it now differs from the original, whatever steps led there."""
        before, after = self.original.labels, self.slim.labels
        if not self._same_beats:
            kept = self.slim.families != NO_FAMILY
            before, after = before[self.slim.families[kept]], after[kept]
        changed = np.flatnonzero(before.view(np.uint32) != after.view(np.uint32))
        for (old, new), count in Counter(zip(before[changed].tolist(), after[changed].tolist(), strict=True)).items():
            yield f"{counted(count, 'beat')} relabelled from {old} to {new}"
        for reading, verb in ((self.slim, "added"), (self.original, "deleted")):
            if count := len(reading.samples) - len(after):
                yield f"{counted(count, 'beat')} {verb}"
        if self.strays:
            yield f"{counted(len(self.strays), 'relabelled beat')} no longer found"
        for name in dict.fromkeys((names.NOISE, *names.RHYTHMS)):
            both = self.original, self.slim
            was, now = (each.unreadable if name == names.NOISE else each.rhythms.get(name, ()) for each in both)
            for verb, these, those in (("marked", now, was), ("cleared", was, now)):
                if was is not now and (more := spans.without(these, those)):
                    yield f"{spans.total(more) / self.slim.fs:,.1f} s of {name} {verb}"

    @property
    def _same_beats(self) -> bool:
        return np.array_equal(self.slim.families, np.arange(len(self.original.samples), dtype=np.int32))

    def _with_beats_edited(self, step: Step) -> "Draft":
        slim = self.slim
        wanted = np.rint(step.beats * slim.fs).astype(np.int64)
        wanted = wanted[wanted < slim.length]
        nearest, found = self._nearest(wanted)
        rows, absent = nearest[found], np.unique(wanted[~found])
        if step.do == "delete":
            return replace(self, slim=slim.without_beats(rows))

        premature, known = self.premature.copy(), rows[slim.families[rows] != NO_FAMILY]
        conducted = known[np.isin(slim.labels[known], ["N", "S"])]
        premature[slim.families[conducted]] = slim.labels[conducted] == "S"
        slim = slim.relabelled(rows, step.label or "N")
        if step.do == "normal":
            slim = slim.relabelled(known[premature[slim.families[known]]], "S")
        # Whoever labelled one beat has seen it, so it is put back. Nobody has seen each beat of a family.
        if step.do == "normal" or (step.do == "relabel" and len(step.beats) > 1):
            return replace(self, slim=slim, premature=premature, strays=self.strays | set(absent.tolist()))
        return replace(self, slim=slim.with_beats(absent, step.label) if len(absent) else slim, premature=premature)

    def _nearest(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The beat nearest to each sample, and whether it is near enough to be the one that was meant."""
        samples = self.slim.samples
        if not len(samples):
            return np.zeros(len(wanted), int), np.zeros(len(wanted), bool)
        after = np.searchsorted(samples, wanted).clip(max=len(samples) - 1)
        before = (after - 1).clip(min=0)
        nearest = np.where(abs(samples[before] - wanted) < abs(samples[after] - wanted), before, after)
        return nearest, abs(samples[nearest] - wanted) <= round(SAME_BEAT_SECONDS * self.slim.fs)
