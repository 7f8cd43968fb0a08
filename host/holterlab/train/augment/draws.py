"""Random numbers and curves."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import signal as dsp

from holter.synthetic.maker import Rng, Signal, bell, drift

__all__ = ["Rng", "Signal", "band_noise", "band_pass", "bell", "consecutive", "drift", "log_uniform"]


def log_uniform(rng: Rng, low: float, high: float) -> float:
    """Return a number of any order of magnitude between the two."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def consecutive(rng: Rng, values: NDArray, count: int) -> NDArray:
    """Return up to `count` consecutive values from anywhere."""
    return values[rng.integers(max(1, len(values) - count)) :][:count]


@lru_cache(maxsize=256)
def band_pass(low: float, high: float, fs: float) -> Signal:
    """Return the sections of a Butterworth filter with two poles at each edge."""
    return dsp.butter(2, [low, min(high, 0.45 * fs)], "bandpass", fs=fs, output="sos")


def band_noise(rng: Rng, shape: tuple[int, ...], low: float, high: float, fs: float) -> Signal:
    """Return noise of unit RMS between two frequencies in Hz, along the first axis."""
    noise = dsp.sosfilt(band_pass(low, high, fs), rng.standard_normal(shape), axis=0)
    return noise / noise.std(axis=0)
