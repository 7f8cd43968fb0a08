"""The 9/7 wavelet, the dead-zone quantiser, and the contexts in which coefficients are coded.

Coefficients stay in place, interleaved as lifting leaves them. With L levels, detail band b < L lies at the odd
multiples of 2^b, and the smooth band, number L, at the multiples of 2^L. Values are counts in Q4.

Beside each value is a mark:

    15 .. 8       6 .. 3                              2 1 0
    magnitude     zone: the part of a beat            missing, as in a note

A coefficient's context is the logarithm of the magnitude that is expected of it: its neighbours' magnitudes, times a
factor that is learned for each band and zone.

A step is named by its index: 2^(index / 8) counts, for a transform scaled to keep energy.
"""

from array import array

import micropython
from micropython import const

from holterfw.coder import Coder, Model
from holterfw.history import zeros
from holterfw.viper import ptr8, ptr16, ptr32

COARSEST = const(159)  # 2^20 counts: every detail of a 16-bit signal becomes zero

_SIGNED = const(0x100)
_LARGEST = const(0xFFFFF)  # that a token holds

# The zone of each 1/90 s from 0.2 s before R: 1 and 2 for P, 4 to 7 for QRS, 9 to 11 for T. Elsewhere it is 0.
ZONES = b"bbbbbccccccddddeeffgghhhiiiiiiijjjjjjjjjkkkkkkkkllllllllll"
_NOVEL_QRS = const(12)  # the zones of a beat that takes no template; the next is for what follows its QRS complex

# Contexts; 0 to 7 belong to the other modules.
_BUSY = const(8)  # how many of the two finest bands are coded
_COEFFICIENT = const(9)  # + 0 to 12: an expected magnitude under 1/64, under 1/32, and so on

# Each context starts from a guess at the size of its values: "h" for a mean magnitude of about 1.5, and each further
# letter for twice as much. The chances are those of a 0 in 1/256, by that letter less the bit's place: for the first
# unary bit, the later ones, and the first further bit. They are the frequencies over DS1's first leads at 25 uV.
_SIZES = b"ddhehfhgcabcdefghijklm"
_CHANCES = (
    b"\xff\xfd\xf8\xea\xcc\xa0\x6c\x45\x25\x13\x0a\x05"
    b"\xe6\xe6\xe6\xe6\xdc\xbc\x80\x48\x26\x14\x0a\x05"
    b"\xd8\xd8\xd8\xd8\xcc\xae\x94\x86\x80\x80\x80\x80"
)
_GUESSED = const(1 << 21 | 15 << 3 | 5)  # half of 1/256, as the range coder keeps an estimate that has seen 15 bits

# A lead's table has a row for each band: 0 to 5, the smooth one, and the five of a template. A row has the factor of
# each zone, as 4096 (10 + its logarithm), and then the band's recent magnitude in Q8.
TABLE_ENTRIES = const(12 * 15)
_RECENT = const(14)
_SMOOTH_ROW = const(6)
_TEMPLATE_ROWS = const(7)
_LEAST_FACTOR = const(1 << 12)
_MOST_FACTOR = const((11 << 12) - 1)
_LEARNING = const(384)  # a factor moves by this times its relative miss, which counts up to 2
# Where the factors start, in half octaves from "a" for the least: their means over DS1's first leads at 25 uV.
FACTORS = (
    b"ijijkkkkiiijll hhhhiikiggggkj cddehjjgcccclh dffhkkkiedddmi fiijklkjhhignk hklkmnmkllmlpn "
    b"rmkkkjjjnnnnnn fhhjiiihghhgnn fgghijliggffnn ghiijjjjfgfgnn ciimnqnkedednn lnmnsnonmnnlnn "
)

# sin(pi j / 17) * 2 / sqrt(17) in Q15, for a quarter of a turn.
_SINES = array("H", (0, 2921, 5742, 8368, 10708, 12684, 14228, 15288, 15827))

