"""Noise: the electrode motion, muscle noise and wander of `nstdb`, and made-up kinds."""

from pathlib import Path

import numpy as np
from scipy import signal as dsp

from holterlab import datasets
from holterlab.train.augment.draws import Rng, Signal, drift, log_uniform

SPARE_MINUTES = ((0, 5), (7, 9), (11, 13), (15, 17), (19, 21), (23, 25), (27, 29))
"""The noise stress records hold minutes 5 to 7, 9 to 11, and so on, of `em`. Training uses only the others."""

_RECORDED_FS = 360
_SHARES = {"em": 0.45, "ma": 0.27, "bw": 0.08, "made up": 0.2}  # electrode motion is what looks most like beats


class Noise:
    """The noise records of the folder `data`."""

    def __init__(self, data: Path) -> None:
        import wfdb

        self._stretches = {}
        for path in datasets.NOISE.paths(data):
            record = wfdb.rdrecord(str(path.absolute())).p_signal.astype(np.float32)
            record = (record - record.mean(axis=0)) / record.std(axis=0)
            spare = (record[60 * _RECORDED_FS * first : 60 * _RECORDED_FS * past] for first, past in SPARE_MINUTES)
            self._stretches[path.name] = [np.concatenate([each, each[::-1]]) for each in spare]  # loops with no step

    def recorded(self, rng: Rng, kind: str, samples: int, fs: float) -> Signal:
        """Return a mix of the two channels of "em", "ma" or "bw", at some speed. The whole record's RMS is 1."""
        loop = self._stretches[kind][rng.integers(len(SPARE_MINUTES))]
        angle = rng.uniform(0, 2 * np.pi)
        places = rng.uniform(0, len(loop)) + np.arange(samples) * (_RECORDED_FS / fs * log_uniform(rng, 0.8, 1.35))
        return loop.take(places.astype(np.int64), axis=0, mode="wrap") @ np.array([np.cos(angle), np.sin(angle)], "f4")

    def draw(self, rng: Rng, samples: int, fs: float) -> Signal:
        """Return one lead of noise of any kind, with an RMS of about 1."""
        kind = rng.choice(list(_SHARES), p=list(_SHARES.values()))
        if kind != "made up":
            return self.recorded(rng, kind, samples, fs)
        wave = made_up(rng, samples, fs)
        return (wave - wave.mean()) / (wave.std() + 1e-9)

    def spells(self, rng: Rng, samples: int, leads: int, fs: float) -> Signal:
        """Return [sample, lead] of noise that comes and goes. Movement strikes all leads at once, but not alike."""
        strength = (0.3 + drift(rng, np.arange(samples) / fs, 1 / log_uniform(rng, 2, 30))).clip(0)
        each = np.column_stack([self.draw(rng, samples, fs) for _ in range(leads)])
        return each * strength[:, None] * rng.lognormal(0, 0.5, leads)


def coloured(rng: Rng, samples: int, fs: float) -> Signal:
    """Return noise of unit RMS in some band."""
    low = log_uniform(rng, 0.3, 20)
    band = [low, min(low * log_uniform(rng, 2, 100), 0.48 * fs)]
    wave = dsp.lfilter(*dsp.butter(1, band, "bandpass", fs=fs), rng.standard_normal(samples))
    return wave / wave.std()


def pops(rng: Rng, samples: int, fs: float, count: int) -> Signal:
    """Return steps of about unit size that decay, as when an electrode slips; or at times spikes of one sample."""
    kicks = np.zeros(samples)
    kicks[rng.integers(samples, size=count)] = rng.standard_normal(count)
    if rng.random() < 0.2:
        return kicks
    return dsp.lfilter([1], [1, -np.exp(-1 / (fs * log_uniform(rng, 0.06, 3)))], kicks)


def hum(rng: Rng, samples: int, fs: float) -> Signal:
    """Return mains hum of unit amplitude, near 50 or 60 Hz."""
    return np.sin(2 * np.pi * (rng.random() + rng.normal(rng.choice([50, 60]), 0.2) * np.arange(samples) / fs))


def made_up(rng: Rng, samples: int, fs: float) -> Signal:
    """Return noise of any size: in some band, a random walk, an electrode's pops, or the last bit of a converter."""
    time, white = np.arange(samples) / fs, rng.standard_normal(samples)
    kind = rng.choice(["band", "walk", "pops", "bit"], p=[0.55, 0.15, 0.2, 0.1])
    if kind == "band":
        return coloured(rng, samples, fs) * np.exp(rng.choice([0, 0.7]) * drift(rng, time, log_uniform(rng, 0.3, 3)))
    if kind == "walk":
        return white.cumsum() + rng.uniform(0, 5) * rng.standard_normal(samples)
    if kind == "pops":
        rail = log_uniform(rng, 0.5, 5)
        return pops(rng, samples, fs, 1 + round(log_uniform(rng, 0.3, 4) * time[-1])).clip(-rail, rail) + 0.01 * white
    return np.rint(log_uniform(rng, 0.1, 0.6) * white + log_uniform(rng, 0.3, 10) * drift(rng, time, 0.2))
