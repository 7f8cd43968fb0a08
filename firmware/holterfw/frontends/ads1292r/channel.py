"""From one channel's 24 bits, at the chip's rate, to a lead's 16 bits at the recording's.

Range. A count is 32 of the chip's codes, 1.54 µV, so 16 bits hold ±50 mV of its ±403. The rest is the electrodes'
offset, which is subtracted as a constant, the zero: no filter touches the signal. The zero changes in two cases.

- The lead has drifted 25 mV from it. It then glides after the lead at a fixed 0.1 mV/s, until that is within 12.5 mV.
- The lead has jumped out of range, or an electrode was off. A quarter of a second is then marked as missing, and the
  zero is set so that the lead goes on from the level at which it left.

Rate. A sample lies `phase` of the way from the second to the third of the last four frames, on the cubic through them.
"""

import micropython
from micropython import const

from holterfw.history import zeros
from holterfw.viper import ptr16, ptr32

WHOLE_FRAME = const(1 << 16)  # of a phase or a step
BATCH = const(64)  # frames that are converted at a time

_ADS_FRAME = const(5)
_ADS_RING_MASK = const(4095)  # the ring is one half of the array, and the queue lies in the other
_ARRAY_MASK = const(2 * _ADS_RING_MASK + 1)
_QUEUE_MASK = const(2047)
_QUEUE_BIAS = const(32768)
_QUEUE_OFF = const(0)
_QUEUE_MISSING = const(1)

# In place of a frame's code, and then of its mark.
_SLIPPED = const(-1)  # the frame is not to be trusted
_ELECTRODE_OFF = const(-2)
_USABLE = const(-3)

# In the chip's codes, of 2.42 V / 6 / 2^23 = 48.08 nV.
_FULL_SCALE = const(0xFFFFFF)  # in offset binary
_IN_RANGE = const(31 << 15)  # 48.8 mV: short of what the analysis takes for a rail
_FAR = const(1 << 19)
_NEAR = const(1 << 18)
_GLIDE_A_SECOND = const(2000)  # a third of the slope that IEC 60601-2-47 allows after a pulse

_EARLIER = const(3)  # levels that are kept from one batch for the next

# Fields of a lead's state.
_ZERO = const(0)
_LOOSE = const(1)  # whether the zero is to be set anew
_HELD = const(2)  # the level at which the lead will then go on
_GLIDE = const(3)  # codes a frame by which the zero is moving
_BLANK = const(4)  # good frames that must still come before a sample is given
_MARK = const(5)  # the queue's code until then
_REPEATS = const(6)  # whether the chip has been seen to begin a frame again after its end
_ZERO_FIELDS = const(7)


@micropython.viper
def _decode(state: ptr32, ring: ptr16, at: int, frames: int, channel: int, codes: ptr32) -> int:
    """Write a channel's code in each frame from `at` on, in offset binary, or why it has none. Count the whole frames.

    The half-words are:  1100 RLD 2N 2P 1N 1P g g 00000 | 00000000 ch1 | ch1 | ch2 | ch2 1100 RLD 2N 2P 1N

    The data sheet promises that last byte, but no driver that we know of reads it. So it is required once it has come.
    """
    whole = 0
    for frame in range(frames):
        status = ring[at & _ADS_RING_MASK]
        second = ring[(at + 1) & _ADS_RING_MASK]
        last = ring[(at + 4) & _ADS_RING_MASK]
        if channel == 1:
            code = (second << 16 | ring[(at + 2) & _ADS_RING_MASK]) ^ 0x800000
        else:
            code = (ring[(at + 3) & _ADS_RING_MASK] << 8 | last >> 8) ^ 0x800000
        repeated = 1 if last & 0xF0 == 0xC0 else 0
        if status & 0xF01F != 0xC000 or second >> 8 or repeated < state[_REPEATS]:
            code = _SLIPPED
        else:
            whole += 1
            state[_REPEATS] = repeated
            if status >> (5 + 2 * channel) & 3 or code == 0 or code == _FULL_SCALE:  # an open input may saturate first
                code = _ELECTRODE_OFF
        codes[frame] = code
        at += _ADS_FRAME
    return whole


