"""The ST level of every lead, against the PR level, as a trend.

Each normal beat is measured on the signal without its wander, at the point that Lee and Park (1998) give in equations
16 and 17: 64 ms + max(4, (200 - heart rate) / 16) * 4 ms after the R peak, or after the S peak of a negative complex.
Every 10 s the middle half of the last 15 s of measurements is averaged, and stamped into the notes.

A new posture or a bundle branch block moves the level as ischaemia does, but changes the QRS at the same stroke. Such a
step is kept out of the trend: it may end an episode, and never begins one.
"""

from array import array

import micropython
from micropython import const

from holterfw.filters.wander import WanderFilter
from holterfw.history import History, set_words, zeros
from holterfw.viper import ptr16, ptr32

_HISTORY_MASK = const(4095)
_BEATS_MASK = const(63)
_NO_ST = const(-32768)
_LARGEST_UV = const(30000)

# In a note.
_NOTE_QUALITY = const(3 << 4)
_NOTE_ST = const(1 << 7)
_NOTE_LABEL = const(7 << 8)
_NOTE_NORMAL = const(1 << 8)
_NOTE_DOUBTFUL = const(1 << 14)
_NOTE_UNREADABLE_SHIFT = const(11)
_FIRST_LEAD_BAD = const(1 | 1 << _NOTE_UNREADABLE_SHIFT)  # missing or unreadable; shifted by the lead's number

_INTERVAL_SECONDS = const(10)
_WINDOW_SECONDS = const(15)
_START_SECONDS = const(20)  # in which the filters settle, and the QRS with them
_SETTLING_SECONDS = const(5)  # how long a note may still be changed
_OLDEST_SECONDS = const(5)  # a beat that is labelled later than this has left the wander filter
_KEPT = const(32)  # measurements; above 128 beats a minute the window is shorter
_FEWEST = const(3)  # measurements that make a value
_UNMEASURED = const(-(1 << 29))
# A value's standard error may be 30 µV, under a third of an episode's 100. The quartiles of n measurements are then
# 1.35 * 30 * sqrt(n) µV apart, and the square of that is this times n.
_MOST_SCATTER = const(1640)
_NEW_SHAPE = const(6)  # a sixth of the QRS's height within 20 s: more than breathing leaves in a mean of eight beats
_EPISODE_UV = const(100)
_LEAST_STEP_UV = const(50)  # half an episode's. Ischaemia too can change the QRS, but moves the level by less in 20 s
_LEAST_QRS_UV = const(600)  # a smaller one changes by that share in noise alone

# A lead's state: times in samples, then what is learned of its shape.
_BEAT = const(0)  # where the beat is in the excerpt
_REACH = const(1)  # 50 ms: how far from there this lead may peak
_HALF_MEAN = const(2)  # 10 ms: a level is the mean over one cycle of the mains
_PR_NEAREST = const(3)  # 36 ms before the peak
_PR_PLACES = const(4)  # 76 ms of them
_BALANCE = const(5)  # the running mean of upward less downward deflection, Q4 counts
_NEGATIVE = const(6)
_TOP = const(7)  # the running means of the QRS's highest and lowest point, over about eight beats
_BOTTOM = const(8)
_ROUGHNESS = const(9)  # for each PR place, how much the signal has moved there in recent beats

# A lead's trend, in µV: these four at the present stamp, and at the last two that had a value.
_HIGH = const(0)
_LOW = const(1)
_LEVEL = const(2)
_VALUE = const(3)  # as stored
_STAMP_WORDS = const(4)
_THEN = const(2 * _STAMP_WORDS)  # windows overlap, so a sudden change is whole only against the stamp before the last
_FIRST_VALUE = const(3 * _STAMP_WORDS)
_OFFSET = const(_FIRST_VALUE + 1)  # the part of the level that is owed to changes of shape


@micropython.viper
def find_peak(state: ptr32, excerpt: ptr32) -> int:
    """The R peak, or the S peak if the lead's complexes are negative, as an index into `excerpt`."""
    highest = state[_BEAT]
    lowest = highest
    for i in range(highest - state[_REACH], highest + state[_REACH] + 1):
        if excerpt[i] > excerpt[highest]:
            highest = i
        if excerpt[i] < excerpt[lowest]:
            lowest = i
    balance = excerpt[highest] + excerpt[lowest]
    # A change of side moves the ST point, so a complex that is nearly even keeps the side that it had at first.
    margin = 0
    if state[_BALANCE]:
        balance = state[_BALANCE] + ((balance - state[_BALANCE]) >> 3)
        margin = (excerpt[highest] - excerpt[lowest]) >> 2
    memory = 3 if state[_BALANCE] else 0
    state[_TOP] += (excerpt[highest] - state[_TOP]) >> memory
    state[_BOTTOM] += (excerpt[lowest] - state[_BOTTOM]) >> memory
    state[_BALANCE] = balance | 1  # never 0 again
    if balance > margin:
        state[_NEGATIVE] = 0
    elif balance + margin < 0:
        state[_NEGATIVE] = 1
    return lowest if state[_NEGATIVE] else highest


