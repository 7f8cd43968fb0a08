"""The book of beat templates, and the prediction that is made from it. The decoder keeps the same book.

    prediction[n] = (template + amount * variation)[n - R + anchor - shift] + offset
    template     += 3/64 (decoded remainder - the line between its ends + amount * variation)
    variation    += amount * decoded remainder / (amount^2 + a constant),  and is scaled to length 1

A template is a mean (means.py) as it was coded on first use in the group. From then on each decoded beat nudges it,
which costs no bits. A beat takes its template with a shift, in fractions of a sample; one that is like no mean takes
none. The offset keeps the prediction continuous from one beat to the next, and fades.

Breathing changes the QRS complex from beat to beat, mostly in one way. A template's variation is that way: at first
the complex itself, and then the first principal component of the beats, as Oja's rule finds it. Each beat says how
much of it to add. A variation is `span` signed entries in Q10.

A template is `width` entries of 16 bits, about _SHAPE_ZERO, in units of 2^coarseness Q4 counts. R lies at `anchor`.
`wave` is what is left of the signal, in Q4 counts, within 2^21.
"""

import micropython
from micropython import const

from holterfw.codecs.budget import square_root
from holterfw.codecs.wavelet.bands import ZONES, lift, mark_zones, step_index, step_size
from holterfw.codecs.wavelet.means import Means, Slot
from holterfw.history import set_words, zeros
from holterfw.viper import ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from holterfw.codecs.wavelet import Codec

_SHAPE_ZERO = const(32768)
_COUNT_ZERO = const(32768)  # added to a prediction in `kept`
_FINEST_NV = const(4000)  # a count, times 2^coarseness: then the 2^11 of them to each side of zero span 8 mV
_MOST_COARSENESS = const(4)  # whole counts
_OFFSET_FADE_SHIFT = const(6)  # the offset loses 1/64 a sample
_LARGEST_AMOUNT = const(1 << 18)  # Q4 counts
_MOST_AMOUNT_UNITS = const(255)

_LONG_AGO = const(-1024)  # an R peak that gives no sample a zone

# A template is coded with zeros before it and its last value after it, so that lifting leaves no ripple at its end.
_TEMPLATE_LEVELS = const(4)
_BEFORE = const(5 << _TEMPLATE_LEVELS)  # as far back as `lift` reads
_AFTER = const(2 << _TEMPLATE_LEVELS)
_UNFINISHED = const(4 << _TEMPLATE_LEVELS)  # what `lift` leaves incomplete at the end
_RELOAD_GROWTH = const(32)  # a template is coded again once its mean has this many times the beats
_MOST_USES = const(64)  # beats that a template is expected to serve: its step is at most 8 times finer
_MOST_FINER = const(31)  # indices, in five bits

# The shift is found by least squares, from a whole number of samples, which is moved if more than 11/16 remain.
_MOST_TRIES = const(3)
_NEAR_ENOUGH = const(11)
_LARGEST_UNIT = const(31)

# Forms and contexts of tokens.
_SIGNED = const(0x100)
_RAW = const(0x200)
_CHOICE = const(3)  # its value is a template's rank in order of use, or one of these:
_NO_TEMPLATE = const(4)
_LOAD = const(5)
_AMOUNT = const(_SIGNED | 7)
_SHIFT = const(_SIGNED | 4)

# The state.
_COARSENESS = const(0)  # 0 to 4
_ORIGIN = const(1)  # of the beat in hand: added to a sample's index, it gives its place in the templates
_LEAN = const(2)  # how far its R lies after a sample, Q4, -8 to 7
_HELD = const(3)  # the template's last value, Q4 counts
_OFFSET = const(4)  # Q4 counts
_STEEPNESS = const(5)  # the sum of squared slopes that _lateness last went by
_AMOUNT_TAKEN = const(6)  # of the beat in hand, Q4 counts
_VARIATION = const(7)  # where its variation lies among the templates ...
_VARIED = const(8)  # ... and the entry of its template on which that begins
_SPAN = const(9)
_FIELDS = const(10)

