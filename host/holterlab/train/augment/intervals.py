"""Beats in time, without their signal: made-up series, and excerpts of the annotations of ltafdb and nsrdb."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.analysis.labels import AAMI_CLASS
from holterlab import datasets
from holterlab.train.augment.draws import Rng, Signal, band_noise, log_uniform

BEATS = 320
"""The length of an excerpt, and of every made-up recording."""

SHORTEST = 0.26
"""Seconds between made-up beats, at least: 230 a minute."""

_INTERVALS = (0.27, 4.0)  # an excerpt with one outside these, in seconds, has a false or a missed beat
_EACH = 4  # excerpts of each kind from one record
_HEALTHY = datasets.NSRDB.names  # these are few, and give eight times as many
_UNMARKED = 0.72  # an interval this much shorter than both its neighbours ends in an early beat
_ON_TIME = 0.93  # and one this near the last does not; an excerpt whose labels often say otherwise is not used


class Series(NamedTuple):
    """Beats at `times` in seconds, each N, S or V."""

    times: NDArray[np.float64]
    labels: NDArray[np.str_]
    fibrillation: bool


def sinus(rng: Rng, count: int, mean: float, arrhythmia: float | None = None) -> Signal:
    """Return sinus intervals about `mean` seconds: with breathing, changes of effort, and the surges of waking.

    `arrhythmia` is how far breathing moves an interval to either side, as a share of it; in the young, asleep, 0.2.
    """
    arrhythmia = log_uniform(rng, 0.005, 0.2) if arrhythmia is None else arrhythmia
    unsteady = rng.random()  # breathing is as even as a clock in deep sleep, and anyhow in talking
    breath = max(log_uniform(rng, 2.8, 11) / mean, 3)  # in beats
    phase = np.cumsum(2 * np.pi / breath * rng.lognormal(0, 0.35 * unsteady, count))
    # The vagus slows the node within a beat, and lets go over several: so the wave leans, and may be nearly square.
    wave = np.tanh(log_uniform(rng, 0.3, 2.5) * np.sin(phase + rng.uniform(-0.2, 0.8) * np.sin(phase)))
    depth = np.exp(0.45 * unsteady * band_noise(rng, (count + 50,), 0.01, 0.1, 1)[50:]).clip(0, 1.6)
    effort = log_uniform(rng, 0.01, 0.16) * band_noise(rng, (count,), 0.002, 0.03, 1)
    beats = np.arange(count)
    for start in rng.integers(count, size=rng.poisson(count / 250)):
        rise, held, fall = rng.uniform(3, 8), log_uniform(rng, 1, 25), log_uniform(rng, 1, 10)
        corners = start + np.cumsum([0, rise, held, fall, 8])
        effort += rng.uniform(0.1, 0.4) * np.interp(beats, corners, [0, -1, -1, rng.uniform(0, 0.4), 0])
    vagal = np.exp(2 * effort).clip(0, 1.1)  # a quickened heart swings less
    swing = arrhythmia * vagal * (depth * wave / np.abs(wave).max() + 0.2 * unsteady * rng.standard_normal(count))
    return (mean * np.exp(effort + swing)).clip(0.3)


def exercise(rng: Rng, count: int, rest: float) -> Signal:
    """Return sinus intervals that go by degrees between `rest` seconds and 110 to 185 a minute, either way."""
    fastest = min(60 / rng.uniform(110, 185), rest)
    effort = ((np.arange(count) - rng.uniform(-0.3, 0.6) * count) / log_uniform(rng, 15, count)).clip(0, 1)
    effort = effort[:: rng.choice([1, 1, -1])]
    return sinus(rng, count, rest) ** (1 - effort) * (fastest * rng.lognormal(0, 0.008, count)) ** effort


def fibrillation(rng: Rng, count: int, mean: float) -> Signal:
    """Return the intervals of atrial fibrillation, each independent of the last."""
    return (mean * rng.lognormal(0, rng.uniform(0.1, 0.28), count)).clip(SHORTEST)


def with_ectopy(rng: Rng, intervals: Signal, atrial: float, ventricular: float) -> Series:
    """Return the beats of sinus `intervals`, each followed by an S or a V beat with these chances.

    An S beat resets the sinus node. A V beat does not, so the next sinus beat is lost.
    """
    coupling = {label: rng.uniform(0.5, 0.85) for label in "SV"}
    beats, due = [], 0.0
    for interval, chance in zip(intervals.tolist(), rng.random(len(intervals)).tolist(), strict=True):
        beats.append((due, "N"))
        if chance < atrial + ventricular:
            label = "S" if chance < atrial else "V"
            early = max(interval * coupling[label] * rng.lognormal(0, 0.05), SHORTEST)
            beats.append((due + early, label))
            due += early + interval * rng.uniform(0, 0.25) if label == "S" else interval
        due += interval
    times, labels = zip(*beats, strict=True)
    return Series(np.array(times), np.array(labels), False)


def excerpts(record: Path) -> list[Series]:
    """Return a few excerpts each of fibrillation, of atrial ectopy and of the least steady sinus rhythm."""
    import wfdb

    notes = wfdb.rdann(str(record.absolute()), "atr")
    rhythms, rhythm = [], ""
    for note in notes.aux_note:
        rhythm = note if note.startswith("(") else rhythm
        rhythms.append(rhythm.startswith("(AFIB"))
    labels = np.array([AAMI_CLASS.get(symbol, "") for symbol in notes.symbol])
    every = np.flatnonzero(labels != "")
    beats = every[: len(every) - len(every) % BEATS].reshape(-1, BEATS)
    times, labels, fibrillating = notes.sample[beats] / (notes.fs or 128), labels[beats], np.array(rhythms)[beats]

    intervals = np.diff(times)
    sound = (intervals.min(axis=1) > _INTERVALS[0]) & (intervals.max(axis=1) < _INTERVALS[1])
    sound &= np.isin(labels, list("NSV")).all(axis=1)
    early = intervals[:, 1:-1] < _UNMARKED * np.minimum(intervals[:, :-2], intervals[:, 2:])
    unmarked = (early & (labels[:, 2:-1] == "N") & (labels[:, 1:-2] == "N")).sum(axis=1)
    atrial = (labels == "S").sum(axis=1)
    sinus = sound & ~fibrillating.any(axis=1) & (unmarked <= 0.03 * atrial)
    unsteady = np.median(np.abs(np.diff(np.log(intervals.clip(0.1)))), axis=1)

    rng = np.random.default_rng(0)
    kinds = (
        (sound & fibrillating.all(axis=1) & (atrial == 0), rng.random(len(beats)) + (labels == "V").mean(axis=1), 2),
        (sinus & (atrial >= 5), rng.random(len(beats)) * atrial, 2 * _EACH),
        (sinus & (atrial < 5), rng.random(len(beats)) * unsteady, _EACH * (8 if record.name in _HEALTHY else 1)),
    )
    chosen = [row for fit, merit, most in kinds for row in np.flatnonzero(fit)[np.argsort(-merit[fit])[:most]]]
    on_time = (labels[:, 2:] == "S") & (labels[:, 1:-1] == "N") & (intervals[:, 1:] > _ON_TIME * intervals[:, :-1])
    trusted = on_time.sum(axis=1) <= 0.03 * atrial
    return [Series(times[row], labels[row], bool(fibrillating[row, 0])) for row in chosen if trusted[row]]