@micropython.viper
def measure(state: ptr32, excerpt: ptr32, peak: int, st_offset: int) -> int:
    """The level `st_offset` samples after `peak` less the PR level, which is where recent beats were flattest."""
    half = state[_HALF_MEAN]
    flattest = 0
    for place in range(state[_PR_PLACES]):
        at = peak - state[_PR_NEAREST] - place
        into = excerpt[at] - excerpt[at - half]
        out_of = excerpt[at + half] - excerpt[at]
        moved = (into if into > 0 else 0 - into) + (out_of if out_of > 0 else 0 - out_of)
        state[_ROUGHNESS + place] += moved - (state[_ROUGHNESS + place] >> 3)
        # An earlier place must be clearly flatter, since at fast rates it may be the top of the P wave.
        if 3 * state[_ROUGHNESS + place] < 2 * state[_ROUGHNESS + flattest]:
            flattest = place
    pr = peak - state[_PR_NEAREST] - flattest
    # A lead that peaks before the beat's R has more of its complex still to come.
    st = (peak if peak > state[_BEAT] else state[_BEAT]) + st_offset
    total = 0
    for i in range(0 - half, half + 1):
        total += excerpt[st + i] - excerpt[pr + i]
    return total // (2 * half + 1)


@micropython.viper
def notes_between(notes: ptr16, first: int, past: int) -> int:
    """Every bit that is set in any of these notes."""
    bits = 0
    for at in range(first, past):
        bits |= notes[at & _HISTORY_MASK]
    return bits


