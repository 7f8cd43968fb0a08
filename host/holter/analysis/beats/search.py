"""The search for beats that the device missed. It must not put one into a true pause."""

import numpy as np

from holter.analysis.beats import shapes
from holter.analysis.beats.statistics import BREATH, median
from holter.analysis.beats.trace import RATE, Floats, Indices, Trace, points
from holter.analysis.waves import SURE

_ESTABLISHED = 5  # beats that a shape needs before more of its kind are looked for: noise seldom repeats so often
_CLEAR = points(0.24)  # from a known beat: 250 a minute
_OVERDUE = 1.6  # times the usual interval: a missed beat makes 2, less a fifth for sinus arrhythmia
_COPY = 0.04  # the distance within which a beat is accepted anywhere: near enough to found a group
_LIKENESS = 0.2  # and where one is overdue: a correlation of 0.8
_SILENCE = points(2.5)  # longer than any interval of a sleeping heart that is no pause


def missed(trace: Trace, groups: shapes.Groups, marked: Indices, confidences: Floats) -> Indices:
    """Return which of the complexes that the network of the waves `marked` are beats that the trace lacks.

    Those are the ones with the shape of an established group, or in a silence sure ones whose shape recurs.
    """
    edges = np.concatenate([[-_CLEAR - 1], groups.at, [trace.ecg.shape[1] + RATE]])
    slot = np.searchsorted(edges, marked) - 1
    clear = np.minimum(marked - edges[slot], edges[slot + 1] - marked) > _CLEAR
    clear[clear] = np.diff(marked[clear], prepend=-RATE) > _CLEAR
    marked, slot, confidences = marked[clear], slot[clear], confidences[clear]

    intervals = np.diff(edges)
    silent = intervals[slot] > _SILENCE
    overdue = silent | (intervals > _OVERDUE * median(intervals, BREATH))[slot]
    strangers, known = marked[silent & (confidences >= SURE)], groups.common(_ESTABLISHED)
    if len(strangers) >= _ESTABLISHED:
        known = np.concatenate([known, shapes.sort(trace, strangers).common(_ESTABLISHED)])
    if not len(known) or not len(marked):
        return marked[:0]
    distances = shapes.compare(shapes.cut(trace, marked), shapes.trust(trace, marked)[1], known)[0].min(axis=1)
    return marked[distances < np.where(overdue, _LIKENESS, _COPY)]
