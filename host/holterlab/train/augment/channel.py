"""What lies between a heart and its samples: the leads, the wearer's posture, the front end's band, the clock."""

from fractions import Fraction

import numpy as np
from scipy import signal as dsp

from holterlab.train.augment.draws import Rng, Signal, drift, log_uniform


def other_sign(rng: Rng, signal: Signal) -> Signal:
    """Return each lead upright or inverted."""
    return signal * rng.choice([-1, 1], signal.shape[1:]).astype(signal.dtype)


def other_leads(rng: Rng, signal: Signal) -> Signal:
    """Return two mixtures of the first and the last lead, at least 45 degrees apart."""
    angles = rng.uniform(0, np.pi) + np.array([0, rng.uniform(np.pi / 4, 3 * np.pi / 4)])
    return signal[:, [0, -1]] @ np.array([np.cos(angles), np.sin(angles)], signal.dtype)


def postures(rng: Rng, signal: Signal, fs: float, count: int | None = None) -> Signal:
    """Return two leads as from a wearer who breathes, and who turns over `count` times, or a few, within seconds.

    The heart's axis then moves against the electrodes, so each lead changes its size and takes on some of the other.
    """
    time = np.arange(len(signal)) / fs
    turns = np.sort(rng.uniform(0, time[-1], count or rng.integers(1, 4)))
    knots = np.sort(np.concatenate([turns, turns + log_uniform(rng, 0.5, 6)]))
    breath = log_uniform(rng, 0.01, 0.15) * np.sin(2 * np.pi * (time / rng.uniform(3, 7) + drift(rng, time, 0.05)))
    spread = rng.uniform(0.15, 0.6)

    def course() -> Signal:
        held = np.repeat(rng.normal(0, spread, len(turns) + 1), 2)[1:-1]
        return np.interp(time, knots, held) + rng.normal() * breath

    centred = signal - signal.mean(axis=0)
    turned = []
    for own, other in (centred.T, centred.T[::-1]):
        angle = course()
        turned.append(np.exp(course() / 2) * (own * np.cos(angle) + other * np.sin(angle)))
    return np.column_stack(turned)


def coupled(signal: Signal, fs: float, hertz: float, poles: int) -> Signal:
    """Return a signal as it comes through an amplifier that passes nothing below `hertz`."""
    return dsp.sosfilt(dsp.butter(poles, hertz, "highpass", fs=fs, output="sos"), signal - signal[0], axis=0)


def front_end(rng: Rng, signal: Signal, fs: float) -> Signal:
    """Return a signal through a monitor's causal filters: about the 0.5 to 40 Hz of an AD8232 board, or narrower."""
    low_pass = dsp.butter(2, min(rng.uniform(25, 45), 0.45 * fs), fs=fs, output="sos")
    return dsp.sosfilt(low_pass, coupled(signal, fs, log_uniform(rng, 0.3, 1), int(rng.integers(1, 3))), axis=0)


def resampled(signal: Signal, fs: float, rate: float, speed: float = 1) -> tuple[Signal, float]:
    """Return a signal at `rate`, played about `speed` times as fast, and the factor on the numbers of its samples."""
    ratio = Fraction(rate / (fs * speed)).limit_denominator(72)  # 360 Hz to 125 Hz is 25 / 72
    return dsp.resample_poly(signal, ratio.numerator, ratio.denominator, axis=0, padtype="line"), float(ratio)
