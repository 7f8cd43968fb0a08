"""Examples of AF, of flutter and of what imitates them, with their signal: strips, records and made-up patients."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.analysis import waves
from holter.analysis.bands import ECG_BAND, RATE, Piece, cut, filtered
from holter.analysis.ensemble import Ensemble
from holter.analysis.events.intervals import touches
from holter.analysis.rhythm import atrial
from holter.analysis.rhythm.intervals import Intervals
from holter.base import spans
from holter.base.progress import Progress
from holter.score import Reference
from holterlab import datasets, strips
from holterlab.train.augment import channel, rhythms, spells
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import Rng, log_uniform
from holterlab.train.augment.heart import Heart, lone_ventricular
from holterlab.train.augment.noise import Noise
from holterlab.train.augment.patient import Patient
from holterlab.train.augment.worn import as_worn
from holterlab.train.rhythm.examples import Examples, counted, fold_of
from holterlab.train.rhythm.intervals import UNLABELLED_AF

RECORDS = (datasets.DS1, datasets.SVDB.without(UNLABELLED_AF), datasets.LTAFDB_HOUR)
SICK = datasets.VFDB

_NOTES = {"AF": "(AFIB", "flutter": "(AFL"}
_IMITATIONS = ("healthy", "exercise", "ectopic", "bigeminy", "atrial runs", "slow sinus", "lost beats")
_SPELLS = ("AF", "AF", "AF", "flutter", "flutter", "flutter", "SVT", "SVT", "wandering", "ectopy", "ectopy", "ectopy")
_MADE_UP = 900  # patients: three quarters have one of those spells, and the rest imitations
_EXCERPTS, _EXCERPT_SECONDS = 6, 90  # of each record
_LEAD_SETS = {"AF": 2, "flutter": 8}  # of a strip of eight leads; of any other, one
_PLAIN_SHARE = 0.4  # of the strips of plain sinus rhythm, which teach little
_WORN_SECONDS, _WORN_FS = 5 * 3600, 250  # that also go through the lossy codec, which is slow
_DONOR_BEATS = 10  # V beats that a record must have, to lend them to others
_WIDER = 1.35  # than the usual QRS: a beat of a strip that is taken for V
_REGULAR = 0.25  # the weight of an example that neither the intervals nor the waves put in any doubt


class _Case(NamedTuple):
    """An ECG with its rhythm notes. If it has no beats, they are found."""

    ecg: Annotated
    weight: float
    seen_by_waves: bool = False  # their network was trained on it, so its waves are too good to learn from


def examples(data: Path, by_intervals: Ensemble, rng: Rng, progress: Progress | None = None) -> Examples:
    """Return rows for the second network of `holter.analysis.rhythm.atrial`."""
    noise, cases = Noise(data), [*_strips(data, rng), *_records(data, rng), *_sick(data, rng)]
    cases += _worn(cases, rng)
    return Examples.joined(part for case in counted(cases, progress) for part in _rows(case, by_intervals, noise, rng))


def _strips(data: Path, rng: Rng) -> Iterator[_Case]:
    for strip in (each for database in strips.DATABASES for each in strips.listed(data, database)):
        kinds, held_out = strip.labels & set(_NOTES), strips.held_out(strip.patient)
        if "paced" in strip.labels or len(kinds) > 1 or (strip.labels <= {"sinus"} and rng.random() > _PLAIN_SHARE):
            continue
        (signal, fs), kind = strip.read(), min(kinds, default="")
        reference = Reference.of_rhythm(strip.patient, fs, len(signal), _NOTES.get(kind, "(N"))
        if signal.shape[1] == 1:
            yield _Case(Annotated(np.nan_to_num(signal).astype(np.float32), reference), 1 + held_out, not held_out)
            continue
        for _ in range(_LEAD_SETS.get(kind, 1) * (1 + held_out)):
            # Leads I, II and V1 are the nearest to those of a Holter recording.
            leads = rng.choice(3 if rng.random() < 0.7 else signal.shape[1], rng.integers(1, 3), replace=False)
            yield _Case(Annotated(np.nan_to_num(signal[:, leads]).astype(np.float32), reference), 0.5, not held_out)


def _records(data: Path, rng: Rng) -> Iterator[_Case]:
    records = [Annotated.read(path) for path in datasets.paths(data, RECORDS)]
    for record in records:
        changes = np.abs(np.diff(np.log(np.diff(record.beats).clip(1)))) * (record.labels[2:] != "V")
        chances = (changes > 0.1) + 0.05
        for near in rng.choice(
            record.beats[2:], _EXCERPTS * (3 if record.reference.af else 1), p=chances / chances.sum()
        ):
            yield _Case(_some_leads(record.excerpt(rng, _EXCERPT_SECONDS, near), rng), 1.5)
    donors = [record for record in records if len(lone_ventricular(record)) > _DONOR_BEATS]
    hearts = [record for record in records if _mostly_sinus(record)]
    for number in range(_MADE_UP):
        patient = Patient(rng, Heart(rng, hearts[rng.integers(len(hearts))], donors))
        if number % 4:
            made = spells.spell(patient, rng.choice(_SPELLS), log_uniform(rng, 12, 50), 14 * int(rng.integers(2)))
        else:
            made = rhythms.KINDS[rng.choice(_IMITATIONS)](patient).excerpt(rng, _EXCERPT_SECONDS / 2)
        yield _Case(_some_leads(made, rng), 1)


def _mostly_sinus(record: Annotated) -> bool:
    return np.mean(record.labels == "N") > 0.6 and 10 * spans.total(record.reference.af) < len(record.signal)


def _sick(data: Path, rng: Rng) -> Iterator[_Case]:
    """Yield the rhythms from which VF sprang: very wide, junctional, paced or full of ectopy. They have no beats."""
    for record in map(Annotated.read, SICK.paths(data)):
        barred = [*record.reference.vf, *record.reference.noted("(VT", "(ASYS", "(NOISE", "(VER")]
        for near in rng.integers(len(record.signal), size=3 * _EXCERPTS):
            if not spans.within(barred, near - (reach := round(_EXCERPT_SECONDS / 2 * record.fs)), near + reach):
                yield _Case(_some_leads(record.excerpt(rng, _EXCERPT_SECONDS / 2, near), rng), 1)


def _some_leads(ecg: Annotated, rng: Rng) -> Annotated:
    return ecg.with_signal(ecg.signal[:, ([0], [1], [0, 1])[rng.integers(3)]])


def _worn(cases: list[_Case], rng: Rng) -> list[_Case]:
    """Return one lead of some of the longer cases, through a front end and the firmware's codec."""
    long = [case for case in cases if len(case.ecg.signal) >= 25 * case.ecg.fs and not case.seen_by_waves]
    long = [long[index] for index in rng.permutation(len(long))]
    long = long[: np.searchsorted(np.cumsum([len(case.ecg.signal) / case.ecg.fs for case in long]), _WORN_SECONDS)]
    signals = [channel.resampled(case.ecg.signal[:, :1], case.ecg.fs, _WORN_FS)[0] for case in long]
    return [
        _Case(Annotated(signal, case.ecg.reference.excerpt(0, len(signal), _WORN_FS)), 2 * case.weight)
        for case, signal in zip(long, as_worn(rng, signals, _WORN_FS), strict=True)
    ]


