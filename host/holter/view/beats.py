"""Sets of beats: the families, the RR plot, and those that a person has chosen in either."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import ndimage

from holter.analysis.labels import LABELS
from holter.analysis.reading import NO_FAMILY
from holter.base.spans import Span
from holter.view import given
from holter.view.state import State

LONGEST_MS = 3000  # a longer interval is drawn at the edge of the RR plot
MEASURES = {"before": LONGEST_MS, "after": LONGEST_MS, "usual": LONGEST_MS, "prematurity": 400}
"""What can be said of a beat's timing, and the most that each can be. `prematurity` is `before` as a percentage of
`usual`, the median of the USUAL_OF intervals before that one, which two ectopic beats and their pauses do not move."""

USUAL_OF = 9
ORDERS = ("odd", "time", "early", "late")
_CELLS = 300  # along each axis of the RR plot
_PLACES, _AT_EACH = 8, 3  # a family is shown by beats from all over the recording, and neighbours are cheap to decode
_TYPICAL_OF = 2000  # beats, at most, whose median is a set's typical shape


def families(state: State) -> list[dict[str, Any]]:
    """Each family, the largest first. Beats in none, which are the device's or were added, are grouped by label."""
    reading, kinds = state.reading, len(LABELS)
    beats, own, codes = reading.beats, reading.families[reading.counted], _codes(reading.beats.labels)
    groups = np.where(own == NO_FAMILY, codes, own + kinds)
    counts = np.bincount(groups * kinds + codes, minlength=(groups.max(initial=0) + 1) * kinds).reshape(-1, kinds)
    totals = counts.sum(axis=1)
    short = groups.astype(np.min_scalar_type(len(totals)))  # which NumPy sorts by radix
    in_turn = reading.memo.of("families in turn", (short,), lambda: np.argsort(short, kind="stable"))
    spread = (np.arange(_PLACES)[:, None] * totals[:, None, None] // _PLACES + np.arange(_AT_EACH)).reshape(
        len(totals), -1
    )
    shown = (np.cumsum(totals) - totals)[:, None] + np.minimum(spread, totals[:, None] - 1)
    mixed = [np.isnan(template).all() for template in (() if reading.templates is None else reading.templates)]
    return [
        {
            "set": {"family": group - kinds} if group >= kinds else {"family": NO_FAMILY, "label": list(LABELS)[group]},
            "count": totals[group],
            "labels": {label: count for label, count in zip(LABELS, counts[group].tolist(), strict=True) if count},
            "mixed": 0 <= group - kinds < len(mixed) and mixed[group - kinds],
            "examples": sorted(set(beats.samples[in_turn[shown[group]]].tolist())),
        }
        for group in np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)].tolist()
    ]


