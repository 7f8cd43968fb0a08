"""Examples of what a second of one lead is: beats, VF, VT, noise or a generator's signal.

Excerpts are taken at several speeds, through several front ends and with noise added, and are strung together at
random, so that every kind of signal is seen to begin and end beside every other.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.analysis.bands import RATE, TINY, Bands
from holter.analysis.ensemble import FOLDS
from holter.analysis.network import Floats
from holter.analysis.quality.cells import SIGNALS, SLOWEST_VT_HZ
from holter.analysis.quality.features import DOMINANT_HZ, REPEATS, features
from holter.analysis.series import covered, means, shifted
from holter.base.progress import Progress
from holterlab import datasets, strips
from holterlab.train.augment import channel, generators, invented
from holterlab.train.augment.annotated import Annotated
from holterlab.train.augment.draws import Rng, log_uniform
from holterlab.train.augment.heart import Heart, lone_ventricular, steady
from holterlab.train.augment.noise import Noise
from holterlab.train.augment.patient import Patient
from holterlab.train.rhythm.examples import Examples, counted, fold_of

WITH_VF = (datasets.VFDB, datasets.CUDB)
WITHOUT_VF = (datasets.DS1, datasets.PACED, datasets.SVDB, datasets.STDB, datasets.EDB)

# The classes that are right for a sample are bits.
_ECG, _VF, _NOISE, _ARTIFICIAL, _VT = (1 << kind for kind in SIGNALS)
_ANY = _ECG | _VF | _NOISE | _VT

_SPEEDS = (0.85, 0.93, 1.0, 1.0, 1.08, 1.17)
_RATES = (128, 250, 360)  # Hz, of made-up signals
# Annotators call the same wave VT, flutter or VF. So VT must be VT only if it repeats and is not too fast, and VF must
# be VF only if it is not such a wave. Slow VT may also pass for any beats.
_FASTEST_VT_HZ = 3.8  # 230 a minute
_MONOMORPHIC = 0.75
_BURIED = (0.15, 0.45)  # noise RMS over the heart's peak to peak: from where it may be unreadable, and where it is

# How many excerpts: of each record with VF, in VF or VT and anywhere; of any other; of a made-up kind in a fold.
_IN_VF, _BESIDE_VF, _OF_BEATS = 24, 40, 30
_OF_VT, _DONOR_BEATS = 24, 20  # made of each record that has so many V beats
_RUNNING_SECONDS = 0.4  # a cycle that leaves no baseline between wide beats
_MADE_UP = {"hearts": 70, "artificial": 220, "noise": 260, "VF": 40, "triangles": 40}


class _Excerpt(NamedTuple):
    wave: Floats
    classes: NDArray[np.uint8]  # for each second


def examples(data: Path, rng: Rng, progress: Progress | None = None) -> Examples:
    """Return the examples of every fold."""
    noise = Noise(data)
    folds = [list(_made_up(noise, rng)) for _ in range(FOLDS)]
    for name, excerpt in _recorded(data, rng):
        folds[fold_of(name)].append(_spoiled(excerpt, noise, rng))
    parts = []
    for fold, excerpts in enumerate(counted(folds, progress)):
        for chosen in np.array_split(rng.permutation(len(excerpts)), max(len(excerpts) // 40, 1)):
            parts.append(_strung([excerpts[index] for index in chosen], fold, rng))
    return Examples.joined(parts)


def _strung(excerpts: list[_Excerpt], fold: int, rng: Rng) -> Examples:
    sizes = (log_uniform(rng, *((0.01, 5) if each.classes.max() == _NOISE else (0.4, 2.5))) for each in excerpts)
    waves = [
        each.wave * np.float32(size / (each.wave.std() + TINY)) for each, size in zip(excerpts, sizes, strict=True)
    ]
    rows, classes = features(np.concatenate(waves)), np.concatenate([each.classes for each in excerpts])
    vt, vf, hertz = classes & (_VT | _ECG) == _VT, classes == _VF, rows[:, DOMINANT_HZ]
    orderly = (rows[:, REPEATS].max(axis=1) > _MONOMORPHIC) & (hertz < _FASTEST_VT_HZ)
    classes[vt & ~orderly] |= _VF
    classes[vf & orderly] |= _VT
    classes[vt & (hertz < SLOWEST_VT_HZ)] |= _ECG
    return Examples.of(rows, classes[:, None] >> np.array(SIGNALS) & 1 > 0, np.where(vt | vf, 2, 1), fold)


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
            reach = round(fs * (25 if classes[middle] in (_VF, _VT) else 12))
            rows = slice(max(middle - reach, 0), middle + reach)
            speed = rng.choice(_SPEEDS if path in with_vf else (*_SPEEDS, 1.5))
            yield path.name, _excerpt(signal[rows, rng.integers(signal.shape[1])], classes[rows], fs * speed, rng)
        if (
            path not in with_vf
            and len(lone_ventricular(record)) >= _DONOR_BEATS
            and len(steady(record)) >= _DONOR_BEATS
        ):
            yield from ((path.name, _tachycardia(record, rng)) for _ in range(_OF_VT))

    for strip in (*strips.listed(data, "cinc2017"), *strips.listed(data, "chapman")):
        leads, fs = strip.read()
        classes = np.full(len(leads), _ECG | _NOISE if "noise" in strip.labels else _ECG, np.uint8)
        if leads.shape[1] == 1:
            classes[: 4 * int(fs)] |= _NOISE  # the hands have just met the electrodes
        lead = np.nan_to_num(leads[:, rng.integers(leads.shape[1])])
        yield strip.patient, _excerpt(lead, classes, fs * rng.choice(_SPEEDS), rng)


def _tachycardia(record: Annotated, rng: Rng) -> _Excerpt:
    """Return wide beats that are a patient's own, since few patients' real VT is at hand.

    They are VT, or a slower rhythm with runs among it, which is no VF however little baseline it leaves.
    """
    patient = Patient(rng, Heart(rng, record, [record]))
    focus, cycle, steady_rate = patient.heart.ventricular(own=True), 60 / rng.uniform(130, 220), rng.random() < 0.4
    slow = rng.uniform(0.45, 0.7)
    while patient.now < 20:
        for own, count in ((cycle, rng.geometric(0.4)), (slow, 0 if steady_rate else rng.geometric(0.4))):
            for _ in range(count):
                patient.beat(patient.now + own * rng.lognormal(0, 0.02), "V", focus)
    made = patient.recording()
    classes = _VT if steady_rate and cycle < _RUNNING_SECONDS else _VT | _ECG
    lead, speed = made.signal[:, rng.integers(2)], 1 if steady_rate else rng.uniform(0.75, 1)
    return _excerpt(lead, np.full(len(lead), classes, np.uint8), made.fs * speed, rng)


def _excerpt(lead: np.ndarray, classes: NDArray[np.uint8], fs: float, rng: Rng) -> _Excerpt:
    """Return the whole seconds of a lead, a third of the time through a monitor's front end."""
    seconds = int(len(lead) / fs)
    wave = _band(channel.front_end(rng, lead, fs) if rng.random() < 1 / 3 else lead, fs)
    return _Excerpt(wave[: seconds * RATE], np.bitwise_or.reduceat(classes, (np.arange(seconds) * fs).astype(np.int64)))