def microvolts(level: int, nv: int) -> int:
    """A level in Q4 counts of `nv` nanovolts, as far as a dump can hold it."""
    return max(-_LARGEST_UV, min((level * nv + 8000) // 16000, _LARGEST_UV))


def middle_mean(levels: ptr32, positions: ptr32, ordered: ptr32, since: int, nv: int) -> int:
    """The mean in µV of the middle half of the levels from `since` on, or _NO_ST if they are few or scattered."""
    count = 0
    for i in range(_KEPT):
        if positions[i] >= since and levels[i] != _UNMEASURED:
            at = count
            while at > 0 and ordered[at - 1] > levels[i]:
                ordered[at] = ordered[at - 1]
                at -= 1
            ordered[at] = levels[i]
            count += 1
    trim = (count + 1) >> 2
    if count < _FEWEST:
        return _NO_ST
    spread = microvolts(ordered[count - 1 - trim] - ordered[trim], nv)
    if spread * spread > _MOST_SCATTER * count:
        return _NO_ST
    total = 0
    for i in range(trim, count - trim):
        total += ordered[i]
    return microvolts(total // (count - 2 * trim), nv)


def has_new_shape(trend: ptr32) -> bool:
    """Whether the QRS has just changed. Ischaemia moves its end with the level, so that much does not count."""
    change = abs(trend[_HIGH] - trend[_THEN + _HIGH]) + abs(trend[_LOW] - trend[_THEN + _LOW])
    change -= abs(trend[_LEVEL] - trend[_THEN + _LEVEL])
    return _NEW_SHAPE * change > max(trend[_THEN + _HIGH] - trend[_THEN + _LOW], _LEAST_QRS_UV)


def settled(trend: ptr32, new_shape: bool) -> int:
    """Return the value to store, and make the present stamp the last.

    With a new shape the value goes on from where it was, unless the offset so far, or none, leaves less deviation.
    So the errors of a day's steps do not add up. Once an episode has begun, no further step is kept out of it.
    """
    level = trend[_LEVEL]
    if new_shape:
        deviation = level - trend[_FIRST_VALUE]
        if abs(deviation) < abs(deviation - trend[_OFFSET]):
            trend[_OFFSET] = 0
        stepped = abs(level - trend[_THEN + _LEVEL]) >= _LEAST_STEP_UV
        before = abs(trend[_THEN + _VALUE] - trend[_FIRST_VALUE])
        if stepped and before < min(abs(deviation - trend[_OFFSET]), _EPISODE_UV):
            trend[_OFFSET] = level - trend[_THEN + _VALUE]
    trend[_VALUE] = max(-_LARGEST_UV, min(level - trend[_OFFSET], _LARGEST_UV))
    for i in range(_FIRST_VALUE - 1, _STAMP_WORDS - 1, -1):
        trend[i] = trend[i - _STAMP_WORDS]
    return trend[_VALUE]


class StMeter:
    """The analysis stage that measures ST. It follows the classifier."""

    def __init__(self, settings: dict, history: History) -> None:
        self._fs = fs = settings["fs"]
        self._history = history
        self._nv = [lead["nv"] for lead in settings["leads"]]
        reach, half, nearest, places, latest = [(fs * ms + 500) // 1000 for ms in (50, 10, 36, 76, 114)]
        self._before = reach + nearest + places + half
        self._after = reach + latest + half + 1
        self._excerpt = history.scratch
        self._filters = [WanderFilter(fs, ring) for ring in history.signals]
        self._states = [array("i", [self._before, reach, half, nearest, places] + [0] * (4 + places)) for _ in self._nv]
        self._trends = [array("i", [_NO_ST] * _OFFSET + [0]) for _ in self._nv]
        self._levels = [zeros("i", _KEPT) for _ in self._nv]
        self._positions = zeros("i", _KEPT)
        self.start()

    def start(self) -> None:
        """Begin a segment. What is known of each lead's shape is kept."""
        for wander in self._filters:
            wander.start()
        set_words(self._positions, 0, _KEPT, _UNMEASURED)
        self._seen = 0  # beats
        self._slot = 0
        self._stamp_at = _INTERVAL_SECONDS * self._fs // 2

    def advance(self) -> None:
        """Measure the newly labelled beats, and stamp a value at the last moment, nearest the beats it stands for."""
        head = self._history.head
        for wander in self._filters:
            wander.advance(head)
        self._measure_beats()
        if head - self._stamp_at >= _SETTLING_SECONDS * self._fs:
            self._stamp()

    def finish(self) -> None:
        """End the segment."""
        head = self._history.head
        for wander in self._filters:
            wander.finish(head)
        self._measure_beats()
        if self._stamp_at < head:
            self._stamp()

    def _measure_beats(self) -> None:
        history = self._history
        while self._seen < history.labelled:
            position = history.beats[self._seen & _BEATS_MASK]
            if position + self._after > self._filters[0].ready:
                return
            normal = history.notes[position & _HISTORY_MASK] & _NOTE_LABEL == _NOTE_NORMAL
            if normal and self._seen and position >= max(self._before, history.head - _OLDEST_SECONDS * self._fs):
                self._measure(position, position - history.beats[(self._seen - 1) & _BEATS_MASK])
            self._seen += 1

    def _measure(self, position: int, rr: int) -> None:
        rate = 60 * self._fs // rr
        st_offset = (self._fs * (256 + max(64, 200 - rate)) + 2000) // 4000  # from quarters of a millisecond
        first = position - self._before
        bits = notes_between(self._history.notes, first, position + self._after)
        slot = self._slot = (self._slot + 1) % _KEPT
        self._positions[slot] = position
        for lead in range(len(self._states)):
            level = _UNMEASURED
            if not bits & (_NOTE_QUALITY | _NOTE_DOUBTFUL | _FIRST_LEAD_BAD << lead):
                state = self._states[lead]
                self._filters[lead].read(first, self._before + self._after, self._excerpt)
                level = measure(state, self._excerpt, find_peak(state, self._excerpt), st_offset)
            self._levels[lead][slot] = level

    def _stamp(self) -> None:
        history = self._history
        since = self._filters[0].ready - _WINDOW_SECONDS * self._fs
        new_shape = False  # in any lead: the others have turned too
        for lead in range(len(self._states)):
            state, trend, nv = self._states[lead], self._trends[lead], self._nv[lead]
            level = history.st[lead] = middle_mean(self._levels[lead], self._positions, self._excerpt, since, nv)
            if level != _NO_ST:
                trend[_HIGH] = microvolts(state[_TOP], nv)
                trend[_LOW] = microvolts(state[_BOTTOM], nv)
                trend[_LEVEL] = level
                if trend[_FIRST_VALUE] == _NO_ST and self._stamp_at > _START_SECONDS * self._fs:
                    trend[_FIRST_VALUE] = level
                new_shape |= trend[_THEN] != _NO_ST and has_new_shape(trend)
        for lead in range(len(self._states)):
            if history.st[lead] != _NO_ST and self._trends[lead][_FIRST_VALUE] != _NO_ST:
                history.st[lead] = settled(self._trends[lead], new_shape and self._trends[lead][_THEN] != _NO_ST)
        history.notes[self._stamp_at & _HISTORY_MASK] |= _NOTE_ST
        self._stamp_at += _INTERVAL_SECONDS * self._fs
