"""Trains the network that says what a lead shows: beats, VF, VT, noise or a generator's signal.

Excerpts are taken at several speeds, from any angle, through several front ends and with noise added, and are strung
together at random, so that every kind of signal is seen to begin and end beside every other.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.analysis.bands import ECG_BAND, RATE, TINY, filtered
from holter.analysis.ensemble import FOLDS
from holter.analysis.network import Array, Floats, Weights
from holter.analysis.quality import classifier
from holter.analysis.quality.classifier import ARTIFICIAL, CELLS, ECG, HERTZ, LINE, NOISE, REPEATS, SIGNALS, Inputs
from holter.analysis.series import covered, means, shifted
from holter.base.progress import Progress
from holterlab import datasets, strips
from holterlab.train import fitting
from holterlab.train.augment import channel, generators, invented, spells
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import Rng, drift, log_uniform
from holterlab.train.augment.heart import Heart, lone_ventricular, steady
from holterlab.train.augment.noise import Noise
from holterlab.train.augment.patient import Patient
from holterlab.train.rhythm.examples import counted, fold_of

WITH_VF = (datasets.VFDB, datasets.CUDB)
WITHOUT_VF = (datasets.DS1, datasets.PACED, datasets.SVDB, datasets.STDB, datasets.EDB)

SCHEDULE = fitting.Schedule(steps=5000, rate=0.008, decay=0.1, muon=True)
_BATCH, _CROP_SECONDS = 24, 12
_VENTRICULAR = 1.5  # times as often as others, crops of VF and VT are drawn

# The classes that are right for a sample are bits.
_ECG, _VF, _NOISE, _ARTIFICIAL, _VT = (1 << kind for kind in SIGNALS)
_ANY = _ECG | _VF | _NOISE | _VT

_SPEEDS = (0.85, 0.93, 1.0, 1.0, 1.08, 1.17)
_RATES = (128, 250, 360)  # Hz, of made-up signals
# Annotators call the same wave VT, flutter or VF. So VT must be VT only if it repeats and is not too fast, and VF must
# be VF only if it is not such a wave, or is nearly a sine: that is flutter.
_SLOWEST_VT_HZ, _FASTEST_VT_HZ = 2.2, 4.2  # 130 and 250 a minute. A slower wave may pass for any wide rhythm
_MONOMORPHIC, _SINE = 0.8, 0.85
_BURIED = (0.15, 0.45)  # noise RMS over the heart's peak to peak: from where it may be unreadable, and where it is

# How many excerpts: of each record with VF, in VF or VT and anywhere; of any other; of a made-up kind in a fold.
_IN_VF, _BESIDE_VF, _OF_BEATS = 50, 50, 30
_OF_VT, _DONOR_BEATS = 40, 20  # made of each record that has so many V beats
_MADE_UP = {"hearts": 70, "artificial": 260, "noise": 400, "VF": 60, "triangles": 40, "wide": 260}


class _Excerpt(NamedTuple):
    wave: Floats
    classes: NDArray[np.uint8]  # for each cell


class Tape(NamedTuple):
    """The excerpts of one fold, end to end."""

    given: Inputs
    allowed: NDArray[np.bool_]  # [second, cell, signal]


def examples(data: Path, rng: Rng, progress: Progress | None = None) -> list[Tape]:
    """Return the examples of each fold."""
    noise = Noise(data)
    folds = [list(_made_up(noise, rng)) for _ in range(FOLDS)]
    for name, excerpt in _recorded(data, rng):
        folds[fold_of(name)].append(_spoiled(excerpt, noise, rng))
    return [_strung([own[index] for index in rng.permutation(len(own))], rng) for own in counted(folds, progress)]


def fit(tapes: Sequence[Tape], without: int, seed: int, progress: Progress | None = None) -> Weights:
    """Return a network trained on crops of every fold but one."""
    rng, kept = np.random.default_rng([seed, without]), [tape for fold, tape in enumerate(tapes) if fold != without]
    points, cycles, allowed = map(np.concatenate, zip(*((*tape.given, tape.allowed) for tape in kept), strict=True))
    chances = np.where(allowed[:, 0, ECG] | allowed[:, 0, NOISE] | allowed[:, 0, ARTIFICIAL], 1, _VENTRICULAR)

    def batches() -> Iterator[tuple[Inputs, Array, Array]]:
        for middles in fitting.draws(rng, chances, SCHEDULE.steps, _BATCH):
            rows = (middles[:, None] + np.arange(_CROP_SECONDS) - _CROP_SECONDS // 2) % len(allowed)
            signs = rng.choice(np.array([-1, 1], np.float16), (_BATCH, 1, 1, 1))
            yield Inputs(points[rows], cycles[rows]), signs, allowed[rows].reshape(_BATCH, -1, len(SIGNALS))

    def loss(weights: Weights, batch: tuple[Inputs, Array, Array]) -> Array:
        given, signs, right = batch
        return fitting.cross_entropy(
            classifier.scores(weights, given._replace(points=given.points * signs.astype("f4"))), right
        )

    return fitting.fit(loss, fitting.initial(rng, classifier.SHAPES), batches(), SCHEDULE, progress)


def _strung(excerpts: list[_Excerpt], rng: Rng) -> Tape:
    sizes = (log_uniform(rng, *((0.01, 5) if each.classes.max() == _NOISE else (0.4, 2.5))) for each in excerpts)
    waves = [
        each.wave * np.float32(size / (each.wave.std() + TINY)) for each, size in zip(excerpts, sizes, strict=True)
    ]
    points, cycles = Inputs.of(np.concatenate(waves))
    classes = np.concatenate([each.classes for each in excerpts]).reshape(-1, CELLS)
    vt, vf, hertz = classes & (_VT | _ECG) == _VT, classes & (_VF | _ECG) == _VF, cycles[:, [HERTZ]]
    orderly = (cycles[:, REPEATS].max(axis=1, keepdims=True) > _MONOMORPHIC) & (hertz < _FASTEST_VT_HZ)
    classes[vt & ~orderly] |= _VF
    classes[vf & orderly & (cycles[:, [LINE]] < _SINE)] |= _VT
    classes[vt & (hertz < _SLOWEST_VT_HZ)] |= _ECG
    return Tape(Inputs(points.astype(np.float16), cycles), classes[..., None] >> np.array(SIGNALS) & 1 > 0)


def _recorded(data: Path, rng: Rng) -> Iterator[tuple[str, _Excerpt]]:
    """Yield excerpts of the records and the strips, each with its patient's name."""
    with_vf = datasets.paths(data, WITH_VF)
    for path in with_vf + datasets.paths(data, WITHOUT_VF):
        record = Annotated.read(path)
        signal, fs, reference = record.signal, record.fs, record.reference
        usual = _ANY & ~_VF if path.name in datasets.CUDB.names else _ECG  # cudb marks neither VT nor asystole
        classes = np.full(len(signal), usual, np.uint8)
        for first, past, note in reference.rhythms:
            classes[first:past] = {"(VT": _VT, "(ASYS": _NOISE | _ECG, "(NOISE": _ANY}.get(note, usual)
        classes[covered(np.array(reference.vf, np.int64).reshape(-1, 2), len(signal))] = _VF
        count = _BESIDE_VF if path in with_vf else _OF_BEATS
        odd = reference.samples[reference.labels == "V"]
        middles = [*rng.integers(len(signal), size=count), *rng.choice(odd, min(len(odd), count // 2))]
        for kind in (_VF, _VT):
            own = np.flatnonzero(classes == kind)
            middles += list(rng.choice(own, min(len(own) // int(fs), _IN_VF)))
        for middle in middles:
            reach = round(fs * (18 if classes[middle] in (_VF, _VT) else 12))
            rows = slice(max(middle - reach, 0), middle + reach)
            speed = log_uniform(rng, 0.82, 1.22) if path in with_vf else rng.choice((*_SPEEDS, 0.6, 1.5))
            leads = channel.other_leads(rng, signal[rows]) if rng.random() < 0.4 else signal[rows]
            yield path.name, _excerpt(leads[:, rng.integers(2)], classes[rows], round(fs * speed), rng)
        if path not in with_vf and min(len(lone_ventricular(record)), len(steady(record))) >= _DONOR_BEATS:
            yield from ((path.name, _tachycardia(record, rng)) for _ in range(_OF_VT))
            yield from ((path.name, _conducted(record, rng)) for _ in range(_OF_VT * 2 // 3))

    for strip in (*strips.listed(data, "cinc2017"), *strips.listed(data, "chapman")):
        leads, fs = strip.read()
        classes = np.full(len(leads), _ECG | _NOISE if "noise" in strip.labels else _ECG, np.uint8)
        if leads.shape[1] == 1:
            classes[: 4 * int(fs)] |= _NOISE  # the hands have just met the electrodes
        lead = np.nan_to_num(leads[:, rng.integers(leads.shape[1])])
        yield strip.patient, _excerpt(lead, classes, fs * rng.choice((*_SPEEDS, 1.4)), rng)


def _tachycardia(record: Annotated, rng: Rng) -> _Excerpt:
    """Return wide beats that are a patient's own, since few patients' real VT is at hand.

    They are VT; or a slower rhythm, up to twice as wide, which is no VF however little baseline it leaves.
    """
    patient = Patient(rng, Heart(rng, record, [record]))
    focus, fast = patient.heart.ventricular(own=True), rng.random() < 0.5
    speed = rng.uniform(0.85, 1.2) if fast else rng.uniform(0.5, 1)
    cycle, jitter = (
        speed * 60 / rng.uniform(*((135, 240) if fast else (70, 125))),
        log_uniform(rng, 0.01, 0.04 if fast else 0.1),
    )
    early = 0 if fast else rng.uniform(0, 0.35)
    while patient.now < 20 * speed:
        patient.beat(patient.now + cycle * rng.lognormal(0, jitter) * (1 - 0.4 * (rng.random() < early)), "V", focus)
    made = patient.recording()
    lead = made.signal[:, rng.integers(2)]
    classes = np.full(len(lead), _VT if fast else _ECG, np.uint8)
    return _excerpt(lead, classes, round(made.fs * speed), rng)


def _conducted(record: Annotated, rng: Rng) -> _Excerpt:
    """Return the same patient's conducted beats, as fast as VT or among the waves of flutter."""
    patient = Patient(rng, Heart(rng, record, [record]))
    patient.conduction = patient.heart.beats
    made = spells.spell(patient, rng.choice(["SVT", "SVT", "flutter", "AF"]), 20, 0)
    lead = channel.other_leads(rng, made.signal)[:, 0]
    return _excerpt(lead, np.full(len(lead), _ECG, np.uint8), round(made.fs * rng.uniform(0.9, 1.15)), rng)


def _wide(rng: Rng, seconds: int, fs: int) -> _Excerpt:
    """Return complexes that fill their cycle, as in a dying or poisoned heart: slow, with runs of flutter; or VT."""
    time = np.arange(seconds * fs) / fs
    if rng.random() < 0.25:
        wave = generators.complexes(rng, time, fs, rng.uniform(2.4, 3.8))
        return _excerpt(wave, np.full(len(time), _VT, np.uint8), fs, rng)
    slow = generators.complexes(rng, time, fs, rng.uniform(1.1, 2), early=rng.uniform(-0.1, 0.35))
    share = (4 * (drift(rng, time, 0.4) - rng.uniform(0.3, 3))).clip(0, 1)
    wave = (1 - share) * slow + share * slow.std() * rng.uniform(1, 2) * generators.oscillation(rng, time, fs, (2.8, 5))
    return _excerpt(wave, np.where(share > 0.5, _VF, _ECG).astype(np.uint8), fs, rng)


def _excerpt(lead: np.ndarray, classes: NDArray[np.uint8], fs: float, rng: Rng) -> _Excerpt:
    """Return the whole seconds of a lead, a third of the time through a monitor's front end, which may clip it."""
    seconds = int(len(lead) / fs)
    if rng.random() < 1 / 3:
        lead = channel.front_end(rng, lead, fs)
        rail = np.quantile(np.abs(lead), 0.995) * rng.uniform(0.4, 2)
        lead = lead.clip(-rail, rail)
    wave = _band(lead, fs)
    starts = (np.arange(seconds * CELLS) * fs / CELLS).astype(np.int64)
    return _Excerpt(wave[: seconds * RATE], np.bitwise_or.reduceat(classes, starts))


def _band(lead: np.ndarray, fs: float) -> Floats:
    return filtered(lead[:, None], fs, ECG_BAND)[0][0]


def _noise(noise: Noise, seconds: int, rng: Rng) -> Floats:
    """Return a wave of noise whose RMS is 1."""
    fs = int(rng.choice(_RATES))
    wave = _band(noise.draw(rng, seconds * fs, fs), fs)
    return wave / (wave.std() + TINY)


def _spoiled(excerpt: _Excerpt, noise: Noise, rng: Rng) -> _Excerpt:
    """Return an excerpt as it is, or half of the time with noise, which may bury the heart, or with a tremor."""
    if rng.random() < 0.5:
        return excerpt
    seconds, classes = len(excerpt.wave) // RATE, excerpt.classes.reshape(-1, CELLS).copy()
    heights = np.ptp(excerpt.wave.reshape(-1, RATE), axis=1)
    heights = np.max([shifted(heights, by) for by in (-1, 0, 1)], axis=0) + TINY
    if rng.random() < 0.12 and not (classes & _VF).any():
        tremor = log_uniform(rng, 0.03, 0.22) * generators.oscillation(rng, np.arange(seconds * RATE) / RATE, RATE)
        return _Excerpt(excerpt.wave + (np.median(heights) * tremor).astype(np.float32), excerpt.classes)
    if rng.random() < 0.12 and (classes & _ECG == 0).all():  # a pacemaker goes on firing in VF
        spikes = _band(generators.spikes(rng, np.arange(seconds * 250) / 250, 250), 250)
        return _Excerpt(excerpt.wave + spikes * (rng.normal() * np.median(heights) / np.ptp(spikes)), excerpt.classes)
    added = _noise(noise, seconds, rng) * np.float32(log_uniform(rng, 0.015, 0.9) * np.median(heights))
    ratios = np.sqrt(means((added**2).reshape(-1, RATE).mean(axis=1, keepdims=True), 1, 1)[:, 0]) / heights
    classes[ratios > _BURIED[0]] |= _NOISE
    classes[ratios > _BURIED[1]] = _NOISE
    return _Excerpt(excerpt.wave + added, classes.ravel())


def _made_up(noise: Noise, rng: Rng) -> Iterator[_Excerpt]:
    for kind in (kind for kind, count in _MADE_UP.items() for _ in range(count)):
        fs, seconds = int(rng.choice(_RATES)), int(rng.integers(6, 35))
        time = np.arange(seconds * fs) / fs
        if kind == "noise":
            yield _Excerpt(_noise(noise, seconds, rng), np.full(seconds * CELLS, _NOISE, np.uint8))
        elif kind == "artificial":
            wave = _band(generators.artificial(rng, time, fs), fs)
            yield _Excerpt(wave, np.full(seconds * CELLS, _ARTIFICIAL, np.uint8))
        elif kind in ("VF", "triangles"):
            lead = (
                generators.oscillation(rng, time, fs, (4, 8)) if kind == "VF" else generators.triangles(rng, time, fs)
            )
            classes = np.full(len(time), _VF if kind == "VF" else _ECG | _VT, np.uint8)
            yield _spoiled(_excerpt(lead, classes, fs, rng), noise, rng)
        else:
            yield _spoiled(_wide(rng, seconds, fs) if kind == "wide" else _invented(rng), noise, rng)


def _invented(rng: Rng) -> _Excerpt:
    """Return a heart that never was. Its long pauses may be beats or no heart, but their P waves are no generator's."""
    heart = invented.invent(rng)
    lead = heart.signal[:, 0] + log_uniform(rng, 0.001, 0.02) * rng.standard_normal(len(heart.signal))
    classes = np.full(len(lead), _ECG | _NOISE, np.uint8)
    for first, past, label in zip(heart.beats, heart.beats[1:], heart.labels, strict=False):
        if past - first < 2.5 * heart.fs:
            classes[first:past] = _ECG | (_VT if label == "V" and past - first < 0.5 * heart.fs else 0)
    return _excerpt(lead, classes, heart.fs, rng)