# A beat that took a template and is not yet decoded is a list, with these among its entries.
_FIRST = const(1)
_PAST = const(2)


@micropython.viper
def _lateness(templates: ptr16, state: ptr32, wave: ptr32, place: int, first: int, count: int) -> int:
    """Return how much later than templates[place:] wave[first:] is, in Q4 samples: -sum(slope miss) / sum(slope^2).

    Both are taken from their first values, in sixteens of a template's units. A miss of over 11 bits is an artefact.
    Without those, and with slopes of 12 bits, the sums of up to 73 products stay within 31.
    """
    steepness = 0
    overlap = 0
    for n in range(count):
        at = place + n
        two_slopes = (templates[at + 1] - templates[at - 1]) >> 4
        miss = (((wave[first + n] - wave[first]) >> state[_COARSENESS]) - (templates[at] - templates[place])) >> 4
        if ((miss + 2048) >> 12) == 0:
            steepness += two_slopes * two_slopes
            overlap += two_slopes * miss
    state[_STEEPNESS] = steepness
    return (0 - overlap) // ((steepness >> 5) + 1)  # 2 for the doubled slope, and 16 for Q4


@micropython.viper
def _amount(templates: ptr16, state: ptr32, wave: ptr32, beside: int) -> int:
    """Project what the template misses of the beat in hand on its variation, and return that in Q4 counts.

    The miss is taken from its level in so many samples `beside` the variation, on each side.
    """
    level = 0
    area = 0
    overlap = 0
    for n in range(0 - beside, state[_SPAN] + beside):
        at = state[_VARIED] + n
        shape = templates[at] + ((templates[at - 1] - templates[at + 1]) * state[_LEAN] >> 5) - _SHAPE_ZERO
        miss = wave[at - state[_ORIGIN]] - (shape << state[_COARSENESS]) >> 2  # within 2^20
        if n < 0 or n >= state[_SPAN]:
            level += miss
        else:
            entry = (templates[state[_VARIATION] + n] ^ 0x8000) - 0x8000
            area += entry
            overlap += entry * miss >> 4
    return overlap - level // (2 * beside) * (area >> 4) >> 4


@micropython.viper
def _predict(state: ptr32, wave: ptr32, kept: ptr32, templates: ptr16, first: int, past: int, opens: int, closes: int):
    """Take the prediction out of wave[first:past]. The template runs from `opens` up to `closes`.

    It is read on the parabola through three entries, t = lean / 16 before the middle one:

        T[k] + t (t + 1) / 2 (T[k-1] - T[k]) + t (t - 1) / 2 (T[k+1] - T[k])

    The whole prediction, with hum and base, is rounded to a count and stored below its sample in `kept`.
    """
    earlier = state[_LEAN] * (state[_LEAN] + 16)  # Q9, within 192
    later = state[_LEAN] * (state[_LEAN] - 16)
    for n in range(first, past):
        if n < closes:
            at = n + state[_ORIGIN]
            middle = templates[at]
            lean = (earlier * (templates[at - 1] - middle) + later * (templates[at + 1] - middle) + 256) >> 9
            shape = (middle + lean - _SHAPE_ZERO) << state[_COARSENESS]
            at -= state[_VARIED]
            if at >= 0 and at < state[_SPAN]:
                shape += state[_AMOUNT_TAKEN] * ((templates[state[_VARIATION] + at] ^ 0x8000) - 0x8000) + 512 >> 10
            if n == opens:
                state[_OFFSET] += state[_HELD] - shape
            state[_HELD] = shape
        sample = (kept[n] >> 16) + _COUNT_ZERO
        # wave is the sample less hum and base, so this adds them to the template.
        prediction = sample + ((state[_HELD] + state[_OFFSET] - wave[n] + 8) >> 4)
        if prediction >> 16:
            prediction = 0 if prediction < 0 else 0xFFFF
        kept[n] |= prediction
        wave[n] = (sample - prediction) << 4
        state[_OFFSET] -= state[_OFFSET] >> _OFFSET_FADE_SHIFT


