"""What is cut from a trace for each beat. All later steps work on this, and need the trace no more."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np

from holter.analysis.beats.marks import Marks
from holter.analysis.beats.shapes import Groups
from holter.analysis.beats.statistics import BREATH, ODD, Blocks, median
from holter.analysis.beats.trace import RATE, TINY, Floats, Indices, Mask, Trace, points, windows

STEP = 2  # points of a trace to one of a cut: 125 Hz holds the trace's 36 Hz
CUT_RATE = RATE // STEP
BEFORE, AFTER = 40, 56  # points around the middle of the QRS: 0.32 s holds a normal PR, and 0.45 s a normal QT

_FLOOR = np.float32(0.003)  # QRS heights: 5 µV, a count of MIT-BIH, against a QRS of 1.5 mV
_P_STEP = points(0.016)  # 62 Hz: a P wave has nearly nothing above 30 Hz
_P_POINTS = 15  # 240 ms: the longest normal PR, and a margin
_P_ENDS = (points(0.048), points(0.1))  # before the middle of the QRS: half of a normal one, and of the widest
_T_SPAN = (points(0.06), points(0.6))  # from the end of a normal QRS to that of the longest QT
_INTERVALS = (0.15, 6.0)  # seconds; one that is shorter or longer says no more about a beat

_Value = TypeVar("_Value")


def part(start: float, stop: float) -> slice:
    """Return the points of a cut between two times, in seconds from the middle of the QRS."""
    return slice(BEFORE + round(start * CUT_RATE), BEFORE + round(stop * CUT_RATE))


QRS, ST_T = part(-0.128, 0.152), part(0.112, 0.304)  # the first holds a QRS of 240 ms that is a little off centre


def size(waves: Floats) -> Floats:
    """Return the root mean square along the last axis."""
    return np.sqrt(np.einsum("...i,...i", waves, waves) / waves.shape[-1]) + np.float32(TINY)


def log(sizes: np.ndarray) -> Floats:
    """Return the logarithm of sizes, of which those too small to resolve are all alike."""
    return np.log(sizes + _FLOOR)


def likeness(one: Floats, other: Floats) -> Floats:
    """Return the cosine between waves."""
    return np.einsum("...i,...i", one, other) / (one.shape[-1] * size(one) * size(other))


@cache
def _remainder(length: int, terms: int) -> Floats:
    basis = np.linalg.qr(np.vander(np.arange(length), terms))[0]
    return (np.eye(length) - basis @ basis.T).astype(np.float32)


def levelled(waves: Floats, terms: int = 2) -> Floats:
    """Return waves less their best straight lines, or with one term less their means."""
    return (waves.reshape(-1, waves.shape[-1]) @ _remainder(waves.shape[-1], terms)).reshape(waves.shape)


@dataclass(frozen=True)
class Cuts:
    """A row for each beat. Sizes are in each lead's median QRS."""

    at: Indices  # points of the trace
    after_gap: Mask  # there may be unknown beats between this one and the last
    group: Indices
    distances: Floats  # [beat, group]
    seen: Mask  # [beat, lead]
    trust: Floats  # [beat, lead]
    whole: Floats  # [beat, lead, point], from BEFORE to AFTER
    atrial: Floats  # [beat, lead, point]: where a P wave would be, less the T wave of the last beat
    noise: Floats  # [beat, lead, kind]: in the QRS band, above it, and below it
    spike: Floats  # [beat, lead]: the sharpest part of the QRS
    marks: Marks
    _kept: dict[Callable, Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.at)

    @classmethod
    def of(cls, trace: Trace, groups: Groups, gaps: Indices, marks: Marks) -> "Cuts":
        """Cut at least one beat. `gaps` are the points at which stretches without known beats begin."""
        at = groups.at
        whole = windows(trace.ecg, at, -BEFORE * STEP, AFTER * STEP, STEP)
        sharp = np.abs(windows(trace.sharp, at, points(-0.3), points(0.06)))
        before, during = sharp[..., : points(0.18)], sharp[..., points(0.18) :]
        slow = windows(trace.ecg, at, -RATE, RATE, points(0.08)) - windows(trace.qrs, at, -RATE, RATE, points(0.08))
        hiss = size(np.diff(whole[..., part(-0.32, -0.1)], 2))
        return cls(
            at=at,
            after_gap=np.diff(np.searchsorted(gaps, at), prepend=-1) > 0,
            group=groups.group,
            distances=groups.distances,
            seen=trace.seen(at),
            trust=groups.trust,
            whole=whole,
            atrial=_atrial(trace, groups, whole),
            noise=np.stack([groups.noise, hiss, size(slow)], axis=2),
            spike=during.max(axis=2) - 3 * size(before),  # noise seldom passes three times its RMS
            marks=marks,
        )

    def only(self, kept: Mask) -> "Cuts":
        """Return these cuts without some beats."""
        if kept.all():
            return self
        columns = {each.name: getattr(self, each.name) for each in fields(self)}
        columns = {name: column[kept] for name, column in columns.items() if isinstance(column, np.ndarray)}
        columns["after_gap"] = np.diff(np.cumsum(self.after_gap)[kept], prepend=0) > 0
        return replace(self, **columns, marks=self.marks.rows(kept))

    def once(self, function: Callable[["Cuts"], _Value]) -> _Value:
        """Return a function of these cuts alone, which the second round need not work out again."""
        if function not in self._kept:
            self._kept[function] = function(self)
        return self._kept[function]

    @cached_property
    def groups(self) -> Blocks:
        return Blocks(self.group)

    @cached_property
    def kin(self) -> Blocks:
        """Eight beats of a group at a time: their mean has a third of the noise of one."""
        return Blocks(self.group, 8)

    @cached_property
    def logs(self) -> Floats:
        """The logarithm of the seconds from the last beat; where that is not known, of the intervals nearby."""
        seconds = (np.diff(self.at, prepend=self.at[0]) / RATE).clip(*_INTERVALS).astype(np.float32)
        known, unknown = np.flatnonzero(~self.after_gap), np.flatnonzero(self.after_gap)
        seconds[unknown] = np.interp(unknown, known, median(seconds[known], BREATH)) if len(known) else 1
        return np.log(seconds)


