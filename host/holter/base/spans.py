"""Stretches of a recording, each a pair of its first and past-last sample."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Span = tuple[int, int]


def runs(mask: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Return the first and past-last index of each run of True, a row for each."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def merge(spans: Iterable[Span]) -> list[Span]:
    """Return the spans in order, with those that touch or overlap joined and empty ones left out."""
    merged: list[Span] = []
    for first, past in sorted(spans):
        if merged and first <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(past, merged[-1][1]))
        elif past > first:
            merged.append((first, past))
    return merged


def invert(spans: Iterable[Span], samples: int) -> list[Span]:
    """Return what the spans leave of a recording."""
    edges = [0, *(edge for span in merge(spans) for edge in span), samples]
    return [(first, past) for first, past in zip(edges[::2], edges[1::2], strict=True) if past > first]


def within(spans: Iterable[Span], first: int, past: int) -> list[Span]:
    """Return the parts of the spans inside an excerpt, counted from its start."""
    return [(max(a, first) - first, min(b, past) - first) for a, b in spans if a < past and b > first]


def without(spans: Iterable[Span], others: Iterable[Span]) -> list[Span]:
    """Return the parts of the spans that none of the others covers."""
    kept = merge(spans)
    end = kept[-1][1] if kept else 0
    return invert([*invert(kept, end), *within(others, 0, end)], end)


def total(spans: Iterable[Span]) -> int:
    """Return the samples in spans that do not overlap."""
    return sum(past - first for first, past in spans)
