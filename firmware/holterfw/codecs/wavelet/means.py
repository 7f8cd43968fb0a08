"""The encoder's memory of one lead's beats: a running mean for each of three shapes. The decoder has none of this.

    slope(x, n)    = x[n + lag] - x[n]                                  over 22 ms
    distance(mean) = sum of |slope(beat, n) - slope(mean, n - shift)|   every second n, from R - 90 ms to R + 310
    mean          += (beat - its PR level - mean) / 2^rate              2^rate is about its beats, up to 32

The distance is deaf to the baseline, and close to what the remainder would cost in bits. The distance from a flat line
is the beat's size. Every mean but the commonest starts from a handicap of two steps: without that, two means of one
shape would share its beats, and each beat would pay for the choice, and for the change of level.

A shape is `width` entries of 16 bits, about _SHAPE_ZERO, in units of 2^coarseness Q4 counts. R lies at `anchor`.
`wave` is the signal in Q4 counts, within 2^21.
"""

import micropython
from micropython import const

from holterfw.codecs.wavelet.bands import step_index
from holterfw.history import zeros
from holterfw.viper import ptr16, ptr32

_SHAPE_ZERO = const(32768)
_SLOTS = const(3)  # the format has four: the last takes 1.4 KB, and saves about a hundredth of the bits
_LARGEST_SHIFT = const(2)  # samples each way; with 0, three shifts are tried

_ONE_BEAT = const(256)  # a slot's weight counts its recent beats, Q8
_TRUSTED = const(4 * _ONE_BEAT)
_FADE_SHIFT = const(6)  # it loses 1/64 at each beat, so stays under 64 beats, and never comes back to 0
_USUAL_SHIFT = const(4)  # the usual distance is a mean over 2^4 beats ...
_USUAL_GROWTH = const(256)  # ... in which none counts for more than twice that mean and this, so that it can leave 0
_SETTLED_BEATS = const(32)  # from then on a mean moves by 1/32
_ROOT_TWO = const(90)  # Q6

# The state. The first three stay as they are.
_COARSENESS = const(0)  # 0 to 4
_WIDTH = const(1)
_LAG = const(2)  # samples
_NEAREST_SLOT = const(3)  # what _search finds; both stay as they were if no mean is near
_NEAREST_SHIFT = const(4)
_SIZE = const(5)
_ORIGIN = const(6)  # of the beat being learned: added to a sample's index, it gives its place in the means
_LEAN = const(7)  # how far its R lies after a sample, Q4, -8 to 7
_LEVEL = const(8)  # of its PR segment, Q4 counts
_RATE = const(9)  # 0 to 5
_HANDICAP = const(10)  # of a mean that is lighter than ...
_HEAVIEST = const(11)  # ... this weight
_WORDS = const(12)


@micropython.viper
def _search(
    means: ptr16, slopes: ptr32, state: ptr32, weights: ptr32, wave: ptr32, first: int, count: int, place: int
) -> int:
    """Find the mean and shift nearest to wave[first:], which belongs at `place` in a shape, and let the weights fade.

    Returns the distance, or twice the beat's size and one if no mean is nearer. It sums at most 78 slopes of 23 bits.
    """
    lag = state[_LAG]
    size = 0
    for n in range(count):
        slope = (wave[first + 2 * n + lag] - wave[first + 2 * n]) >> state[_COARSENESS]
        slopes[n] = slope
        size += slope if slope > 0 else 0 - slope
    state[_SIZE] = size

    least = 2 * size + 1
    for slot in range(_SLOTS):
        shift = -_LARGEST_SHIFT
        while weights[slot] and shift <= _LARGEST_SHIFT:
            at = slot * state[_WIDTH] + place - shift
            distance = state[_HANDICAP] if weights[slot] < state[_HEAVIEST] else 0
            n = 0
            while n < count and distance < least:
                miss = slopes[n] - (means[at + lag] - means[at])
                distance += miss if miss > 0 else 0 - miss
                at += 2
                n += 1
            if weights[slot] < _TRUSTED:  # or a stray beat's mean would take beats from a better one
                distance += distance >> 3
            if distance < least:
                least = distance
                state[_NEAREST_SLOT] = slot
                state[_NEAREST_SHIFT] = shift
            shift += _LARGEST_SHIFT
        weights[slot] -= weights[slot] >> _FADE_SHIFT
    return least


@micropython.viper
def _learn(wave: ptr32, state: ptr32, means: ptr16, first: int, past: int, known_first: int, known_past: int):
    """Move a mean towards wave[first:past]. Outside the part that is known, the mean becomes the beat.

    So that R peaks coincide, the beat is read t = lean / 16 after each sample, on the parabola through three:

        x[n] + t ((x[n+1] - x[n-1]) + t (x[n+1] - 2 x[n] + x[n-1])) / 2
    """
    lean = state[_LEAN]
    for n in range(first, past):
        bend = ((wave[n + 1] - 2 * wave[n] + wave[n - 1]) * lean) >> 4
        sample = wave[n] + (((wave[n + 1] - wave[n - 1] + bend) * lean) >> 5)
        entry = ((sample - state[_LEVEL]) >> state[_COARSENESS]) + _SHAPE_ZERO
        at = n + state[_ORIGIN]
        if at >= known_first and at < known_past:
            half_units = (2 * (entry - means[at])) >> state[_RATE]
            entry = means[at] + ((half_units + 1) >> 1)
        if (entry >> 16) == 0:
            means[at] = entry


