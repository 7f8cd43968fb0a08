"""Finds the period, and the dropouts, in a column of times that may be rounded, jittery or stamped in bursts.

A row's lag is its time in periods, less its number. A logger may stamp a row late but never early, so the least lag
among neighbouring rows is steady. It rises for good only where samples were lost.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise

import numpy as np
import numpy.typing as npt

from holter.formats.table.columns import Numbers, Values

Rows = npt.NDArray[np.int64]

_WINDOW = 256  # stamps on each side of a jump that show whether it lasts
_LONGEST_BURST = 1024  # rows
_MOST_FITTED = 1 << 18  # stamps


class Backwards(Exception):
    """Time runs backwards, or stands still, at the row in `args[0]`."""


@dataclass(frozen=True)
class Timing:
    """Sample `positions[k]` is row `rows[k]`, and consecutive rows follow it until the next k."""

    rows: Rows = field(default_factory=lambda: np.zeros(1, np.int64))
    positions: Rows = field(default_factory=lambda: np.zeros(1, np.int64))
    period: float = 1.0  # in the column's unit
    doubt: float = 0.0  # how far the period may be off, as a fraction
    strays: float = 0.0  # how far the times stray from an even grid, in samples


@dataclass(frozen=True)
class _Pace:
    period: float
    jitter: float  # how far the lag falls from one stamp to the next, in periods; dropouts only raise it
    least_jump: float  # of the lag, that may be a dropout


def place(numbers: Numbers, counts_samples: bool) -> Timing:
    """Place rows by their first column, which has NaN where a row is not stamped."""
    chunks = _unwrapped(map(_ungarbled, numbers.chunks(0)), counts_samples)
    first = next(chunks)
    short = _within_a_burst(first)
    ends_packet = short > 0 or math.isnan(numbers.column(0, 0, 1)[0])  # else a stamp is on its packet's first row
    stamps = _stamps(chain([first], chunks), short)
    earliest = next(stamps)
    pace = _pace(earliest, counts_samples)
    starts, sizes, fitted = [0], [0], []
    before = nothing = np.zeros((0, 2))
    for own, after in pairwise(chain([earliest], stamps, [nothing])):
        joined = np.vstack([before, own, after[:_WINDOW]])
        for at, size in _dropouts(joined, pace):
            if len(before) <= at < len(before) + len(own):
                starts.append(joined[at - 1, 0] + 1 if ends_packet else joined[at, 0])
                sizes.append(size)
        before = own[-_WINDOW:]
        fitted.append(own[:: 1 + numbers.rows // _MOST_FITTED].copy())
    return _fitted(np.vstack(fitted), np.array(starts, np.int64), np.cumsum(sizes), pace)


def modulus(numbers: Values) -> float | None:
    """Return the power of two at which a counter starts again, if it does so time after time among `numbers`."""
    turn, steps = float(numbers.max(initial=0)) + 1, np.diff(numbers)
    wraps = turn >= 4 and math.log2(turn) % 1 == 0 and np.sum(steps == 1 - turn) > 2
    return turn if wraps and np.mean(steps % turn == 1) > 0.9 else None


def _ungarbled(times: Values) -> Values:
    """Drop a time that lies far from those on both sides of it, as when a serial line loses a digit."""
    known = np.flatnonzero(np.isfinite(times))
    if len(steps := np.diff(times[known])) > 100 and (far := 10 * np.percentile(steps, 99)) > 0:
        across = np.append(0, np.abs(steps[:-1] + steps[1:]))  # a log may begin in the middle of a line
        times[known[:-1][(np.abs(steps) > 2 * far) & (across < far)]] = np.nan
    return times


def _unwrapped(chunks: Iterable[Values], counts_samples: bool) -> Iterator[Values]:
    """Yield times that go on rising where a counter or a board's clock, such as `micros()`, overflows."""
    last, added = math.nan, 0.0
    for times in chunks:
        known = np.flatnonzero(np.isfinite(times))
        steps, turns = np.diff(times[known], prepend=last), np.zeros(len(times))
        if math.isnan(last):
            usual = np.percentile(steps[steps > 0], 99) if (steps > 0).any() else 0
            short_turn = modulus(times[known]) if counts_samples else None
        for at in np.flatnonzero(steps < (0 if short_turn else -200)).tolist():
            turn = short_turn or 2.0 ** round(math.log2(-steps[at]))
            if short_turn or 0 <= steps[at] + turn <= max(2 * usual, turn / (10 if counts_samples else 4096)):
                turns[known[at]] = turn
        yield times + added + np.cumsum(turns)
        last, added = times[known[-1]] if len(known) else last, added + turns.sum()


def _within_a_burst(times: Values) -> float:
    """Return an interval that only rows which arrived together are closer than; 0 if rows come one by one."""
    stamps = next(_stamps([times], 0))
    short, intervals = _rough_period(stamps) / 2, np.diff(stamps[:, 1]) / np.diff(stamps[:, 0])
    return short if np.mean(intervals < short) > 0.4 and np.sum(intervals >= short) > 2 else 0


def _stamps(chunks: Iterable[Values], short: float) -> Iterator[Values]:
    """Yield pairs of a row and its time. Of a burst only the last row counts, as it has waited least."""
    row = 0
    for times in chunks:
        known = np.flatnonzero(np.isfinite(times))
        kept = known[:-1][np.abs(np.diff(times[known])) >= short] if short else known
        yield np.column_stack([row + kept, times[kept]])
        row += len(times)


