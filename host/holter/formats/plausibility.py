"""What a signal shows of itself, whatever its file says: its size, and whether it holds heartbeats.

Only a few short stretches are looked at, so the cost does not grow with the recording. This is no beat detector: it
tells a lead from a counter or a breath, and notices a unit or a rate that is wrong by far.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Literal

import numpy as np
import numpy.typing as npt
from numpy.lib.stride_tricks import sliding_window_view

from holter.dump import INVALID
from holter.formats import terms
from holter.formats.source import Counts, Signal

Values = npt.NDArray[np.float64]
Look = Literal["beats", "unclear", "slow", "counter", "flat"]
"""From the most like an ECG to the least. Noise and fibrillation are `unclear`; a breath or a pulse wave is `slow`."""

_LOOKS: tuple[Look, ...] = ("beats", "unclear", "slow", "counter", "flat")
_STRETCHES, _STRETCH_SECONDS = 4, 16
_STRETCH_SAMPLES = (2000, 1 << 20)  # enough for several beats even if the rate is wrong, and not too many
_WORKING_FS = 200  # faster signals are averaged down to between this and twice it
_QRS_BAND = (7, 35)  # Hz
_CONTRAST = 4.5  # of beats against the quiet between them; the peaks of Gaussian noise reach about 2.5
_LIKENESS = 0.7  # the usual correlation of a beat with the median beat
_SHARPNESS = 0.15  # the share of a beat's height that is in the QRS band; a pulse wave has less
_SLOWEST_RISE = 0.035  # s, for a QRS
_SWINGS_MV = (0.02, 50)  # a usual ECG in a unit 1,000 times too large or too small falls outside
_RATES_BPM = (22, 300)
# Nearer to a usual rate a heart may be real, but not if its QRS is stretched or shrunk too. A usual one rises in 14 ms.
_CRAWLING_BPM, _BROAD_RISE = 33, 0.018
_RACING_BPM, _BRIEFEST_RISE = 170, 0.008


@dataclass(frozen=True)
class _Stretch:
    look: Look
    values: Values  # with gaps bridged
    fs: float
    energy: Values | None = None  # in the QRS band
    beats: npt.NDArray[np.intp] | None = None
    rise: float = math.inf  # seconds that the steepest slope of a beat would need for its whole height
    bpm: float = 0
    steady: bool = False

    @property
    def is_ordinary(self) -> bool:
        return self.steady and 45 < self.bpm < 150 and self.rise > _BRIEFEST_RISE


@dataclass(frozen=True)
class Inspection:
    """What was seen in the stretches of one signal."""

    signal: Signal
    stretches: list[_Stretch]

    @property
    def look(self) -> Look:
        """That of its best stretch, since an electrode may be off for a while."""
        return min((stretch.look for stretch in self.stretches), key=_LOOKS.index, default="flat")

    @property
    def clarity(self) -> tuple[bool, bool, float]:
        """Sorts signals by how well they show a heart: the greatest is the clearest lead."""
        rise = min((stretch.rise for stretch in self.stretches), default=math.inf)
        return self.look == "beats", any(stretch.is_ordinary for stretch in self.stretches), -rise

    @property
    def has_qrs(self) -> bool:
        """Whether its beats are too brisk to be those of a pulse or a pressure."""
        return any(stretch.rise < _SLOWEST_RISE for stretch in self.stretches)

    def follows(self, leader: "Inspection") -> bool:
        """Tell whether it stirs when `leader` beats, as even a small or noisy lead of the same heart does."""
        for own, led in zip(self.stretches, leader.stretches, strict=False):
            if own.energy is not None and led.beats is not None and led.look == "beats":
                at = np.minimum(np.rint(led.beats * own.fs / led.fs).astype(int), len(own.energy) - 1)
                if np.median(own.energy[at]) > 1.4 * np.median(own.energy):
                    return True
        return False


def examine(signals: Sequence[Signal]) -> list[Inspection]:
    """Look at a few stretches, spread evenly over each signal."""
    found = [Inspection(signal, []) for signal in signals]
    # A stretch of every signal before the next, because readers keep the piece of the file that they read last.
    for pieces in zip_longest(*map(_pieces, signals)):
        for each, counts in zip(found, pieces, strict=True):
            if counts is not None:
                each.stretches.append(_stretch(counts, each.signal.fs))
    return found


def doubts(signals: Sequence[Signal]) -> list[str]:
    """Return warnings, each with its likely cause, about signals that are to be recorded as leads."""
    found = examine(signals)
    warnings = [warning for each in found if (warning := _about_size(each))]
    if warning := _about_rate(found):
        return [*warnings, warning]
    for each in found:
        name = each.signal.lead.name
        unnamed = terms.kind(name, "") != "ecg" and "noise" not in name.lower()  # which promises no beats
        if each.look == "flat" and each.signal.samples > each.signal.fs:
            warnings.append(f"{name} is flat or empty wherever it was looked at: an electrode may be off")
        elif each.look == "counter":
            warnings.append(f"{name} looks like a counter or a time, not an ECG; --leads chooses another signal")
        elif each.look != "beats" and unnamed and all(other.look != "beats" for other in found):
            warnings.append(f"{name} shows no heartbeats: it may be no ECG (see --leads), or --fs may be needed")
    return warnings


def swing(values: Values, fs: float) -> float:
    """Return the usual distance between the extremes of two seconds."""
    window = max(1, min(len(values), round(2 * fs)))
    windows = values[: len(values) // window * window].reshape(-1, window)
    return float(np.median(np.ptp(windows, axis=1))) if len(values) else 0.0


def _about_size(inspection: Inspection) -> str | None:
    signal, lead = inspection.signal, inspection.signal.lead
    sizes = [swing(each.values, each.fs) / abs(lead.gain) for each in inspection.stretches if each.energy is not None]
    if not lead.calibrated or not sizes or (max(sizes) > _SWINGS_MV[0] and min(sizes) < _SWINGS_MV[1]):
        return None
    size = float(np.median(sizes))
    said = f"{lead.name} swings by {size:,.{max(0, 2 - math.floor(math.log10(size or 1)))}f} mV, which is no ECG's size"
    if not (millivolts := terms.millivolts_in(signal.unit)):
        return f"{said}: check --gain"
    fitting = (
        unit for unit in ("V", "mV", "uV", "nV") if 0.1 <= size / millivolts * (terms.millivolts_in(unit) or 0) < 20
    )
    cause = f"{unit} (give --unit {unit})" if (unit := next(fitting, "")) else "another unit (give --unit)"
    return f"{said}: its values may not be {signal.unit} but {cause}, or counts, or amplified (give --gain)"


def _about_rate(found: Sequence[Inspection]) -> str | None:
    """Warn only if every stretch that shows beats has an impossible rate: for a while, a heart may have any."""
    seen = [each for one in found for each in one.stretches if each.look == "beats"]
    if any(each.is_ordinary for each in seen):
        return None
    seen, factor = _at_another_rate(found) or (seen, 1)
    rates = [(each.bpm / factor, each.rise * factor) for each in seen]
    slow = all(bpm < (_CRAWLING_BPM if rise > _BROAD_RISE else _RATES_BPM[0]) for bpm, rise in rates)
    fast = all(bpm > (_RACING_BPM if rise < _BRIEFEST_RISE else _RATES_BPM[1]) for bpm, rise in rates)
    if not any(each.steady for each in seen) or not (slow or fast):
        return None
    return (
        f"at {found[0].signal.fs:g} Hz the heart would beat {np.median(rates, axis=0)[0]:.0f} times a minute: "
        f"the sampling rate is likely to be {'higher' if slow else 'lower'}, and --fs gives it"
    )


def _at_another_rate(found: Sequence[Inspection]) -> tuple[list[_Stretch], float] | None:
    """Under a rate that is wrong by far, an ordinary heart shows only when time is stretched or shrunk."""
    pieces = [(counts, each.signal.fs) for each in found for counts in _pieces(each.signal)]
    for factor in (3, 1 / 3, 7, 1 / 7, 1 / 20):
        ordinary = [each for counts, fs in pieces if (each := _stretch(counts, fs * factor)).is_ordinary]
        if 2 * len(ordinary) >= len(pieces):
            return ordinary, factor
    return None


def _pieces(signal: Signal) -> Iterator[Counts]:
    length = min(signal.samples, int(np.clip(_STRETCH_SECONDS * signal.fs, *_STRETCH_SAMPLES)))
    count = min(_STRETCHES, round(signal.samples / length)) if length else 0
    for first in np.linspace(0, signal.samples - length, count).astype(np.int64).tolist():
        yield signal.read(first, first + length)


def _stretch(counts: Counts, fs: float) -> _Stretch:
    valid = np.flatnonzero(counts != INVALID)
    steps = np.diff(counts[valid].astype(np.float64))
    moves = steps[steps != 0]
    if len(valid) < 0.1 * len(counts) or len(moves) < 3 * len(valid) / fs or len(np.unique(counts[valid])) <= 3:
        return _Stretch("flat", np.zeros(0), fs)  # or a switch, or a reading that changes now and then
    if abs(np.mean(np.sign(moves))) > 0.85 or np.mean(steps == np.median(moves)) > 0.7:
        return _Stretch("counter", np.zeros(0), fs)
    return _judged(np.interp(np.arange(len(counts)), valid, counts[valid]), fs)


def _judged(values: Values, fs: float) -> _Stretch:
    """Find the peaks of energy in the QRS band, and see whether they stand out, are sharp and are alike."""
    together = max(1, int(fs // _WORKING_FS))
    kept, fs = values[: len(values) // together * together].reshape(-1, together).mean(axis=1), fs / together
    if len(kept) < 2 * fs or fs < 2 * _QRS_BAND[0]:
        return _Stretch("unclear", kept, fs, np.zeros(max(len(kept), 1)))
    band, waves = _band_passed(kept, fs, *_QRS_BAND), _band_passed(kept, fs, 0.7, _QRS_BAND[1])
    energy = np.sqrt(np.convolve(band**2, np.hanning(round(0.1 * fs) + 3), "same"))
    if swing(band, fs) < 0.01 * swing(kept, fs):
        return _Stretch("slow", kept, fs, energy)

    reach = max(2, round(0.12 * fs))  # beats are at least this far apart, which allows 500 a minute
    highest = sliding_window_view(energy, 2 * reach + 1).max(axis=1)
    peaks = reach + np.flatnonzero((energy[reach:-reach] == highest) & (highest > 0))
    # The height of the beats, as that which one peak in every 4 s reaches, so that a few artefacts do not set it.
    tall = np.sort(energy[peaks])[-math.ceil(len(kept) / fs / 4) :]
    beats = peaks[energy[peaks] > 0.35 * tall.min(initial=math.inf)]
    if len(beats) < 3 or np.median(energy[beats]) < _CONTRAST * np.percentile(energy, 20):
        return _Stretch("unclear", kept, fs, energy)

    around = beats[:, None] + np.arange(-reach, reach + 1)
    shapes, heights = band[around], np.ptp(waves[around], axis=1)
    if np.median(np.ptp(shapes, axis=1) / heights) < _SHARPNESS:
        return _Stretch("slow", kept, fs, energy)
    usual = np.median(shapes, axis=0)
    if np.median(shapes @ usual / np.linalg.norm(shapes, axis=1)) <= _LIKENESS * np.linalg.norm(usual):
        return _Stretch("unclear", kept, fs, energy)
    rise = np.ptp(kept[around], axis=1) / np.abs(np.diff(kept[around])).max(axis=1).clip(1e-9) / fs
    interval = float(np.median(np.diff(beats)))
    steady = len(beats) > 4 and bool(np.mean(np.abs(np.diff(beats) / interval - 1) < 0.15) > 0.6)
    return _Stretch("beats", kept, fs, energy, beats, float(np.median(rise)), 60 * fs / interval, steady)


def _band_passed(values: Values, fs: float, low: float, high: float) -> Values:
    """Filter with no delay and soft edges. The signal is continued by its own point reflection, so it has no step."""
    level = values - np.linspace(values[0], values[-1], len(values))
    hertz = np.fft.rfftfreq(2 * len(values), 1 / fs)
    response = (1 - 1 / (1 + (hertz / low) ** 6)) / (1 + (hertz / high) ** 6)
    return np.fft.irfft(np.fft.rfft(np.concatenate([level, -level[::-1]])) * response)[: len(values)]
