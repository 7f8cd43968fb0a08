"""Every lead at one fixed rate, free of mains, and the envelope of its QRS band.

Quality and the default detector work on these alone, so neither depends on the recording's rate.
A *tick* is 1/120 s and a *frame* two ticks. A *level* is a logarithm of the envelope, 16 to the octave,
so a change of gain shifts all levels alike.
"""

import micropython
from micropython import const

from holterfw.history import History, fill, set_words, zeros
from holterfw.viper import ptr16, ptr32

_TICK_HZ = const(120)
_TICKS_MASK = const(255)  # 2.1 s of ticks, 4.3 s of frames
_HISTORY_MASK = const(4095)
_RUN_ON = const(72)  # ticks
_LAG = const(3)  # frames: 3 ticks in the band-pass and 3.5 in the smoothing

# Fields of a lead's state.
_ORIGIN = const(0)  # the segment's first sample, which becomes zero
_TICKS = const(1)
_ROOM = const(2)  # what the open tick still lacks: a sample weighs 120 and a tick fs
_SUM = const(3)  # the open tick's weighted sum, within 2**16 * 512
_BOX1 = const(4)  # the last three ticks' sums
_BOX2 = const(5)
_BOX3 = const(6)
_PAIR0 = const(7)  # the rectified band of the open frame, then of the last four
_PAIR1 = const(8)
_PAIR2 = const(9)
_PAIR3 = const(10)
_PAIR4 = const(11)
_FIELDS = const(12)


@micropython.viper
def resample(state: ptr32, samples: ptr16, position: int, past: int, fs: int, ticks: ptr32) -> int:
    """Turn the samples from `position` to `past` into ticks, in 1/22 count, and return the ticks so far.

    A tick is the area under the samples that it covers. The taps 3 8 8 3 that follow are (1, 1), a null at 60 Hz,
    times (3, 5, 3), a null at 49 Hz. Tick n stands at n - 1 in time.
    """
    if position == 0:
        state[_ORIGIN] = samples[0]
        state[_ROOM] = fs
    while position < past:
        sample = samples[position & _HISTORY_MASK] - state[_ORIGIN]
        position += 1
        over = _TICK_HZ - state[_ROOM]
        if over < 0:
            state[_SUM] += sample * _TICK_HZ
            state[_ROOM] = 0 - over
            continue
        box = state[_SUM] + sample * state[_ROOM]
        ticks[state[_TICKS] & _TICKS_MASK] = (3 * (box + state[_BOX3]) + 8 * (state[_BOX1] + state[_BOX2])) // fs
        if state[_TICKS] == 3:  # the first tick that is free of mains stands for all before it
            for tick in range(_TICKS_MASK + 1):
                ticks[tick] = ticks[3]
        state[_TICKS] += 1
        state[_BOX3] = state[_BOX2]
        state[_BOX2] = state[_BOX1]
        state[_BOX1] = box
        state[_SUM] = sample * over
        state[_ROOM] = fs - over
    return state[_TICKS]


@micropython.viper
def measure(state: ptr32, ticks: ptr32, tick: int, past: int, levels: ptr16):
    """Write the levels, below 400, of the frames that the ticks from `tick` to `past` complete.

    The band is a second difference over 25 ms, which after the taps of `resample` passes 9 to 26 Hz. It is rectified
    and smoothed over 83 ms. The level is that sum as a float with a 4-bit mantissa. Frame m is centred on tick 2 m.
    """
    while tick < past:
        band = 2 * ticks[(tick - 3) & _TICKS_MASK] - ticks[tick & _TICKS_MASK] - ticks[(tick - 6) & _TICKS_MASK]
        state[_PAIR0] += band if band > 0 else 0 - band
        if tick & 1:
            size = (state[_PAIR0] + state[_PAIR4] + 2 * (state[_PAIR1] + state[_PAIR2] + state[_PAIR3])) >> 2
            exponent = 0
            while size > 31:
                size >>= 1
                exponent += 16
            levels[((tick >> 1) - _LAG) & _TICKS_MASK] = exponent + size
            state[_PAIR4] = state[_PAIR3]
            state[_PAIR3] = state[_PAIR2]
            state[_PAIR2] = state[_PAIR1]
            state[_PAIR1] = state[_PAIR0]
            state[_PAIR0] = 0
        tick += 1


@micropython.viper
def sample_at(tick: int, sixteenths: int, fs: int) -> int:
    """Return the position of the sample nearest to a tick and some sixteenths, without leaving 32 bits."""
    within = ((tick % _TICK_HZ - 1) << 4) + sixteenths
    return tick // _TICK_HZ * fs + within * fs // (16 * _TICK_HZ)


@micropython.viper
def highest(levels: ptr16, frame: int, past: int) -> int:
    """Return the highest level of some frames."""
    level = 0
    while frame < past:
        if levels[frame & _TICKS_MASK] > level:
            level = levels[frame & _TICKS_MASK]
        frame += 1
    return level


class Envelope:
    """Keeps `ticks` and `levels`, a ring of 256 for each lead, up to date. `frames` levels are known so far.

    Later stages find it as `history.envelope`.
    """

    def __init__(self, settings: dict, history: History) -> None:
        self._fs: int = settings["fs"]
        self._history = history
        history.envelope = self
        leads = range(len(history.signals))
        self.ticks = [zeros("i", _TICKS_MASK + 1) for _ in leads]
        self.levels = [zeros("H", _TICKS_MASK + 1) for _ in leads]
        states = [zeros("i", _FIELDS) for _ in leads]
        self._leads = list(zip(states, history.signals, self.ticks, self.levels))
        self.start()

    def start(self) -> None:
        """Begin a segment, before which all was silent."""
        self._position = self._tick = self.frames = 0
        for state, _, ticks, levels in self._leads:
            set_words(state, 0, _FIELDS, 0)
            set_words(ticks, 0, _TICKS_MASK + 1, 0)
            fill(levels, 0, _TICKS_MASK + 1, 0)

    def advance(self) -> None:
        """Take in the new samples."""
        past = self._history.head
        for state, samples, ticks, levels in self._leads:
            tick = resample(state, samples, self._position, past, self._fs, ticks)
            measure(state, ticks, self._tick, tick, levels)
        self._position = past
        self._tick = tick
        self.frames = (tick >> 1) - _LAG

    def finish(self) -> None:
        """Hold the last tick, so that the last samples have the future that the detector looks into."""
        past = self._tick + _RUN_ON
        for state, _, ticks, levels in self._leads:
            for tick in range(self._tick, past):
                ticks[tick & _TICKS_MASK] = ticks[(tick - 1) & _TICKS_MASK]
            measure(state, ticks, self._tick, past, levels)
        self.frames = (past >> 1) - _LAG