@micropython.viper
def _centre(state: ptr32, codes: ptr32, frames: int, levels: ptr32, fs: int):
    """Append each code's level, in fours of codes, to the _EARLIER ones; and replace the code by its mark."""
    for frame in range(frames):
        code = codes[frame]
        level = code - state[_ZERO]
        if code == _SLIPPED:
            level = levels[frame + _EARLIER - 1] << 2
            if state[_BLANK] == 0:
                state[_MARK] = _QUEUE_MISSING
            if state[_BLANK] <= _EARLIER:
                state[_BLANK] = _EARLIER + 1
        elif code == _ELECTRODE_OFF or (state[_LOOSE] == 0 and (level > _IN_RANGE or level + _IN_RANGE < 0)):
            if state[_LOOSE] == 0:
                level = levels[frame] << 2  # from before the jump had begun to pass the chip's filter
                state[_HELD] = level if level < _FAR and level + _FAR > 0 else 0
            level = state[_HELD]
            state[_LOOSE] = 1
            state[_BLANK] = fs >> 2
            state[_MARK] = _QUEUE_OFF if code == _ELECTRODE_OFF else _QUEUE_MISSING
        else:
            if state[_BLANK]:
                state[_BLANK] -= 1
            if state[_LOOSE]:
                level = state[_HELD]
                state[_ZERO] = code - level
                state[_LOOSE] = 1 if state[_BLANK] else 0
            if level > _FAR or level + _FAR < 0:
                state[_GLIDE] = (_GLIDE_A_SECOND if level > 0 else 0 - _GLIDE_A_SECOND) // fs
            elif level < _NEAR and level + _NEAR > 0:
                state[_GLIDE] = 0
            state[_ZERO] += state[_GLIDE]
        levels[frame + _EARLIER] = level >> 2
        codes[frame] = state[_MARK] if state[_BLANK] else _USABLE


@micropython.viper
def _interpolate(
    levels: ptr32, marks: ptr32, frames: int, phase: int, step: int, array: ptr16, origin: int, leads: int, head: int
):
    """Queue a sample at `phase` and at each `step` after it, by Catmull and Rom's cubic. Keep the last levels.

    Levels lie within 2^18, and no sum passes 22 of them, so no product with a fraction in Q8 passes 2^31.
    """
    while phase >> 16 < frames:
        at = phase >> 16
        code = marks[at]
        if code == _USABLE:
            fraction = phase >> 8 & 0xFF
            before = levels[at]
            left = levels[at + 1]
            right = levels[at + 2]
            after = levels[at + 3]
            cubic = 3 * (left - right) + after - before
            square = 2 * before - 5 * left + 4 * right - after + ((cubic * fraction) >> 8)
            slope = right - before + ((square * fraction) >> 8)
            code = ((2 * left + ((slope * fraction) >> 8) + 8) >> 4) + _QUEUE_BIAS
            if code <= _QUEUE_MISSING:
                code = _QUEUE_MISSING + 1
            elif code > 0xFFFF:
                code = 0xFFFF
        array[(origin + (head & _QUEUE_MASK) * leads) & _ARRAY_MASK] = code
        head += 1
        phase += step
    for at in range(_EARLIER):
        levels[at] = levels[frames + at]


class Channel:
    """One of the chip's channels, 1 or 2. Its lead's first entry of the queue lies at `origin` in `array`."""

    def __init__(self, number: int, fs: int, ring: ptr16, array: ptr16, origin: int, leads: int) -> None:
        self._number, self._fs, self._ring = number, fs, ring
        self._array, self._origin, self._leads = array, origin, leads
        self._state = zeros("i", _ZERO_FIELDS)
        self._state[_LOOSE] = 1  # the first frame gives the zero
        self._codes = zeros("i", BATCH)
        self._levels = zeros("i", _EARLIER + BATCH)

    def is_off(self) -> bool:
        """Tell whether an electrode is off, or has only just been put back."""
        return self._state[_BLANK] > 0 and self._state[_MARK] == _QUEUE_OFF

    def interrupt(self) -> None:
        """Give no sample until the frames that it is made of all come after a break."""
        self._state[_BLANK], self._state[_MARK] = _EARLIER + 1, _QUEUE_MISSING
        self._state[_REPEATS] = 0

    def convert(self, at: int, frames: int, phase: int, step: int, head: int) -> int:
        """Queue, from `head` on, the samples of up to BATCH frames from `at` on. Return how many frames were whole."""
        codes, levels = self._codes, self._levels
        whole = _decode(self._state, self._ring, at, frames, self._number, codes)
        _centre(self._state, codes, frames, levels, self._fs)
        _interpolate(levels, codes, frames, phase, step, self._array, self._origin, self._leads, head)
        return whole