_TEMPLATE_LEVELS = const(4)
_EIGHTHS = (64, 70, 76, 83, 91, 99, 108, 117)  # 2^(i / 8), Q6
# One over the norm of a band's synthesis function, Q7: detail bands 0 to 5, then the smooth band of 4, 5 and 6 levels.
_SCALES = bytearray((145, 131, 109, 91, 77, 65, 66, 56, 47))

# The dead zone, in 1/16 of a step. A 1 must be worth its bits, so the edge moves out by one for each bit that it costs.
_NEAREST_EDGE = const(9)
_SURE_CONTEXT = const(6)  # from which on a 1 is about as cheap as a 0
# A P wave that no template foretells, such as a blocked one, is about one step in size, and comes where a 1 is dearest.
# That rule would erase most of them. So from the end of T to the end of P there is no dead zone in the three coarsest
# bands of detail, which are from about 3 to 22 Hz.
_NO_EDGE = const(8)
_LAST_ATRIAL_ZONE = const(2)
_ATRIAL_BANDS = const(3)

# The job in hand: a stretch, a step, and what a survey finds.
_FIRST = const(0)
_PAST = const(1)
_LEVELS = const(2)
_SIZE = const(3)  # of the step
_FINEST = const(4)  # the finest band to be coded
_ERROR = const(5)  # Q16 steps^2
_BITS = const(6)
_FIELDS = const(7)
_SURVEY = const(-1)


def step_size(index: int) -> int:
    """Return a step in Q6 counts."""
    return _EIGHTHS[index & 7] << (index >> 3)


@micropython.viper
def step_index(size: int) -> int:
    """Return about 8 log2(size / 64), or 0 if that is negative."""
    index = 0
    while size >= 128:
        size >>= 1
        index += 8
    return index + ((size - 59) >> 3) if size >= 64 else 0  # a straight line between the octaves


@micropython.viper
def lift(data: ptr32, i: int, count: int, levels: int, inverse: int):
    """Run the transform, or its inverse, on by data[i : i + count].

    Each lifting step stays its reach behind the one before, so nothing beyond that range is needed, and a stream is
    transformed block by block with no edges. It is complete up to 4 * 2^levels before the end of the range.
    """
    first = i
    # The steps of Daubechies and Sweldens 1998 in Q6, at the nearest values that still keep a constant out of the
    # details. Sums stay within 2^25 for 17-bit samples in Q4, and their products within 2^31.
    w1 = -27 if inverse else -99
    w2 = -56 if inverse else -3
    w3 = 3 if inverse else 56
    w4 = 99 if inverse else 27
    for level in range(levels):
        reach = 1 << (levels - 1 - level if inverse else level)
        i = first + ((inverse * reach - first) & (2 * reach - 1))
        past = i + count
        a = data[i - 2 * reach]  # a to d have had 0 to 3 steps
        b = data[i - 3 * reach]
        c = data[i - 4 * reach]
        d = data[i - 5 * reach]
        behind = 3 * reach
        while i < past:
            newest = data[i]
            between = data[i - reach] + ((w1 * (a + newest) + 32) >> 6)
            a += (w2 * (b + between) + 32) >> 6
            b += (w3 * (c + a) + 32) >> 6
            data[i - behind] = b
            data[i - behind - reach] = c + ((w4 * (d + b) + 32) >> 6)
            d = b
            c = a
            b = between
            a = newest
            i += reach + reach
        data[i - behind] = b
        data[i - behind - reach] = c
        first -= 4 * reach


@micropython.viper
def _turn_smooth(data: ptr32, first: int, levels: int, level: int, inverse: int, sines: ptr16, out: ptr32):
    """Transform a block's eight smooth coefficients, less the `level` before them, or do the inverse.

    This sine transform (DST-VII) is the one that makes a random walk from a known point into independent values.
    """
    for k in range(8):
        total = inverse * level
        for n in range(8):
            angle = ((2 * n + 1) * (k + 1) if inverse else (2 * k + 1) * (n + 1)) % 34
            value = data[first + (n << levels)] + (inverse - 1) * level
            if angle > 17:
                angle -= 17
                value = 0 - value
            sine = sines[angle if angle < 9 else 17 - angle]
            total += (value >> 10) * sine + ((value & 1023) * sine >> 10) + 16 >> 5
        out[k] = total
    for k in range(8):
        data[first + (k << levels)] = out[k]


