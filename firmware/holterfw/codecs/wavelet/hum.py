"""Mains hum, coded as one sinusoid whose amplitude, phase and frequency are corrected now and then.

Hum of a few counts is too weak for the wavelet to code, yet takes a fifth of a 25 uV allowance. As a sinusoid it
costs about half a bit a second. It is kept, not removed: the decoder adds it back.
"""

import micropython
from micropython import const

from holterfw.codecs.wavelet.bands import Bands
from holterfw.history import zeros
from holterfw.viper import ptr8, ptr32

_HERTZ = (60, 50, 30)  # tried in turn; 30 is 60 Hz picked up while a tape was played at twice its speed
_DRIFT = const(64)  # the frequency stays this near one of them, in 1/256 Hz
_TRIAL_TURNS = const(12)  # blocks for which a frequency is tried
_FAINT = const(3)  # units of amplitude below which hum is not worth following
_STRONGEST = const(1 << 18)  # Q4 counts

# Forms and contexts of tokens.
_SIGNED = const(0x100)
_RAW = const(0x200)
_CHANGED = const(1)
_CHANGE = const(_SIGNED | 2)

_PHASE = const(0)  # Q24 turns
_ADVANCE = const(1)  # of the phase, for each sample
_COSINE = const(2)  # amplitudes, Q4 counts
_SINE = const(3)
_FOUND_COSINE = const(4)
_FOUND_SINE = const(5)
_FIRST_PHASE = const(6)  # of the block in hand
_FIELDS = const(7)