def scatter(state: State, axes: Mapping[str, Span | None]) -> dict[str, Any]:
    """The beats by two of MEASURES, each within a range or whole. A label's cells are an x, a y and a count in turn."""
    values, codes = [_measure(state, name) for name in axes], _codes(state.reading.beats.labels)
    ranges = [span or (0, MEASURES[name] + 1) for name, span in axes.items()]
    steps = [max(1, round((high - low) / _CELLS)) for low, high in ranges]
    known = (values[0] >= 0) & (values[1] >= 0)
    inside = known.copy()
    for each, (low, high) in zip(values, ranges, strict=True):
        inside &= (each >= low) & (each < high)
    across, up = ((each[inside] - low) // step for each, (low, _), step in zip(values, ranges, steps, strict=True))
    side = 2 * _CELLS  # rounding a step down makes up to half as many again
    counts = np.bincount((codes[inside] * side + across) * side + up)
    used = np.flatnonzero(counts)
    cells = np.column_stack([used // side % side * steps[0] + ranges[0][0], used % side * steps[1] + ranges[1][0]])
    cells = np.column_stack([cells, counts[used]])
    return {
        "steps": steps,
        "most": [each[known].max(initial=0) for each in values],
        "counts": dict(zip(LABELS, np.bincount(codes[known], minlength=len(LABELS)).tolist(), strict=True)),
        "cells": {label: cells[used // side**2 == code].ravel().tolist() for code, label in enumerate(LABELS)},
    }


def chosen(state: State, which: Any) -> np.ndarray:
    """The numbers, among the beats that count, of those that meet every condition of a set."""
    beats, which = state.reading.beats, given.mapping(which)
    kept = np.ones(len(beats), bool)
    for key, value in which.items():
        if key == "family":
            kept &= state.reading.families[state.reading.counted] == given.whole(value, NO_FAMILY)
        elif key == "label":
            kept &= beats.labels.view(np.uint32) == ord(given.one_of(value, LABELS))
        elif key == "span" or key in MEASURES:
            low, high = given.wholes(value, count=2)
            values = beats.samples if key == "span" else _measure(state, key)
            kept &= (values >= low) & (values < high)
        else:
            raise given.Bad(f"a set of beats has only a family, a label, a span, and {', '.join(MEASURES)}")
    return np.flatnonzero(kept)


def listed(state: State, which: Any, order: str, skip: int, most: int) -> dict[str, Any]:
    """A page of a set's beats, in one of ORDERS; by time if that one cannot be had, and then it says so."""
    beats, numbers = state.reading.beats, chosen(state, which)
    rows = np.flatnonzero(state.reading.counted)[numbers]
    typical = state.reading.outlines_uv[rows[:: len(rows) // _TYPICAL_OF + 1]].astype(np.float32)
    orders = ORDERS if np.isfinite(typical).any() else ORDERS[1:]
    order = order if order in orders else "time"
    if order == "odd":
        numbers = numbers[np.argsort(-_oddness(state.reading.outlines_uv[rows], typical), kind="stable")]
    elif order != "time":
        values = _measure(state, "prematurity" if order == "early" else "before")[numbers]
        numbers = numbers[np.lexsort((values if order == "early" else -values, values < 0))]
    page = numbers[skip : skip + most]
    return {
        "count": len(numbers),
        "samples": beats.samples[page].tolist(),
        "labels": "".join(beats.labels[page]),
        "orders": orders,
        "order": order,
    }


def _codes(labels: np.ndarray) -> np.ndarray:
    table = np.zeros(128, np.int32)
    table[list(map(ord, LABELS))] = range(len(LABELS))
    return table[labels.view(np.uint32)]


def _measure(state: State, name: str) -> np.ndarray:
    """One of MEASURES for each beat that counts, in whole numbers; -1 where another beat could have been lost."""
    rhythm = state.events.rhythm
    padded = np.full(len(rhythm.samples) + 1, -1, np.int32)
    padded[1:-1] = np.where(rhythm.seen, np.minimum(np.rint(1000 * rhythm.seconds), LONGEST_MS), -1)
    if name in ("before", "after"):
        return padded[:-1] if name == "before" else padded[1:]
    before, usual = padded[:-1], np.full(len(rhythm.samples), -1, np.int32)
    if len(seen := np.flatnonzero(before > 0)):
        medians = ndimage.median_filter(before[seen], USUAL_OF, mode="nearest", origin=USUAL_OF // 2)
        usual[seen[1:]] = medians[:-1]
    return usual if name == "usual" else np.where(usual > 0, np.minimum(100 * before // usual, MEASURES[name]), -1)


def _oddness(outlines: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """How far each beat's QRS is from the median of `typical`. Leads weigh alike, as they may have no common scale."""
    oddness = np.zeros(len(outlines), np.float32)
    for lead in range(outlines.shape[1]):
        known = typical[np.isfinite(typical[:, lead]).all(axis=1), lead]
        if len(known):
            middle = np.median(known, axis=0)
            apart = np.nan_to_num(abs(outlines[:, lead].astype(np.float32) - middle).sum(axis=1))
            oddness += apart / (np.median(abs(known - middle).sum(axis=1)) + 0.01 * np.ptp(middle) or 1)
    return oddness
