"""Many patients from few: the recordings that the classifiers of beats are trained on.

Patients are dealt into folds, and all that is made of one stays in its fold, borrowed V beats too. So a network that
is trained without a fold knows nothing of its patients.
"""

import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy import signal as dsp

from holterlab import datasets, strips
from holterlab.running import parallel
from holterlab.train.augment import channel, intervals, rhythms, splice
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import Rng, band_pass, log_uniform
from holterlab.train.augment.heart import Heart, lone_ventricular, steady
from holterlab.train.augment.noise import Noise
from holterlab.train.augment.patient import Patient

MISLEADING = ("826",)
"""Scored but never trained on: most of this record's premature beats are annotated N."""

RHYTHMS = (datasets.LTAFDB.without(datasets.LTAFDB_HOUR.names), datasets.NSRDB)
STRIPS = ("chapman", "cpsc2018", "ptbxl")

SPLICES = {"busier": splice.busier, "restless": splice.restless, "fibrillating": splice.fibrillating}

_EXCERPT_SECONDS = 360
_DONOR_BEATS = 10  # V beats that a record must have, to lend them to others
_LEAST_STEADY = 4  # sinus beats that make a heart
_FASTEST = 0.56  # seconds: at a shorter interval the P wave lies on the T wave, and the two cannot be cut apart
_RARE = frozenset({"V", "LBBB", "RBBB", "block", "block1"})  # the strips that are taken first
_NOT_SINUS = frozenset({"AF", "flutter", "SVT", "paced"})
_DROWNING = 0.15  # seconds to either side of a beat in which noise can hide it


@dataclass(frozen=True)
class Plan:
    """How many recordings to make. `kinds` has the share of each of `rhythms.KINDS`, and of "borrowed"."""

    kinds: Mapping[str, float]
    excerpts: int  # of each record
    patients: int  # made from each record
    strips: int  # patients made from strips in all, one from each


@dataclass(frozen=True)
class Fold:
    """All that one process needs to make the recordings of some patients."""

    number: int
    data: Path
    records: Sequence[Path]
    strips: Sequence[strips.Strip]
    series: Sequence[intervals.Series]
    withheld: Collection[str] = ()  # records that lend nothing to others


class Made(NamedTuple):
    kind: str
    recording: Annotated
    drowned: NDArray[np.bool_]  # [beat, lead]: the added noise is as tall as the QRS


def folds(data: Path, records: Sequence[Path], count: int, plan: Plan, withheld: Collection[str] = ()) -> list[Fold]:
    """Deal out the records in turn, and the strips by their patients."""
    datasets.NOISE.paths(data)  # refuses before the long work
    listed = [strip for name in STRIPS for strip in strips.listed(data, name) if not strip.labels & _NOT_SINUS]
    chosen = sorted(listed, key=lambda strip: (not strip.labels & _RARE, zlib.crc32(strip.path.name.encode())))
    annotations = [path for each in RHYTHMS for path in each.paths(data, ".atr")]
    series = [each for some in parallel(intervals.excerpts, annotations) for each in some]
    dealt = [(zlib.crc32(strip.patient.encode()) % count, strip) for strip in chosen[: plan.strips]]
    return [
        Fold(number, data, records[number::count], [each for own, each in dealt if own == number], series, withheld)
        for number in range(count)
    ]


