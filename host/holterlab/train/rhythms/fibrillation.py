"""Lessons on atrial fibrillation: from long series of intervals, and from records and strips that show the atria."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from holter.analysis.events.intervals import touches
from holter.analysis.network import Floats
from holter.analysis.rhythms import af
from holter.analysis.rhythms.atria import LIKENESS
from holter.analysis.rhythms.intervals import REACH, Intervals
from holter.analysis.rhythms.judges import Panel
from holter.analysis.rhythms.series import means
from holter.analysis.rhythms.waves import RATE, Piece, pieces
from holter.dump import Lead, Recording
from holter.formats.source import Source
from holter.progress import Progress
from holter.score import Reference, read_reference
from holterlab import datasets
from holterlab.bench.common import replayed
from holterlab.train.rhythms import generators
from holterlab.train.rhythms.lessons import Lessons, counted, fold_of
from holterlab.train.rhythms.signals import Noises, read

SERIES = (datasets.LTAFDB, datasets.AFDB, datasets.NSRDB, datasets.DS1, datasets.SVDB)
RECORDS = (datasets.DS1, datasets.SVDB, datasets.LTAFDB_HOUR)

UNLABELLED_AF = ("804", "841", "842", "845", "849")
"""svdb has no rhythm notes. A model that looked at these records saw AF in them, so they teach nothing."""

_EXCERPTS = 40  # of each series, for each reason to choose one
_BEATS_AN_EXCERPT = 200  # so that a short series gives fewer
_EXCERPT_BEATS = (12, 600)
_WORN = 600  # the first so many records and strips are also recorded as worn, which is slow
_WORN_AF = 4  # AF is that much rarer in those strips than in all, and must not seem rarer in lossy dumps
_WORN_UV = 21  # the RMS error at which a day fits a Pico
_PLAIN_P = 0.8
_CROSSED = 0.08  # the weight of the lessons that cross P waves with AF's intervals, against all others
_COUNTS_A_MV = 1000
_RECORD_WEIGHT = 8  # strips that a half-hour record counts as


def interval_lessons(data: Path, seed: int, progress: Progress | None = None) -> Lessons:
    """Return excerpts of annotated beats, most of them where the rhythm is in doubt, with a detector's faults added."""
    rng, parts = np.random.default_rng(seed), []
    for path in counted(datasets.paths(data, SERIES), progress):
        beats, rhythms = annotations(path)
        parts += [_interval_excerpt(beats, rhythms, middle, rng) for middle in _middles(beats, rhythms, rng)]
    return Lessons.joined(part for part in parts if part)


def annotations(path: Path) -> tuple[Reference, Reference]:
    """Return a record's beats and its rhythms, which afdb keeps in two files."""
    rhythms = read_reference(path)
    return read_reference(path, "qrs") if path.name in datasets.AFDB.names else rhythms, rhythms


