"""The knot vector of the B-spline codec: how it grows, and how it is written.

Knots lie on a binary grid that is anchored on the block's R peak, so that halving a span gives the same knots beat
after beat. The vector's layout is described in spline.py.
"""

import micropython
from micropython import const

from holterfw.codecs.budget import square_root
from holterfw.viper import ptr8, ptr32

MOST_POINTS = const(112)

_GRID = const(64)  # the spacing of the first, uniform knots
_WIDEST_SPAN = const(80)  # a wider one is always split; the ends of a block need not fall on the grid
_SPARE = const(12)  # the most points that a block's uniform knots add
_END_SPAN = const(3)  # no knot is nearer to an end, or there could be more control points than samples

_SPLIT = const(8)  # contexts: + whether it was split the last two times

# Fields of a block's geometry.
COUNT = const(0)
ANCHOR = const(1)  # the time of the R peak
NARROWEST = const(2)  # the least width of a span
OFFSET = const(3)  # from a time to its index in a history of splits
GEOMETRY = const(4)


@micropython.viper
def _middle(geometry: ptr32, left: int, right: int) -> int:
    """Where a span is split: the first point of the coarsest grid to fall in its middle half. 0 if nowhere."""
    margin = (right - left + 3) >> 2
    if margin < geometry[NARROWEST]:
        margin = geometry[NARROWEST]
    low = left + margin if left + margin > _END_SPAN else _END_SPAN
    high = right - margin
    if high > geometry[COUNT] - _END_SPAN:
        high = geometry[COUNT] - _END_SPAN
    grid = _GRID
    while grid >= geometry[NARROWEST]:
        middle = low + ((geometry[ANCHOR] - low) & (grid - 1))
        if middle <= high:
            return middle
        grid >>= 1
    return 0


@micropython.viper
def _insert(knots: ptr32, points: int, span: int, knot: int):
    for index in range(points + 4, span + 1, -1):
        knots[index] = knots[index - 1]
    knots[span + 1] = knot


@micropython.viper
def first_knots(geometry: ptr32, knots: ptr32, history: ptr8, recall: int) -> int:
    """Write uniform knots, and with `recall` = 1 those of the last block too; return the number of control points."""
    for index in range(4):
        knots[index] = 0
        knots[4 + index] = geometry[COUNT]
    points = 4
    span = 3
    while span < points:
        middle = int(_middle(geometry, knots[span], knots[span + 1]))
        recalled = history[middle + geometry[OFFSET]] & recall if middle and points < MOST_POINTS - _SPARE else 0
        if recalled or knots[span + 1] - knots[span] > _WIDEST_SPAN:
            _insert(knots, points, span, middle)
            points += 1
        else:
            span += 1
    return points


@micropython.viper
def span_errors(knots: ptr32, points: int, samples: ptr32, curve: ptr32, step: int, errors: ptr32) -> int:
    """Write each span's RMS error (the paper's equation 4) in 256ths of a step, which is in Q4 counts.

    Return the block's squared error, in 256ths of a squared step.
    """
    total = 0
    scale = (1 << 22) // step
    most = 4 * step  # 64 steps, in counts: beyond it the sums could overflow, and every span is split anyway
    for span in range(3, points):
        squares = 0
        for index in range(knots[span], knots[span + 1]):
            error = samples[index] - curve[index]
            if error > most or error < -most:
                error = most
            error = (error * scale + 8192) >> 14
            squares += error * error
        total += squares
        errors[span] = int(square_root(squares // (knots[span + 1] - knots[span]) << 8))
    return total


@micropython.viper
def refine(geometry: ptr32, knots: ptr32, points: int, errors: ptr32, uniform: int) -> int:
    """Split each span whose error is above the mean, or every span; return the new number of control points."""
    total = 0
    spans = 0  # only those that can be split count, or the narrowest would keep the mean out of the others' reach
    for span in range(3, points):
        if int(_middle(geometry, knots[span], knots[span + 1])):
            total += errors[span]
            spans += 1
    if uniform and points + spans > MOST_POINTS:
        return points
    for span in range(points - 1, 2, -1):
        if points < MOST_POINTS and (uniform or errors[span] * spans >= total):
            middle = int(_middle(geometry, knots[span], knots[span + 1]))
            if middle:
                _insert(knots, points, span, middle)
                points += 1
    return points


@micropython.viper
def write_knots(geometry: ptr32, knots: ptr32, points: int, history: ptr8, pending: ptr32, tokens: ptr32) -> int:
    """Write, from left to right, whether each span was split; return the number of tokens.

    `history` holds the last two answers at each distance from the R peak. `pending` is a stack of right ends.
    """
    used = 0
    span = 3
    depth = 0
    pending[0] = geometry[COUNT]
    while span < points:
        width = pending[depth] - knots[span]
        split = 1 if knots[span + 1] < pending[depth] else 0
        middle = int(_middle(geometry, knots[span], pending[depth]))
        if middle and width <= _WIDEST_SPAN:
            place = middle + geometry[OFFSET]
            tokens[used] = split << 10 | _SPLIT + history[place]
            history[place] = (history[place] << 1 | split) & 3
            used += 1
        if split:
            depth += 1
            pending[depth] = middle
        else:
            depth -= 1
            span += 1
    return used


@micropython.viper
def forget(history: ptr8, size: int):
    """Clear a history of splits."""
    for index in range(size):
        history[index] = 0