def _atrial(trace: Trace, groups: Groups, whole: Floats) -> Floats:
    """Return the signal before each QRS, less the mean T wave of the last beat's group.

    An early P wave lies on that T wave. The mean is of slopes, each taken only while the next P wave is still to come:
    until 0.26 s before the next QRS, or at fast rates until 60 % of the interval.
    """
    at, group = groups.at, groups.group
    intervals = np.diff(at, append=at[-1] + RATE)
    offsets = np.arange(*_T_SPAN, STEP)
    clear = (offsets < (intervals - np.minimum(points(0.26), 0.4 * intervals))[:, None]).astype(np.float32)
    blocks = Blocks(group - ODD)  # the odd beats together, since none has a T wave that could be taken from itself
    tails = blocks.means(_slopes(trace, at, *_T_SPAN, STEP) * clear[:, None], groups.trust)
    tails /= blocks.means(clear)[:, None] + 0.02  # what under a fiftieth of the beats show fades out
    tails = np.pad(tails, ((0, 0), (0, 0), (1, 1)))

    usual = whole[group == min(group.max(), 0)].mean(axis=0)[:, part(-0.12, 0.12)]
    steepness = groups.trust.mean(axis=0) @ np.abs(np.diff(usual))
    onset = points(0.12) - STEP * int(np.argmax(steepness > 0.15 * steepness.max()))  # no P wave is so steep
    past = -int(np.clip(onset + points(0.012), *_P_ENDS))
    first = past - _P_POINTS * _P_STEP
    since = np.roll(intervals, 1)[:, None] + np.arange(first, past, _P_STEP)
    places, rows = (since - _T_SPAN[0] + STEP) / STEP, np.roll(blocks.of, 1)[:, None]
    sides = (side(places).astype(np.int64).clip(0, len(offsets) + 1) for side in (np.floor, np.ceil))
    last_t = np.mean([tails[rows, :, side] for side in sides], axis=0)
    own = (_slopes(trace, at, first, past, _P_STEP) - last_t.swapaxes(1, 2)) * (since > points(0.12))[:, None]
    return levelled(np.cumsum(own, axis=2))


def _slopes(trace: Trace, at: Indices, first: int, past: int, step: int) -> Floats:
    """Return how far the signal rises in one _P_STEP, from each of some points about each beat."""
    levels = windows(trace.ecg, at, first - STEP, past + _P_STEP + STEP, STEP)
    levels = (levels[..., :-2] + levels[..., 1:-1] + levels[..., 2:]) / 3  # over 24 ms, or it would alias
    return (levels[..., _P_STEP // STEP :] - levels[..., : -_P_STEP // STEP])[..., :: step // STEP]
