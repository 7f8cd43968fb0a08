"""Codes the notes into the dump as events: beats, changes of state, button presses and ST values."""

import micropython
from micropython import const

from holterfw.coder import Coder, Model
from holterfw.history import History, set_words, zeros
from holterfw.viper import ptr16, ptr32

_SIGNED = const(0x100)
_NO_ST = const(-32768)
_NOTE_STATE = const(63)  # missing leads, lead-off and quality
_NOTE_BUTTON = const(64)
_NOTE_ST = const(128)
_NOTE_LABEL_SHIFT = const(8)
_NOTE_STORED = const(0x7FF)

# Kinds of event. 0 to 4 are the beats N, S, V, F and Q.
_STATE = const(5)
_BUTTON = const(6)
_ST = const(7)
_END = const(8)

# Contexts.
_KIND = const(0)  # + 1 after a beat that is not N
_RR_STEADY = const(2)  # N after N; + 1 if the last such interval was far from its prediction
_RR_ECTOPIC = const(4)
_RR_AFTER_ECTOPIC = const(5)
_DELAY = const(6)
_NEW_STATE = const(7)
_ST_INTERVAL = const(8)
_ST_CHANGE = const(9)
_CONTEXTS = const(10)

# What events are predicted from. Times are samples from the start of the group.
_NOW = const(0)
_EVENT_TIME = const(1)
_BEAT_TIME = const(2)
_NORMAL_RR = const(3)
_UNSTEADY = const(4)
_ECTOPIC = const(5)
_LAST_STATE = const(6)
_ST_TIME = const(7)
_ST_SPACING = const(8)
_ST_LEVEL = const(9)  # + lead; in steps of 2 microvolts
_TOKEN_COUNT = const(12)  # of the latest call
_FIELDS = const(13)

_TOKENS = const(64)  # made at a time, in the history's scratch
_MOST_TOKENS_A_NOTE = const(12)
_CAPACITY = const(896)
_WORST_STEP = const(768)  # bytes, for 256 changes of state at 3 each; random ones take about 1


@micropython.viper
def _tokenise(past: ptr32, notes: ptr16, tokens: ptr32, st: ptr32, leads: int, first: int, count: int) -> int:
    """Turn notes[first:count] into tokens, stopping early if these run out; return the index reached."""
    n = 0
    i = first
    origin = past[_NOW] - first
    while i < count:
        note = notes[i] & _NOTE_STORED
        if note != past[_LAST_STATE]:
            if n > _TOKENS - _MOST_TOKENS_A_NOTE:
                break
            now = origin + i
            kind = _KIND + past[_ECTOPIC]
            if note & _NOTE_STATE != past[_LAST_STATE]:
                past[_LAST_STATE] = note & _NOTE_STATE
                tokens[n] = _STATE << 10 | kind
                tokens[n + 1] = (now - past[_EVENT_TIME]) << 10 | _DELAY
                tokens[n + 2] = past[_LAST_STATE] << 10 | _NEW_STATE
                n += 3
                past[_EVENT_TIME] = now
            if note & _NOTE_BUTTON:
                tokens[n] = _BUTTON << 10 | kind
                tokens[n + 1] = (now - past[_EVENT_TIME]) << 10 | _DELAY
                n += 2
            if note & _NOTE_ST:
                tokens[n] = _ST << 10 | kind
                tokens[n + 1] = (now - past[_ST_TIME] - past[_ST_SPACING]) << 10 | _SIGNED | _ST_INTERVAL
                n += 2
                past[_ST_SPACING] = now - past[_ST_TIME]
                past[_ST_TIME] = now
                for lead in range(leads):
                    level = _NO_ST >> 1 if st[lead] == _NO_ST else (st[lead] + 1) >> 1
                    tokens[n] = (level - past[_ST_LEVEL + lead]) << 10 | _SIGNED | _ST_CHANGE
                    n += 1
                    past[_ST_LEVEL + lead] = level
            if note >> _NOTE_LABEL_SHIFT:
                label = (note >> _NOTE_LABEL_SHIFT) - 1
                surprise = now - past[_BEAT_TIME] - past[_NORMAL_RR]
                if label:
                    context = _RR_ECTOPIC
                elif past[_ECTOPIC]:
                    context = _RR_AFTER_ECTOPIC
                else:
                    context = _RR_STEADY + past[_UNSTEADY]
                    past[_NORMAL_RR] += surprise
                    past[_UNSTEADY] = 1 if surprise > 15 or surprise < -15 else 0
                tokens[n] = label << 10 | kind
                tokens[n + 1] = surprise << 10 | _SIGNED | context
                n += 2
                past[_BEAT_TIME] = now
                past[_ECTOPIC] = 1 if label else 0
            past[_EVENT_TIME] = now
        i += 1
    past[_NOW] = origin + i
    past[_TOKEN_COUNT] = n
    return i


class NoteWriter:
    """The notes of each frame, in a run of bytes of their own, so that they can be read without the signal."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._coder = Coder(_CAPACITY)
        self._model = Model(_CONTEXTS)
        self._past = zeros("i", _FIELDS)
        self._tokens = history.scratch

    def start(self) -> None:
        """Begin a group, which a reader can decode without any before it."""
        self._model.reset()
        set_words(self._past, 0, _FIELDS, 0)

    def push(self, notes: ptr16, count: int) -> None:
        """Code the notes of the next `count` samples."""
        history = self._history
        done = 0
        while done < count:
            done = _tokenise(self._past, notes, self._tokens, history.st, len(history.leads), done, count)
            self._coder.encode(self._model, self._tokens, self._past[_TOKEN_COUNT])

    def full(self) -> bool:
        """Tell whether the next push might not fit."""
        return self._coder.room() < _WORST_STEP

    def close(self) -> memoryview:
        """End the frame's notes and return them."""
        self._tokens[0] = _END << 10 | _KIND + self._past[_ECTOPIC]
        self._coder.encode(self._model, self._tokens, 1)
        return self._coder.close()