@micropython.viper
def _nudge(templates: ptr16, wave: ptr32, place: int, first: int, count: int, coarseness: int):
    """Add to templates[place:] 3/64 of the decoded wave[first:], less the line between its ends."""
    line = wave[first] << 6  # Q10 counts, within 2^27
    slope = ((wave[first + count - 1] - wave[first]) << 6) // count
    for n in range(count):
        half_units = 3 * (wave[first + n] - (line >> 6)) >> coarseness + 5
        entry = templates[place + n] + ((half_units + 1) >> 1)
        if (entry >> 16) == 0:
            templates[place + n] = entry
        line += slope


@micropython.viper
def _vary(
    templates: ptr16, wave: ptr32, state: ptr32, first: int, place: int, variation: int, units: int, unit: int
):  # fmt: skip
    """Learn from the decoded wave[first:] of a beat that took `units` of a variation, which began at `place`.

    With no units, the variation is made afresh from `wave`.
    """
    span = state[_SPAN]
    weight = (units << 12) // (units * units + 18) if units else 256
    line = wave[first] << 6
    slope = ((wave[first + span] << 6) - line) // span
    squares = 0
    for n in range(span):
        entry = (templates[variation + n] ^ 0x8000) - 0x8000 if units else 0
        shape = templates[place + n] + ((3 * units * unit * entry >> state[_COARSENESS] + 15) + 1 >> 1)
        if (shape >> 16) == 0:
            templates[place + n] = shape
        miss = ((wave[first + n] << 6) - line) // unit
        entry += (1023 if miss > 1023 else -1023 if miss < -1023 else miss) * weight + 128 >> 8
        templates[variation + n] = entry & 0xFFFF
        squares += entry * entry
        line += slope
    length = int(square_root(squares))
    for n in range(variation, variation + span):
        templates[n] = ((templates[n] ^ 0x8000) - 0x8000 << 11) // (length + 1) + 1 >> 1 & 0xFFFF


@micropython.viper
def _store(work: ptr32, templates: ptr16, place: int, width: int, coarseness: int):
    """Make a template of the Q4 counts that have been decoded in `work`."""
    for n in range(width):
        entry = (work[_BEFORE + n] >> coarseness) + _SHAPE_ZERO
        templates[place + n] = 0 if entry < 0 else 0xFFFF if entry > 0xFFFF else entry


def template_sizes(fs: int) -> tuple:
    """Return the samples in a template, which is 0.9 s from before P to after T, and the room needed to code one."""
    width = (fs + 9) // 18 * 16  # a whole number of its coarsest coefficients
    return width, _BEFORE + width + _AFTER + _UNFINISHED