# 128 + 127 sin(2 pi i / 256), by Bhaskara's formula.
_SINES = bytearray(256)
for _i in range(128):
    _arch = _i * (128 - _i)
    _SINES[_i] = 128 + (4064 * _arch // (81920 - 4 * _arch) + 1 >> 1)
    _SINES[_i + 128] = 256 - _SINES[_i]


@micropython.viper
def _subtract(tone: ptr32, i: int, phase: int, sines: ptr8, kept: ptr32, wave: ptr32, past: int, base: int):
    """Set wave[i:past] to the samples less the base and the hum, and advance its phase."""
    while i < past:
        cosine = sines[((phase >> 16) + 64) & 255] - 128
        hum = (tone[_COSINE] * cosine + tone[_SINE] * (sines[phase >> 16] - 128) + 64) >> 7
        wave[i] = (kept[i] >> 16 << 4) - base - hum
        phase = (phase + tone[_ADVANCE]) & 0xFFFFFF
        i += 1
    tone[_PHASE] = phase


@micropython.viper
def _correlate(wave: ptr32, i: int, phase: int, tone: ptr32, sines: ptr8, past: int, half: int, limit: int):
    """Sum the hum that is left in wave[i:past], whose first sample has the given phase.

    Taking away the samples `half` a period to each side doubles the hum, and removes the baseline without a shift.
    What remains of a QRS complex is cut off at `limit`.
    """
    cosine = 0
    sine = 0
    while i < past:
        value = wave[i] - ((wave[i - half] + wave[i + half]) >> 1)
        if value > limit:
            value = limit
        elif value + limit < 0:
            value = 0 - limit
        cosine += value * (sines[((phase >> 16) + 64) & 255] - 128) + 64 >> 7
        sine += value * (sines[phase >> 16] - 128) + 64 >> 7
        phase = (phase + tone[_ADVANCE]) & 0xFFFFFF
        i += 1
    tone[_FOUND_COSINE] = cosine
    tone[_FOUND_SINE] = sine


class Hum:
    """The hum of one lead."""

    def __init__(self, bands: Bands, fs: int, block: int) -> None:
        self._bands = bands
        self._fs = fs
        self._block = block
        self._tone = zeros("i", _FIELDS)
        self._trial = self._turns = self._base = 0
        self._owed = 0  # change of frequency too small to code yet, in 1/4096 Hz
        self._age = 0  # blocks since the last correction
        self._cosine = self._sine = 0  # the amplitudes that the signal seems to have
        self._tune(_HERTZ[0] << 8)

    def start(self, base: int, padding: int) -> None:
        """Begin a group at the count `base`, after one that ran `padding` samples past its end."""
        self._base = base << 4
        tone = self._tone
        tone[_PHASE] = (tone[_PHASE] - (tone[_ADVANCE] >> 8) * padding * 256) & 0xFFFFFF
        tone[_COSINE] = tone[_SINE] = 0

    def correct(self, step: int) -> None:
        """Go on to the next block, and correct the hum if it has strayed by two units, each 1/128 of the `step`."""
        tone = self._tone
        put = self._bands.put
        unit = (step >> 9) + 1
        cosine, sine = tone[_COSINE], tone[_SINE]
        more_cosine = (self._cosine - cosine + (unit >> 1)) // unit
        more_sine = (self._sine - sine + (unit >> 1)) // unit
        silent = not (cosine or sine)
        changed = more_cosine * more_cosine + more_sine * more_sine > (_FAINT * _FAINT if silent else 4)
        put(int(changed), _CHANGED)
        self._age += 1
        if changed:
            tone[_COSINE] += more_cosine * unit
            tone[_SINE] += more_sine * unit
            if silent:
                tone[_PHASE] = (tone[_PHASE] + 0x20000) & 0xFC0000
                put(tone[_PHASE] >> 18, _RAW | 6)
                put(self._frequency, _RAW | 14)
            else:
                put(self._follow(cosine, sine, unit), _CHANGE)
            put(more_cosine, _CHANGE)
            put(more_sine, _CHANGE)
            self._age = 0
        tone[_FIRST_PHASE] = tone[_PHASE]

    def subtract(self, kept: ptr32, wave: ptr32, first: int) -> None:
        """Fill a block of `wave` with its samples less the base and the hum. It may be done again."""
        tone = self._tone
        _subtract(tone, first, tone[_FIRST_PHASE], _SINES, kept, wave, first + self._block, self._base)

    def listen(self, wave: ptr32, first: int, step: int) -> None:
        """Learn from the block just subtracted. Not after the templates, which can lock on to hum and hide it."""
        tone = self._tone
        half = (self._fs + _HERTZ[self._trial]) // (2 * _HERTZ[self._trial])
        phase = (tone[_FIRST_PHASE] + tone[_ADVANCE] * half) & 0xFFFFFF
        limit = min((step >> 3) + abs(self._cosine) + abs(self._sine), _STRONGEST)
        _correlate(wave, first + half, phase, tone, _SINES, first + self._block - half, half, limit)
        self._cosine += (tone[_COSINE] + tone[_FOUND_COSINE] // self._block - self._cosine + 4) >> 3
        self._sine += (tone[_SINE] + tone[_FOUND_SINE] // self._block - self._sine + 4) >> 3
        strength = abs(self._cosine) + abs(self._sine)
        self._turns = (self._turns + 1) % _TRIAL_TURNS
        if strength > _STRONGEST or (not self._turns and strength <= _FAINT * ((step >> 9) + 1)):
            self._cosine = self._sine = 0
            self._trial = (self._trial + 1) % len(_HERTZ)
            if not (tone[_COSINE] or tone[_SINE]):
                self._tune(_HERTZ[self._trial] << 8)

    def _follow(self, cosine: int, sine: int, unit: int) -> int:
        """Move the frequency by most of the rate at which the phase turned since the last correction."""
        new_cosine, new_sine = self._tone[_COSINE], self._tone[_SINE]
        power = cosine * cosine + sine * sine + new_cosine * new_cosine + new_sine * new_sine + 8 * unit * unit
        # The angle is 2 * cross / power; 913 = 0.7 * 2 * 4096 / (2 pi). The estimate is about eight blocks old.
        turning = 913 * (sine * new_cosine - cosine * new_sine) * self._fs
        self._owed += turning // (power * (self._age + 8) * self._block)
        frequency = self._frequency + (self._owed + 8 >> 4)
        self._owed = (self._owed + 8 & 15) - 8
        nominal = _HERTZ[self._trial] << 8
        if abs(frequency - nominal) > _DRIFT:
            frequency = nominal
        change = frequency - self._frequency
        self._tune(frequency)
        return change

    def _tune(self, frequency: int) -> None:
        self._frequency = frequency
        self._tone[_ADVANCE] = (frequency << 16) // self._fs
