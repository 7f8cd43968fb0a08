"""The wavelet codec (docs/reference/format-wavelet.md).

    sample - hum - beat template -> 9/7 wavelet -> dead-zone quantiser -> range coder
                       ^                                    |
                       +------------ decoded again <--------+  -> error account -> mended samples

The transform runs on along a whole group, so blocks have no edges. Each lead's buffers are five half blocks long.
When they are full, a turn moves every stage on by one block, and they slide:

    0         1         2         3         4         5
    |     decoded       |         |        hum        |
              |   coefficients    |
                        | predicted and lifted |

The first half block of what is predicted lies ahead of the coefficients, and the last half block of the hum ahead of
that, because lifting and the choice of a template each look that far forward.
"""

import micropython
from micropython import const

from holterfw.codecs.budget import Budget
from holterfw.codecs.wavelet.bands import FACTORS, TABLE_ENTRIES, Bands, lift, start_table, step_size
from holterfw.codecs.wavelet.book import Book, template_sizes
from holterfw.codecs.wavelet.hum import Hum
from holterfw.coder import Coder
from holterfw.history import set_words, zeros
from holterfw.viper import ptr16, ptr32

_NOTE_MISSING = const(7)  # the bits of a note, and of a mark, for missing leads
_NOTE_LABEL = const(0x700)
_TEMPLATE_MARKS = const(56)  # beyond its width: its level end, and as far as a context reads
_ALL = const(1 << 29)  # an excess of error that only mending every sample removes

# Forms and contexts of tokens.
_SIGNED = const(0x100)
_RAW = const(0x200)
_STEP_CHANGE = const(_SIGNED | 0)
_PULSE_GAP = const(5)
_PULSE = const(_SIGNED | 6)

# What _mend carries from call to call.
_EXCESS = const(0)  # squared error still to be removed
_NEXT = const(1)  # the sample after the last one mended
_FIELDS = const(2)


@micropython.viper
def _take(at: int, i: int, notes: ptr16, block: ptr32, kept: ptr32, marks: ptr16, count: int) -> int:
    """Put `count` samples into a lead's buffers. Return the notes' bits that are set in any."""
    seen = 0
    while i < count:
        kept[at] = block[i] << 16
        marks[at] = notes[i] & _NOTE_MISSING
        seen |= notes[i]
        at += 1
        i += 1
    return seen


@micropython.viper
def _pad(kept: ptr32, marks: ptr16, i: int, past: int, sample: int):
    """Fill the buffers outside the group with a sample that is missing."""
    while i < past:
        kept[i] = sample << 16
        marks[i] = _NOTE_MISSING
        i += 1


@micropython.viper
def _remainder(kept: ptr32, wave: ptr32, i: int, past: int):
    """Fill wave[i:past] with what the prediction left of the samples."""
    while i < past:
        wave[i] = (kept[i] >> 16) + 32768 - (kept[i] & 0xFFFF) << 4
        i += 1


@micropython.viper
def _next_beat(notes: ptr16, i: int, count: int) -> int:
    while i < count and notes[i] & _NOTE_LABEL == 0:
        i += 1
    return i


@micropython.viper
def _compose(kept: ptr32, wave: ptr32, decoded: ptr32, count: int):
    """Add the prediction back to the first samples, as the host does, and leave the plain samples in `kept`."""
    for i in range(count):
        value = (kept[i] & 0xFFFF) + ((wave[i] + 8) >> 4) - 1
        if value >> 16 or value == 0xFFFF:
            value = 0 if value < 0 else 0xFFFE
        decoded[i] = value - 32767
        kept[i] >>= 16


@micropython.viper
def _mend(
    job: ptr32, kept: ptr32, decoded: ptr32, marks: ptr16, tokens: ptr32,
    first: int, past: int, missing: int, least: int, write: int,
) -> int:  # fmt: skip
    """Take errors of `least` or more off the excess until it is gone. If `write`, make them pulses; return tokens."""
    count = 0
    for i in range(first, past):
        error = kept[i] - decoded[i]
        size = error if error > 0 else 0 - error
        if size >= least and job[_EXCESS] > 0 and marks[i] & missing == 0:
            if job[_EXCESS] < _ALL:
                job[_EXCESS] -= size * size if size < 32768 else _ALL
            if write:
                tokens[count] = (i + 1 - job[_NEXT]) << 10 | _PULSE_GAP
                tokens[count + 1] = error << 10 | _PULSE
                count += 2
                job[_NEXT] = i + 1
                decoded[i] = kept[i]
    return count


def load(settings: dict) -> None:
    """Import the way of choosing steps that the settings ask for."""
    __import__("holterfw.codecs.wavelet." + ("fit" if "fit_seconds" in settings else "steer"))


