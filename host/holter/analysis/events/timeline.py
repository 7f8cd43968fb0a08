"""One rhythm at each moment, from a reading's marks and the labels of its beats. It needs no signal, and so follows
every correction."""

from dataclasses import replace

import numpy as np

from holter.analysis import names
from holter.analysis.events import pacing, rate, tachycardias
from holter.analysis.events.intervals import Rhythm, Spans, as_spans
from holter.base import spans

ASYSTOLE_SECONDS = 4
"""A pause of this length is asystole: two cycles of the slowest escape rhythm, 30 a minute, have failed."""


def resolved(rhythm: Rhythm, false_pauses: Spans = ()) -> Rhythm:
    """Return it with the spans of every rhythm in `marked`. Together they cover the recording once.

    Where a person has rejected a pause, beats must have been lost: that is noise, and not asystole.
    """
    claims = dict(rhythm.marked) | {name: tachycardias.spans_of(rhythm, name) for name in (names.VT, names.SVT)}
    still = rate.silences(rhythm, ASYSTOLE_SECONDS)
    after_beat = rhythm.beats_in(still.first, still.first + 1)
    claims[names.ASYSTOLE] = [*claims.get(names.ASYSTOLE, ()), *as_spans(still.first + after_beat, still.last)]
    lost = spans.without(claims[names.ASYSTOLE], spans.invert(false_pauses, rhythm.length)) if false_pauses else []
    claims[names.NOISE] = [*rhythm.unreadable, *lost]
    claims |= {names.PACED: pacing.paced(rhythm), names.SINUS: [(0, rhythm.length)]}

    ranked = [np.array(claims.get(name, ()), np.int64).reshape(-1, 2).clip(0, rhythm.length) for name in names.RHYTHMS]
    edges = np.unique(np.concatenate(ranked))
    holder = np.zeros(len(edges), np.int8)
    for rank, own in reversed(list(enumerate(ranked))):
        begun, ended = (np.bincount(np.searchsorted(edges, each), minlength=len(edges)) for each in own.T)
        holder[np.cumsum(begun - ended) > 0] = rank
    pieces = (np.flatnonzero(holder[:-1] == rank) for rank in range(len(ranked)))
    marked: dict[str, list[spans.Span]] = {
        name: as_spans(edges[own], edges[own + 1]) for name, own in zip(names.RHYTHMS, pieces, strict=True)
    }
    return replace(rhythm, marked=marked)
