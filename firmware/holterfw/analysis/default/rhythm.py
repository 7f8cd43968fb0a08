"""The scored candidates wait in a queue, and each is weighed against the rhythm before it and the 1.2 s after it."""

import micropython
from micropython import const

from holterfw.history import set_words
from holterfw.viper import ptr32

AHEAD = const(72)  # frames that a candidate waits
HOPELESS = const(-384)  # a score, odds of 1 to 400, below which a candidate is not queued
_REFRACTORY = const(11)  # frames: beats are at least 183 ms apart
_FEW = const(3)  # beats
_LONG = const(600)  # frames: all intervals from 10 s up are alike

# Fields of the state. Entries follow them.
_FIRST = const(0)  # the queue's ends, as offsets that wrap
_PAST = const(1)
_LAST_FRAME = const(2)  # of the last beat
_LAST_SCORE = const(3)
_LAST_LEVEL = const(4)
_INTERVAL1 = const(5)  # the last two RR intervals, in frames
_INTERVAL2 = const(6)
_MEAN_INTERVAL = const(7)  # in 1/8 frame
_SPREAD = const(8)  # the mean contrast of an interval with the mean, times 8
_MEAN_SCORE = const(9)  # of beats, times 8
_DOUBT = const(10)  # how near to even the recent scores were, times 8
_BEATS = const(11)  # counts up to 8
_PASSED = const(12)  # the best score turned down since the last beat
FRAME = const(13)  # of the candidate being weighed
POSITION = const(14)  # its R peak, in samples
_SCORE = const(15)
_LEVEL = const(16)
_LIKE = const(17)
_SINCE = const(18)  # frames since the last beat
_UNTIL = const(19)  # and to the next likely one
_NEXT_SCORE = const(20)
_NEXT_LEVEL = const(21)
_RIVAL_GAP = const(22)  # to the best candidate that is too near for both to be on time
_RIVAL_SCORE = const(23)
_ECHO_SCORE = const(24)  # of the best candidate one mean interval on
_ENTRIES = const(25)

# Fields of an entry. Candidates are 5 frames apart or more and wait at most 2.3 s, so there are under 32.
_AT = const(_ENTRIES)
_PEAK = const(_ENTRIES + 1)
_ODDS = const(_ENTRIES + 2)
_SIZE = const(_ENTRIES + 3)
_LIKENESS = const(_ENTRIES + 4)
_STRIDE = const(5)
_WRAP = const(32 * _STRIDE)
STATE = const(_ENTRIES + _WRAP)


@micropython.viper
def contrast(first: int, second: int) -> int:
    """Compare two positive times: 0 if equal, 43 if the first is double, and never beyond ±128."""
    return ((first - second) << 7) // (first + second)


def reset(state: ptr32) -> None:
    """Start with an empty queue, at 75 beats a minute, long after any beat."""
    set_words(state, 0, _ENTRIES, 0)
    state[_LAST_FRAME] = -_LONG
    state[_INTERVAL1] = 48
    state[_INTERVAL2] = 48
    state[_MEAN_INTERVAL] = 8 * 48
    state[_PASSED] = HOPELESS


def enqueue(state: ptr32, frame: int, position: int, score: int, level: int, likeness: int) -> None:
    """Add a candidate that is not hopeless."""
    entry = state[_PAST]
    state[entry + _AT] = frame
    state[entry + _PEAK] = position
    state[entry + _ODDS] = score if score < 768 else 768
    state[entry + _SIZE] = level
    state[entry + _LIKENESS] = likeness
    state[_PAST] = (entry + _STRIDE) % _WRAP


