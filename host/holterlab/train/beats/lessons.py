"""What the host's beat networks are trained on: which records, and what is made of each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from holter.analysis.beats import stretch
from holter.analysis.beats.belief import CLASSES, X
from holter.analysis.beats.trace import Indices, Mask, Trace
from holter.analysis.beats.waves import Waves
from holter.dump import Lead
from holter.formats.source import Source
from holter.progress import Progress
from holter.score import NO_BEAT, Reference, match, read_reference
from holterlab import datasets
from holterlab.bench.common import parallel, replayed
from holterlab.train.augment import intervals as series
from holterlab.train.beats import patients
from holterlab.train.labels import augment, compose, splice
from holterlab.train.labels.augment import Annotated, Rng, log_uniform
from holterlab.train.labels.corpus import MISLEADING

SETS = (datasets.PACED, datasets.DS1, datasets.SVDB, datasets.STDB, datasets.EDB, datasets.QTDB)
NAMES = tuple(name for each in SETS for name in each.names)
FOLDS = 5
"""The records are dealt out in turn, so each paced record is in a fold of its own."""

RHYTHMS = (datasets.LTAFDB.without(datasets.LTAFDB_HOUR.names), datasets.NSRDB)

UNKNOWN = -1
"""The target of a beat that the reference leaves unclassified."""

_EXCERPTS, _EXCERPT_SECONDS = 4, 600
_WORN, _WORN_SECONDS = 2, 240
_DONOR_BEATS = 10  # V beats that a record must have, to lend them to others
_GAIN = 200  # counts to a millivolt in every record used

Maker = Callable[[Annotated, Sequence[Annotated], Rng], Annotated]


def fold_of(name: str) -> int:
    return NAMES.index(name) % FOLDS


@dataclass(frozen=True)
class Lesson:
    """The beats of one recording and their classes, with the record that it was made from and how."""

    name: str
    kind: str
    waves: Waves
    targets: Indices

    def only(self, kept: Mask) -> "Lesson":
        return replace(self, waves=self.waves.only(kept), targets=self.targets[kept])


def lesson(kind: str, recording: Annotated, detected: Indices) -> Lesson:
    reference = recording.reference
    detected = detected[~stretch.inside(detected, reference.flutter)]
    trace = Trace.of(recording.counts, reference.fs, detected)
    waves, found = stretch.prepare(trace, detected, reference.flutter)
    pairs = match(reference.samples, np.rint(found / trace.scale), reference.fs)
    pairs = pairs[(pairs != NO_BEAT).all(axis=1)]
    targets = np.full(len(waves), X)
    targets[pairs[:, 1]] = [CLASSES.find(label) for label in reference.labels[pairs[:, 0]]]
    return Lesson(reference.name, kind, waves, targets)


@lru_cache(maxsize=len(NAMES) // FOLDS + 1 + len(datasets.NOISE.names))
def _counts(record: Path) -> NDArray[np.float64]:
    import wfdb

    counts = wfdb.rdrecord(str(record.absolute()), physical=False).d_signal[:, [0, -1]]
    return counts - counts.mean(axis=0)


@lru_cache(maxsize=len(NAMES))
def _reference(record: Path) -> Reference:
    reference = read_reference(record)
    if record.name in datasets.PACED.names:
        return replace(reference, labels=np.where(reference.labels == "Q", "/", reference.labels))
    return reference


def _load(record: Path) -> Annotated:
    return Annotated(_counts(record), _reference(record))


def _detections(record: Path) -> Indices:
    with replayed(record) as (_, dump):
        return dump.beats.samples


def _cut(recording: Annotated, seconds: float, rng: Rng) -> tuple[Annotated, int]:
    """Return an excerpt from anywhere, and its first sample."""
    fs = recording.reference.fs
    length = min(round(seconds * fs), len(recording.counts))
    first = int(rng.integers(len(recording.counts) - length + 1))
    return Annotated(recording.counts[first:][:length], recording.reference.excerpt(first / fs, length, fs)), first


def _with_noise(recording: Annotated, noises: Sequence[NDArray[np.float64]], level: float, rng: Rng) -> Annotated:
    """Add spells of recorded noise, whose RMS is about `level` times the height of a QRS."""
    samples, leads = recording.counts.shape
    noise = noises[int(rng.integers(len(noises)))]
    noise = noise.take(rng.integers(len(noise)) + np.arange(samples), axis=0, mode="wrap")[:, :leads]
    knots = np.arange(0, samples, round(log_uniform(rng, 3, 30) * recording.reference.fs))
    spells = np.interp(np.arange(samples), knots, rng.normal(0.3, 1, len(knots)).clip(0))
    sizes = level * augment.qrs_height(recording) * rng.lognormal(0, 0.6, leads) / noise.std(axis=0)
    return replace(recording, counts=recording.counts + noise * spells[:, None] * sizes)


def _varied(recording: Annotated, noises: Sequence[NDArray[np.float64]], rng: Rng) -> Annotated:
    """Return it through other leads, perhaps only one, in noise, or through a front end's filters."""
    if rng.random() < 0.6:
        recording = augment.other_leads(recording, rng)
    if rng.random() < 0.3:
        recording = replace(recording, counts=recording.counts[:, [int(rng.random() < 0.3)]])
    if rng.random() < 0.4:
        recording = _with_noise(recording, noises, log_uniform(rng, 0.02, 0.2), rng)
    if rng.random() < 0.25:
        front_end = signal.butter(2, (0.5, 40), "bandpass", fs=recording.reference.fs, output="sos")
        recording = replace(recording, counts=signal.sosfilt(front_end, recording.counts, axis=0))
    return recording


