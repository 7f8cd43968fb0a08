"""Marks for strips that have none, from a first network and what else is known of the strip: model-labelled waves.

The first network sees the strip clean and in all its leads, and the beats vote on where their P wave is. So the marks
are better than that network could give on one noisy lead, which is what the second must learn.
"""

import numpy as np
from numpy.typing import NDArray

from holter.analysis.network import Floats, Weights, sigmoid
from holter.analysis.waves import FIBRILLATION, FLUTTER, KINDS, LIKELY, QRS, RATE, SURE, P, T, bounds, unet
from holter.analysis.waves.conditioning import heights
from holter.analysis.waves.found import CONDUCTION_SECONDS
from holterlab.train.augment.atria import Marked
from holterlab.train.waves.annotated import FINE

Spans = NDArray[np.float64]
"""Onsets and offsets in seconds, [wave, 2]."""

_PAIRS = ((1, 2), (1, 6), (0, 3), (4, 7))  # of the eight leads: II, which shows P waves best, is asked twice
_SAME_PR = 0.025  # seconds
_ON_TIME = 0.15  # an interval this near the median ends in a beat of the same rhythm
_QRS_REACH = {False: 0.05, True: 0.075}  # half of the usual QRS, and of a ventricular one
_ORDINARY = frozenset(("sinus", "sinus-arrhythmia", "LBBB", "RBBB", "block1"))


def marked(weights: Weights, signal: Floats, labels: frozenset[str], beats: tuple[NDArray, NDArray] | None) -> Marked:
    """Mark a strip at FINE. `labels` is its diagnosis, and `beats` any annotated times, and whether each is V."""
    scaled = signal[:: FINE // RATE] / heights(signal[:: FINE // RATE])
    features = unet.features(weights, unet.padded(scaled))
    groups = [features[list(pair)] for pair in _PAIRS] if len(features) == 8 else [features]
    track = np.mean([sigmoid(unet.scores(weights, group)) for group in groups], axis=0)[: len(scaled)]
    (p, p_sure), (qrs, qrs_sure), (t, t_sure) = (_spans(track[:, kind]) for kind in (P, QRS, T))
    marks = np.zeros((len(signal), KINDS), np.float32)

    def put(kind: int, spans: Spans, value: float) -> None:
        for first, past in np.rint(spans.clip(0) * FINE).astype(int):
            marks[first:past, kind] = value

    if beats is None:
        put(QRS, qrs, np.nan)
        qrs, ventricular = qrs[qrs_sure > LIKELY], np.zeros((qrs_sure > LIKELY).sum(), bool)
    else:
        qrs, ventricular = _at_beats(qrs, *beats), beats[1]
    put(QRS, qrs, 1)
    # Interval n lies before beat n, and the last after them all.
    gaps = np.column_stack([np.append(0, qrs[:, 1]), np.append(qrs[:, 0], len(signal) / FINE)])

    put(T, t, np.nan)
    t = t[t_sure > LIKELY]
    put(T, gaps[np.bincount(np.searchsorted(qrs[:, 0], t.mean(axis=1)), minlength=len(gaps)) != 1], np.nan)
    put(T, t, 1)

    marks[:, FIBRILLATION], marks[:, FLUTTER] = "AF" in labels, "flutter" in labels
    if labels & {"other", "SVT", "paced"} or not labels:  # which do not say that the atria are not in flutter
        marks[:, FLUTTER] = np.nan
    if not labels & {"AF", "flutter"}:
        own, regular = _own_p_waves(p, qrs, ventricular, labels <= _ORDINARY and bool(labels))
        put(P, gaps[~np.append(regular, False)], np.nan)
        put(P, p[p_sure > (SURE if labels & _ORDINARY else LIKELY)], np.nan)
        put(P, own, 1)
    return Marked(signal, marks)


def _spans(probability: Floats) -> tuple[Spans, Floats]:
    runs = bounds.runs(probability)
    return np.column_stack([runs.onset, runs.offset]) / RATE + 0.5 / FINE, runs.confidence


def _at_beats(found: Spans, times: NDArray, ventricular: NDArray) -> Spans:
    """Return the QRS that was found at each annotated beat, or else one of the usual width."""
    spans = times[:, None] + np.outer([_QRS_REACH[bool(each)] for each in ventricular], [-1, 1])
    beats, rows = np.nonzero((found[:, 0] < times[:, None] + 0.02) & (found[:, 1] > times[:, None] - 0.02))
    spans[beats] = found[rows]
    return spans


def _own_p_waves(p: Spans, qrs: Spans, ventricular: NDArray, ordinary: bool) -> tuple[Spans, NDArray[np.bool_]]:
    """Return the P waves that lead to beats, and which beats are on time and have the usual one.

    Where most beats agree on a PR, one on time that lacks its P wave is given it.
    """
    if len(qrs) < 4 or not len(p):
        return np.zeros((0, 2)), np.zeros(len(qrs), bool)
    nearest = p[(np.searchsorted(p[:, 1], qrs[:, 0] + 0.02) - 1).clip(0)] - qrs[:, :1]
    has = (nearest[:, 0] > -CONDUCTION_SECONDS[1]) & (nearest[:, 0] < 0) & ~ventricular
    if not has.any():
        return np.zeros((0, 2)), has
    usual, intervals = np.median(nearest[has], axis=0), np.diff(qrs[:, 0])
    agrees = has & (np.abs(nearest - usual).mean(axis=1) < _SAME_PR)
    if agrees.sum() < 0.5 * (~ventricular).sum():
        return np.zeros((0, 2)), np.zeros(len(qrs), bool)
    on_time = np.append(False, ordinary | (np.abs(intervals / np.median(intervals) - 1) < _ON_TIME)) & ~ventricular
    given = on_time & ~agrees & (ordinary | ~has)
    nearest[given] = usual
    return (nearest + qrs[:, :1])[agrees | given | has & ~on_time], on_time & (agrees | given)
