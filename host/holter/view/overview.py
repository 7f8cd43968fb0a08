"""A long stretch of the recording in a few hundred columns: rate, rhythms, ectopy, ST and what is unreadable."""

from typing import Any

import numpy as np

from holter.analysis.events.intervals import as_spans, covered
from holter.analysis.events.rate import Windows
from holter.analysis.names import NOISE, RHYTHMS, SINUS
from holter.view.state import State

MOST_COLUMNS = 2000


def overview(state: State, first: int, past: int, columns: int) -> dict[str, Any]:
    """Each list has a value for every column, or None where nothing is known."""
    edges = np.linspace(first, past, columns + 1)
    reading, events = state.reading, state.events
    beats, windows, trend, pauses = reading.beats, events.windows, reading.st, events["pause"]

    marked = {name: reading.spans(name) for name in RHYTHMS if name != SINUS}
    marked["pause"] = as_spans(pauses.first, pauses.last + 1)
    shares = {name: covered(each, edges[:-1], edges[1:]) / np.diff(edges) for name, each in marked.items() if each}

    rate = reading.memo.of(
        "overview", (edges, beats.samples, windows.firsts, windows.lasts), lambda: _rate(edges, beats.samples, windows)
    )
    levels = [
        [_each(reduce, edges, trend.seconds * reading.fs, lead) for reduce in (np.fmin, np.fmax)]
        for lead in trend.deviation_uv.T
    ]
    return {
        "first": first,
        "past": past,
        "rate": rate,
        "ectopy": {label: _counts(edges, beats.samples[events.rhythm.labelled(label)]).tolist() for label in "VS"},
        "st": [rounded(np.where(abs(low) > abs(high), low, high)) for low, high in levels],
        "unreadable": _percent(shares.pop(NOISE, np.zeros(columns))),
        "rhythms": {name: _percent(share) for name, share in shares.items()},
    }


def _rate(edges: np.ndarray, samples: np.ndarray, windows: Windows) -> dict[str, list[int | None]]:
    middles = (samples[windows.firsts] + samples[windows.lasts]) // 2
    lowest, highest, total = (_each(reduce, edges, middles, windows.bpm) for reduce in (np.fmin, np.fmax, np.add))
    mean = total / np.maximum(_counts(edges, middles), 1)
    return {"lowest": rounded(lowest), "mean": rounded(mean), "highest": rounded(highest)}


def _bounds(edges: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The edges take the type of the places, or NumPy would convert all of those."""
    return np.searchsorted(places, np.ceil(edges).astype(places.dtype))


def _counts(edges: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.diff(_bounds(edges, places))


def _each(reduce: np.ufunc, edges: np.ndarray, places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Reduce the values in each column; NaN for a column with none. `places` are in order."""
    bounds, reduced = _bounds(edges, places), np.full(len(edges) - 1, np.nan)
    if len(used := np.flatnonzero(np.diff(bounds))):
        reduced[used] = reduce.reduceat(values[: bounds[-1]], bounds[used])
    return reduced


def rounded(values: np.ndarray) -> list[int | None]:
    """For JSON, which has no NaN."""
    return [round(value) if value == value else None for value in values.tolist()]


def _percent(shares: np.ndarray) -> list[int]:
    """Rounded up, so that a second in a day still shows."""
    return np.ceil(100 * shares - 1e-6).astype(int).tolist()