class Codec:
    """Codes each lead on its own, with one set of adaptive contexts for all."""

    VERSION = 2
    GROUP_SECONDS = 250
    FRAME_BYTES = 768  # more than all but a noisy lead takes between two flushes: 300 bits a second

    def __init__(self, settings: dict, coder: Coder) -> None:
        self.fs = fs = settings["fs"]
        self.levels = 6 if fs >= 240 else 5  # the smooth band ends between 2 and 4 Hz
        self.half = half = 4 << self.levels
        self.coder = coder
        self.bands = Bands(coder, max(2 * half, template_sizes(fs)[1]))
        self.fit = None
        if "fit_seconds" in settings:
            from holterfw.codecs.wavelet.fit import Fit

            self.fit = Fit(settings, coder, 2 * half)
        self._leads = [_Lead(self, settings, lead) for lead in range(len(settings["leads"]))]
        # A push and a finish code four half blocks and one template of under two. Kept exactly, full-scale noise
        # takes 19 bits a sample.
        self.worst = 14 * half * len(self._leads)
        self.beats: list = []  # [first sample, R peak] of those not yet predicted, as indices into the buffers
        self.held = self.position = self.filled = self.padding = self._peak = 0

    def start(self) -> None:
        self.bands.start()
        self.padding = self.position + 3 * self.half - self.filled if self.filled else 0
        self.position = -3 * self.half  # of the buffers' first sample, in the group
        self.filled = self.held = 0  # samples pushed
        self._peak = -self.fs
        # A list that grows frees the block it had. The first list's lies at the bottom of the heap, and as a hole it
        # would cost each large function 50,000 cycles a call (see `device.fill_holes`). A new one lies at the top.
        self.beats = []

    def push(self, blocks: list, notes: ptr16, count: int) -> None:
        at = self.filled - self.position
        for number, lead in enumerate(self._leads):
            if not self.filled:
                lead.start(blocks[number][0])
            lead.take(blocks[number], notes, at, count)
        i = _next_beat(notes, 0, count)
        while i < count:
            interval = self.filled + i - self._peak
            if 5 * interval >= self.fs:  # a beat begins 0.27 s before R, or less at a fast rate
                self._peak += interval
                self.beats.append([at + i - min(self.fs * 4 // 15, 3 * interval // 8), at + i])
            i = _next_beat(notes, i + 1, count)
        self.filled += count
        if at + count == 5 * self.half:
            self._turn()
        self.held = self.filled - max(self.position, 0)

    def finish(self) -> None:
        while self.position < self.filled:
            self._turn()
        self.held = 0

    def summary(self) -> list:
        return [number for lead in self._leads for number in lead.budget.summary()]

    def _turn(self) -> None:
        block = 2 * self.half
        if self.fit:
            self.fit.turn(min(self.position + 5 * self.half, self.filled))
        for lead in self._leads:
            lead.turn(self.filled - self.position)
        while self.beats and self.beats[0][0] < 2 * block:
            self.beats.pop(0)
        for beat in self.beats:
            beat[0] -= block
            beat[1] -= block
        self.position += block


class _Lead:
    """The buffers and stages of one lead."""

    def __init__(self, codec: Codec, settings: dict, number: int) -> None:
        half = codec.half
        self._codec = codec
        self._bit = 1 << number
        # A beat is decoded whole before it nudges its template, so `_wave` has a template's width before it.
        width, room = template_sizes(codec.fs)
        self._long_wave = zeros("i", width + 3 * half + max(2 * half, room))
        self._wave = memoryview(self._long_wave)[width:]  # Q4: what is left of the samples, at every stage
        self._kept = zeros("i", 5 * half)  # sample << 16 | its prediction + 32768
        # A template that is being coded has its marks beyond those of what is predicted.
        self._marks = zeros("H", 4 * half + max(half, width + _TEMPLATE_MARKS))
        self._slides = []
        for buffer, stays in ((self._long_wave, width + 3 * half), (self._kept, 3 * half), (self._marks, 3 * half)):
            self._slides.append((memoryview(buffer)[:stays], memoryview(buffer)[2 * half : 2 * half + stays]))
        self._state = zeros("i", _FIELDS)
        self._table = zeros("H", TABLE_ENTRIES)
        self._index = self._whole = self._seen = self._last = self._level = 0
        self.budget = Budget(settings, number)
        self._hum = Hum(codec.bands, codec.fs, 2 * half)
        if codec.fit:
            from holterfw.codecs.wavelet.fit import FitSteer

            self._steer: "FitSteer | Steer" = FitSteer(settings, number, codec.fit, 2 * half)
        else:
            from holterfw.codecs.wavelet.steer import Steer

            self._steer = Steer(settings, number, self.budget, 2 * half)
        self._book = Book(codec, settings["leads"][number]["nv"], self._table, self._marks, self._wave, self._restore)

    def start(self, base: int) -> None:
        """Begin a group whose first sample is `base`."""
        codec = self._codec
        self._index = self._steer.index
        self._whole = 0  # bit k: no sample is missing in the block that came k turns ago
        self._seen = 0  # the bits of the notes of the block that is coming
        set_words(self._long_wave, 0, len(self._long_wave), 0)
        self._level = 0  # the last smooth coefficient
        start_table(self._table, FACTORS)  # type: ignore[arg-type]
        _pad(self._kept, self._marks, 0, 3 * codec.half, base)
        self.budget.start(codec.coder.time)
        self._hum.start(base, codec.padding)
        codec.bands.put(base & 0xFFFF, _RAW | 16)
        codec.bands.put(self._index, _RAW | 8)
        self._book.start(2 * codec.half)

    def take(self, block: ptr32, notes: ptr16, at: int, count: int) -> None:
        self._seen |= _take(at, 0, notes, block, self._kept, self._marks, count)

    def turn(self, filled: int) -> None:
        """Move every stage on by one block. The buffers hold samples up to `filled`."""
        codec, wave, kept = self._codec, self._wave, self._kept
        bands, half, levels = codec.bands, codec.half, codec.levels
        full = filled == 5 * half
        self._whole = (self._whole << 1 | (full and not self._seen & self._bit)) & 7
        self._seen = 0
        if not full:
            end = max(filled, 3 * half)
            _pad(kept, self._marks, end, 5 * half, kept[end - 1] >> 16)

        step = step_size(self._index)
        self._hum.correct(step)
        self._hum.subtract(kept, wave, 3 * half)
        if self._whole & 1:
            self._hum.listen(wave, 3 * half, step)
        self._predict(4 * half, full)
        if filled > 2 * half:
            self._last = wave[min(filled, 4 * half) - 1]
        if filled < 4 * half:  # level beyond the end, which costs next to nothing
            set_words(wave, max(filled, 2 * half), 4 * half, self._last)

        lift(wave, 2 * half, 2 * half, levels, 0)
        bands.select(wave, self._marks, self._table, half, 3 * half, levels)
        bands.turn_smooth(self._level, 0)
        # A debt of error must be repaid within its group, which may close at any flush once it is long enough.
        closing = not full or codec.filled > codec.GROUP_SECONDS * codec.fs
        ahead = filled - 3 * half if closing else 3 * half
        index = self._steer.choose(bands, self._index, self._whole & 2 > 0, ahead)
        bands.put(index - self._index, _STEP_CHANGE)
        self._index = index
        bands.code(index)
        bands.turn_smooth(self._level, 1)
        self._level = wave[3 * half - (1 << levels)]
        lift(wave, half, 2 * half, levels, 1)

        self._book.adapt(self._long_wave, 2 * half)
        self._account(max(0, -codec.position), min(2 * half, filled))
        for front, back in self._slides:
            front[:] = back

    def _predict(self, past: int, may_load: bool) -> None:
        """Take the beats out. One template at most is loaded, which bounds the bytes of a turn."""
        book = self._book
        for first, peak in self._codec.beats:
            if first < past:
                book.predict(self._kept, self._marks, first)
                may_load = book.begin(peak, self._index, self._steer.index, may_load)
        book.predict(self._kept, self._marks, past)

    def _restore(self, predicted: int) -> None:
        """Make the last block of `_wave` again from `_kept`, after a template has been coded in its place."""
        first = 3 * self._codec.half
        self._hum.subtract(self._kept, self._wave, first)
        _remainder(self._kept, self._wave, first, predicted)

    def _account(self, first: int, past: int) -> None:
        """Book the error of the samples that are now decoded, a minute's end apart, and mend what is too much."""
        codec, budget, decoded = self._codec, self.budget, self._long_wave  # the part that is about to slide out
        _compose(self._kept, self._wave, decoded, 2 * codec.half)
        self._state[_NEXT] = error = share = 0
        while first < past:
            count = min(past - first, budget.room)
            budget.open(self._kept, self._marks, count, first)
            if not budget.fits(decoded):
                budget.borrow(3 * codec.half)
            error += budget.error
            share += budget.share
            excess = budget.error - (0 if self._steer.exact else budget.allowed)
            mended = excess > 0 and (budget.bounded or self._steer.exact)
            if mended:
                self._mend(first, first + count, min(excess, _ALL))
                budget.fits(decoded)
            budget.accept(mended)
            first += count
        codec.bands.put(0, _PULSE_GAP)
        if self._whole & 6 == 6:
            self._steer.learn(error, share)

    def _mend(self, first: int, past: int, excess: int) -> None:
        """Code pulses that make the worst samples exact, until `excess` squared error is gone."""
        job, bands, decoded = self._state, self._codec.bands, self._long_wave
        least = 1 if excess == _ALL else (step_size(self._index) >> 6) + 2
        while least > 1:
            least -= (least >> 2) or 1
            job[_EXCESS] = excess
            _mend(job, self._kept, decoded, self._marks, bands.tokens, first, past, self._bit, least, 0)
            if job[_EXCESS] <= 0:
                break
        job[_EXCESS] = excess
        for at in range(first, past, 64):  # 128 tokens at a time
            end = min(at + 64, past)
            bands.flush(_mend(job, self._kept, decoded, self._marks, bands.tokens, at, end, self._bit, least, 1))