def _middles(beats: Reference, rhythms: Reference, rng: np.random.Generator) -> NDArray[np.int64]:
    """Choose beats: anywhere, where the rhythm is irregular without AF, and at the onsets and ends of AF."""
    count = min(_EXCERPTS, len(beats.samples) // _BEATS_AN_EXCERPT)
    changes = np.abs(np.diff(np.log(np.diff(beats.samples).clip(1)))) > 0.08
    irregular = means(changes[:, None], 10, 10)[:, 0] ** 2 * ~touches(beats.samples[2:], beats.samples[2:], rhythms.af)
    chances = irregular.astype(np.float64) + 1e-9
    edges = np.searchsorted(beats.samples, np.ravel(rhythms.af))
    return np.concatenate(
        [
            rng.integers(len(beats.samples), size=count),
            rng.choice(len(chances), min(count, int(chances.sum()) // 25), p=chances / chances.sum()),
            rng.permutation(edges)[: count // 4],
        ]
    )


def _interval_excerpt(beats: Reference, rhythms: Reference, middle: int, rng: np.random.Generator) -> Lessons | None:
    reach = round(generators.between(rng, *_EXCERPT_BEATS) / 2) + rng.choice([0, REACH, REACH])
    rows = slice(max(middle - reach, 0), middle + reach)
    samples, labels = beats.samples[rows], beats.labels[rows].copy()
    faults = rng.choice([0, 0, 0.01, 0.04])
    labels[rng.random(len(labels)) < rng.choice([0, 0, 0, 0.3, 1])] = "N"  # V beats that pass for conducted
    labels[rng.random(len(labels)) < faults] = "V"
    false = rng.integers(samples[0], samples[-1] + 1, rng.binomial(len(samples), faults / 2))
    kept = rng.random(len(samples)) >= faults / 2
    samples, order = np.unique(np.concatenate([samples[kept], false]), return_index=True)
    labels = np.concatenate([labels[kept], np.full(len(false), "N")])[order]
    intervals = Intervals.of(samples, labels, beats.fs * rng.uniform(0.85, 1.15), [])
    if len(intervals) < af.FEWEST:
        return None
    thinned = slice(rng.integers(3), None, 3)  # neighbours have much the same features
    allowed = _allowed(intervals.lasts, rhythms)[thinned]
    return Lessons.of(intervals.features()[thinned], allowed, len(intervals) ** -0.3, fold_of(beats.name))


def _allowed(samples: NDArray[np.int64], reference: Reference) -> NDArray[np.bool_]:
    """Return for each beat whether it may be called free of AF, and whether AF. In flutter either will do."""
    inside = touches(samples - 1, samples - 1, reference.af)
    either = touches(samples, samples, reference.noted("(AFL")) | (reference.name in UNLABELLED_AF)
    return np.column_stack([~inside, inside | either])


@dataclass(frozen=True)
class Atria:
    """The conducted beats of one dump, and what its leads show before them: rows of `intervals`, and their features."""

    name: str
    intervals: Intervals
    allowed: NDArray[np.bool_]
    rows: NDArray[np.int64]
    features: Floats
    weight: float

    def lessons(self, by_intervals: Panel) -> Lessons:
        """The intervals are judged by the network that has not seen this patient, as those of a new one will be."""
        fold = fold_of(self.name)
        irregular = af.by_intervals(self.intervals, Panel((by_intervals.networks[fold],)))
        features = af.with_intervals(self.features, irregular, self.rows)
        # Where the intervals are plainly regular there is little to learn.
        weights = np.where(irregular[self.rows, :2].max(axis=1) > -3, 1, 0.15) * self.weight / len(self.rows)
        return Lessons.of(features, self.allowed[self.rows], weights, fold)


def atria(data: Path, seed: int, progress: Progress | None = None) -> Iterator[Atria]:
    """Yield each record and strip as the recorder stores it, losslessly and as worn, and the first also with noise."""
    rng, noises = np.random.default_rng(seed), Noises(data)
    strips, labels = datasets.cinc2017(data)
    labelled = [(path, None) for path in datasets.paths(data, RECORDS)] + list(
        zip(strips.paths(data), labels, strict=True)
    )
    for number, (path, label) in enumerate(counted(labelled, progress)):
        signal, fs = read(path)
        note = "(AFIB" if label == "A" else "(N"
        reference = Reference.of_rhythm(path.name, fs, len(signal), note) if label else read_reference(path)
        weight = 1 if label else _RECORD_WEIGHT
        with replayed(path) as (_, dump):
            yield from _shown(dump, reference, weight, None, rng)
            yield from _shown(dump, reference, weight / 2, noises, rng)
        if number < _WORN:
            weight *= _WORN_AF if label == "A" else 1
            with replayed(_worn(signal, fs, rng), codec="wavelet", error=_WORN_UV) as (_, dump):
                yield from _shown(dump, reference, weight, None, rng)


def _worn(signal: NDArray[np.float32], fs: float, rng: np.random.Generator) -> Source:
    """Return one lead through a front end that begins at 0.5 Hz, at some size."""
    lead = generators.coupled(np.nan_to_num(signal[:, 0]), fs, 0.5, 2) * generators.between(rng, 0.7, 2)
    counts = np.rint(lead * _COUNTS_A_MV).clip(-32000, 32000)
    return Source.from_array(counts, fs, [Lead("worn", _COUNTS_A_MV)])


def _shown(
    dump: Recording, reference: Reference, weight: float, noises: Noises | None, rng: np.random.Generator
) -> Iterator[Atria]:
    intervals = Intervals.of(dump.beats.samples, dump.beats.labels, dump.fs, dump.unreadable)
    if len(intervals) >= af.FEWEST:
        parts = (_with_noise(piece, noises, rng) if noises else piece for piece in pieces(dump))
        seen = [each for piece in parts for each in af.atrial_features(piece, intervals, dump.fs)]
        rows, features = (np.concatenate(each)[::2] for each in zip(*seen, strict=True))
        yield Atria(reference.name, intervals, _allowed(intervals.lasts, reference), rows, features, weight)


def _with_noise(piece: Piece, noises: Noises, rng: np.random.Generator) -> Piece:
    """Add noise that leaves the QRS plain, but may hide the P waves. It changes every half minute."""
    for wave in piece.waves.ecg:
        height = np.median(np.ptp(wave.reshape(-1, RATE), axis=1))
        for first in range(0, len(wave), 30 * RATE):
            part = wave[first : first + 30 * RATE]
            part += height * generators.between(rng, 0.01, 0.12) * noises.draw(len(part) // RATE, rng)
    return piece


def atrial_lessons(shown: Iterable[Atria], by_intervals: Panel, seed: int) -> Lessons:
    """Return their lessons, and more of a kind that is rare among them: plain P waves, with the intervals of AF."""
    lessons = Lessons.joined(each.lessons(by_intervals) for each in shown)
    rng, in_af = np.random.default_rng(seed), ~lessons.allowed[:, 0]
    plain = np.flatnonzero(~lessons.allowed[:, 1] & (lessons.features[:, af.BY_INTERVALS + LIKENESS] > _PLAIN_P))
    features = lessons.features[plain]
    features[:, : af.BY_INTERVALS] = lessons.features[rng.choice(np.flatnonzero(in_af), len(plain)), : af.BY_INTERVALS]
    weights = lessons.weights[plain] * _CROSSED * lessons.weights.sum() / lessons.weights[plain].sum()
    return Lessons.joined([lessons, Lessons(features, lessons.allowed[plain], weights, lessons.folds[plain])])
