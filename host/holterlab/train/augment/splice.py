"""Other rhythms from a recording's own beats, cut apart and joined again."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import signal as dsp

from holter.score import Reference
from holterlab.train.augment import intervals as series
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import Rng, band_noise, bell, consecutive, log_uniform
from holterlab.train.augment.heart import steady
from holterlab.train.augment.intervals import BEATS


def _splice(
    recording: Annotated, beats: NDArray[np.int64], intervals: NDArray[np.float64], p_waves: NDArray[np.bool_]
) -> Annotated:
    """Join the numbered `beats`, each `intervals` samples after the last, with or without the P wave before it.

    Slopes are joined, not levels, so that there is no step. Where a beat has too little signal after it to fill
    the interval, the line is held.
    """
    reference = recording.reference
    fs = reference.fs
    source = reference.samples[beats]
    before = source - reference.samples[beats - 1]
    after = reference.samples[beats + 1] - source
    gaps = np.rint(intervals.clip(0.25 * fs, 3 * fs)).astype(np.int64)
    samples = np.cumsum(gaps)

    lead_in = np.where(p_waves, np.minimum(0.3 * fs, 0.45 * np.minimum(gaps, before)), 0.08 * fs).astype(np.int64)
    lead_out = after - np.minimum(0.28 * fs, 0.4 * after)  # stops short of the next beat's P wave
    time = np.arange(samples[-1] + round(0.3 * fs))
    owner = (np.searchsorted(samples - lead_in, time, side="right") - 1).clip(0)
    offset = time - samples[owner]
    slopes = np.diff(recording.signal, axis=0).take(source[owner] + offset, axis=0, mode="clip")
    slopes[(offset > lead_out[owner]) | (offset < -lead_in[owner])] = 0
    leak = np.exp(-2 * np.pi * 0.1 / fs)  # a 0.1 Hz high-pass keeps the sum from drifting away
    signal = dsp.lfilter([0, 1], [1, -leak], slopes, axis=0)
    return Annotated.of(reference.name, signal, fs, samples, reference.labels[beats])


def _usable(reference: Reference) -> NDArray[np.int64]:
    """The numbers of the beats with an interval under 3 s on both sides."""
    short = np.diff(reference.samples) < 3 * reference.fs
    return np.flatnonzero(short[:-1] & short[1:]) + 1


def busier(rng: Rng, recording: Annotated) -> Annotated:
    """More ectopy: fewer normal beats between the ectopic ones, some of which grow into runs."""
    reference = recording.reference
    usable = _usable(reference)
    labels = reference.labels[usable]
    ectopic = np.flatnonzero((labels == "S") | (labels == "V"))
    if len(ectopic) < 5:
        return restless(rng, recording)
    normal_stretch = log_uniform(rng, 2, 40)
    run_chance = rng.uniform(0, 0.7)
    run_length = log_uniform(rng, 1, 12)

    order: list[int] = []
    while len(order) < BEATS:
        # Take ectopic beats in their own order, each with the beats before it and the one after.
        place = rng.integers(len(ectopic))
        for beat in ectopic[place:]:
            first = beat - rng.geometric(1 / normal_stretch) + 1
            if order and order[-1] < beat:
                first = max(first, order[-1] + 1)
            order += range(max(first, 0), beat + 1)
            if beat + 1 < len(labels) and labels[beat + 1] == "N":
                if rng.random() < run_chance:
                    kin = ectopic[labels[ectopic] == labels[beat]]
                    nearest = kin[np.argsort(abs(kin - beat), kind="stable")[:4]]
                    order += rng.choice(nearest, rng.geometric(1 / run_length)).tolist()
                order.append(beat + 1)
    beats = usable[order[:BEATS]]
    intervals = (reference.samples[beats] - reference.samples[beats - 1]) * log_uniform(rng, 0.85, 1.5)
    return _splice(recording, beats, intervals, np.ones(len(beats), dtype=bool))


def at_intervals(rng: Rng, recording: Annotated, seconds: NDArray[np.float64]) -> Annotated:
    """The recording's sinus beats in their order, from anywhere and again from the start, at other intervals."""
    sinus = np.intersect1d(_usable(recording.reference), steady(recording))
    beats = sinus.take(rng.integers(len(sinus)) + np.arange(len(seconds)), mode="wrap")
    return _splice(recording, beats, seconds * recording.fs, np.ones(len(beats), dtype=bool))