@micropython.viper
def _guess(estimates: ptr32, sizes: ptr8, chances: ptr8, contexts: int):
    for i in range(32 * contexts):
        slot = i & 31
        size = sizes[i >> 5] - 97 - (slot - 19 if slot > 20 else slot)  # "a" is 97
        size = 11 if size > 11 or slot == 31 else 0 if size < 0 else size
        estimates[i] = chances[size + (24 if slot > 20 else 12 if slot else 0)] << 22 | _GUESSED


@micropython.viper
def start_table(table: ptr16, factors: ptr8):
    """Make a lead's table forget what it learned. It is to be given FACTORS."""
    for i in range(TABLE_ENTRIES):
        table[i] = factors[i] - 95 << 11 if factors[i] > 96 else 0


@micropython.viper
def mark_zones(marks: ptr16, zones: ptr8, first: int, past: int, peak: int, fs: int, novel: int):
    """Give some samples their zones in the beat at `peak`, and no magnitude. It is to be given ZONES."""
    pace = (90 << 16) // fs
    for n in range(first, past):
        at = ((n - peak) * pace + 0x8000 >> 16) + 18
        zone = zones[at] - 97 if at >= 0 and at < 58 else 0
        if novel and zone > 3:
            zone = _NOVEL_QRS + (zone >> 3)
        marks[n] = marks[n] & 7 | zone << 3


@micropython.viper
def _quantise(
    marks: ptr16, data: ptr32, job: ptr32, table: ptr16, tokens: ptr32, scales: ptr8, band: int, last: int
) -> int:
    """Turn the bands from `band` down to `last` into tokens, leave them as they will be decoded, and count the tokens.

    With a `last` of _SURVEY it changes only the marks, and adds to `job` what coding every band would come to.
    """
    first = job[_FIRST]
    levels = job[_LEVELS]
    count = 0
    while band >= last and band >= 0:
        parent = 0 if band == levels else 1 << band  # the nearest coefficient of the next coarser band is this far off
        gap = 2 * parent if parent else 1 << band
        i = first + parent
        step = ((job[_SIZE] >> 3) * scales[band if parent else band + 2] + 32) >> 6
        inverse = (1 << 29) // step
        row = 15 * (_TEMPLATE_ROWS + band)
        if levels > _TEMPLATE_LEVELS:
            row = 15 * (band if parent else _SMOOTH_ROW)
            if band == levels - 1:  # its parents have been transformed again
                parent = 0
        while i < job[_PAST]:
            marks[i] &= 255
            size = data[i]
            negative = size >> 31  # 0 or -1
            size = (size ^ negative) - negative
            level = 0
            if last >= 0 and band < job[_FINEST]:
                data[i] = 0
            elif last >= 0 or size + size > step:
                near = 2 * ((marks[i - gap] >> 8) + (marks[i + parent] >> 8))
                near += (marks[i - gap - gap] >> 8) + (marks[i - 3 * parent] >> 8)
                recent = table[row + _RECENT]
                zone = (i - first) >> levels if row == 15 * _SMOOTH_ROW else marks[i] >> 3 & 15
                factor = table[row + zone]
                expected = (24 + 16 * near + (recent >> 2)) * (256 + (factor >> 4 & 255)) >> 10 - (factor >> 12)  # Q12
                context = 0
                while expected >> context + 6 and context < 12:
                    context += 1

                edge = _NEAREST_EDGE + _SURE_CONTEXT - context if context < _SURE_CONTEXT else _NEAREST_EDGE
                if zone <= _LAST_ATRIAL_ZONE and band < levels and band + _ATRIAL_BANDS >= levels:
                    edge = _NO_EDGE
                if 16 * size > step * edge:
                    level = (size + (step >> 1) - (step >> 4)) // step
                    level = level if level else 1
                    size -= level * step
                    if band < job[_FINEST] and last < 0:
                        job[_FINEST] = band
                    near = level
                    job[_BITS] += 4
                    while near:
                        job[_BITS] += 1
                        near >>= 1
                near = 255 if level > 255 else level
                marks[i] |= near << 8

                if last >= 0:
                    level = ((_LARGEST if level > _LARGEST else level) ^ negative) - negative
                    data[i] = level * step
                    tokens[count] = level << 10 | _SIGNED | _COEFFICIENT + context
                    count += 1
                    table[row + _RECENT] = recent + ((near << 8) - recent >> 4)
                    near = (near + 1) * (_LEARNING << 12) // (4096 + expected)
                    factor += (near if near < 3 * _LEARNING else 3 * _LEARNING) - _LEARNING
                    if factor < _LEAST_FACTOR:
                        factor = _LEAST_FACTOR
                    table[row + zone] = _MOST_FACTOR if factor > _MOST_FACTOR else factor
            if last < 0:
                size = size * inverse >> 21
                job[_ERROR] += size * size
            parent = 0 - parent
            i += gap
        band -= 1
    return count


