"""The two databases in which cardiologists marked the bounds of the waves: LUDB and the QT database."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from holter.analysis.labels import AAMI_CLASS
from holter.analysis.waves import FIBRILLATION, FLUTTER, KINDS, QRS, RATE, P, T
from holter.analysis.waves.conditioning import filtered
from holter.errors import HolterError
from holterlab.train.augment.atria import Marked

FINE = 2 * RATE
"""The rate at which strips are kept, so that a straight line between two points serves to change their speed."""

KEPT_FROM_HZ = 0.3  # below the network's band, which is applied again after the noise is added

_MOST_LEADS = 0.4  # a point is in a wave if this share of the leads say so: of two leads, either


def bounds(record: Path, annotator: str) -> dict[int, NDArray[np.float64]]:
    """Return the onset, peak and offset of each P, QRS and T wave, in seconds, [wave, 3]. A missing bound is NaN."""
    import wfdb

    try:
        notes = wfdb.rdann(str(record.absolute()), annotator)
        fs = notes.fs or wfdb.rdheader(str(record.absolute())).fs
    except Exception as error:  # wfdb reports a malformed file with any kind of exception
        raise HolterError(f"cannot read {record}.{annotator}: {error}") from error
    symbols, times = ["", *notes.symbol, ""], np.pad(notes.sample / fs, 1)
    found: dict[int, list[tuple[float, float, float]]] = {P: [], QRS: [], T: []}
    for at, symbol in enumerate(symbols):
        kind = {"p": P, "t": T}.get(symbol, QRS if symbol in AAMI_CLASS or symbol == "B" else None)
        if kind is not None:
            onset = times[at - 1] if symbols[at - 1] == "(" else np.nan
            found[kind].append((onset, times[at], times[at + 1] if symbols[at + 1] == ")" else np.nan))
    return {kind: np.array(waves).reshape(-1, 3) for kind, waves in found.items()}


def ludb(record: Path) -> Marked:
    """Return a record of LUDB at FINE. The beats at either end have no marks."""
    import wfdb

    read = wfdb.rdrecord(str(record.absolute()))
    signal = filtered(read.p_signal, read.fs, FINE, KEPT_FROM_HZ)
    time, votes = np.arange(len(signal)) / FINE, np.zeros((len(signal), KINDS), np.float32)
    leads = [bounds(record, name) for name in read.sig_name]
    for kind in (P, QRS, T):
        marking = [lead[kind] for lead in leads if len(lead[kind])]
        for waves in marking:
            votes[:, kind] += ((time[:, None] >= waves[:, 0]) & (time[:, None] < waves[:, 2])).any(axis=1) / len(
                marking
            )
    strip = Marked(signal, (votes >= _MOST_LEADS).astype(np.float32))
    notes, beats = " ".join(read.comments).lower(), strip.spans(QRS)
    strip.marks[:, FIBRILLATION], strip.marks[:, FLUTTER] = "atrial fibrillation" in notes, "atrial flutter" in notes
    if "iii degree" in notes or "pacing" in notes:  # whose P waves are marked only in part, or not at all
        strip.marks[strip.marks[:, P] == 0, P] = np.nan
    if strip.marks[0, FIBRILLATION:].any():
        strip.marks[:, P] = 0
    strip.marks[: beats[0, 0], :FIBRILLATION] = strip.marks[beats[-1, 1] :, :FIBRILLATION] = np.nan
    return strip


def by_beat(waves: dict[int, NDArray[np.float64]]) -> NDArray[np.float64]:
    """Return a row for each QRS of `bounds`: its peak, and then the five bounds that are measured; NaN if unmarked."""
    qrs, rows = waves[QRS], np.full((len(waves[QRS]), 6), np.nan)
    rows[:, [3, 0, 4]] = qrs
    for kind, step, columns, own in ((P, 0, [1, 2], [0, 2]), (T, -1, [5], [2])):
        beats = (np.searchsorted(qrs[:, 1], waves[kind][:, 1]) + step).clip(0, len(qrs) - 1)
        after = waves[kind][:, 1] - qrs[beats, 1]
        near = (after > 0) & (after < 0.7) if kind == T else (after < 0) & (after > -0.5)
        rows[beats[near, None], columns] = waves[kind][near][:, own]
    return rows


def medians(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the median of each column, or NaN if fewer than half of the rows have it."""
    known = [column[np.isfinite(column)] for column in rows.T]
    return np.array([np.median(column) if 2 * len(column) >= len(rows) else np.nan for column in known])