def recordings(fold: Fold, plan: Plan, seed: int) -> Iterator[Made]:
    """Yield each record as it is, and all that is made from the fold's records and strips."""
    noise, real = Noise(fold.data), [read(path) for path in fold.records]
    brief = [each for strip in fold.strips if len(steady(each := labelled(strip))) >= _LEAST_STEADY]
    lenders = [each for each in real if each.reference.name not in fold.withheld]
    donors = 3 * [each for each in lenders if len(lone_ventricular(each)) >= _DONOR_BEATS]  # theirs are surer
    donors += [each for each in brief if len(lone_ventricular(each))]
    makers = rhythms.KINDS | {"borrowed": partial(rhythms.borrowed, series=fold.series)}
    kinds, shares = list(plan.kinds), np.array(list(plan.kinds.values()))

    def patients(rng: Rng, source: Annotated, count: int) -> Iterator[Made]:
        for kind in rng.choice(kinds, count, p=shares / shares.sum()).tolist():
            if (heart := Heart(rng, source, donors)).interval > _FASTEST or len(source.beats) > intervals.BEATS:
                yield varied(rng, kind, makers[kind](Patient(rng, heart)), noise)

    for source in real:
        name = source.reference.name
        rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
        yield Made("recorded", source, np.zeros((len(source.beats), 2), bool))
        if name in MISLEADING or name in fold.withheld:
            continue
        for _ in range(plan.excerpts):
            yield varied(rng, "excerpt", source.excerpt(rng, _EXCERPT_SECONDS), noise)
        if name not in datasets.PACED.names:
            yield from (varied(rng, kind, join(rng, source), noise) for kind, join in SPLICES.items())
            yield from patients(rng, source, plan.patients)
    rng = np.random.default_rng([seed, fold.number])
    for source in brief:
        yield from patients(rng, source, 1)


def read(record: Path) -> Annotated:
    """Return a record. In a paced one, what its reference calls Q is "/"."""
    recording = Annotated.read(record)
    if record.name in datasets.PACED.names:
        recording.labels[recording.labels == "Q"] = "/"
    return recording


def varied(rng: Rng, kind: str, recording: Annotated, noise: Noise) -> Made:
    """Return a recording as some wearer's might be: other leads and speed, postures, noise, a front end's band."""
    recording = recording.other_speed(rng)
    signal, fs = recording.signal, recording.fs
    if rng.random() < 0.4:
        signal = channel.other_leads(rng, signal)
    if rng.random() < 0.3:
        signal = channel.postures(rng, signal, fs)
    heights, added = recording.with_signal(signal).heights(), np.zeros_like(signal)
    if rng.random() < (0.8 if kind in ("excerpt", "healthy", "exercise") else 0.5):
        strong = rng.random() < 0.25
        level = log_uniform(rng, 0.15, 0.7) if strong else log_uniform(rng, 0.015, 0.15)
        added = level * heights * noise.spells(rng, len(signal), 2, fs)
    signal = signal + added
    if rng.random() < 0.3:
        signal = channel.front_end(rng, signal, fs)
    drowned = recording.with_signal(added).swings(_DROWNING) > heights
    return Made(kind, recording.with_signal(signal.astype(np.float32)), drowned)


def labelled(strip: strips.Strip) -> Annotated:
    """Return a strip with its beats, which its publisher does not give. Eight leads make them easy to find.

    A beat is N if it is like the median one and on time, V if it is unlike it and the strip is said to have V beats,
    and otherwise Q. So these labels are a rule's, and serve only to cut out waves.
    """
    given, fs = strip.read()
    signal, _ = channel.resampled(np.nan_to_num(given), fs, rate := 200)
    qrs = dsp.sosfiltfilt(band_pass(4, 30, rate), signal, axis=0)
    energy = ndimage.gaussian_filter1d((qrs**2).sum(axis=1), 0.03 * rate)
    beats = dsp.find_peaks(energy, height=0.25 * np.quantile(energy, 0.95), distance=0.28 * rate)[0]
    beats = beats[(beats > 0.3 * rate) & (beats < len(signal) - 0.3 * rate)]
    labels = np.full(len(beats), "Q")
    if len(beats) > _LEAST_STEADY:
        shapes = qrs[beats[:, None] + np.arange(-rate // 10, rate // 10)].reshape(len(beats), -1)
        likeness = np.corrcoef(np.median(shapes, axis=0), shapes)[0, 1:]
        haste = np.diff(beats, prepend=-len(signal)) / np.median(np.diff(beats))
        labels[(likeness > 0.9) & (haste > 0.85)] = "N"
        labels[(likeness < 0.7) & (haste > 0.45) & (haste < 0.95) & ("V" in strip.labels)] = "V"
    return Annotated.of(strip.patient, signal.astype(np.float32), rate, beats, labels)
