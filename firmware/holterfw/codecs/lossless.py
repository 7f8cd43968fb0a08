"""The lossless codec: adaptive prediction across leads and beats, and range coding against an adaptive bell.

With d[n] = x[n] - x[n-1], m[n] the mean of d at the same place in earlier beats, u[n] = d[n] - m[n], and c[n] the u of
the lead before this one,

    e[n] = u[n] - w . (u[n-1] .. u[n-10],  c[n+1], c[n], c[n-1],  m[n+1], m[n], m[n-1])        normalised LMS

The QRS has weights of its own: there the inputs m mend a beat's size and its phase between two samples, and elsewhere
they smooth the mean. e[n] is coded against a Student's t distribution, whose width follows the place in the beat and
the errors at three speeds. Every group, about 47 s, decodes alone: it opens with the weights, and relearns the means.

Means are read before a block and taught after it, and no step divides more than 24 bits. So a decoder can run several
groups in the lanes of one vector. The constants were chosen on DS1 of MIT-BIH.
"""

from array import array

import micropython
from micropython import const

from holterfw.coder import Coder, Model
from holterfw.history import set_words, zeros
from holterfw.viper import ptr16, ptr32

_NOTE_LABEL_SHIFT = const(8)
_NOTE_LABEL = const(7 << _NOTE_LABEL_SHIFT)
_RAW = const(0x200)
_TAPS = const(16)

# Inputs are Q2, and weights Q13, brought within +-2 at each block. One sample moves their absolute sum by at most
# 1.5 * _STEP / 1024 + 8 = 430, so a prediction stays below 4096 * (16 * 2^14 + 128 * 430) < 2^31.
_WEIGHT_BOUND = const(16383)
_INPUT_BOUND = const(4095)
_STEP = const(288_000)  # 0.034 in Q23, for an error of one to two widths; a larger one counts half as much again
_QUIET = const(96)  # 24 counts, added to the inputs' absolute sum so that silence does not divide by zero
_ERROR_LIMIT = const(1 << 22)  # Q8; 14 times this in Q12, which is the width's sum, stays inside 31 bits

# A lead's state, after its inputs in fields 0 to 15, in the order of the equation.
_PREVIOUS = const(16)  # x[n-1]
_ACTIVITY = const(17)  # absolute sum of the inputs
_FAST = const(18)  # mean absolute error over about 4 samples, Q12
_MEDIUM = const(19)  # over about 64
_LASTING = const(20)  # over about 512
_LAST_PLACE = const(21)
_LEAD_FIELDS = const(22)

# A sample's place is  entry << 8 | _IN_QRS | rate.  At its entry a lead's table has m, and then what this place adds to
# the width, both Q8. They learn at `rate` sixty-fourths. Between two beats the place is 0, whose entry stays 0.
_IN_QRS = const(128)
_WHOLE_RATE = const(64)
_QRS_BEATS = const(12)  # of which m is the mean, once there have been so many
_OTHER_BEATS = const(16)

# Where the beats are.
_BEFORE = const(0)  # samples of a beat before R: 250 ms, for the P wave
_HALF_QRS = const(1)  # 55 ms
_SPAN = const(2)  # samples of a beat in all, with 444 ms after R
_PHASE = const(3)  # of the next sample, in the latest beat
_FIRST_ENTRY = const(4)  # of that beat's shape
_QRS_RATE = const(5)
_OTHER_RATE = const(6)
_SEEN = const(7)  # + shape, which is 0 for N and S and 1 for the rest: beats of it in this group

_INTERVALS = const(132)  # handed to the range coder at a time; a sample takes one to three
_REACH = const(32)  # symbols on each side of the prediction; a sample beyond them is escaped
_BELL_TOTAL = const(32767 - 2 * _REACH)  # out of 2^15: each symbol and the escape get one more, so that none is empty