def _band(lead: np.ndarray, fs: float) -> Floats:
    return Bands.of(lead[:, None], fs).ecg[0]


def _noise(noise: Noise, seconds: int, rng: Rng) -> Floats:
    """Return a wave of noise whose RMS is 1."""
    fs = int(rng.choice(_RATES))
    wave = _band(noise.draw(rng, seconds * fs, fs), fs)
    return wave / (wave.std() + TINY)


def _spoiled(excerpt: _Excerpt, noise: Noise, rng: Rng) -> _Excerpt:
    """Return an excerpt as it is, or half of the time with noise, which may bury the heart, or with a tremor."""
    if rng.random() < 0.5:
        return excerpt
    seconds, classes = len(excerpt.classes), excerpt.classes.copy()
    heights = np.ptp(excerpt.wave.reshape(-1, RATE), axis=1)
    heights = np.max([shifted(heights, by) for by in (-1, 0, 1)], axis=0) + TINY
    if rng.random() < 0.12 and not (classes & _VF).any():
        tremor = log_uniform(rng, 0.03, 0.22) * generators.oscillation(rng, np.arange(seconds * RATE) / RATE, RATE)
        return _Excerpt(excerpt.wave + (np.median(heights) * tremor).astype(np.float32), classes)
    added = _noise(noise, seconds, rng) * np.float32(log_uniform(rng, 0.015, 0.9) * np.median(heights))
    ratios = np.sqrt(means((added**2).reshape(-1, RATE).mean(axis=1, keepdims=True), 1, 1)[:, 0]) / heights
    classes[ratios > _BURIED[0]] |= _NOISE
    classes[ratios > _BURIED[1]] = _NOISE
    return _Excerpt(excerpt.wave + added, classes)


def _made_up(noise: Noise, rng: Rng) -> Iterator[_Excerpt]:
    for kind, count in _MADE_UP.items():
        for _ in range(count):
            fs, seconds = int(rng.choice(_RATES)), int(rng.integers(6, 35))
            time = np.arange(seconds * fs) / fs
            if kind == "noise":
                yield _Excerpt(_noise(noise, seconds, rng), np.full(seconds, _NOISE, np.uint8))
            elif kind == "artificial":
                yield _Excerpt(_band(generators.artificial(rng, time, fs), fs), np.full(seconds, _ARTIFICIAL, np.uint8))
            elif kind in ("VF", "triangles"):
                wave = (
                    generators.oscillation(rng, time, fs, (4, 8))
                    if kind == "VF"
                    else generators.triangles(rng, time, fs)
                )
                classes = np.full(len(time), _VF if kind == "VF" else _ECG | _VT, np.uint8)
                yield _spoiled(_excerpt(wave, classes, fs, rng), noise, rng)
            else:
                yield _spoiled(_invented(rng), noise, rng)


def _invented(rng: Rng) -> _Excerpt:
    """Return a heart that never was. Its long pauses may be beats or no heart, but their P waves are no generator's."""
    heart = invented.invent(rng)
    lead = heart.signal[:, 0] + log_uniform(rng, 0.001, 0.02) * rng.standard_normal(len(heart.signal))
    classes = np.full(len(lead), _ECG | _NOISE, np.uint8)
    for first, past, label in zip(heart.beats, heart.beats[1:], heart.labels, strict=False):
        if past - first < 2.5 * heart.fs:
            classes[first:past] = _ECG | (_VT if label == "V" and past - first < 0.5 * heart.fs else 0)
    return _excerpt(lead, classes, heart.fs, rng)