def _rows(case: _Case, by_intervals: Ensemble, noise: Noise, rng: Rng) -> Iterator[Examples]:
    """The intervals are judged by the network that has not seen this patient, as those of a new one will be."""
    signal, fs, reference = case.ecg.signal, case.ecg.fs, case.ecg.reference
    if rng.random() < 0.3:
        signal = channel.front_end(rng, signal, fs)
    if rng.random() < 0.35:  # noise that leaves the QRS plain, but may hide the P waves
        height = np.diff(np.quantile(signal, [0.002, 0.998], axis=0), axis=0)
        scale = height * log_uniform(rng, 0.01, 0.1)
        signal = np.add(signal, np.multiply(scale, noise.spells(rng, len(signal), signal.shape[1], fs)))
    found, fold = waves.delineate(signal, fs), fold_of(reference.name)
    samples, labels = (reference.samples, reference.labels) if len(reference.samples) else _beats(found, signal)
    labels = np.where(rng.random(len(labels)) < rng.choice([0, 0, 0.1, 0.5]), "N", labels)  # V beats that pass
    conducted = Intervals.of(samples, labels, fs, [])
    if len(conducted) < atrial.FEWEST:
        return
    irregular = atrial.by_intervals(conducted, by_intervals.only(fold))
    af, flutter = (touches(conducted.lasts - 1, conducted.lasts - 1, reference.noted(note)) for note in _NOTES.values())
    allowed = np.column_stack([~af & ~flutter, af, flutter])
    doubted = (irregular[:, :2].max(axis=1) > -3) | af | flutter | (conducted.seconds < 0.55)
    whole = Piece(signal, 0, slice(0, len(found.flutter)))
    for rows, given in atrial.inputs([whole], conducted, irregular, found):
        if case.seen_by_waves:
            given[:, atrial.BY_WAVES] = 0
        weights = np.where(doubted[rows], 1, _REGULAR) * case.weight / len(rows) / signal.shape[1]
        yield Examples.of(given, allowed[rows], weights, fold)


def _beats(found: waves.Waves, signal: np.ndarray) -> tuple[NDArray[np.int64], NDArray[np.str_]]:
    """Return the QRS complexes as beats. Each is at the centre of its slopes' power: steadier than its peak."""
    qrs = found.qrs.rows(found.qrs.confidence >= waves.LIKELY)
    if not len(qrs.peak):
        return qrs.peak, np.zeros(0, "U1")
    at, (leads,) = qrs.peak * (RATE / found.fs), filtered(signal, found.fs, ECG_BAND)
    for _ in range(2):
        power = sum(cut(np.gradient(lead), at, -7, 8) ** 2 for lead in leads)
        at = at + power @ np.arange(-7, 8) / (np.sum(power, axis=1) + 1e-12)
    widths = qrs.offset - qrs.onset
    samples, first = np.unique(np.rint(at * found.fs / RATE).astype(np.int64), return_index=True)
    return samples, np.where(widths > _WIDER * np.median(widths), "V", "N")[first]