def restless(rng: Rng, recording: Annotated) -> Annotated:
    """The same beats under a sinus rhythm that swings more."""
    reference = recording.reference
    beats = consecutive(rng, _usable(reference), BEATS)
    own = reference.samples[beats] - reference.samples[beats - 1]
    mean = np.median(own) / reference.fs
    ectopic = np.mean(reference.labels[beats] == "S") > 0.02  # whose S beats would be lost in a wide swing
    swung = series.sinus(rng, len(beats), mean, log_uniform(rng, 0.005, 0.05) if ectopic else rng.uniform(0.03, 0.2))
    return _splice(recording, beats, own * swung / mean * log_uniform(rng, 0.9, 1.4), np.ones(len(beats), dtype=bool))


def fibrillating(rng: Rng, recording: Annotated) -> Annotated:
    """Atrial fibrillation, whose beats are N: from some beat on, random intervals and a ripple for P waves."""
    reference = recording.reference
    usable = _usable(reference)
    usable = usable[reference.labels[usable] != "S"]
    beats = consecutive(rng, usable, BEATS)
    intervals = (reference.samples[beats] - reference.samples[beats - 1]).astype(np.float64)
    sinus = np.arange(len(beats)) < rng.uniform(-0.5, 0.5) * len(beats)
    conducted = ~sinus & (reference.labels[beats] == "N")
    mean = np.median(intervals) * log_uniform(rng, 0.7, 1.1)
    intervals[conducted] = reference.fs * series.fibrillation(rng, conducted.sum(), mean / reference.fs)
    spliced = _splice(recording, beats, intervals.clip(0.3 * reference.fs), sinus)

    ripple = band_noise(rng, spliced.signal.shape, 4, 9, reference.fs) * spliced.heights()
    ripple[: spliced.reference.samples[sinus].max(initial=0)] = 0
    return spliced.with_signal(spliced.signal + log_uniform(rng, 0.004, 0.03) * ripple)


def standstill(rng: Rng, recording: Annotated, longest: float, tallest: float = 0.28) -> Annotated:
    """Stop the ventricles after some beat, for up to `longest` seconds.

    Often the P waves go on: the patient's own, or made-up ones of up to `tallest` times the height of the QRS.
    """
    fs, beats, signal = recording.fs, recording.beats, recording.signal
    slow = np.flatnonzero(np.diff(beats) > 0.68 * fs)  # the T wave is over before the P wave begins
    if not len(slow):
        return recording
    before = rng.choice(slow)
    interval, cut = beats[before + 1] - beats[before], beats[before + 1] - round(0.27 * fs)
    cycle, choice = np.zeros((interval, signal.shape[1])), rng.random()
    if choice < 0.3:
        wave = bell(np.arange(interval) / fs, 0.1, rng.uniform(0.017, 0.03))
        cycle += np.outer(wave, recording.heights() * rng.uniform(-tallest, tallest, signal.shape[1]))
    elif choice < 0.6:
        wave = signal[cut : cut + round(0.19 * fs)]
        cycle[: len(wave)] = (wave - np.linspace(wave[0], wave[-1], len(wave))) * rng.uniform(0.8, 1.5)
    pause = np.tile(cycle, (max(1, round(log_uniform(rng, 0.7, longest) * fs / interval)), 1)) + signal[cut]
    pause += rng.normal(0, rng.uniform(0, 0.02), pause.shape)

    def moved(samples: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.where(samples > cut, samples + len(pause), samples)

    flutter = tuple(tuple(moved(np.array(span)).tolist()) for span in recording.reference.flutter)
    reference = replace(recording.reference, length=len(signal) + len(pause), samples=moved(beats), flutter=flutter)
    return Annotated(np.insert(signal, [cut], pause, axis=0), replace(reference, rhythms=()))
