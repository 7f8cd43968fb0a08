"""The one maker of ECG: waves are drawn, or cut from a patient, and laid on a strip. Times are in seconds.

The demo and the tests use it through `generate`, and every training through `holterlab.train.augment`.
"""

import numpy as np
from numpy.typing import NDArray

Rng = np.random.Generator
Signal = NDArray[np.floating]


class Strip:
    """Waves laid out in time, each [sample, lead]."""

    def __init__(self, fs: float) -> None:
        self.fs = fs
        self._waves: list[tuple[int, Signal]] = []

    def lay(self, start: float, wave: Signal) -> "Strip":
        self._waves.append((round(start * self.fs), wave))
        return self

    def onto(self, signal: Signal, join: np.ufunc = np.add) -> Signal:
        """Add to a signal that starts at time 0 what of each wave is within it, and return it."""
        for first, wave in self._waves:
            part = signal[max(first, 0) : max(first + len(wave), 0)]
            join(part, wave[max(-first, 0) :][: len(part)], out=part)
        return signal


def bell(time: Signal, centre: float | Signal, width: float | Signal) -> Signal:
    """Return a Gaussian wave of unit height."""
    return np.exp(-0.5 * ((time - centre) / width) ** 2)


def drift(rng: Rng, time: NDArray, hertz: float) -> Signal:
    """Return a random curve of about unit size over `time`, which starts at 0. It turns `hertz` times a second."""
    knots = np.arange(0, time[-1] + 2 / hertz, 1 / hertz)
    return np.interp(time, knots, rng.standard_normal(len(knots)))


def fibrillation(rng: Rng, time: Signal, fs: float, hertz: Signal, size: Signal, harmonic: float) -> Signal:
    """Return a wave with a rate and a size at each `time`, and a second `harmonic` that wanders in phase."""
    phase = 2 * np.pi * np.cumsum(hertz) / fs
    return size * (np.sin(phase) + harmonic * np.sin(2 * phase + drift(rng, time, 1)))


def saw(time: Signal, cycle: float, harmonics: list[tuple[float, float]]) -> Signal:
    """Return flutter waves, one every `cycle`, from the size and the phase of each harmonic."""
    phase = 2 * np.pi * time / cycle
    return np.sum([size * np.sin(n * phase + shift) for n, (size, shift) in enumerate(harmonics, 1)], axis=0)
