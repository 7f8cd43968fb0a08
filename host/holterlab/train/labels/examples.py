"""Run the firmware's analysis over a recording, and keep what its network would be shown beside the right answers."""

from array import array
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import holtersim
from holter.analysis.labels import AAMI_CLASS
from holter.score import CLASSES, NO_BEAT, Reference, match
from holterfw import layout
from holterlab.train.augment.cohort import Made

LEADS = 2
UNKNOWN = -1
Q = CLASSES.index("Q")

_NV = 5000  # to a count
_LEAD = {"zero": 0, "nv": _NV, "low": -32768, "high": 32767}


@dataclass(frozen=True)
class Examples:
    """The beats that the firmware found in one recording, which is of this `kind` and from a patient of this `fold`."""

    kind: str
    fold: int
    reference: Reference
    samples: NDArray[np.int64]
    rhythm: NDArray[np.int16]  # [beat, row, feature]; the rows are the next beat's, its own and the previous one's
    shapes: NDArray[np.int16]  # [beat, lead, row, feature]
    readable: NDArray[np.bool_]  # [beat, lead]
    noisy: NDArray[np.bool_]  # marked so by the firmware, which then says Q whatever the network says
    drowned: NDArray[np.bool_]  # [beat, lead]
    targets: NDArray[np.int64]  # an index into CLASSES, or UNKNOWN


class _Listener:
    """Stands in for the firmware's network, and keeps each question under the number of its beat."""

    def __init__(self, history: Any) -> None:
        self._history = history
        self.questions: dict[int, tuple[bytes, int, int]] = {}

    def __call__(self, _work: object, _model: bytes, rows: "array[int]", *layout_and_leads: int) -> int:
        history = self._history
        note = history.notes[history.beats[history.labelled & layout.BEATS_MASK] & layout.HISTORY_MASK]
        self.questions[history.labelled] = (rows.tobytes(), layout_and_leads[-1], note)
        return 0


@cache
def machine() -> holtersim.Machine:
    """A board whose classifier has no weights, so that training needs no earlier ones."""
    board = holtersim.Machine()
    board.modules["holterfw.analysis.labels.weights"] = SimpleNamespace(MODEL=b"")
    return board


def examples(made: Made, fold: int) -> Examples:
    """Find and measure the beats of a recording of two leads. A detection that is no beat should be labelled Q."""
    board = machine()
    firmware = board.load("holterfw.analysis.labels")
    reference = made.recording.reference
    settings = {"fs": round(reference.fs), "leads": [_LEAD] * LEADS, "detector": "default"}
    history = board.load("holterfw.history").History(settings)
    listener = _Listener(history)
    analysis = board.load("holterfw.analysis").Analysis(settings, history)
    # The labels are the last stage that matters here.
    while not isinstance(analysis.stages[-1], firmware.Classifier):
        analysis.stages.pop()
    analysis.stages[-1].decide = listener

    counts = np.rint(made.recording.signal * (1e6 / _NV)).clip(-32768, 32767).astype(np.int32)
    found: list[int] = []
    for first in range(0, len(counts), history.step):
        block = counts[first : first + history.step]
        history.take(array("i", block.tobytes()), len(block))
        if not first:
            analysis.start()
        history.head = history.taken
        analysis.advance()
        if history.head == len(counts):
            analysis.finish()
        found += (history.beats[number & layout.BEATS_MASK] for number in range(len(found), history.found))

    rhythm_words, shape_words = firmware.RHYTHM_FEATURES, firmware.SHAPE_FEATURES
    rows = np.zeros((len(found), 3, rhythm_words + LEADS * shape_words), dtype=np.int16)
    readable = np.zeros((len(found), LEADS), dtype=bool)
    noisy = np.zeros(len(found), dtype=bool)
    for number, (words, leads, note) in listener.questions.items():
        rows[number] = np.frombuffer(words, dtype=np.int32).reshape(3, -1)
        readable[number] = (leads & 1, leads & 2)
        noisy[number] = note & layout.NOTE_QUALITY
    shapes = rows[:, :, rhythm_words:].reshape(len(found), 3, LEADS, shape_words).swapaxes(1, 2)

    targets = np.full(len(found), UNKNOWN)
    drowned = np.zeros((len(found), LEADS), dtype=bool)
    for truth, beat in match(reference.samples, found, reference.fs, flutter=reference.flutter).tolist():
        if truth == NO_BEAT:
            targets[beat] = Q
        elif beat != NO_BEAT:
            targets[beat] = CLASSES.index(AAMI_CLASS[reference.labels[truth]])
            drowned[beat] = made.drowned[truth]
    samples, rhythm = np.array(found, dtype=np.int64), rows[:, :, :rhythm_words]
    return Examples(made.kind, fold, reference, samples, rhythm, shapes, readable, noisy, drowned, targets)
