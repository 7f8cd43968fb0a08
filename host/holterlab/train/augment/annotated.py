"""A signal with its reference beats: what the augmentations take and give."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy import signal as dsp

from holter.errors import HolterError
from holter.score import Reference, read_reference
from holter.synthetic.maker import Strip
from holterlab.train.augment.draws import Rng, Signal, drift, log_uniform

_LOWEST_FS = 125  # that the firmware takes
_QRS_REACH = 0.06  # seconds to either side of an R peak


@dataclass(frozen=True)
class Annotated:
    """`signal` is [sample, lead] in millivolts. Nothing is known of the beats in the reference's `flutter`."""

    signal: Signal
    reference: Reference

    @classmethod
    def read(cls, record: Path) -> "Annotated":
        """Return the first and the last lead of a WFDB record."""
        import wfdb

        reference = read_reference(record)
        try:
            signal = wfdb.rdrecord(str(record.absolute()), return_res=32).p_signal[:, [0, -1]]
        except Exception as error:  # wfdb reports a malformed file with any kind of exception
            raise HolterError(f"{record}: cannot read the signals: {error}") from error
        return cls(np.nan_to_num(signal - np.nanmean(signal, axis=0)), reference)

    @classmethod
    def of(
        cls, name: str, signal: Signal, fs: float, beats: NDArray[np.int64], labels: NDArray[np.str_]
    ) -> "Annotated":
        return cls(signal, Reference(name, fs, len(signal), beats, labels))

    @classmethod
    def made(cls, name: str, strip: Strip, leads: int, seconds: float, beats: list[tuple[float, str]]) -> "Annotated":
        """Return the first `seconds` of a strip, whose `beats` are each a time and a label."""
        signal = strip.onto(np.zeros((round(seconds * strip.fs), leads), np.float32))
        samples = np.rint(np.array([time for time, _ in beats]) * strip.fs).astype(np.int64)
        labels, inside = np.array([label for _, label in beats], "U1"), samples < len(signal)
        return cls.of(name, signal, strip.fs, samples[inside], labels[inside])

    @property
    def fs(self) -> float:
        return self.reference.fs

    @property
    def beats(self) -> NDArray[np.int64]:
        return self.reference.samples

    @property
    def labels(self) -> NDArray[np.str_]:
        return self.reference.labels

    def with_signal(self, signal: Signal) -> "Annotated":
        return replace(self, signal=signal)

    def swings(self, reach: float = _QRS_REACH) -> Signal:
        """Return the signal's height, peak to peak, within `reach` seconds of each beat: [beat, lead]."""
        around = np.arange(-round(reach * self.fs), round(reach * self.fs) + 1)
        return np.ptp(self.signal.take(self.beats[:, None] + around, axis=0, mode="clip"), axis=1)

    def heights(self) -> Signal:
        """Return each lead's median QRS, peak to peak, and at least 50 µV; 1 mV if there is no beat."""
        return np.median(self.swings(), axis=0).clip(0.05) if len(self.beats) else np.ones(self.signal.shape[1])

    def excerpt(self, rng: Rng, seconds: float, near: int | None = None) -> "Annotated":
        """Return a stretch from anywhere, or one that has the sample `near` after its first quarter."""
        length = min(round(seconds * self.fs), len(self.signal))
        start = (
            rng.integers(len(self.signal) - length + 1) if near is None else near - rng.integers(length // 4, length)
        )
        first = int(np.clip(start, 0, len(self.signal) - length))
        return Annotated(self.signal[first : first + length], self.reference.excerpt(first / self.fs, length, self.fs))

    def other_speed(self, rng: Rng, most: float = 1.15) -> "Annotated":
        """Return the same samples taken for another rate: every wave and interval is up to `most` times as long."""
        signal, reference = self.signal, replace(self.reference, fs=round(self.fs * log_uniform(rng, 1 / most, most)))
        if reference.fs < _LOWEST_FS:
            signal = dsp.resample_poly(signal, 2, 1, axis=0, padtype="mean")
            reference = reference.excerpt(0, len(signal), 2 * reference.fs)
        return Annotated(signal, reference)

    def on_tape(self, rng: Rng) -> "Annotated":
        """Return it as from a tape that sticks in spells, so that single beats or several last up to twice as long."""
        time = np.arange(len(self.signal)) / self.fs
        spells = (drift(rng, time, 1 / log_uniform(rng, 3, 60)) + rng.uniform(-0.5, 0.5)).clip(0, 1)
        sticking = (0.4 + 0.4 * drift(rng, time, log_uniform(rng, 0.7, 4))).clip(0, 1) * rng.uniform(0.4, 1)
        ends = np.cumsum(1 + spells * sticking) - 1
        places = np.interp(np.arange(int(ends[-1]) + 2), ends, np.arange(len(ends)))
        signal = np.column_stack([ndimage.map_coordinates(lead, [places], mode="nearest") for lead in self.signal.T])
        beats = np.rint(ends[self.beats]).astype(np.int64)
        return Annotated.of(self.reference.name, signal, self.fs, beats, self.labels)
