"""Decodes the events of a group: beats, changes of state, button presses and ST values."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import numpy.typing as npt

import holtercc
from holter.dump.errors import Corrupt
from holter.dump.groups import Group

LABELS = "NSVFQ"
QUALITIES = ("readable", "flat", "saturated", "noisy")  # bits 4 and 5 of a state
LEAD_OFF = 8  # bit of a state; bits 0 to 2 are the missing leads

_SOURCE = Path(__file__).with_suffix(".c")
_STATE, _BUTTON, _ST = 5, 6, 7  # kinds of event, after the five beats
_NO_ST = -16384
_USUAL_EVENTS = 1024  # in a group, at most


@dataclass
class Notes:
    """The events of one group, at samples counted from its start."""

    beats: npt.NDArray[np.int32]
    labels: bytes  # indexes into LABELS
    states: list[tuple[int, int]]  # each holds until the next
    buttons: list[int]
    st: list[tuple[int, list[float]]]  # microvolts for each lead, or NaN


def decode(group: Group, runs: Sequence[bytes], leads: int) -> Notes:
    """Return the events in the notes of a group's frames."""
    ffi, lib = holtercc.load(_SOURCE)
    frames = (b"".join(runs), [len(run) for run in runs], [part.count for part in group.parts], len(runs))
    room, count = _USUAL_EVENTS, lib.NO_ROOM
    while count == lib.NO_ROOM:
        events = np.empty((room, lib.EVENT_FIELDS), np.int64)
        count, room = lib.decode(*frames, leads, ffi.from_buffer("int64_t[]", events), room), 8 * room
    if count == lib.CORRUPT:
        raise Corrupt("the notes are no encoder's")
    is_beat = events[:count, 0] < _STATE
    beats, others = events[:count][is_beat], events[:count][~is_beat].tolist()
    return Notes(
        beats[:, 1].astype(np.int32),
        beats[:, 0].astype(np.uint8).tobytes(),
        [(at, state) for kind, at, state, *_ in others if kind == _STATE],
        [at for kind, at, *_ in others if kind == _BUTTON],
        [(at, [_microvolts(level) for level in levels[:leads]]) for kind, at, *levels in others if kind == _ST],
    )


def _microvolts(level: int) -> float:
    return float("nan") if level == _NO_ST else 2.0 * level