class Book:
    """The templates of one lead. Positions are indices into the lead's buffers, which `adapt` keeps up with.

    A template is coded in the place of the last block of `wave`, which saves 2 KB. `restore` then puts that back.
    """

    def __init__(
        self, codec: "Codec", nanovolts: int, table: ptr16, marks: ptr16, wave: ptr32, restore: "Callable[[int], None]"
    ) -> None:
        self._bands = codec.bands
        self._fs = fs = codec.fs
        self._wave, self._restore = wave, restore
        self._work = memoryview(wave)[3 * codec.half :]
        self._marks = memoryview(marks)[4 * codec.half - _BEFORE :]
        self._table = table
        self._width = width = template_sizes(fs)[0]
        self._anchor = fs * 4 // 15 + fs // 60 + 2  # the 0.27 s before R, the largest shift, and the parabola's reach
        coarseness = 0
        while coarseness < _MOST_COARSENESS and (nanovolts << coarseness) < _FINEST_NV:
            coarseness += 1
        self._state = zeros("i", _FIELDS)
        self._state[_COARSENESS] = coarseness
        self._means = Means(fs, width, self._anchor, coarseness)
        self._order = list(self._means.slots)  # the latest used first
        self._state[_SPAN] = fs // 7  # the QRS complex: 143 ms, from 62 ms before R
        for slot in self._order:
            slot.variation = len(self._order) * width + slot.number * (fs // 7)
        self._templates = zeros("H", len(self._order) * (width + fs // 7))
        self._waiting: list = []  # beats to be decoded, the oldest first
        self._position = self._opens = self._closes = self._peak = 0

    def start(self, position: int) -> None:
        """Begin a group: the decoder has no templates."""
        self._order[:] = self._means.slots
        for slot in self._order:
            slot.loaded = 0
        self._state[_HELD] = self._state[_OFFSET] = 0
        self._position = self._opens = self._closes = self._means.past = position
        self._peak = _LONG_AGO
        self._waiting = []  # anew, as `Codec.beats` is
        self._bands.put(self._state[_COARSENESS], _RAW | 3)

    def predict(self, kept: ptr32, marks: ptr16, past: int) -> None:
        """Take the prediction out of `wave`, and mark the zones, up to `past`."""
        mark_zones(marks, ZONES, self._position, past, self._peak, self._fs, self._opens == self._closes)  # type: ignore[arg-type]
        self._means.learn(self._wave, self._position, past)
        _predict(self._state, self._wave, kept, self._templates, self._position, past, self._opens, self._closes)
        self._position = past

    def begin(self, peak: int, index: int, usual: int, may_load: bool) -> bool:
        """Choose and code a template for the beat that starts here. Return whether another may still be loaded.

        `index` is the last block's step. A template serves for minutes, and so is coded for the `usual` one.
        """
        state, means, position, wave = self._state, self._means, self._position, self._wave
        if self._closes > position:  # the beat before is cut short
            self._waiting[-1][_PAST] = position
        self._opens = self._closes = means.past = position
        self._peak = peak
        state[_LEAN] = 0

        slot = means.match(wave, peak, step_size(usual), self._bands.tokens)
        # In Q4 counts, the beat's size must be half a step, or the quantiser would drop it anyway. A step is Q6.
        visible = (means.size << state[_COARSENESS]) > (step_size(index) >> 3)
        due = not means.novel and slot.beats >= _RELOAD_GROWTH * slot.loaded  # to be coded, or coded again
        takes_template = visible and means.alike and (may_load if due else slot.loaded)

        if takes_template:
            rank = self._order.index(slot)
            if rank:
                self._order.insert(0, self._order.pop(rank))
            if due:
                self._load(slot, rank, index, usual)
                self._restore(position)
                may_load = False
            else:
                self._bands.put(rank, _CHOICE)
            peak = self._open(wave, slot, peak, 3 * step_size(index) >> 3)
        else:
            self._bands.put(_NO_TEMPLATE, _CHOICE)
        if visible:
            means.admit(slot, wave, position, peak, state[_LEAN])
        return may_load

    def adapt(self, wave: ptr32, block: int) -> None:
        """Nudge the templates of the beats decoded up to `block`, and follow the buffers as they drop that many.

        This `wave` starts a template's width before the others.
        """
        state, waiting, margin = self._state, self._waiting, self._width
        while waiting and waiting[0][_PAST] <= block:
            place, first, past, varied, variation, units, unit = waiting.pop(0)
            _nudge(self._templates, wave, place, first + margin, past - first, state[_COARSENESS])
            if units:
                _vary(self._templates, wave, state, first + margin + varied - place, varied, variation, units, unit)
        for beat in waiting:
            beat[_FIRST] -= block
            beat[_PAST] -= block
        self._position -= block
        self._opens -= block
        self._closes -= block
        self._peak = max(self._peak - block, _LONG_AGO)
        state[_ORIGIN] += block
        self._means.slide(block)

    def _load(self, slot: Slot, rank: int, index: int, usual: int) -> None:
        """Code a slot's mean, make its template of what the decoder will have, and code the unit of its shifts."""
        bands, state, work, fs = self._bands, self._state, self._work, self._fs
        # The template's error recurs in every beat that takes it, so its step is finer by the root of their number.
        # That is guessed from its beats so far, and as four times its recent ones, which the weight has in Q8.
        uses = min(_MOST_USES, slot.beats + 1, 1 + (self._means.weights[slot.number] >> 6))
        finer = max(0, min(index - usual + (step_index(uses << 6) >> 1), index, _MOST_FINER))  # by 4 log2(uses)
        bands.put(_LOAD, _CHOICE)
        bands.put((rank << 5) | finer, _RAW | 7)

        past = _BEFORE + self._width + _AFTER
        room = past + _UNFINISHED
        self._means.read(slot, _BEFORE, room, work)
        lift(work, _BEFORE, room - _BEFORE, _TEMPLATE_LEVELS, 0)
        mark_zones(self._marks, ZONES, _BEFORE, past, _BEFORE + self._anchor, fs, 0)  # type: ignore[arg-type]
        set_words(work, 0, _BEFORE, 0)
        set_words(work, past, room, 0)
        bands.select(work, self._marks, self._table, _BEFORE, past, _TEMPLATE_LEVELS)
        bands.code(index - finer)
        lift(work, _BEFORE, room - _BEFORE, _TEMPLATE_LEVELS, 1)
        _store(work, self._templates, slot.place, self._width, state[_COARSENESS])
        slot.loaded = slot.beats
        slot.sign = 1
        qrs = self._anchor - fs // 16
        _vary(self._templates, work, state, _BEFORE + qrs, 0, slot.variation, 0, 2 * step_size(index))

        # One unit of shift is to change the beat about as much as 11/8 steps of one coefficient do. In a template's
        # units a shift of u / 16 changes it by u sqrt(steepness) / 2, and a Q6 step is step / 2^(coarseness + 2).
        # Only the steepness is wanted here, for which the level start of `work` will do as the beat.
        _lateness(self._templates, state, work, slot.place + qrs, 0, fs // 7)
        wanted = ((11 * step_size(usual)) >> (state[_COARSENESS] + 4)) ** 2
        slot.unit = 1
        while slot.unit < _LARGEST_UNIT and slot.unit * (slot.unit + 1) * state[_STEEPNESS] < wanted:
            slot.unit += 1
        bands.put(slot.unit, _RAW | 5)

    def _open(self, wave: ptr32, slot: Slot, peak: int, grain: int) -> int:
        """Code the beat's shift and its amount of variation, in units of `grain`. Return the sample nearest to R."""
        state, fs, unit = self._state, self._fs, slot.unit
        before, count = fs // 16, state[_SPAN]
        place = slot.place + self._anchor - before
        most = 16 * (fs // 60 + 1)  # Q4 samples, as are all shifts: about 17 ms
        shift = 16 * self._means.shift
        for _ in range(_MOST_TRIES):
            whole = (shift + 8) >> 4
            rest = _lateness(self._templates, state, wave, place, peak - before + whole, count)
            shift = 16 * whole + rest
            if abs(shift) > most:
                shift = 16 * whole
                break
            if abs(rest) <= _NEAR_ENOUGH:
                break
        units = (8 * abs(shift) + 3 * unit) // (8 * unit)  # rounded towards the cheaper number
        units = -units if shift < 0 else units
        if abs(units * unit) > most:
            units += 1 if units < 0 else -1
        self._bands.put(units, _SHIFT)

        whole = (units * unit + 8) >> 4
        state[_LEAN] = units * unit - 16 * whole
        origin = peak + whole - self._anchor  # the sample on which the template's first entry falls
        state[_ORIGIN] = slot.place - origin
        self._closes = origin + self._width - 1

        state[_VARIED], state[_VARIATION] = place, slot.variation
        amount = _amount(self._templates, state, wave, fs // 45)
        units = min((abs(amount) + grain // 3) // grain, _MOST_AMOUNT_UNITS, _LARGEST_AMOUNT // grain)
        units = -units if amount < 0 else units
        self._bands.put(units * slot.sign, _AMOUNT)
        slot.sign = -1 if units < 0 else 1
        state[_AMOUNT_TAKEN] = units * grain
        first = self._opens
        self._waiting.append([first + state[_ORIGIN], first, self._closes, place, slot.variation, units, grain])
        return peak + whole
