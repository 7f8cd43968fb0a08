"""Reference annotations: WFDB beat types as AAMI classes, and the split of MIT-BIH by patient."""

from dataclasses import dataclass
from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from holter.analysis.labels import AAMI_CLASS
from holter.analysis.labels import CLASSES as CLASSES
from holter.base import spans
from holter.base.spans import Span
from holter.errors import HolterError

# de Chazal 2004: train on DS1, test on DS2. The paced records are in neither.
DS1 = tuple("101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230".split())  # noqa: SIM905
DS2 = tuple("100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234".split())  # noqa: SIM905
PACED = ("102", "104", "107", "217")

# The records of the MIT-BIH Supraventricular Arrhythmia Database in use, and those of them that the firmware is not
# trained on.
SVDB = tuple(str(number) for number in (*range(800, 813), *range(820, 830), *range(840, 850)))
SVDB_HELD_OUT = SVDB[2::3]


@dataclass(frozen=True)
class Reference:
    """The annotated beats and rhythms of one record. Spans are (first, past-last) samples.

    `flutter` is what lies between `[` and `]`. Each of `rhythms` is a span and its note, such as "(AFIB".
    """

    name: str
    fs: float
    length: int
    samples: NDArray[np.int64]
    labels: NDArray[np.str_]
    flutter: tuple[Span, ...] = ()
    rhythms: tuple[tuple[int, int, str], ...] = ()

    @classmethod
    def of_rhythm(cls, name: str, fs: float, length: int, note: str) -> "Reference":
        """A record of which nothing is known but its one rhythm."""
        return cls(name, fs, length, np.zeros(0, np.int64), np.zeros(0, "U1"), rhythms=((0, length, note),))

    def noted(self, *notes: str) -> list[Span]:
        """Where the rhythm's note begins with any of these."""
        return spans.merge((first, past) for first, past, note in self.rhythms if note.startswith(notes))

    @property
    def af(self) -> list[Span]:
        """Atrial fibrillation."""
        return self.noted("(AFIB")

    @property
    def vf(self) -> list[Span]:
        """Ventricular flutter and fibrillation: between the brackets, or by the notes in a record that has none."""
        return spans.merge(self.flutter) or self.noted("(VF")

    def excerpt(self, start: float, length: int, fs: float) -> "Reference":
        """The annotations as a recording sees them that begins `start` seconds in and has `length` samples at `fs`."""

        def moved(samples: NDArray[np.int64]) -> NDArray[np.int64]:
            return np.rint(samples * (fs / self.fs) - start * fs).astype(np.int64)

        def kept(first: int, past: int) -> list[Span]:
            return spans.within([tuple(moved(np.array([first, past])).tolist())], 0, length)

        samples = moved(self.samples)
        inside = (samples >= 0) & (samples < length)
        flutter = tuple(spans.merge(span for each in self.flutter for span in kept(*each)))
        rhythms = tuple((*span, note) for first, past, note in self.rhythms for span in kept(first, past))
        return Reference(self.name, fs, length, samples[inside], self.labels[inside], flutter, rhythms)


def read_reference(record: str | PathLike[str], annotator: str = "atr") -> Reference:
    """Read the beats and rhythms of a WFDB record, named without an ending or by any of its files.

    Beats between the marks `[` and `]` (ventricular flutter or fibrillation) are dropped.
    """
    import wfdb

    base = Path(record)
    if base.suffix in (".hea", ".dat", f".{annotator}"):
        base = base.with_suffix("")
    for ending, role in ((".hea", "header"), (f".{annotator}", "reference annotations")):
        if not Path(f"{base}{ending}").is_file():
            raise HolterError(f"{base}{ending}: no such file (the record's {role})")
    try:
        header = wfdb.rdheader(str(base.absolute()))
        notes = wfdb.rdann(str(base.absolute()), annotator)
    except Exception as error:  # wfdb reports a malformed file with any kind of exception
        raise HolterError(f"{base}: cannot read the header or the .{annotator} annotations: {error}") from error
    if not header.fs or header.fs <= 0:
        raise HolterError(f"{base}.hea: the sample rate is not positive")

    # An annotation file may count time at a rate of its own.
    times = np.rint(notes.sample * (header.fs / (notes.fs or header.fs))).astype(np.int64)
    order = np.argsort(times, kind="stable")
    length = int(header.sig_len or times.max(initial=-1) + 1)
    samples, labels, flutter = [], [], []
    flutter_start = None
    for time, symbol in zip(times[order].tolist(), (notes.symbol[index] for index in order), strict=True):
        if flutter_start is not None:
            if symbol == "]":
                flutter.append((flutter_start, time + 1))
                flutter_start = None
        elif symbol == "[":
            flutter_start = time
        elif symbol in AAMI_CLASS:
            samples.append(time)
            labels.append(AAMI_CLASS[symbol])
    if flutter_start is not None:
        flutter.append((flutter_start, length))
    changes = [(int(times[at]), notes.aux_note[at].strip("\0 ")) for at in order if notes.symbol[at] == "+"]
    rhythms = tuple((first, past, note) for (first, note), (past, _) in pairwise([*changes, (length, "")]))
    beats = np.array(samples, dtype=np.int64), np.array(labels, dtype="U1")
    return Reference(base.name, header.fs, length, *beats, tuple(flutter), rhythms)
