"""The waves that belong to each beat, as a reading keeps them and as `OUT.waves` lists them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from holter.analysis import names
from holter.analysis.events.intervals import touches_rising
from holter.analysis.waves import LIKELY, QRS, P, T, Wave, Waves

if TYPE_CHECKING:
    from holter.analysis.reading import Reading

KEPT = np.dtype([("owner", "i8"), ("kind", "u1"), ("bounds", "i2", 3)])
"""A wave: the sample of its beat, or of itself if it is not conducted; and from that to its onset, peak and offset."""

_NEAR_SECONDS = 0.04  # that an R peak may lie outside the bounds of its QRS
_LONGEST_QT_SECONDS = 0.8


def kept(samples: NDArray[np.int64], blocked: NDArray[np.int64], waves: Waves) -> np.ndarray:
    """Return the waves of the beats at `samples`, and the P waves at `blocked`, in order of time."""
    near, longest = round(_NEAR_SECONDS * waves.fs), round(_LONGEST_QT_SECONDS * waves.fs)
    t_waves = waves.t.rows(waves.t.confidence >= LIKELY)
    following = np.minimum(np.append(samples[1:], np.iinfo(np.int64).max), samples + longest)
    t_rows = np.searchsorted(t_waves.peak, samples + near)
    t_rows[np.append(t_waves.peak, np.iinfo(np.int64).max)[t_rows] >= following] = -1
    parts = [
        _rows(P, waves.p, waves.p_before(samples), samples),
        _rows(P, waves.p, _holding(waves.p, blocked, near), blocked),
        _rows(QRS, waves.qrs, _holding(waves.qrs, samples, near), samples),
        _rows(T, t_waves, t_rows, samples),
    ]
    parts[2]["bounds"][:, 1] = 0  # the peak of a QRS is its beat
    every = np.concatenate(parts)
    return every[np.argsort(every["owner"] + every["bounds"][:, 1], kind="stable")]


def listed(reading: Reading) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """Return the kind of each wave of a reading, as it now stands, and its onset, peak and offset: [wave, 3].

    Where two waves overlap, as when a P wave lies on a T wave, each is cut short; but a QRS never is.
    """
    waves = np.zeros(0, KEPT) if reading.wave_bounds is None else reading.wave_bounds
    kinds, times = waves["kind"], waves["owner"][:, None] + waves["bounds"]
    no_p = touches_rising(times[:, 1], times[:, 1], [*reading.spans(names.AF), *reading.spans(names.FLUTTER)])
    shown = np.isin(waves["owner"], np.append(reading.beats.samples, reading.not_conducted)) & ~(no_p & (kinds == P))
    kinds, times = kinds[shown], times[shown]
    times[:, 0], times[:, 2] = times[:, :2].min(axis=1), times[:, 1:].max(axis=1)
    ends, starts = times[:-1, 2], times[1:, 0]
    cuts = np.where(kinds[:-1] == QRS, ends, starts).clip(times[:-1, 1], times[1:, 1])
    times[:-1, 2], times[1:, 0] = np.minimum(ends, cuts), np.maximum(starts, cuts)
    return kinds, times


def _holding(wave: Wave, samples: NDArray[np.int64], near: int) -> NDArray[np.int64]:
    """Return the row of the wave at each sample, or -1."""
    rows = np.searchsorted(wave.onset, samples + near, "right") - 1
    return np.where(np.append(wave.offset, -1 - near)[rows] + near >= samples, rows, -1)


def _rows(kind: int, wave: Wave, rows: NDArray[np.int64], owners: NDArray[np.int64]) -> np.ndarray:
    own, made = wave.rows(rows[rows >= 0]), np.zeros((rows >= 0).sum(), KEPT)
    made["owner"], made["kind"] = owners[rows >= 0], kind
    made["bounds"] = (np.column_stack(own[:3]) - made["owner"][:, None]).clip(-(1 << 15), (1 << 15) - 1)
    return made