def _rough_period(stamps: Values) -> float:
    """Return the period over stretches that are longer than a burst, and that have the fewest dropouts."""
    reach = min(max(len(stamps) // 8, 1), _LONGEST_BURST)
    rows, elapsed = (stamps[reach:] - stamps[:-reach]).T
    if not (elapsed > 0).any():
        raise Backwards(1)
    return float(np.percentile((elapsed / rows)[elapsed > 0], 10))


def _pace(stamps: Values, counts_samples: bool) -> _Pace:
    period, (rows, intervals) = _rough_period(stamps), np.diff(stamps, axis=0).T
    if counts_samples:
        return _Pace(float(np.median((intervals / rows)[intervals > 0])), 0, 0.5)
    resolution, usual = _resolution(stamps[:, 1]), float(np.median(rows))
    for _ in range(3):  # the period tells the jumps, and the runs between those tell the period
        jumps = intervals / period - rows
        fall, rise = np.percentile(jumps, [0.5, 99])
        rounding = rise if rise < 1.001 * resolution / period else 0  # at 900 Hz, one step in nine is 2 ms
        least_jump = max(0.5 * usual, -1.5 * fall, 1.01 * max(rounding, _missed_turn(stamps, jumps, usual, period)))
        period, _ = _line(stamps, np.abs(jumps) > least_jump, period, least_jump)
    return _Pace(period, max(0, -fall), least_jump)


def _missed_turn(stamps: Values, jumps: Values, usual: float, period: float) -> float:
    """Return the jump of a packet that just misses its turn on a radio link; 0 if the jumps are not of that kind.

    Such jumps keep the lag within bounds. Losses, which come at random, let it wander.
    """
    is_small = np.abs(jumps) <= 3 * usual
    if len(rises := jumps[is_small & (jumps > usual / 2)]) < 10:
        return 0
    _, lag = _line(stamps, ~is_small, period, 3 * usual)
    return float(rises.max()) if np.ptp(np.percentile(lag, [5, 95])) < 2 * usual else 0


def _line(stamps: Values, breaks: np.ndarray, period: float, least_jump: float) -> tuple[float, Values]:
    """Return the period that the runs between `breaks` share, and each stamp's lag about that of its run."""
    rows, times = (stamps - stamps[0]).T
    runs, lag = np.append(0, np.cumsum(breaks)), times / period - rows
    waited = lag - np.minimum.accumulate(lag[::-1])[::-1]
    prompt = waited <= max(np.percentile(waited, 75), 2 * least_jump)  # the others were catching up after a stall
    sizes = np.bincount(runs, prompt).clip(1)
    x, y = (each - (np.bincount(runs, each * prompt) / sizes)[runs] for each in (rows, times))
    if not (x * prompt) @ y > 0:
        raise Backwards(1)
    period = float((x * prompt) @ y / ((x * prompt) @ x))
    return period, y / period - x


def _resolution(times: Values) -> float:
    """Return the power of ten to which the times were rounded, or 0."""
    elapsed = times[:2000] - times[0]
    for unit in 10.0 ** np.arange(9, -10, -1):
        if np.abs(elapsed / unit - np.rint(elapsed / unit)).max() < 1e-3 < elapsed[-1] / unit:
            return float(unit)
    return 0


def _dropouts(stamps: Values, pace: _Pace) -> Iterator[tuple[int, int]]:
    """Yield each stamp that has samples missing before it, and how many; -1 if it repeats a row."""
    rows, periods = stamps[:, 0], (stamps[:, 1] - stamps[:1, 1]) / pace.period
    if (backwards := np.diff(periods) < -0.2 - 4 * pace.jitter).any():
        raise Backwards(int(rows[1 + np.argmax(backwards)]))
    lag, since = periods - rows, 0
    jumps = np.diff(lag, prepend=lag[:1])
    for at in np.flatnonzero(np.abs(jumps) > pace.least_jump).tolist():
        ahead = _WINDOW + 2 * int(max(jumps[at], 0))  # after a stall, the rows need time to catch up
        size = lag[at : at + ahead].min() - lag[max(since, at - _WINDOW) : at].min()
        is_repeat = jumps[at] < 0 and size < -0.6 and pace.jitter < 0.2
        if is_repeat or (jumps[at] > 0 and size > max(0.6, pace.least_jump / 2)):
            yield at, -1 if is_repeat else round(min(size, 2**40))
            since = at


def _fitted(stamps: Values, starts: Rows, missing: Rows, pace: _Pace) -> Timing:
    """Fit a line to time against position."""
    rows, times = stamps.T
    positions = rows + missing[np.searchsorted(starts, rows, "right") - 1]
    unbroken = np.zeros(len(rows) - 1, bool)
    period, lag = _line(np.column_stack([positions, times]), unbroken, pace.period, pace.least_jump)
    spread = 6 * math.sqrt(12 * np.mean(lag**2) / len(rows))  # six standard errors of the slope, over the whole
    doubt = max(0.1, spread, _resolution(times) / period / 4) / np.ptp(positions)
    return Timing(starts, starts + missing, period, float(doubt), float(np.abs(lag).max()))
