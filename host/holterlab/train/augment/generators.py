"""Signals that are no heartbeat: what test generators put out, and the waves of fibrillation and flutter.

Each is one lead of about unit size over `time`, which is in seconds from 0 at the rate `fs`.
"""

import numpy as np
from scipy import signal as dsp

from holter.synthetic import maker
from holterlab.train.augment.channel import coupled
from holterlab.train.augment.draws import Rng, Signal, drift, log_uniform


def artificial(rng: Rng, time: Signal, fs: float) -> Signal:
    """Return pulses, a square, sine, triangle or saw, or a sweep, as a tape or an amplifier would leave it."""
    kind = rng.choice(["pulses", "square", "sine", "triangle", "saw", "sweep"], p=[0.4, 0.22, 0.2, 0.07, 0.05, 0.06])
    hertz = log_uniform(rng, *{"pulses": (0.4, 3), "square": (0.25, 8)}.get(kind, (0.5, 25)))
    wow = rng.choice([0, 0.003]) * drift(rng, time, 1)  # of a tape's speed
    phase = (rng.random() + np.cumsum(hertz * (1 + wow)) / fs) % 1
    if kind == "pulses":
        wave = 1.0 * (phase < min(hertz * log_uniform(rng, 0.07, 0.5), 0.6))
    elif kind == "square":
        wave = 1.0 * (phase < 0.5)
    elif kind == "sweep":
        wave = dsp.chirp(time, hertz, time[-1], log_uniform(rng, 0.5, 40), "logarithmic") / 2
    else:
        wave = {"sine": np.sin(2 * np.pi * phase) / 2, "triangle": np.abs(2 * phase - 1), "saw": phase}[kind]
    if rng.random() < 0.6:
        wave = coupled(wave, fs, log_uniform(rng, 0.04, 0.8), int(rng.integers(1, 3)))
    if rng.random() < 0.5:
        wave = dsp.lfilter(*dsp.butter(int(rng.integers(1, 4)), log_uniform(rng, 20, 55), fs=fs), wave)
    return wave + log_uniform(rng, 0.001, 0.03) * rng.standard_normal(len(time))


def triangles(rng: Rng, time: Signal, fs: float) -> Signal:
    """Return the triangles that stand for beats in tests of monitors, at up to 220 a minute."""
    period = 60 / log_uniform(rng, 40, 220)
    width = min(log_uniform(rng, 0.04, 0.22), 0.7 * period)
    corners = np.array([0, rng.uniform(0.3, 0.6), 0.85, 1]) * width
    wave = np.interp(time % period, corners, [0, 1, -rng.uniform(0, 0.4), 0])
    return wave + log_uniform(rng, 0.001, 0.02) * rng.standard_normal(len(time))


def oscillation(rng: Rng, time: Signal, fs: float, hertz: tuple[float, float] = (3, 7.5)) -> Signal:
    """Return a wave that wanders in rate, size and shape: VF by itself, and on top of beats a tremor or AF."""
    unrest = log_uniform(rng, 0.05, 0.3) * drift(rng, time, log_uniform(rng, 1, 6))
    rate = rng.uniform(*hertz) * (1 + unrest)
    size = np.exp(rng.uniform(0.15, 0.45) * drift(rng, time, log_uniform(rng, 0.5, 3)))
    return maker.fibrillation(rng, time, fs, rate, size, rng.uniform(0, 0.35))


def flutter(rng: Rng, time: Signal, cycle: float) -> Signal:
    """Return the saw of atrial flutter, with a tooth every `cycle` seconds."""
    return maker.saw(time, cycle, [(rng.uniform(0.4, 1) ** (n - 1) / n, rng.normal(0, 0.6)) for n in (1, 2, 3)])


def complexes(rng: Rng, time: Signal, fs: float, hertz: float, early: float = 0) -> Signal:
    """Return beats so wide that they leave no baseline: a few harmonics of their rate. A share of them is `early`."""
    count = round(2 * hertz * time[-1]) + 2
    cycles = rng.lognormal(0, log_uniform(rng, 0.01, 0.04), count) * np.where(rng.random(count) < early, 0.6, 1) / hertz
    phase = 2 * np.pi * np.interp(time, cycles.cumsum() - cycles[0], np.arange(count))
    fall, steep, unrest = rng.uniform(1, 2.4), rng.uniform(0, 2 * np.pi), log_uniform(rng, 0.04, 0.25)
    sizes = [rng.lognormal(0, 0.35) * n**-fall * (1 + unrest * drift(rng, time, hertz)) for n in range(1, 8)]
    return np.sum([size * np.sin(n * phase + steep + rng.normal(0, 0.7)) for n, size in enumerate(sizes, 1)], axis=0)


def spikes(rng: Rng, time: Signal, fs: float) -> Signal:
    """Return a pacemaker's spikes, each with the tail that its electrode leaves."""
    since = time % (60 / rng.uniform(50, 90))
    return (since < 1 / fs) - rng.uniform(-0.5, 0.5) * np.exp(-since / log_uniform(rng, 0.01, 0.08))
