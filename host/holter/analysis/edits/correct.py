"""Applies edits to a reading, and puts what they changed into words."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from holter import spans
from holter.analysis.edits import standing
from holter.analysis.edits.file import Edits
from holter.analysis.edits.steps import MARKS, Finding, Step, counted
from holter.analysis.labels import PACED
from holter.analysis.reading import NOISE, Reading
from holter.analysis.remarks import Remark
from holter.analysis.st.trend import WINDOW_SECONDS
from holter.times import format_time

SAME_BEAT_SECONDS = 0.15
"""An edit finds its beat within this, which is also how near two beats must be to match by ANSI/AAMI EC57."""

ST, ST_SHIFT = "ST", "ST shift"
_ADDED = -1


def corrected(reading: Reading, edits: Edits) -> Reading:
    """Return a reading with the edits made in it, and with its `changes` and `remarks`."""
    if not edits.steps:
        return reading
    fs, verdicts, draft = reading.fs, standing.verdicts(edits.steps), _Draft(reading)
    for step in edits.steps:
        if step.do in ("relabel", "add", "delete"):
            draft.edit_beats(step)
        elif step.do in ("mark", "clear"):
            draft.mark(step.what, *step.span(fs), on=step.do == "mark")
        elif step.verdict == "reject":
            for finding in step.findings:
                if verdicts.get(finding) is step:
                    draft.reject(finding)

    judged = (Remark(f"{step.verdict}ed", *each.span(fs), each.what, each.lead) for each, step in verdicts.items())
    made = [*judged, *standing.remarks(edits.steps, fs)]
    if (last := edits.steps[-1]).do == "sign" and last.text:
        made.append(Remark("signed", 0, 0, f"{last.text}, {last.when[:16].replace('T', ' ')}".removesuffix(", ")))
    remarks = sorted((each for each in made if each.first <= reading.length), key=lambda each: each.first)
    changes = [*draft.changes(), *standing.in_words(remarks)]
    if edits.dump.samples > reading.length:
        end = format_time(reading.length / reading.fs)
        changes.append(f"the dump has since been cut short, so any edits after {end} are left out")
    return replace(draft.finished(), changes=tuple(changes), remarks=tuple(remarks))


def rejection(finding: str) -> str:
    """Say what rejecting a finding of this kind does."""
    if label := _label_behind(finding):
        return f"its {'paced' if label == PACED else label} beats become N"
    if rhythm := _rhythm_behind(finding):
        return f"the {rhythm} is cleared"
    ways = {ST: "ST is left unmeasured there", ST_SHIFT: "the step counts as ST deviation"}
    return ways.get(finding, "the stretch is marked as noise")


def _label_behind(finding: str) -> str | None:
    return {"V": "V", "VT": "V", "S": "S", "SVT": "S", "paced": PACED}.get(finding.split(" ")[0])


def _rhythm_behind(finding: str) -> str | None:
    return {"AF": "AF", "brief AF": "AF", "VF": "VF"}.get(finding)


class _Draft:
    """A reading while it is corrected. Its beats are held apart, as copying all that it knows of each is slow."""

    def __init__(self, reading: Reading) -> None:
        self.original = self.reading = reading
        self.samples, self.labels = reading.samples, reading.labels.copy()
        self.rows = np.arange(len(reading.samples))  # of each beat in the original, or _ADDED
        self.reach = round(SAME_BEAT_SECONDS * reading.fs)
        self.strays: set[int] = set()  # samples at which there was no beat to relabel

    def edit_beats(self, step: Step) -> None:
        wanted = np.rint(step.beats * self.reading.fs).astype(np.int64)
        wanted = wanted[wanted < self.reading.length]
        nearest, found = self._nearest(wanted)
        if step.do == "delete":
            self.samples, self.labels, self.rows = (np.delete(each, nearest[found]) for each in self._columns())
            return
        self.labels[nearest[found]] = step.label
        absent = np.unique(wanted[~found])
        # Whoever labelled one beat has seen it, so it is put back. Nobody has seen each beat of a family.
        if step.do == "relabel" and len(step.beats) > 1:
            self.strays.update(absent.tolist())
        elif len(absent):
            places, new = np.searchsorted(self.samples, absent), (absent, np.array(step.label), np.array(_ADDED))
            columns = zip(self._columns(), new, strict=True)
            self.samples, self.labels, self.rows = (np.insert(each, places, values) for each, values in columns)

    def mark(self, name: str, first: int, past: int, on: bool = True) -> None:
        if first < min(past, self.reading.length):
            self.reading = (self.reading.marked if on else self.reading.cleared)(name, first, past)

    def reject(self, step: Finding) -> None:
        """Take away what a finding rests on, as `rejection` says."""
        first, last = step.span(self.reading.fs)
        if label := _label_behind(step.what):
            own = self.labels[slice(*np.searchsorted(self.samples, [first - self.reach, last + self.reach]))]
            own[own == label] = "N"
        elif rhythm := _rhythm_behind(step.what):
            self.mark(rhythm, first, last, on=False)
        elif step.what in (ST, ST_SHIFT):
            margin = round(WINDOW_SECONDS / 2 * self.reading.fs)  # the beats that make the values at its two ends
            rows = slice(*np.searchsorted(self.reading.samples, [first - margin, last + margin]))
            name = "st_uv" if step.what == ST else "outlines_uv"
            values = getattr(self.reading, name).copy()
            values[rows, slice(None) if step.lead is None else slice(step.lead, step.lead + 1)] = np.nan
            self.reading = replace(self.reading, **{name: values})
        else:
            self.mark(NOISE, first + self.reach, last - self.reach)  # the beats at its two ends stay

    def finished(self) -> Reading:
        reading, added = self.reading, self.rows == _ADDED
        if len(deleted := self._deleted()):
            reading = reading.without_beats(deleted)
        if added.any():
            reading = reading.with_beats(self.samples[added], "N")
        return replace(reading, labels=self.labels)

    def changes(self) -> Iterator[str]:
        """How it now differs from the original, whatever steps led there."""
        kept = self.rows != _ADDED
        before, after = self.original.labels[self.rows[kept]], self.labels[kept]
        changed = before != after
        for (old, new), count in Counter(zip(before[changed].tolist(), after[changed].tolist(), strict=True)).items():
            yield f"{counted(count, 'beat')} relabelled from {old} to {new}"
        for count, verb in ((int((~kept).sum()), "added"), (len(self._deleted()), "deleted")):
            if count:
                yield f"{counted(count, 'beat')} {verb}"
        if self.strays:
            yield f"{counted(len(self.strays), 'relabelled beat')} no longer found"
        both = self.original, self.reading
        for name in MARKS:
            was, now = (each.unreadable if name == NOISE else each.rhythms.get(name, ()) for each in both)
            for verb, more in (("marked", spans.without(now, was)), ("cleared", spans.without(was, now))):
                if more:
                    yield f"{spans.total(more) / self.reading.fs:,.1f} s of {name} {verb}"

    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.samples, self.labels, self.rows

    def _deleted(self) -> np.ndarray:
        gone = np.ones(len(self.original.samples), bool)
        gone[self.rows[self.rows != _ADDED]] = False
        return np.flatnonzero(gone)

    def _nearest(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The beat nearest to each sample, and whether it is near enough to be the one that was meant."""
        if not len(self.samples):
            return np.zeros(len(wanted), int), np.zeros(len(wanted), bool)
        after = np.searchsorted(self.samples, wanted).clip(max=len(self.samples) - 1)
        before = (after - 1).clip(min=0)
        nearest = np.where(abs(self.samples[before] - wanted) < abs(self.samples[after] - wanted), before, after)
        return nearest, abs(self.samples[nearest] - wanted) <= self.reach