class Bands:
    """Codes coefficients, and single numbers. All leads and their templates share one.

    `select` a stretch, `survey` it at one step after another, and `code` it at the last.
    """

    def __init__(self, coder: Coder, longest: int) -> None:
        self.model = Model(len(_SIZES))
        # The coder's scratch holds the samples of a push until they are taken, before which only `put` is called.
        most = longest // 2
        self.tokens = coder.scratch if len(coder.scratch) >= most else zeros("i", most)
        self._token = zeros("i", 1)
        self._encode = coder.encode
        self._job = zeros("i", _FIELDS)
        self._data = self._marks = self._table = self._job  # until `select`: an object must gain no attribute later
        self.bits = 0  # about what the last survey's step will take

    def start(self) -> None:
        """Forget what was learned."""
        _guess(self.model.estimates, _SIZES, _CHANCES, len(_SIZES))  # type: ignore[arg-type]

    def put(self, value: int, context: int) -> None:
        """Code one number; `context` includes the form of its token."""
        self._token[0] = value << 10 | context
        self._encode(self.model, self._token, 1)

    def flush(self, count: int) -> None:
        """Code the first `count` tokens."""
        self._encode(self.model, self.tokens, count)

    def select(self, data: ptr32, marks: ptr16, table: ptr16, first: int, past: int, levels: int) -> None:
        """Take data[first:past] in hand."""
        self._data, self._marks, self._table = data, marks, table
        job = self._job
        job[_FIRST], job[_PAST], job[_LEVELS], job[_FINEST] = first, past, levels, 0

    def turn_smooth(self, level: int, inverse: int) -> None:
        """Transform a block's smooth band once more, from the `level` before it, or undo that."""
        _turn_smooth(self._data, self._job[_FIRST], self._job[_LEVELS], level, inverse, _SINES, self.tokens)

    def survey(self, index: int) -> int:
        """Return about the squared error that a step will leave in a block, in counts^2."""
        job = self._job
        job[_FINEST] = 2
        job[_ERROR] = job[_BITS] = 0
        self._run(index, job[_LEVELS], _SURVEY)
        self.bits = job[_BITS]
        return ((job[_ERROR] >> 8) * job[_SIZE] >> 10) * job[_SIZE] >> 10

    def code(self, index: int) -> None:
        """Code the stretch, coarsest band first, half of it at a time. A template needs no survey."""
        job = self._job
        if job[_LEVELS] > _TEMPLATE_LEVELS:
            self.put(2 - job[_FINEST], _BUSY)
        self.flush(self._run(index, job[_LEVELS], 1))
        self.flush(self._run(index, 0, 0))

    def _run(self, index: int, band: int, last: int) -> int:
        self._job[_SIZE] = step_size(index)
        return _quantise(self._marks, self._data, self._job, self._table, self.tokens, _SCALES, band, last)
