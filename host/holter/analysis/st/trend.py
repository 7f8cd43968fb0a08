"""The ST trend of a second reading, from the levels of its beats, with the shifts taken out of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from holter.analysis.events.intervals import touches_rising
from holter.analysis.memo import FORGETFUL, Memo, scrambled
from holter.analysis.st.levels import OUTLINE_SECONDS
from holter.base.spans import runs
from holter.dump import StTrend

ST, ST_SHIFT = "ST", "ST shift"  # the two kinds of finding

STEP_SECONDS = 10  # as on the device. A value is of the beats in its step, and a quarter of a step on each side
LEAST_SHIFT_UV = 50.0  # a smaller step is taken out of the trend like any other, but is not listed
NEW_SHAPE = 0.3  # the share of its size by which a lead's QRS must change at once, to be a new shape

_MOST_BEATS, _FEWEST_BEATS = 24, 4  # that make one value
_MOST_ERROR_UV = 40.0  # the standard error of a value; a lead that is noisier has none
_LEAST_QRS_UV = (
    300.0  # RMS; the change of a smaller QRS is measured against this, as noise alone would be a share of it
)
_SETTLED_VALUES = 3  # on each side of a change of shape, that give the step
_SHAPES_KEPT = 64
_POINTS = len(OUTLINE_SECONDS) + 1  # of a shape
_LIFT = np.interp(OUTLINE_SECONDS, (-0.016, 0.032), (0, 1)).astype(np.float32)  # how ischaemia lifts an outline
_MOST_LIFT = 3  # times its change of the ST level


@dataclass(frozen=True)
class Shift:
    """A step in a lead's ST level that came with a new QRS shape. Times are seconds into the recording."""

    lead: int
    time: float
    step_uv: float
    before: float  # the last value with the old shape
    after: float  # and the first with the new


@dataclass(frozen=True)
class Trend(StTrend):
    """An ST trend whose deviation leaves out `offset_uv`, the part of each level that is owed to the QRS's shape."""

    offset_uv: npt.NDArray[np.float64] | float = 0.0
    shifts: tuple[Shift, ...] = ()

    @cached_property
    def deviation_uv(self) -> npt.NDArray[np.float64]:
        return StTrend(self.seconds, self.level_uv - self.offset_uv).deviation_uv


def of_lead(kind: str, lead: int) -> str:
    """The key in `Reading.rejected` for ST or ST_SHIFT in one lead."""
    return f"{kind} in {lead}"


def trend(
    seconds: np.ndarray,
    families: np.ndarray,
    levels: np.ndarray,
    outlines: np.ndarray,
    conducted: np.ndarray | None = None,
    rejected: Mapping[str, Sequence[tuple[float, float]]] | None = None,
    memo: Memo = FORGETFUL,
) -> Trend:
    """Make the trend from the `conducted` beats among those at `seconds`, with their families and `levels.measure`.

    `rejected` has the seconds of the episodes and shifts that a person has rejected, by `of_lead`.
    """
    conducted = np.ones(len(seconds), bool) if conducted is None else conducted
    times, keys, level_uv, shapes = _values(seconds, families, levels, outlines, conducted, memo)

    def struck(kind: str, lead: int, margin: float) -> np.ndarray:
        ends = np.reshape((rejected or {}).get(of_lead(kind, lead), ()), (-1, 2)) + np.array([-margin, margin])
        return touches_rising(times, times, np.rint(ends))

    offset_uv, shifts = np.zeros_like(level_uv), []
    for lead, level in enumerate(level_uv.T):
        rows = np.flatnonzero(np.isfinite(level))
        shapeless = struck(ST_SHIFT, lead, STEP_SECONDS / 2)[rows]
        series = _Shapes(shapes, np.where(shapeless, -1, rows), times[rows], keys[rows] + shapeless, memo, lead)
        offset_uv[rows, lead], (befores, afters, steps) = _offsets(level[rows], series)
        offset_uv[struck(ST, lead, 1), lead] = np.nan
        so_far = np.concatenate([[0], np.cumsum(series.times)])
        middles = (so_far[afters] - so_far[befores + 1]) / (afters - befores - 1)
        found = (each.tolist() for each in (middles, steps, series.times[befores], series.times[afters]))
        shifts += [Shift(lead, *each) for each in zip(*found, strict=True)]
    return Trend(times, level_uv, offset_uv, tuple(sorted(shifts, key=lambda shift: shift.time)))