@micropython.viper
def take(state: ptr32, before: int) -> int:
    """Take the next candidate before frame `before`, and find its neighbours. Return 0 if there is none.

    Candidates too near the last beat, or too near a better one that follows, are dropped on the way.
    """
    while state[_FIRST] != state[_PAST] and state[state[_FIRST] + _AT] < before:
        entry = state[_FIRST]
        state[_FIRST] = (entry + _STRIDE) % _WRAP
        frame = state[entry + _AT]
        score = state[entry + _ODDS]
        since = frame - state[_LAST_FRAME]
        if since > _LONG:
            since = _LONG
        mean = state[_MEAN_INTERVAL] >> 3
        beaten = since < _REFRACTORY
        until = AHEAD + _REFRACTORY
        next_score = HOPELESS
        next_level = state[entry + _SIZE]
        rival_gap = AHEAD
        rival_score = HOPELESS
        echo_score = HOPELESS
        later = state[_FIRST]
        while later != state[_PAST] and state[later + _AT] <= frame + AHEAD:
            gap = state[later + _AT] - frame
            odds = state[later + _ODDS]
            if gap < _REFRACTORY:
                if odds > score:
                    beaten = True
            else:
                if odds > 0 and odds > next_score and gap < until + _REFRACTORY:
                    until = gap
                    next_score = odds
                    next_level = state[later + _SIZE]
                if 3 * gap < 2 * mean and odds > rival_score:
                    rival_gap = gap
                    rival_score = odds
                if 6 * gap > 5 * mean and 6 * gap < 7 * mean and odds > echo_score:
                    echo_score = odds
            later = (later + _STRIDE) % _WRAP
        if beaten:
            continue
        state[FRAME] = frame
        state[POSITION] = state[entry + _PEAK]
        state[_SCORE] = score
        state[_LEVEL] = state[entry + _SIZE]
        state[_LIKE] = state[entry + _LIKENESS]
        state[_SINCE] = since
        state[_UNTIL] = until
        state[_NEXT_SCORE] = next_score
        state[_NEXT_LEVEL] = next_level
        state[_RIVAL_GAP] = rival_gap
        state[_RIVAL_SCORE] = rival_score
        state[_ECHO_SCORE] = echo_score
        return 1
    return 0


def describe(state: ptr32, inputs: ptr32, patience: int) -> None:
    """Write the rhythm network's inputs for the candidate last taken, scaled to about ±128.

    The first few beats may be artefacts. If `patience` frames pass without another, their size is forgotten.
    """
    since, until, mean = state[_SINCE], state[_UNTIL], state[_MEAN_INTERVAL] >> 3
    inputs[0] = state[_SCORE] >> 1
    inputs[1] = contrast(since, 30)
    inputs[2] = 2 * contrast(since, mean)
    inputs[3] = 2 * contrast(since, state[_INTERVAL1])
    inputs[4] = 2 * contrast(since, state[_INTERVAL2])
    inputs[5] = 2 * contrast(mean, 48)
    inputs[6] = 2 * contrast(until, mean)
    inputs[7] = contrast(until, 30)
    inputs[8] = 2 * contrast(since + until, mean)
    inputs[9] = 2 * contrast(since + state[_RIVAL_GAP], mean)
    inputs[10] = inputs[2] if inputs[2] > 0 else -inputs[2]
    inputs[11] = state[_SPREAD] >> 1
    inputs[12] = state[_NEXT_SCORE] >> 2
    inputs[13] = state[_RIVAL_SCORE] >> 2
    inputs[14] = state[_ECHO_SCORE] >> 2
    inputs[15] = state[_LAST_SCORE] >> 2
    inputs[16] = state[_MEAN_SCORE] >> 5
    inputs[17] = state[_PASSED] >> 2
    inputs[18] = state[_DOUBT] >> 4
    inputs[19] = 2 * (state[_LEVEL] - state[_NEXT_LEVEL])
    inputs[20] = 2 * (state[_LEVEL] - state[_LAST_LEVEL]) if state[_BEATS] > (_FEW if since > patience else 0) else 0
    inputs[21] = state[_LIKE]
    inputs[22] = 64 - 8 * state[_BEATS]
    inputs[23] = (inputs[9] if inputs[9] > 0 else -inputs[9]) >> 1


def settle(state: ptr32, verdict: int) -> None:
    """Learn from the candidate last taken, which is a beat if `verdict` is positive."""
    score = state[_SCORE]
    doubt = -HOPELESS - (score if score > 0 else -score)
    state[_DOUBT] += (doubt if doubt > 0 else 0) - (state[_DOUBT] >> 3)
    if verdict <= 0:
        if score > state[_PASSED]:
            state[_PASSED] = score
        return
    interval = state[FRAME] - state[_LAST_FRAME]
    if interval < _LONG:
        mean = state[_MEAN_INTERVAL] >> 3
        change = contrast(interval, mean)
        state[_SPREAD] += (change if change > 0 else -change) - (state[_SPREAD] >> 3)
        state[_INTERVAL2] = state[_INTERVAL1]
        state[_INTERVAL1] = interval
        if interval > 2 * mean:  # a pause says little of the rate
            interval = 2 * mean
        state[_MEAN_INTERVAL] += (interval - mean) * (4 if state[_BEATS] < 4 else 1)
    state[_MEAN_SCORE] += score - (state[_MEAN_SCORE] >> 3)
    state[_LAST_FRAME] = state[FRAME]
    state[_LAST_SCORE] = score
    state[_LAST_LEVEL] = state[_LEVEL]
    state[_PASSED] = HOPELESS
    if state[_BEATS] < 8:
        state[_BEATS] += 1
