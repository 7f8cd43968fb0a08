"""How each RR interval stands to the patient's own running rhythm.

Intervals are logarithms, 256 to the octave and 0 for one second, so that a difference of 37 is 10 %. Running means
carry 8 more bits.
"""

import micropython
from micropython import const

from holterfw.analysis.labels.waves import log2
from holterfw.viper import ptr32

# The features of an interval, at the start of a row.
_RR = const(0)
_JUMP = const(1)  # against the interval before
_EARLY = const(2)  # against the normal interval, which hardly follows premature beats
_JUMP_TWO = const(3)  # against the one before that: nothing, in bigeminy
_PAIR = const(4)  # its mean with the one before against the normal interval: nothing, after a compensatory pause
_RECENT = const(5)  # against the mean of about 8
_ONSET = const(6)  # the sum of recent sudden jumps: a sinus rhythm changes gradually, and an ectopic run at once
_RUN = const(7)  # the logarithm of the number of premature beats in a row
_IRREGULARITY = const(8)  # the logarithm of the mean jump
_JITTER = const(9)  # the same, between beats that are not premature
_SURPRISE = const(10)  # the same, from the nearest of the last three: low for any pattern, high in fibrillation
_DOUBTED = const(11)  # 256 if the detector doubts the beat
_SWING = const(12)  # up to 256 if successive jumps go the same way, as in breathing; down to -256 in bigeminy
RHYTHM_FEATURES = const(13)

# The state: the running means behind _EARLY, _RECENT and the rest, each at its feature's place, and then these.
_COUNT = const(13)  # intervals so far, up to 16
_SAMPLES = const(14)  # in the last interval
_LAST = const(15)  # three: the last intervals, the latest first
RHYTHM_WORDS = const(18)

_PREMATURE = const(-48)  # 12 % early
_SUDDEN = const(40)  # 11 %
_LARGEST = const(96)  # 30 %: one interval counts for no more than this in a mean
_CALM = const(2 << 8)  # 0.5 %, about one sample at the lowest rates: the floor under the three logarithms


@micropython.viper
def _size(difference: int, limit: int) -> int:
    """The size of a difference, up to `limit`."""
    if difference < 0:
        difference = 0 - difference
    return difference if difference < limit else limit


@micropython.viper
def follow(state: ptr32, row: ptr32, samples: int, fs: int, doubted: int) -> int:
    """Describe an interval of `samples` in `row`, and learn from it. 0 stands for one that is not known.

    Returns the beat's haste: the interval against the last one and against the normal one, added.
    """
    rr = pair = state[_EARLY] >> 8
    if samples:
        if samples > 3 * fs:
            samples = 3 * fs
        rr = int(log2((samples << 12) // fs)) - (12 << 8)
        if state[_COUNT] == 0:
            state[_LAST] = state[_LAST + 1] = state[_LAST + 2] = rr
            state[_EARLY] = state[_RECENT] = rr << 8
            state[_SAMPLES] = samples
        if state[_COUNT] < 16:
            state[_COUNT] += 1
        pair = int(log2(((samples + state[_SAMPLES]) << 11) // fs)) - (12 << 8)
        state[_SAMPLES] = samples
    row[_RR] = rr
    row[_JUMP] = jump = rr - state[_LAST]
    row[_JUMP_TWO] = rr - state[_LAST + 1]
    row[_EARLY] = early = rr - (state[_EARLY] >> 8)
    row[_PAIR] = pair - (state[_EARLY] >> 8)
    row[_RECENT] = rr - (state[_RECENT] >> 8)
    row[_DOUBTED] = 256 if doubted else 0
    state[_RECENT] += row[_RECENT] << 5

    size = int(_size(jump, _LARGEST))
    nearest = int(_size(rr - state[_LAST + 2], _size(row[_JUMP_TWO], size)))
    state[_IRREGULARITY] += ((size << 8) - state[_IRREGULARITY]) >> 4
    state[_SURPRISE] += ((nearest << 8) - state[_SURPRISE]) >> 5
    before = state[_LAST] - state[_LAST + 1]
    shared = int(_size(before, size))
    state[_SWING] += (((shared if before ^ jump >= 0 else 0 - shared) << 8) - state[_SWING]) >> 4
    row[_SWING] = (state[_SWING] << 8) // (state[_IRREGULARITY] + _CALM)
    if size > _SUDDEN:
        state[_ONSET] += jump << 8
    state[_ONSET] -= state[_ONSET] >> 6
    row[_ONSET] = state[_ONSET] >> 8

    if early < _PREMATURE:
        state[_RUN] += 1
        state[_EARLY] += early << (2 if state[_COUNT] == 16 else 5)  # by 1/64, or by 1/8 while it is new
    else:
        step = early if early < _LARGEST else _LARGEST
        if state[_RUN]:  # the pause after a premature beat says little about the normal interval
            state[_EARLY] += step << 3
        else:
            state[_EARLY] += step << 6
            state[_JITTER] += ((size << 8) - state[_JITTER]) >> 4
        state[_RUN] = 0
    row[_RUN] = int(log2(state[_RUN] + 1))
    for i in range(_IRREGULARITY, _SURPRISE + 1):
        row[i] = int(log2(state[i] + _CALM))
    state[_LAST + 2] = state[_LAST + 1]
    state[_LAST + 1] = state[_LAST]
    state[_LAST] = rr
    return jump + early