def _values(
    seconds: np.ndarray,
    families: np.ndarray,
    levels: np.ndarray,
    outlines: np.ndarray,
    conducted: np.ndarray,
    memo: Memo,
) -> tuple[np.ndarray, ...]:
    """The time of each value, a key that stands for its beats, its ST levels, and its shape."""

    def placed() -> tuple[np.ndarray, np.ndarray]:
        # A window's edges and those of its step all lie on one grid, so that a single search finds them all.
        grid = np.arange(-1, 4 * (seconds.max(initial=0) // STEP_SECONDS + 1) + 2) * (STEP_SECONDS / 4)
        return np.searchsorted(seconds, grid), scrambled(
            scrambled(seconds.view(np.uint64)) + families.astype(np.uint64)
        )

    among_all, own = memo.of("ST beats", (seconds, families), placed)
    used, before = np.flatnonzero(conducted), np.zeros(len(seconds) + 1, np.int32)
    np.cumsum(conducted, out=before[1:])
    places, so_far = before.take(among_all), np.zeros(len(used) + 1, np.uint64)
    np.cumsum(own.take(used), out=so_far[1:])
    steps = np.flatnonzero(np.diff(places[1::4]))
    times, low, high = (steps + 0.5) * STEP_SECONDS, places[4 * steps], places[4 * steps + 6]
    keys = so_far[high] - so_far[low] + scrambled(steps)

    def work(rows: np.ndarray) -> np.ndarray:
        beats, usual = _usual_beats(low[rows], high[rows], used, families)
        level_uv = np.column_stack([_middle_means(np.where(usual, lead[beats], np.nan)) for lead in levels.T])
        found = np.empty(len(rows), [("level", "f8", levels.shape[1:]), ("shape", "f4", (levels.shape[1], _POINTS))])
        found["level"], found["shape"] = level_uv, np.dstack([_middle_outlines(outlines, beats, usual), level_uv])
        found["shape"][np.isnan(level_uv)] = np.nan
        return found

    found = memo.rows("ST values", times, keys, work)
    shapes = np.full((_POINTS, levels.shape[1], len(times) + 1), np.nan, np.float32)
    shapes[..., :-1] = found["shape"].T
    return times, keys, found["level"].copy(), shapes


def _usual_beats(
    low: np.ndarray, high: np.ndarray, used: np.ndarray, families: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each window of the `used` beats, a row of them, and which are of the family that is commonest there."""
    count, places = (high - low)[:, None], np.arange(_MOST_BEATS)
    present = places < count
    beats = used[low[:, None] + np.where(present, places * np.maximum(count, _MOST_BEATS) // _MOST_BEATS, 0)]
    kin = families[beats]
    candidates = np.take_along_axis(kin, _spread(np.minimum(count, _MOST_BEATS), 5), axis=1)
    votes = np.array([((kin == candidate[:, None]) & present).sum(axis=1) for candidate in candidates.T])
    commonest = np.take_along_axis(candidates, votes.argmax(axis=0)[:, None], axis=1)
    return beats, present & (kin == commonest)


def _spread(counts: np.ndarray, number: int) -> np.ndarray:
    """For each of a column of counts, `number` places spread evenly over that many."""
    return counts * np.arange(1, 2 * number, 2) // (2 * number)


def _middle_means(rows: np.ndarray) -> np.ndarray:
    """The mean of the middle half of each row's numbers; NaN if they are too few, or too scattered to trust."""
    ordered, count = np.sort(rows, axis=1), np.isfinite(rows).sum(axis=1, keepdims=True)
    low, places = count // 4, np.arange(rows.shape[1])
    high = np.maximum(count - low, 1)
    means = np.where((places >= low) & (places < high), ordered, 0).sum(axis=1, keepdims=True) / (high - low)
    spread = np.take_along_axis(ordered, high - 1, axis=1) - np.take_along_axis(ordered, low, axis=1)
    # The quartiles of a normal distribution are 1.35 standard deviations apart.
    trusted = (count >= _FEWEST_BEATS) & (spread <= 1.35 * _MOST_ERROR_UV * np.sqrt(count))
    return np.where(trusted, means, np.nan)[:, 0]


def _middle_outlines(outlines: np.ndarray, beats: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """For each row, the mean of seven of its usual beats, less the highest and lowest at each point."""
    usual_first = np.take_along_axis(beats, np.argsort(~usual, axis=1, kind="stable"), axis=1)
    chosen = np.take_along_axis(usual_first, _spread(usual.sum(axis=1, keepdims=True), 7), axis=1)
    seven = outlines.take(chosen.T, axis=0).astype(np.float32)
    return (seven.sum(axis=0) - seven.max(axis=0) - seven.min(axis=0)) / 5


def _unlikeness(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """How far two shapes differ, as a share of their size, in the lead where that is most.

    A shape is `[point, lead, ...]`: an outline, and then the ST level. Ischaemia moves the end of the QRS with the ST
    segment, so that much of a difference is no new shape. A bundle branch block moves them opposite ways.
    """

    def squares(outline: np.ndarray) -> np.ndarray:
        return np.einsum("i...,i...", outline, outline)

    change, most = one[:-1] - other[:-1], _MOST_LIFT * (one[-1] - other[-1])
    along, whole = np.einsum("i...,i", change, _LIFT), _LIFT @ _LIFT
    lift = np.minimum(np.maximum(along / whole, np.minimum(most, 0)), np.maximum(most, 0))
    left = squares(change) - lift * (2 * along - lift * whole)  # the squares of the change, less that lift
    size = np.maximum(np.maximum(squares(one[:-1]), squares(other[:-1])), len(_LIFT) * _LEAST_QRS_UV**2)
    return np.sqrt(np.fmax.reduce(left / size, axis=0, initial=0))


class _Shapes(NamedTuple):
    """The shape of each of a lead's values. A key stands for a shape, so that no two are compared twice."""

    shapes: np.ndarray  # [point, lead, value], and last one of NaN, which is like any other
    rows: np.ndarray  # the place in `shapes` of each
    times: np.ndarray
    keys: np.ndarray
    memo: Memo
    lead: int

    def unlike(self, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        return _unlikeness(*(self.shapes.take(self.rows[each], axis=-1) for each in (these, those)))

    def differ(self, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        return self.unlike(these, those) > NEW_SHAPE

    def changing_and_home(self) -> np.ndarray:
        """Whether the shape is changing at each value, and whether it is the first shape."""
        keys, last = self.keys, len(self.keys) - 1

        def work(rows: np.ndarray) -> np.ndarray:
            # Windows overlap, so a sudden change may be whole only between the two neighbours of a value.
            before, after = np.maximum(rows - 1, 0), np.minimum(rows + 1, last)
            changing = (self.differ(before, after) | self.differ(before, rows)) & (rows > 0) & (rows < last)
            return np.column_stack([changing, self.unlike(rows, np.zeros_like(rows[:1])) < NEW_SHAPE])

        padded = np.pad(keys, 1)
        return self.memo.rows(("ST changes", self.lead), self.times, padded[:-2] + keys + padded[2:] + keys[:1], work).T

    def returning(self, left: np.ndarray, begun: np.ndarray) -> list[int]:
        """For each change of shape, how many changes earlier the new shape was last left; -1 if it never was."""
        so_far, count = np.concatenate([np.zeros(1, np.uint64), np.cumsum(self.keys[left])]), np.arange(len(left)) + 1

        def work(changes: np.ndarray) -> np.ndarray:
            earlier = changes[:, None] - np.arange(_SHAPES_KEPT)[::-1]
            unlike = self.unlike(left[earlier.clip(min=0)], begun[changes, None])
            unlike[earlier < 0] = np.inf
            return np.where(unlike.min(axis=1) < NEW_SHAPE, _SHAPES_KEPT - 1 - unlike.argmin(axis=1), -1)

        keys = so_far[count] - so_far[np.maximum(count - _SHAPES_KEPT, 0)] + scrambled(self.keys[begun])
        return self.memo.rows(("ST returns", self.lead), self.times[begun], keys, work).tolist()


def _offsets(level: np.ndarray, series: _Shapes) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """Return the part of one lead's values that is owed to changes of shape; and for each step that is large enough
    to list, the last value before it, the first after it, and its size.

    A change of shape never begins an episode, but it may end one.
    """
    changing, home = series.changing_and_home()
    firsts, pasts = runs(~changing).T
    new = np.flatnonzero(series.differ(pasts[:-1] - 1, firsts[1:]))
    left, begun, settled = pasts[new] - 1, firsts[new + 1], np.arange(_SETTLED_VALUES)
    was = _medians(level, left[:, None] - settled, firsts[new], pasts[new])
    now = _medians(level, begun[:, None] + settled, begun, pasts[new + 1])

    own, reference = [0.0], float(level[:1].sum())  # the offset of each shape in turn
    for before, after, ago in zip(was.tolist(), now.tolist(), series.returning(left, begun), strict=True):
        held = before - own[-1]
        # A shape that returns has the offset that it had, so that the errors of many steps do not add up.
        offset = own[-1 - max(ago, 0)]
        margin = LEAST_SHIFT_UV if ago >= 0 and abs(held - reference) < LEAST_SHIFT_UV else 0
        own.append(after - held if abs(after - offset - reference) > abs(held - reference) + margin else offset)
    offsets = np.repeat(own, np.diff(begun, prepend=0, append=len(level)))
    between, unsteady = begun - left - 1, np.flatnonzero(changing)
    rows = np.repeat(begun - np.cumsum(between), between) + np.arange(between.sum())
    offsets[rows] = level[rows] - np.repeat(np.where(between <= _SETTLED_VALUES, was - own[:-1], np.nan), between)

    # The first shape may also come back too slowly to make a step.
    offsets[home & (abs(level - reference) < abs(level - offsets - reference))] = 0
    # Another shape that came and went within a few values has no offset, and so no deviation.
    last_steady = pasts[np.searchsorted(pasts, unsteady, side="right") - 1] - 1
    offsets[unsteady[series.differ(unsteady, last_steady)]] = np.nan
    listed = abs(now - was) >= LEAST_SHIFT_UV
    return offsets, (left[listed], begun[listed], (now - was)[listed])


def _medians(level: np.ndarray, rows: np.ndarray, firsts: np.ndarray, pasts: np.ndarray) -> np.ndarray:
    """The median of the values in each line of `rows`, of those that lie from its first to its past."""
    inside = (rows >= firsts[:, None]) & (rows < pasts[:, None])
    ordered, count = np.sort(np.where(inside, level.take(rows, mode="clip"), np.inf)), inside.sum(axis=1, keepdims=True)
    return np.take_along_axis(ordered, np.hstack([count // 2, (count - 1) // 2]), axis=1).mean(axis=1)
