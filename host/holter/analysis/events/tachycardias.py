"""Ventricular and supraventricular tachycardia: the runs of ectopic beats that are fast."""

import numpy as np

from holter.analysis import names
from holter.analysis.events.ectopy import RUN_BEATS
from holter.analysis.events.intervals import Rhythm, touches, touches_rising
from holter.analysis.events.kind import Figures, Kind, Weight
from holter.base import spans
from holter.base.spans import runs

NAMES = {"V": names.VT, "S": names.SVT}
FAST_BPM = 100  # a part of both definitions, so not moved by --tachy
SUSTAINED_SECONDS = 30
_BURST_BPM = 120  # well above FAST_BPM, so that a slow run whose intervals hover about that is not cut into pieces
_LONGEST_SECONDS = 2.0  # between two beats of a run: the usual threshold of a pause
_REACH_SECONDS = 30 / FAST_BPM  # half of the longest cycle
_BRIDGING = {names.VT: "FQ", names.SVT: "Q"}  # one such beat between two of a run does not end it
_CONTRARY = {names.VT: "NS/", names.SVT: "N/"}  # such a beat ends even a marked one


def without(rows: np.recarray, others: np.recarray) -> np.recarray:
    """The events that share no beat with any of `others`."""
    return rows[~touches(rows.first, rows.last, np.column_stack([others.first, others.last + 1]))].view(np.recarray)


def spans_of(rhythm: Rhythm, name: str) -> list[spans.Span]:
    """Where the rhythm is VT or SVT: in the fast runs, and where it is marked and no beat's label says otherwise."""
    found = rhythm.extents(*_fast_runs(rhythm, name), _REACH_SECONDS)
    if marked := rhythm.marked.get(name):
        inside = np.flatnonzero(touches_rising(rhythm.samples, rhythm.samples, marked))
        contrary = inside[np.isin(rhythm.labels[inside], list(_CONTRARY[name]))]
        left = np.array(spans.without(marked, rhythm.extents(contrary, contrary, _LONGEST_SECONDS)), np.int64)
        firsts, pasts = left.reshape(-1, 2).T
        enough = (rhythm.beats_in(firsts, pasts) >= RUN_BEATS) | (pasts - firsts >= _LONGEST_SECONDS * rhythm.fs)
        found += zip(firsts[enough].tolist(), pasts[enough].tolist(), strict=True)
    return spans.merge(found)


def _fast_runs(rhythm: Rhythm, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The first and last beats of the runs that are fast as a whole, and of fast bursts. They may overlap."""
    ectopic = rhythm.labelled(names.LABEL_OF[name])
    own, member = np.flatnonzero(ectopic), ectopic.copy()
    between = own[:-1][np.diff(own) == 2] + 1
    member[between] = np.isin(rhythm.labels[between], list(_BRIDGING[name]))
    joined = rhythm.seen & member[:-1] & member[1:]

    def episodes(longest: float) -> np.ndarray:
        firsts, lasts = edges = runs(joined & (rhythm.seconds < longest)).T
        enough = np.searchsorted(own, lasts, side="right") - np.searchsorted(own, firsts) >= RUN_BEATS
        return edges[:, enough & (rhythm.events(firsts, lasts).bpm > FAST_BPM)]

    firsts, lasts = np.hstack([episodes(_LONGEST_SECONDS), episodes(60 / _BURST_BPM)])
    return firsts, lasts


def _episodes(rhythm: Rhythm, name: str) -> np.recarray:
    """Each runs from its first beat to its last, unless its beats could not be told apart up to its ends."""
    found = rhythm.spells(rhythm.marked.get(name, ()))
    rows = np.flatnonzero(found.beats >= RUN_BEATS)
    firsts = np.searchsorted(rhythm.samples, found.first[rows])
    runs = rhythm.events(firsts, firsts + found.beats[rows] - 1)
    whole = found.seconds[rows] - runs.seconds < _LONGEST_SECONDS
    runs.bpm = found.bpm[rows]
    found[rows[whole]] = runs[whole]
    return found


def _figures(_: Rhythm, rows: np.recarray, __: np.recarray) -> Figures:
    return {
        "sustained": int((rows.seconds >= SUSTAINED_SECONDS).sum()),
        "longest_beats": int(rows.beats.max(initial=0)),
        "longest_bpm": rows.bpm[rows.seconds.argmax()] if len(rows) else None,
        "fastest_bpm": np.fmax.reduce(rows.bpm) if len(rows) else None,
    }


def _kind(name: str, more: str, sustained: Weight) -> Kind:
    return Kind.of(
        name,
        f"{RUN_BEATS} or more {names.LABEL_OF[name]} beats in a row at over {FAST_BPM} bpm; sustained from "
        f"{SUSTAINED_SECONDS} s. {more} Any other run is a slow run.",
        lambda rhythm, _: _episodes(rhythm, name),
        lambda rows: sustained if rows.seconds.max() >= SUSTAINED_SECONDS else Weight.NOTABLE,
        _figures,
    )


VT = _kind(names.VT, "One fusion or unclassified beat does not end it.", Weight.URGENT)
SVT = _kind(names.SVT, "It needs a sudden start or end, or P waves other than the usual ones.", Weight.NOTABLE)