@micropython.viper
def _copy(out: ptr32, means: ptr16, start: int, count: int, first: int, last: int, coarseness: int):
    """Copy means[start:] as Q4 counts from that at `first`. It runs level before `first` and after `last`."""
    for n in range(count):
        at = start + n
        out[n] = (means[first if at < first else last if at > last else at] - means[first]) << coarseness


class Slot:
    """What is known about one mean, and about the template that is made from it."""

    def __init__(self, number: int, width: int) -> None:
        self.number = number
        self.place = number * width  # of both, in their arrays
        self.unit = 1  # of a beat's shift against the template: Q4 samples, 1 to 31
        self.variation = 0  # the place of that in the templates' array
        self.sign = 1  # -1 if its last beat took a negative amount of the variation
        self.empty(width)

    def empty(self, width: int) -> None:
        """Make way for a new shape."""
        self.first = self.place + width  # beats have covered the mean from `first` up to `past`
        self.past = self.place
        self.beats = 0  # that were like the mean
        self.loaded = 0  # as many as there were when the template was coded; 0 if it has not been


class Means:
    """For each beat: `match`, perhaps `admit`, and then `learn` as its samples come. `match` sets

    size     the beat's distance from a flat line, in the units of a shape
    shift    samples by which it is later than the nearest mean
    alike    whether that mean is worth taking away: it leaves under 9/10 of the size
    novel    whether the beat is of a new shape
    """

    def __init__(self, fs: int, width: int, anchor: int, coarseness: int) -> None:
        self._fs = fs
        self._anchor = anchor
        self._shapes = zeros("H", _SLOTS * width)
        self._state = state = zeros("i", _WORDS)
        state[_COARSENESS], state[_WIDTH], state[_LAG] = coarseness, width, fs // 45
        self.slots = [Slot(number, width) for number in range(_SLOTS)]
        self.weights = zeros("i", _SLOTS)  # 0 while a slot has had no beat
        self._usual = 0  # the distance of a beat from its mean
        self.past = 0  # the beat being learned ends here; its owner sets this to end it sooner
        self._learning = self.slots[0]
        self.size = self.shift = 0
        self.alike = self.novel = False

    def match(self, wave: ptr32, peak: int, step: int, scratch: ptr32) -> Slot:
        """Return the slot whose mean is nearest to the beat at `peak`, or the last such if none is near."""
        state, before = self._state, self._fs // 11
        count = min(self._fs // 5, 78 if self._fs >= 240 else 38)  # no further than the half block that lies ahead
        state[_HANDICAP], state[_HEAVIEST] = step >> state[_COARSENESS] + 1, max(self.weights)  # a step is Q6
        distance = _search(
            self._shapes, scratch, state, self.weights, wave, peak - before, count, self._anchor - before
        )
        self._usual += (min(distance, 2 * self._usual + _USUAL_GROWTH) - self._usual) >> _USUAL_SHIFT
        self.size = size = state[_SIZE]
        self.shift = state[_NEAREST_SHIFT]
        self.alike = 10 * distance < 9 * size
        # A mean that leaves over half of the size is of another shape, unless noise does that to every beat: so the
        # distance must also be twice what is usual.
        far = 2 * distance > size and distance > 2 * self._usual
        self.novel = far or not (self.alike or self.weights[state[_NEAREST_SLOT]])
        return self.slots[state[_NEAREST_SLOT]]

    def admit(self, slot: Slot, wave: ptr32, first: int, peak: int, lean: int) -> None:
        """Count the beat that begins at `first` to its slot, or if it is novel to the lightest, which starts afresh."""
        state, weights, fs = self._state, self.weights, self._fs
        if self.novel:
            slot = self.slots[list(weights).index(min(weights))]
            slot.empty(state[_WIDTH])
            weights[slot.number] = 0
        weights[slot.number] += _ONE_BEAT
        slot.beats += 1
        at, apart = max(peak - fs // 9, first), fs // 90  # the PR level: four samples 11 ms apart, from 110 ms before R
        state[_LEVEL] = (wave[at] + wave[at + apart] + wave[at + 2 * apart] + wave[at + 3 * apart]) >> 2
        state[_ORIGIN] = slot.place + self._anchor - peak
        state[_LEAN] = lean
        state[_RATE] = step_index(min(slot.beats, _SETTLED_BEATS) * _ROOT_TWO) >> 3  # log2 of the beats, to the nearest
        self.past = peak - self._anchor + state[_WIDTH] - 1
        self._learning = slot

    def learn(self, wave: ptr32, first: int, past: int) -> None:
        """Learn from as much of wave[first:past] as belongs to the beat."""
        if first < self.past:
            slot, origin = self._learning, self._state[_ORIGIN]
            first, past = first + 1, min(past, self.past) + 1  # one ahead, since wave[first - 1] is gone
            _learn(wave, self._state, self._shapes, first, past, slot.first, slot.past)
            slot.first = min(slot.first, first + origin)
            slot.past = max(slot.past, past + origin)

    def slide(self, block: int) -> None:
        """Follow the buffers as they drop `block` samples."""
        self.past -= block
        self._state[_ORIGIN] += block

    def read(self, slot: Slot, before: int, count: int, out: ptr32) -> None:
        """Fill `out` with a mean in Q4 counts, from `before` entries ahead of its first."""
        _copy(out, self._shapes, slot.place - before, count, slot.first, slot.past - 1, self._state[_COARSENESS])