def _bell() -> ptr16:
    """Return the distribution function of Student's t with 7 degrees of freedom, from -16 to 16 widths in eighths."""
    heights = []
    for sixteenths in range(-255, 256, 2):
        root = 2148 * 4096 // (2148 + sixteenths * sixteenths)  # 1 / (1 + t^2 / 7), Q12, with t = 0.913 a width
        heights.append((root * root >> 12) ** 2 >> 4)
    total = sum(heights)
    table = array("H", (0,))
    below = 0
    for height in heights:
        below += height
        table.append(below * _BELL_TOTAL // total)
    return table


@micropython.viper
def _locate(beats: ptr32, notes: ptr16, first: int, stride: int, count: int, places: ptr32, at: int, mask: int):
    """For `count` notes from `first` on, which belong at `at` on in the ring, place the sample _BEFORE earlier.

    `stride` is 1, or 0 to take the first note for all of them.
    """
    at -= beats[_BEFORE]
    for _ in range(count):
        label = (notes[first] & _NOTE_LABEL) >> _NOTE_LABEL_SHIFT
        if label:
            shape = 1 if label > 2 else 0
            seen = beats[_SEEN + shape] + 1
            beats[_SEEN + shape] = seen
            beats[_PHASE] = 0
            beats[_FIRST_ENTRY] = 1 + shape * beats[_SPAN]
            beats[_QRS_RATE] = _IN_QRS | _WHOLE_RATE // (seen if seen < _QRS_BEATS else _QRS_BEATS)
            beats[_OTHER_RATE] = _WHOLE_RATE // (seen + 1 if seen < _OTHER_BEATS else _OTHER_BEATS)
        phase = beats[_PHASE]
        place = 0
        if phase < beats[_SPAN]:
            beats[_PHASE] = phase + 1
            from_r = phase - beats[_BEFORE]
            rate = beats[_QRS_RATE] if from_r ^ (from_r >> 31) < beats[_HALF_QRS] else beats[_OTHER_RATE]
            place = (beats[_FIRST_ENTRY] + phase) << 9 | rate
        places[at & mask] = place
        at += 1
        first += stride


@micropython.viper
def _predict(
    w: ptr32,
    s: ptr32,
    samples: ptr32,
    changes: ptr32,
    linked: int,
    places: ptr32,
    table: ptr32,
    errors: ptr32,
    widths: ptr32,
    count: int,
):
    """Predict one lead of a block and adapt the weights, giving each sample's error and the width expected of it (Q8).

    `w` has the weights in use, and then the other set. `changes` comes in as c and goes out as u. `linked` is -1, or 0
    for the first lead, which has no c. `v ^ (v >> 31)` is |v|, less one if v is negative. The taps are written out: a
    loop costs three times as much.
    """
    for i in range(2 * _TAPS):
        weight = w[i]
        w[i] = _WEIGHT_BOUND if weight > _WEIGHT_BOUND else -_WEIGHT_BOUND if weight < -_WEIGHT_BOUND else weight
    changes[count] = 0
    s[10] = changes[0] & linked
    s[_ACTIVITY] += s[10] ^ (s[10] >> 31)

    for i in range(count):
        place = places[i]
        if (place ^ s[_LAST_PLACE]) & _IN_QRS:
            s[_LAST_PLACE] = place
            for k in range(_TAPS):
                weight = w[k]
                w[k] = w[k + _TAPS]
                w[k + _TAPS] = weight

        ahead = changes[i + 1] & linked
        s[_ACTIVITY] += (ahead ^ (ahead >> 31)) - (s[12] ^ (s[12] >> 31))
        s[12] = s[11]
        s[11] = s[10]
        s[10] = ahead
        ahead = table[places[i + 1] >> 8] >> 6
        if ahead ^ (ahead >> 31) >= _INPUT_BOUND:
            ahead = _INPUT_BOUND if ahead > 0 else -_INPUT_BOUND
        s[_ACTIVITY] += (ahead ^ (ahead >> 31)) - (s[15] ^ (s[15] >> 31))
        s[15] = s[14]
        s[14] = s[13]
        s[13] = ahead

        total = w[0] * s[0] + w[1] * s[1] + w[2] * s[2] + w[3] * s[3] + w[4] * s[4] + w[5] * s[5]
        total += w[6] * s[6] + w[7] * s[7] + w[8] * s[8] + w[9] * s[9] + w[10] * s[10]
        total += w[11] * s[11] + w[12] * s[12] + w[13] * s[13] + w[14] * s[14] + w[15] * s[15]
        change = ((samples[i] - s[_PREVIOUS]) << 8) - table[place >> 8]
        s[_PREVIOUS] = samples[i]
        error = change - ((total + 64) >> 7)
        errors[i] = error

        usual = ((4 * s[_FAST] + 5 * (s[_MEDIUM] + s[_LASTING])) >> 8) + (s[_ACTIVITY] >> 2) + 22
        width = usual + table[(place >> 8) + 1]
        if width < usual >> 1:
            width = usual >> 1
        widths[i] = width

        size = error ^ (error >> 31)
        if size >= width:  # learning from the smaller half too would gain under 0.1 % in size
            step = _STEP // (s[_ACTIVITY] + _QUIET)
            if size >= 2 * width:
                step += step >> 1
            if error < 0:
                step = 0 - step
            w[0] += (step * s[0] + 512) >> 10
            w[1] += (step * s[1] + 512) >> 10
            w[2] += (step * s[2] + 512) >> 10
            w[3] += (step * s[3] + 512) >> 10
            w[4] += (step * s[4] + 512) >> 10
            w[5] += (step * s[5] + 512) >> 10
            w[6] += (step * s[6] + 512) >> 10
            w[7] += (step * s[7] + 512) >> 10
            w[8] += (step * s[8] + 512) >> 10
            w[9] += (step * s[9] + 512) >> 10
            w[10] += (step * s[10] + 512) >> 10
            w[11] += (step * s[11] + 512) >> 10
            w[12] += (step * s[12] + 512) >> 10
            w[13] += (step * s[13] + 512) >> 10
            w[14] += (step * s[14] + 512) >> 10
            w[15] += (step * s[15] + 512) >> 10

        size = (size if size < _ERROR_LIMIT else _ERROR_LIMIT) << 4
        s[_FAST] += (size - s[_FAST]) >> 2
        s[_MEDIUM] += (size - s[_MEDIUM]) >> 6
        s[_LASTING] += (size - s[_LASTING]) >> 9

        change = (change + 32) >> 6
        if change ^ (change >> 31) >= _INPUT_BOUND:
            change = _INPUT_BOUND if change > 0 else -_INPUT_BOUND
        changes[i] = change
        s[_ACTIVITY] += (change ^ (change >> 31)) - (s[9] ^ (s[9] >> 31))
        s[9] = s[8]
        s[8] = s[7]
        s[7] = s[6]
        s[6] = s[5]
        s[5] = s[4]
        s[4] = s[3]
        s[3] = s[2]
        s[2] = s[1]
        s[1] = s[0]
        s[0] = change


@micropython.viper
def _teach(table: ptr32, places: ptr32, samples: ptr32, previous: int, errors: ptr32, widths: ptr32, count: int):
    """Move each place's mean towards the block's change, and its width by 3/8 of what the error was above the usual.

    That share, and not all, since the excess is mostly noise. A QRS that had no mean yet says nothing of the width.
    """
    for i in range(count):
        rate = places[i] & (_IN_QRS - 1)
        if rate:
            at = places[i] >> 8
            table[at] += (((((samples[i] - previous) << 8) - table[at]) >> 3) * rate + 4) >> 3
            if rate < _WHOLE_RATE:
                size = errors[i] ^ (errors[i] >> 31)
                excess = (size if size < _ERROR_LIMIT else _ERROR_LIMIT) - widths[i]
                table[at + 1] += (3 * excess - 5 * table[at + 1] + 64) >> 7
        previous = samples[i]


@micropython.viper
def _slice(bell: ptr16, intervals: ptr32, samples: ptr32, errors: ptr32, widths: ptr32, first: int, count: int) -> int:
    """Turn samples into their slices of the bell, for the range coder, from `first` on for as long as there is room.

    Returns the sample reached << 16 | the intervals made.
    """
    n = 0
    i = first
    while i < count and n <= _INTERVALS - 3:
        error = errors[i]
        width = widths[i]
        i += 1
        coarse = 0  # low bits that go uncoded, so that a width is under 4 symbols
        while width >= 1024:
            width >>= 1
            coarse += 1
        sharpness = (1 << 19) // width
        residual = (error + 127) >> 8  # whole counts from the rounded prediction
        symbol = residual >> coarse
        escaped = (symbol + _REACH) & -2 * _REACH
        if escaped:
            symbol = _REACH

        # The symbol's edges, from the unrounded prediction in Q8 symbols, become places in the table in Q8 entries.
        edge = ((error - 128 - (residual << 8)) >> coarse) + (symbol << 8)
        at = ((edge * sharpness) >> 8) + 32768
        if at >> 16:
            at = 0 if at < 0 else 65535
        below = bell[at >> 8]
        start = below + (((bell[(at >> 8) + 1] - below) * (at & 255)) >> 8) + symbol + _REACH
        if escaped:
            intervals[n] = start << 16 | (32768 - start)
            intervals[n + 1] = ((samples[i - 1] >> 8) & 255) << 23 | 128
            intervals[n + 2] = (samples[i - 1] & 255) << 23 | 128
            n += 3
            continue
        at = (((edge + 256) * sharpness) >> 8) + 32768
        if at >> 16:
            at = 0 if at < 0 else 65535
        below = bell[at >> 8]
        end = below + (((bell[(at >> 8) + 1] - below) * (at & 255)) >> 8) + symbol + _REACH + 1
        intervals[n] = start << 16 | (end - start)
        n += 1
        if coarse:
            intervals[n] = (residual - (symbol << coarse)) << (31 - coarse) | 32768 >> coarse
            n += 1
    return i << 16 | n


@micropython.viper
def _copy(target: ptr32, source: ptr32, first: int, count: int):
    for i in range(count):
        target[i] = source[first + i]


@micropython.viper
def _open_lead(w: ptr32, s: ptr32, first: int, tokens: ptr32) -> int:
    """Round a lead's state to what a group opens with, clear the rest, and give its tokens; return how many."""
    swapped = _TAPS if s[_LAST_PLACE] & _IN_QRS else 0
    for i in range(2 * _TAPS):
        weight = (w[i ^ swapped] + 256) >> 9  # in sixteenths: finer ones cost more than they save
        tokens[i] = ((31 if weight > 31 else -32 if weight < -32 else weight) & 63) << 10 | _RAW | 6
    for i in range(2 * _TAPS):
        w[i] = (((tokens[i] >> 10) ^ 32) - 32) << 9
    typical = s[_LASTING] >> 11  # half counts
    tokens[2 * _TAPS] = typical << 10 | _RAW | 16
    tokens[2 * _TAPS + 1] = (first & 0xFFFF) << 10 | _RAW | 16
    for i in range(_LEAD_FIELDS):
        s[i] = 0
    s[_PREVIOUS] = first
    s[_FAST] = typical << 11
    s[_MEDIUM] = typical << 11
    s[_LASTING] = typical << 11
    return 2 * _TAPS + 2


class Codec:
    """See holterfw.codecs for the interface. It codes a block, half a step, once it has the beats of the next."""

    VERSION = 2
    GROUP_SECONDS = 30  # so two flushes, 48 s at most
    FRAME_SECONDS = 11  # and a step: damage across two groups costs the last frame of one and all of the next, a minute

    def __init__(self, settings: dict, coder: Coder) -> None:
        fs, leads = settings["fs"], len(settings["leads"])
        block = self._block = 128 if fs > 250 else 64
        self.worst = leads * (3 * block * 4 + 32)  # an escape takes at most 31 bits; the opening 28 bytes a lead
        self.held = 0
        self._coder = coder
        self._beats = beats = zeros("i", _SEEN + 2)
        beats[_BEFORE] = min(fs // 4, block - 1)
        beats[_HALF_QRS] = fs // 18
        beats[_SPAN] = beats[_BEFORE] + fs * 4 // 9
        self._leads = []  # each its weights, state and table, and the two blocks that it holds
        for _ in range(leads):
            state = zeros("i", _LEAD_FIELDS)
            state[_LASTING] = 4 << 12
            table = zeros("i", 2 + 4 * beats[_SPAN])
            self._leads.append((zeros("i", 2 * _TAPS), state, table, (zeros("i", block), zeros("i", block))))
        self._half = 0  # which of those two is the older
        self._ring = zeros("i", 2 * block + 1)  # the places of both, and the first of them again
        self._places = (self._ring, memoryview(self._ring)[block:])
        self._bell = _bell()
        self._no_model = Model(0)
        self._changes = zeros("i", block + 1)
        self._errors = zeros("i", block)
        self._widths = zeros("i", block)
        self._intervals = zeros("i", _INTERVALS)
        self._opening = True

    def start(self) -> None:
        self._opening = True

    def push(self, blocks: list, notes: ptr16, count: int) -> None:
        if self._opening:
            self._open(blocks)
        block = self._block
        for first in range(0, count, block):
            length, half = min(block, count - first), self._half ^ bool(self.held)
            for lead in range(len(blocks)):
                _copy(self._leads[lead][3][half], blocks[lead], first, length)
            _locate(self._beats, notes, first, 1, length, self._ring, half * block, 2 * block - 1)
            self.held += length
            if self.held == 2 * block:
                self._code(block)

    def finish(self) -> None:
        block, beats = self._block, self._beats
        at = self._half * block + self.held
        _locate(beats, zeros("H", 1), 0, 0, beats[_BEFORE] + 1, self._ring, at, 2 * block - 1)  # no more beats
        while self.held:
            self._code(min(self.held, block))

    def summary(self) -> list:
        return []

    def _code(self, count: int) -> None:
        """Code the older block."""
        errors, widths, intervals, places = self._errors, self._widths, self._intervals, self._places[self._half]
        self._ring[-1] = self._ring[0]
        linked = 0
        for weights, state, table, held in self._leads:
            samples, previous = held[self._half], state[_PREVIOUS]
            _predict(weights, state, samples, self._changes, linked, places, table, errors, widths, count)
            _teach(table, places, samples, previous, errors, widths, count)
            linked, done = -1, 0
            while done < count:
                made = _slice(self._bell, intervals, samples, errors, widths, done, count)
                self._coder.encode_intervals(intervals, made & 0xFFFF)
                done = made >> 16
        self._half ^= 1
        self.held -= count

    def _open(self, blocks: list) -> None:
        self._opening, self._half = False, 0
        beats, tokens = self._beats, self._intervals
        set_words(beats, _PHASE, len(beats), 0)
        beats[_PHASE] = beats[_SPAN]
        tokens[0] = (self._block >> 7 << 7 | beats[_BEFORE]) << 10 | _RAW | 8
        tokens[1] = (beats[_HALF_QRS] << 9 | beats[_SPAN]) << 10 | _RAW | 14
        self._coder.encode(self._no_model, tokens, 2)
        for lead in range(len(blocks)):
            weights, state, table, _ = self._leads[lead]
            set_words(table, 0, len(table), 0)
            self._coder.encode(self._no_model, tokens, _open_lead(weights, state, blocks[lead][0], tokens))
