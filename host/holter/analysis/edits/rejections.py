"""What rejecting a finding does. It takes away that finding, and what is nothing but that finding, and no more.

A run of V beats is its labels, and AF is its mark, so those go. A rate or a pause only describes beats that other
findings are made of too: it is struck from the list, and they stay.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from holter.analysis import names
from holter.analysis.edits.steps import MOST_LEADS, SAME_BEAT_SECONDS, Finding
from holter.analysis.events import UNPROVEN
from holter.analysis.events.intervals import covered, touches, touches_rising
from holter.analysis.labels import PACED
from holter.analysis.measurements import FIRST_DEGREE, WIDE_QRS
from holter.analysis.reading import Reading
from holter.analysis.st.trend import ST, ST_SHIFT, of_lead
from holter.base import spans
from holter.base.spans import Span

PAUSE = "pause"
_MARKS: dict[str, tuple[str, ...]] = {
    name: (name,) for name in (names.AF, names.FLUTTER, names.VF, names.VT, names.SVT)
}
_MARKS |= {"brief AF": (names.AF,), "AV block": names.BLOCKS}
# Bigeminy and trigeminy can share a beat. These are the labels, outwards from it, that show the other going on.
_ADJOINING = {"bigeminy": "NN{0}NN{0}", "trigeminy": "N{0}N{0}"}


def marks_of(kind: str) -> tuple[str, ...]:
    """The rhythms whose marks can make a kind of finding."""
    return _MARKS.get(kind, ())


def label_of(kind: str) -> str | None:
    """The label of the beats that make a kind of finding, if it is made of labels."""
    return names.LABEL_OF.get(kind) or {"V": "V", "S": "S"}.get(kind.split(" ")[0])


def in_words(kind: str) -> str:
    if label := label_of(kind):
        return f"its {'paced' if label == PACED else label} beats become N"
    if kind == names.VF:
        return "the stretch, which has no beats, is marked as noise"
    if marks_of(kind):
        return "its mark is cleared"
    if kind in (FIRST_DEGREE, WIDE_QRS):  # the reading's averages see to that, from its remarks
        return f"the {'PR' if kind == FIRST_DEGREE else 'QRS width'} is withheld there. To correct it, move its bound"
    if kind.endswith(" rate"):
        return "the next takes its place, and no beat changes"
    return "the step counts as ST deviation" if kind == ST_SHIFT else "it is struck out, and no beat changes"


def without(reading: Reading, findings: Sequence[Finding]) -> Reading:
    """Return a reading from which these findings are gone."""
    for kind, lead in dict.fromkeys((each.what, each.lead) for each in findings):
        ends = [each.span(reading.fs) for each in findings if (each.what, each.lead) == (kind, lead)]
        if kind == names.VF:
            for span in spans.without(ends, spans.invert(reading.rhythms.get(kind, ()), reading.length)):
                reading = reading.marked(names.NOISE, *span)
        elif label := label_of(kind):
            reading = _unmarked(_unlabelled(reading, kind, label, ends), kind, ends)
        elif marks_of(kind):
            reading = _unmarked(reading, kind, ends)
        elif kind in (ST, ST_SHIFT):
            for each in range(MOST_LEADS) if lead is None else [lead]:
                reading = _struck(reading, of_lead(kind, each), ends)
        else:
            reading = _struck(reading, kind, ends)
    return reading


def _struck(reading: Reading, key: str, more: Sequence[Span]) -> Reading:
    return replace(reading, rejected={**reading.rejected, key: [*reading.rejected.get(key, ()), *more]})


def _unmarked(reading: Reading, kind: str, ends: Sequence[Span]) -> Reading:
    marks = reading.rhythms
    left = {name: spans.without(marks[name], ends) for name in marks_of(kind) if name in marks}
    if kind == names.VT and kind in marks:  # its beats may have run together, and what is left is then no pause
        reading = _struck(reading, PAUSE, spans.without(marks[kind], left[kind]))
    return replace(reading, rhythms={**marks, **left})


def _unlabelled(reading: Reading, kind: str, label: str, ends: Sequence[Span]) -> Reading:
    reach, samples = round(SAME_BEAT_SECONDS * reading.fs), reading.samples
    inside = np.flatnonzero(touches_rising(samples, samples, np.add(ends, [-reach, reach])) & reading.counted)
    rows = inside[reading.labels[inside] == label]
    if pattern := _ADJOINING.get(kind.split(" ")[-1], "").format(label):
        firsts, pasts = np.searchsorted(samples, np.add(ends, [-reach, reach])).T
        shared = [at for at in firsts if "".join(reading.labels[:at][::-1][: len(pattern)]) == pattern]
        shared += [at - 1 for at in pasts if "".join(reading.labels[at : at + len(pattern)]) == pattern]
        rows = np.setdiff1d(rows, shared)
    return _struck(reading.relabelled(rows, "N"), UNPROVEN, [(at, at + 1) for at in samples[rows].tolist()])


def supported(reading: Reading, findings: Sequence[Finding]) -> set[Finding]:
    """Those of which what they rest on is still there, whatever thresholds they were found with."""
    found: set[Finding] = set()
    for kind in {each.what for each in findings}:
        own = [each for each in findings if each.what == kind]
        found.update(compress(own, _rest_on(reading, kind, *np.transpose([each.span(reading.fs) for each in own]))))
    return found


def _rest_on(reading: Reading, kind: str, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    if kind in names.LABEL_OF or marks_of(kind):
        return touches(firsts, lasts, [span for name in marks_of(kind) or (kind,) for span in reading.spans(name)])
    reach, beats, label = round(SAME_BEAT_SECONDS * reading.fs), reading.beats, label_of(kind)
    samples = beats.samples[beats.labels.view(np.uint32) == ord(label)] if label else beats.samples
    held = np.searchsorted(samples, lasts + reach) - np.searchsorted(samples, firsts - reach)
    if label:
        return held >= (1 if kind.endswith(" single") else 2)
    readable = 2 * covered(reading.unreadable, firsts, lasts) <= lasts - firsts
    return readable & (held <= 2 if kind == PAUSE else held >= 2)
