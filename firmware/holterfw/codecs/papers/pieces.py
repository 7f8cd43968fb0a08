"""Piecewise normalisation: fitting each of a code's six pieces to a cycle in time, level and amplitude.

A piece is moved by a delay. Three terms are then added to it in turn, each by least squares: its own shape about its
mean, a slope, and a constant. Their amounts are quantised so that every step adds the same error.
"""

import micropython
from micropython import const

from holterfw.codecs.budget import square_root
from holterfw.viper import ptr16, ptr32

MARGIN = const(8)  # samples held on each side of a code, for the longest delay and its interpolation
DELAYS = const(4)  # a delay is coded from -4 to 4: none, or half a sample, 1, 2 or 4 samples either way

_SIGNED = const(0x100)  # a token's form
_PIECES = const(6)
_BIT = const(30)  # what a bit is worth, in 256ths of a squared step
_ROUND = const(7)  # sixteenths of a step added before rounding down
_MOST_CHANGE = const(1 << 22)  # of a term, Q14 counts a unit: all of 16 bits at its peak
_MOST_MISS = const(8191)  # counts; keeps the sums within 32 bits

# Terms. Each has a peak of about 128.
_LEVEL = const(0)
_SLOPE = const(1)
_SHAPE = const(2)
_TERMS = const(3)

# Contexts, each + 1 for the two pieces of the QRS complex.
_DELAY = const(11)
_AMOUNT = const(13)  # + 2 * the term
CONTEXTS = const(19)

# Fields of a fit.
VERTEX = const(0)  # the index of the cycle's vertex among its samples
COUNT = const(1)
STEP = const(2)  # Q4 counts
_FIRST = const(3)  # the piece in hand, as indices of the cycle
_PAST = const(4)
_AMOUNTS = const(5)  # + the term, in steps
FIELDS = const(8)


@micropython.viper
def _read(fit: ptr32, book: ptr16, start: int, delay: int, decoded: ptr32):
    """Write the piece, delayed, in counts. `start` is the book's index of the cycle's first sample."""
    if delay == 1 or delay == -1:
        start -= (delay + 1) >> 1
        for index in range(fit[_FIRST], fit[_PAST]):
            at = start + index
            decoded[index] = ((9 * (book[at] + book[at + 1]) - book[at - 1] - book[at + 2] + 8) >> 4) - 32768
        return
    if delay:
        start += -1 << (delay - 2) if delay > 0 else 1 << (-delay - 2)
    for index in range(fit[_FIRST], fit[_PAST]):
        decoded[index] = book[start + index] - 32768


@micropython.viper
def _normalise(fit: ptr32, samples: ptr32, decoded: ptr32, term_at: ptr32) -> int:
    """Fit the piece in `decoded` to the samples, in place; return the squared error in 256ths of a squared step."""
    first = fit[_FIRST]
    past = fit[_PAST]
    mean = 0
    for index in range(first, past):
        mean += decoded[index]
    mean //= past - first
    spread = 0
    for index in range(first, past):
        value = decoded[index] - mean
        term_at[index] = value
        spread |= value if value > 0 else -value
    shift = 0
    while spread >> shift:
        shift += 1
    for term in range(_SHAPE, -1, -1):
        cross = 0
        energy = 0
        for index in range(first, past):
            value = 128
            if term == _SHAPE:
                value = term_at[index] << 7 >> shift
            elif term == _SLOPE:
                value = ((2 * index + 1 - first - past) << 7) // (past - first)
            term_at[index] = value
            miss = samples[index] - decoded[index]
            if miss > _MOST_MISS or miss < -_MOST_MISS:
                miss = _MOST_MISS if miss > 0 else -_MOST_MISS
            cross += miss * value
            energy += value * value
        norm = int(square_root(energy)) + 1
        step = (fit[STEP] << 10) // norm + 1  # Q14 counts for each unit of the term
        amount = (((cross if cross > 0 else -cross) // norm << 4) + (_ROUND * fit[STEP] >> 4)) // fit[STEP]
        if amount > _MOST_CHANGE // step:
            amount = _MOST_CHANGE // step
        if cross < 0:
            amount = -amount
        fit[_AMOUNTS + term] = amount
        step *= amount
        for index in range(first, past if amount else first):
            decoded[index] += (step * term_at[index] + 8192) >> 14
    unit = (1 << 22) // fit[STEP]
    most = 4 * fit[STEP]
    squares = 0
    for index in range(first, past):
        if decoded[index] > 32767 or decoded[index] < -32767:
            decoded[index] = 32767 if decoded[index] > 0 else -32767
        miss = samples[index] - decoded[index]
        if miss > most or miss < -most:
            miss = most
        miss = (miss * unit + 8192) >> 14
        squares += miss * miss
    return squares


@micropython.viper
def fit_code(
    fit: ptr32,
    samples: ptr32,
    book: ptr16,
    vertex: int,
    splits: ptr32,
    row: int,
    delays: int,
    decoded: ptr32,
    spare: ptr32,
    tokens: ptr32,
) -> int:
    """Fit the code at the book's index `vertex` to the cycle, trying delays up to `delays`; return the squared error.

    Each piece that the cycle reaches gives four tokens, from tokens[1] on; tokens[0] is how many there are.
    """
    start = vertex - fit[VERTEX]
    total = 0
    used = 1
    for piece in range(_PIECES):
        first = fit[VERTEX] + splits[row + piece]
        past = fit[VERTEX] + splits[row + piece + 1]
        fit[_FIRST] = first if first > 0 else 0
        fit[_PAST] = past if past < fit[COUNT] else fit[COUNT]
        if fit[_FIRST] >= fit[_PAST]:
            continue
        best = 0
        _read(fit, book, start, 0, decoded)
        error = int(_normalise(fit, samples, decoded, spare))
        least = error
        # Walk each way for as long as the error falls.
        for side in range(-1, 2, 2):
            before = error
            for distance in range(1, delays + 1):
                _read(fit, book, start, side * distance, decoded)
                trial = int(_normalise(fit, samples, decoded, spare))
                if trial + 2 * _BIT < least:
                    least = trial + 2 * _BIT
                    best = side * distance
                if trial > before + _BIT:
                    break
                before = trial
        if delays:
            _read(fit, book, start, best, decoded)
            error = int(_normalise(fit, samples, decoded, spare))
        total += error
        sharp = 1 if piece >> 1 == 1 else 0
        tokens[used] = best << 10 | _SIGNED | _DELAY + sharp
        for term in range(_TERMS):
            tokens[used + _TERMS - term] = fit[_AMOUNTS + term] << 10 | _SIGNED | _AMOUNT + 2 * term + sharp
        used += 1 + _TERMS
    tokens[0] = used
    return total