def _with_false(recording: Annotated, detected: Indices, rng: Rng) -> Indices:
    """Sometimes add false beats where a detector would: on the steepest T waves, P waves and noise."""
    if rng.random() < 0.7:
        return detected
    fs = recording.reference.fs
    band = signal.butter(2, (4, 25), "bandpass", fs=fs, output="sos")
    envelope = np.abs(signal.sosfiltfilt(band, recording.counts, axis=0) / (augment.qrs_height(recording) + 1))
    peaks, found = signal.find_peaks(envelope.max(axis=1), height=0.08, distance=0.2 * fs)
    beats = np.union1d(detected, recording.reference.samples)
    clear = np.searchsorted(beats, peaks - 0.19 * fs) == np.searchsorted(beats, peaks + 0.19 * fs)
    tallest = np.argsort(-found["peak_heights"][clear])[: round(log_uniform(rng, 0.005, 0.04) * len(detected))]
    return np.union1d(detected, peaks[clear][tallest])


def _worn(recording: Annotated, noises: Sequence[NDArray[np.float64]], rng: Rng) -> Lesson:
    """Return an excerpt in strong noise as the firmware records it, false beats and all, often with a lossy codec."""
    excerpt = augment.other_leads(_cut(recording, _WORN_SECONDS, rng)[0], rng)
    excerpt = replace(excerpt, counts=excerpt.counts[:, : rng.integers(1, 3)])
    excerpt = _with_noise(excerpt, noises, log_uniform(rng, 0.08, 0.6), rng)
    options = {"codec": "wavelet", "error": round(log_uniform(rng, 10, 50))} if rng.random() < 0.5 else {}
    counts = np.rint(excerpt.counts).clip(-8000, 8000).astype(np.int32)
    leads = [Lead(str(lead), _GAIN, 0, 14) for lead in range(counts.shape[1])]
    with replayed(Source.from_array(counts, excerpt.reference.fs, leads), **options) as (_, dump):
        return lesson("worn", replace(excerpt, counts=dump.millivolts()), dump.beats.samples)


def makers(rhythms: Sequence[series.Series]) -> dict[str, tuple[int, Maker]]:
    """Return how many recordings of each made-up kind a record gives, and what makes them."""
    return {
        "busier": (1, lambda recording, _, rng: splice.busier(recording, rng)),
        "restless": (1, lambda recording, _, rng: splice.restless(recording, rng)),
        "fibrillating": (1, lambda recording, _, rng: splice.fibrillating(recording, rng)),
        "composed": (2, compose.composed),
        "ectopic": (3, patients.ectopic),
        "bigeminy": (1, patients.bigeminy),
        "rapid": (1, patients.rapid),
        "atrial runs": (2, patients.atrial_runs),
        "slow sinus": (2, patients.slow_sinus),
        "ventricular runs": (2, patients.ventricular_runs),
        "lost beats": (2, patients.lost_beats),
        "changing conduction": (2, patients.changing_conduction),
        "paced": (1, patients.paced),
        "borrowed": (6, partial(patients.borrowed, series=rhythms)),
    }


def _lessons_of(data: Path, rhythms: Sequence[series.Series], seed: int, number: int) -> list[Lesson]:
    """V beats are borrowed only within a fold, so that a network knows nothing of the others."""
    records, fold = datasets.paths(data, SETS), number % FOLDS
    recording, detected = _load(records[number]), _detections(records[number])
    noises = [_counts(record) for record in datasets.NOISE.paths(data)]
    rng = np.random.default_rng([seed, number])

    made = [lesson("recorded", recording, detected)]
    if NAMES[number] in MISLEADING:
        return made
    for _ in range(_EXCERPTS):
        excerpt, first = _cut(recording, _EXCERPT_SECONDS, rng)
        faster = augment.other_speed(_varied(excerpt, noises, rng), rng)
        within = detected[(detected >= first) & (detected < first + len(excerpt.counts))] - first
        within *= len(faster.counts) // len(excerpt.counts)  # a slow rate may have been doubled
        made.append(lesson("excerpt", faster, _with_false(faster, within, rng)))
    made += [_worn(recording, noises, rng) for _ in range(_WORN)]
    if NAMES[number] in datasets.PACED.names:
        return made

    lenders = map(_load, records[fold::FOLDS])
    donors = [other for other in lenders if len(compose.lone_ventricular(other.reference)) >= _DONOR_BEATS]
    for kind, (count, maker) in makers(rhythms).items():
        for _ in range(count):
            new = augment.other_speed(_varied(maker(recording, donors, rng), noises, rng), rng)
            made.append(lesson(kind, new, _with_false(new, new.reference.samples, rng)))
    return made


def lessons(data: Path, seed: int, progress: Progress | None = None) -> list[Lesson]:
    """Return the lessons from the databases in the folder `data`."""
    datasets.paths(data, (*SETS, datasets.NOISE))  # refuses at once if one is missing
    annotations = [path for each in RHYTHMS for path in each.paths(data, ".atr")]
    rhythms = [each for some in parallel(series.excerpts, annotations) for each in some]
    numbers = sorted(range(len(NAMES)), key=lambda number: number % FOLDS)  # a fold's records are read once
    return [each for some in parallel(partial(_lessons_of, data, rhythms, seed), numbers, progress) for each in some]
